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
# A slice is expected to differ from zero, and from the next in its layer, by this much at first and then by
# ever less, unless it has proved to differ by more. That favours a few even blocks.
_STEPS = (0.03, 0.01, 0.01, 0.003, 0.001, 0.001)
# Rays are traced again through a change of this share, which bends them.
_BENDING = 0.02
# Layers that no direct wave crosses are scanned over these changes of ln velocity, a third of a period at a
# time.
_SCAN_RANGE = (-0.3, 0.15)


def from_delays(
    well: Well, direct: Direct, unknowns: Unknowns, ground: Ground, band: Band, even: bool = False
) -> Floats:
    """The change that the direct waves' delays call for where they are clear: blocky, or `even` by layer."""
    slices, delay = unknowns.groups(), direct.delay_s / band.period_s
    count, layer = len(slices.top_m), ground.layer_of(unknowns.first_beds)
    before = rays.trace(slices, well.depth_m, well.offset_m)
    design = np.column_stack(
        [before.path_s / band.period_s, direct.setting[:, None] == np.unique(direct.setting)]
    )
    astray = delay - trend(well.position_m, delay)
    usual = float(np.clip(3 * np.median(np.abs(astray)), *_DELAY_PERIODS))
    scatter = np.where(direct.steep, usual, 3 * _DELAY_PERIODS[1])
    steps = np.diff(np.eye(count), axis=0)
    # Delays cannot place a step in ground that has no receiver.
    firmness = (np.diff(layer) == 0) * np.where(even | (slices.top_m[1:] <= well.depth_m[0]), 1e6, 1)
    weight, stretch, bent = (np.abs(astray) < 0.25) / scatter**2, np.zeros(count), np.zeros(len(delay))
    stiffness = 1e-4 * np.eye(design.shape[1])
    for least in _STEPS:
        stiffness[:count, :count] = steps.T * firmness / (least**2 + (steps @ stretch) ** 2) @ steps
        stiffness[:count, :count] += np.diag(1 / (least**2 + stretch**2) / np.bincount(layer)[layer])
        fitted = np.linalg.solve(
            (design.T * weight) @ design + stiffness, (design.T * weight) @ (delay - bent)
        )
        weight = 1 / (scatter**2 + (delay - bent - design @ fitted) ** 2 / 4)
        stretch = fitted[:count].clip(-0.3, 0.5)
        if np.abs(stretch).max() > _BENDING:
            slower = replace(slices, velocity_m_s=slices.velocity_m_s / (1 + stretch))
            now = rays.trace(slower, well.depth_m, well.offset_m)
            design[:, :count] = now.path_s / (1 + stretch) / band.period_s
            bent = (now.time_s - before.time_s) / band.period_s - design[:, :count] @ stretch
    across = np.abs(np.bincount(layer, stretch * np.ptp(design[:, :count], axis=0)))
    clear = (np.abs(direct.stretch[0]) > 3 * direct.stretch[1]) | (across > _DELAY_PERIODS[1])
    start = np.zeros(unknowns.size)
    start[unknowns.velocity] = -np.log1p(stretch * (clear & (across > usual))[layer])
    return start


def scanned(match: Match, well: Well, ground: Ground) -> Match:
    """From the change in one layer that fits best, among those that only reflections show."""
    unknowns, best = match.unknowns, match
    layer = ground.layer_of(unknowns.first_beds)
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
