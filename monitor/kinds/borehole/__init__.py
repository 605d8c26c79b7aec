"""A surface source, and receivers in a vertical well, a horizontal one or both (Draganov et al. 2013)."""

from monitor.kinds.borehole.pair import analyse, build_baseline

__all__ = ["analyse", "build_baseline"]
