"""The demo's blocks: PVC welded to grooved aluminium."""

from dataclasses import replace
from functools import partial

from monitor.kinds.example import Example
from monitor.kinds.surface_wave.simulation import ALUMINIUM, BEYOND_GROOVE, PVC, Blocks, simulate

_SITE_TOML = """\
name = "surface-wave"
kind = "surface-wave"

[acquisition]
source = "line"

[analysis]
band_hz = [110e3, 300e3]
reference_frequency_hz = 200e3

# Each top_m is where the layer starts along the line, which here is the x axis.
[[layers]]
name = "PVC"
top_m = 0

[[layers]]
name = "Aluminium to the groove"
top_m = 0.067

[[layers]]
name = "Aluminium beyond"
top_m = 0.0975
"""

_STORY = (
    "Elastic waves from two sources run along a line across PVC (990 m/s, Q 12.35), its weld to aluminium "
    "(2900 m/s), which reflects 0.55 of a Rayleigh wave, and a groove 30.5 mm beyond. The second survey "
    "repeats the first. In the last two the PVC has warmed: its velocity should fall by 2% and its 1000/Q "
    "rise by 9.9, with no change in the aluminium."
)


def example() -> Example:
    cool = Blocks()
    warm = Blocks((replace(PVC, velocity_m_s=0.98 * PVC.velocity_m_s, q=11.0), ALUMINIUM, BEYOND_GROOVE))
    surveys = tuple(partial(simulate, blocks, day) for day, blocks in enumerate((cool, cool, warm, warm)))
    return Example(_STORY, _SITE_TOML, surveys)
