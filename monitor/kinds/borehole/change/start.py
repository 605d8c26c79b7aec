"""Where a monitor's match starts, so that it skips no cycle."""

from dataclasses import replace

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.change.direct import Direct
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match.recording import TERMS, Recording
from monitor.kinds.borehole.match.solver import Match, refit
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.match.view import View
from monitor.kinds.borehole.records.first_breaks import trend
from monitor.kinds.borehole.records.well import Well
from monitor.physics.band import Band

# Overlapping waves move a direct wave's delay by this many periods at least, and at most by this many.
_DELAY_PERIODS = (0.004, 0.03)
# Within a layer, the change is expected to step by this much from slice to slice, and from there by ever
# less.
_STEPS = (0.03, 0.01, 0.003, 0.001, 0.001)
# Layers that no direct wave crosses are scanned over these changes of ln velocity, a third of a period at a
# time.
_SCAN_RANGE = (-0.3, 0.15)


def from_delays(well: Well, direct: Direct, unknowns: Unknowns, ground: Ground, band: Band) -> Floats:
    """The blocky change that the direct waves' delays call for, in the layers where they are clear."""
    count, layer = (
        len(unknowns.first_beds),
        np.searchsorted(ground.first_beds, unknowns.first_beds, side="right") - 1,
    )
    paths = rays.trace(unknowns.groups(), well.depth_m, well.offset_m).path_s / band.period_s
    design = np.column_stack([paths, direct.setting[:, None] == np.unique(direct.setting)])
    delay = direct.delay_s / band.period_s
    astray = delay - trend(well.position_m, delay)
    scatter = float(np.clip(3 * np.median(np.abs(astray)), *_DELAY_PERIODS))
    steps = np.diff(np.eye(count, design.shape[1]), axis=0)[np.diff(layer) == 0]
    level, stretch = (
        np.diag(np.where(np.arange(design.shape[1]) < count, 10.0, 1e-4)),
        np.zeros(design.shape[1]),
    )
    weight = (np.abs(astray) < 0.25) / scatter**2
    for least in _STEPS:
        stiffness = steps.T / (least**2 + (steps @ stretch) ** 2) @ steps + level
        stretch = np.linalg.solve((design.T * weight) @ design + stiffness, (design.T * weight) @ delay)
        weight = 1 / (scatter**2 + (delay - design @ stretch) ** 2 / 4)
    across = np.bincount(layer, stretch[:count] * np.ptp(paths, axis=0))
    clear = (np.abs(direct.stretch[0]) > 3 * direct.stretch[1]) | (np.abs(across) > _DELAY_PERIODS[1])
    start = np.zeros(unknowns.size)
    start[unknowns.velocity] = -np.log1p(
        stretch[:count].clip(-0.3, 0.5) * (clear & (np.abs(across) > scatter))[layer]
    )
    return start


def scanned(match: Match, well: Well, ground: Ground) -> Match:
    """From the change in one layer that fits best, among those that only reflections show."""
    unknowns, best = match.unknowns, match
    layer = np.searchsorted(ground.first_beds, unknowns.first_beds, side="right") - 1
    edge_m = np.append(ground.top_m, max(ground.top_m[-1], well.depth_m.max()))
    for number, time_s in enumerate(2 * np.diff(ground.medium.one_way_time_s(edge_m))):
        if not time_s or (not well.horizontal and edge_m[number] < well.depth_m.max()):
            continue
        count = min(round(np.ptp(_SCAN_RANGE) * time_s / (match.views[0].panel.band.period_s / 3)), 40)
        for log_velocity in np.linspace(*_SCAN_RANGE, count + 2):
            change = match.change.copy()
            change[unknowns.velocity[layer == number]] = log_velocity
            trial = match.at(change)
            trial = (
                replace(trial, views=tuple(map(_with_new_source, trial.views))) if well.horizontal else trial
            )
            best = min(best, trial, key=lambda match: np.median(match.views[0].unexplained))
    return best.reweighted()


def _with_new_source(view: View) -> View:
    """All traces of a horizontal well move with a change above it, and the trigger takes that up."""
    fresh = Recording.guess(view.panel, view.modelled.response, view.recording.setting, view.recording.slant)
    held = view.recording.terms_precision * np.where(np.arange(TERMS), 1e6, 1)
    panel = replace(view.panel, weight=view.panel.recorded * np.float32(100) / view.panel.peak)
    return refit(
        replace(view, panel=panel, recording=replace(fresh, slant=view.recording.slant, terms_precision=held))
    )
