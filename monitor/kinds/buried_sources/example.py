"""The demo's field: a reservoir that slows, over buried sources."""

from dataclasses import replace
from functools import partial

import numpy as np

from monitor.kinds.buried_sources.simulation import GROUND, continuous_record, shots
from monitor.kinds.example import Example

NAMES = "Sediments", "Shale", "Reservoir", "Limestone", "Basement"
_ROUGH_VELOCITY_M_S = 1650, 2300, 2100, 3000, 3400

_STORY = """\
Sources at 1300 m, under four lossy layers, are recorded by 81 receivers on the surface. The effective Q is 40
above the shale, 50 above the reservoir and 49.2 above the limestone. The second survey is a repeat. The third
is a continuous record of 30 events at unknown places and times, over unchanged ground. In the fourth the
reservoir is 4% slower and its Q has fallen from 45 to 25."""


def example() -> Example:
    changed = replace(
        GROUND,
        velocity_m_s=GROUND.velocity_m_s * [1, 1, 0.96, 1, 1],
        loss=np.where(np.arange(5) == 2, 1 / 25, GROUND.loss),
    )
    layers = (
        f'\n[[layers]]\nname = "{name}"\ntop_m = {top_m:g}\nvelocity_m_s = {velocity_m_s}\n'
        for name, top_m, velocity_m_s in zip(NAMES, GROUND.top_m, _ROUGH_VELOCITY_M_S, strict=True)
    )
    head = 'name = "buried-sources"\nkind = "buried-sources"\n\n[acquisition]\nsource = "line"\n'
    head += f"\n[analysis]\nreference_frequency_hz = {GROUND.reference_hz:g}\n"
    surveys = (
        partial(shots, GROUND, 0),
        partial(shots, GROUND, 1),
        partial(continuous_record, GROUND, 2),
        partial(shots, changed, 3),
    )
    return Example(_STORY, head + "".join(layers), surveys)
