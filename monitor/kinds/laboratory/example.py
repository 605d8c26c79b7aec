"""The demo's sample: sandstone on aluminium, and then cement."""

from functools import partial

from monitor.kinds.example import Example
from monitor.kinds.laboratory.simulation import CEMENT, SANDSTONE, Sample, simulate

_SITE_TOML = """\
name = "laboratory"
kind = "laboratory"

[analysis]
reference_frequency_hz = 1e6

[[layers]]
name = "Top plate"
top_m = 0

[[layers]]
name = "Aluminium"
top_m = 0.030
bottom_m = 0.0807
velocity_m_s = 3100     # rough: it tells this plate's echo from the other's
density_kg_m3 = 2700
"""

_STORY = (
    "Shear waves at 1 MHz cross 50.7 mm of aluminium (3170 m/s) and a 30 mm top plate, from 17 sources to "
    "one receiver, all 12.7 mm discs. The top plate is sandstone (1625 m/s, Q 47) in the first two surveys "
    "and cement (2470 m/s, Q 35) in the last two. Its velocity should rise by 52% and its 1000/Q by 7.3, "
    "with no change in the aluminium."
)


def example() -> Example:
    plates = (SANDSTONE, SANDSTONE, CEMENT, CEMENT)
    surveys = tuple(partial(simulate, Sample(plate), day) for day, plate in enumerate(plates))
    return Example(_STORY, _SITE_TOML, surveys)
