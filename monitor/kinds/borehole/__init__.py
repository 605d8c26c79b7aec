"""Sources at the surface, and receivers in wells (Draganov et al. 2013).

`pairs` tells a survey's sources and wells apart, runs each pair through the chain in `pair.py`, and sums them
up. Where there are several, `plume` maps each layer's change between them.
"""

from monitor.kinds.borehole.pairs.founding import found as build_baseline
from monitor.kinds.borehole.pairs.surveying import analyse

__all__ = ["analyse", "build_baseline"]
