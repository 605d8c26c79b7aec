"""The demo's block: granite that slows, and an epoxy cylinder that comes loose."""

from dataclasses import replace
from functools import partial

from monitor.kinds.example import Example
from monitor.kinds.imaging.simulation import BLOCK, EPOXY, FIRST_SHEAR_SHOT, GRANITE, simulate

_SITE = f"""\
name = "granite-block"
kind = "imaging"

[imaging]
first_shear_shot = {FIRST_SHEAR_SHOT}
s_velocity_m_s = 2700

[[layers]]
name = "Granite"
top_m = 0
velocity_m_s = 4500

[[layers]]
name = "Behind the back wall"
top_m = 0.1
"""

_STORY = """\
A 100 mm granite block holds a 15 mm epoxy cylinder. P and S transducers at 21 points of the back wall are
recorded at 101 points of the front. The images show the cylinder's top at 42.5 mm and the back wall. The
second survey is a repeat. In the third the granite is 1% slower, and the difference image stays quiet. In the
fourth it has recovered but the epoxy has come loose, and the difference image shows it."""


def example() -> Example:
    slower = replace(GRANITE, p_velocity_m_s=4455.0, s_velocity_m_s=2673.0)
    nothing = replace(EPOXY, density_kg_m3=1.0)
    blocks = BLOCK, BLOCK, replace(BLOCK, host=slower), replace(BLOCK, filling=nothing)
    return Example(_STORY, _SITE, tuple(partial(simulate, block, week) for week, block in enumerate(blocks)))
