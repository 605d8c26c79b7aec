"""Borehole surveys with known answers, for the demo, the tests and the benchmarks.

The wavefield is the match's own, so what tests the match is the rest: beds that are not its beds, dip, and
`habits`.
"""

from monitor.kinds.borehole.simulation.habits import with_bad_traces
from monitor.kinds.borehole.simulation.rock import Rock
from monitor.kinds.borehole.simulation.wavefield import (
    Wavefield,
    drifting_shots,
    horizontal_well,
    vertical_well,
)

__all__ = ["Rock", "Wavefield", "drifting_shots", "horizontal_well", "vertical_well", "with_bad_traces"]
