"""The error in a change that comes of rays bent by the wrong velocities.

The baseline's velocities set how long each ray is in the rock that changed, and what is left of its delay is
put down to the rock around its receiver. What the model leaves of the baseline follows a change only as rays
do, so this counts as far as that part does.
"""

from dataclasses import replace

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.ground.summary import USELESS_MISFIT
from monitor.kinds.borehole.match.unknowns import Unknowns


def misread(unknowns: Unknowns, change: Floats, ground: Ground, baseline_misfit: float) -> Floats:
    """In each group's ln velocity, if one layer's velocity is off by its error: shape (layers, groups)."""
    groups, layer = unknowns.groups(), ground.layer_of(unknowns.first_beds)
    first, last = groups.bed_at(ground.depth_range_m)
    errors = np.zeros((layer[last] + 1, len(layer)))
    if not baseline_misfit:
        return errors
    depth_m = np.append(groups.top_m[first + 1 : last + 1], ground.depth_range_m[1])
    offset_m, seen = np.full(len(depth_m), ground.offset_m), np.arange(first, last + 1)
    faster = change[unknowns.velocity][seen]

    def paths_s(log_velocity: Floats) -> Floats:
        bent = replace(groups, velocity_m_s=groups.velocity_m_s * np.exp(log_velocity))
        return rays.trace(bent, depth_m, offset_m).path_s[:, seen]

    # The last group may hardly be entered, and is then read no worse than if it were crossed.
    own_s = np.maximum(np.diag(paths_s(0.0 * layer)), np.median(np.diff(groups.one_way_time_s(groups.top_m))))
    for number, sd in enumerate(ground.velocity_sd[: len(errors)]):
        off = sd * (layer == number)
        errors[number, seen] = np.diff((paths_s(off) - paths_s(-off)) @ faster / 2, prepend=0) / own_s
    return errors * min(baseline_misfit / USELESS_MISFIT, 1.0)
