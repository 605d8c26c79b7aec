"""From the change in each slice to each layer's, to the profile, and to the intervals that slowed."""

from dataclasses import replace

import numpy as np

from monitor.estimates import Interval, Slice
from monitor.gather import Floats
from monitor.kinds.borehole.change.fit import Change
from monitor.kinds.borehole.ground.model import Ground, time_shares
from monitor.kinds.borehole.match.errors import Solution
from monitor.kinds.borehole.records.well import Well

# A change is unsure by this share of its steps from slice to slice, in the slices on both sides. The
# baseline's beds place nothing better, and no residual shows it.
_BLUR = 0.03
# Ground above the first receiver is told from the source only in part. Where it changes otherwise than the
# rock below it, its mean is unsure by this share of the rms difference; and its ln velocity and 1/Q are never
# surer than this.
_UNSEEN_SHARE, _UNSEEN_VELOCITY, _UNSEEN_LOSS = 0.5, 0.001, 0.0015
# It also delays slanted rays more than steep ones. If the baseline's model of it is wrong, up to this share
# of its change passes for one in the rock that they cross.
_SLANTED_SHARE = 0.06
# The largest change leaks into all rock by this share where rays are level, and by this times the share of
# the direct wave that the match misses. It leaks into 1/Q by this share of that.
_LEAK_SLANTED, _LEAK_MISFIT, _LEAK_TO_LOSS = 0.012, 0.5, 0.3
# From a horizontal well alone, a few degrees of dip put this share of the largest change in any layer.
_SIDEWAYS_SHARE = 0.08
# Among a well's intervals, noise alone speeds the clearest up by this many errors, and all by this many in
# rms.
_CHANCE_MOST, _CHANCE_RMS = 3.2, 1.25
# No number of intervals brings noise to this many errors.
_BEYOND_DOUBT = 6.0
# Constant Q ties velocity to frequency. The frequency at which a velocity holds is unsure by this share.
REFERENCE_SHARE = 0.04
# A change that the data hold no better than this, in ln velocity or in 1/Q, is the prior's and not theirs.
UNRESOLVED_VELOCITY, UNRESOLVED_LOSS = 0.05, 0.008


def _by_group(change: Change, solution: Solution, ground: Ground) -> tuple[Solution, Solution]:
    """The change of ln velocity and of 1/Q in each group of beds."""
    unknowns, every = change.unknowns, np.eye(change.unknowns.size)
    zone = unknowns.zone(unknowns.loss_zones)[unknowns.first_beds]
    velocity, loss = (solution.combined(every[part]) for part in (unknowns.velocity, unknowns.loss[zone]))
    top_m = ground.medium.top_m[unknowns.first_beds]
    thickness_m = np.diff(top_m, append=np.inf)
    # A top that was found is misplaced a little, which lets in some of the neighbour's change.
    misplaced_m = np.zeros(len(top_m))
    misplaced_m[np.searchsorted(top_m, ground.top_m)] = ground.top_sd_m
    shares = [np.hypot(_BLUR, misplaced_m[1:] / side) for side in (thickness_m[:-1], thickness_m[1:])]
    first = np.searchsorted(top_m, ground.depth_range_m[0], side="right") - 1
    unseen, time_s = np.arange(len(top_m)) < first, np.diff(ground.medium.one_way_time_s(top_m), append=0)
    slant = (ground.offset_m**2 / (ground.offset_m**2 + top_m**2 + 1e-9)) ** 2

    def with_unshown(part: Solution, values: Floats, least: float, *more: Floats) -> Solution:
        above, below = (share * np.diff(values) for share in shares)
        differs = (values - values[first]) * unseen
        season = np.sqrt(time_s @ differs**2 / (time_s @ unseen or 1))
        seasonal = season * np.where(unseen, _UNSEEN_SHARE, _SLANTED_SHARE * ground.unexplained * slant)
        shapes = np.array([seasonal, least * unseen, *more])
        return replace(
            part, unshown=np.diag(np.append(above, 0) ** 2 + np.append(0, below) ** 2) + shapes.T @ shapes
        )

    faster, lossier = (change.even.values[part] for part in (unknowns.velocity, unknowns.loss[zone]))
    view = change.match.views[0]
    leak = _LEAK_SLANTED * np.sqrt(slant) + _LEAK_MISFIT * view.misfit(view.panel.direct, 0.7)
    leak *= np.abs(faster[first:]).max()
    return (
        with_unshown(
            velocity,
            faster,
            _UNSEEN_VELOCITY,
            leak,
            REFERENCE_SHARE / np.pi * lossier,
            *change.misread,
        ),
        with_unshown(loss, lossier, _UNSEEN_LOSS, _LEAK_TO_LOSS * leak),
    )


def by_layer(change: Change, ground: Ground, sideways: bool) -> tuple[Solution, Solution]:
    """Each layer's mean over travel time: the change of ln velocity, and of 1/Q."""
    medium = change.medium
    share = np.add.reduceat(
        time_shares(medium, ground.top_m, ground.depth_range_m[1]), change.unknowns.first_beds, axis=1
    )
    velocity, loss = (part.combined(share) for part in _by_group(change, change.even, ground))
    exact = np.log(ground.velocity_m_s(medium) / ground.velocity_m_s(ground.medium))
    if sideways:
        velocity, loss = (
            replace(
                x, unshown=x.unshown + (_SIDEWAYS_SHARE * np.abs(x.values).max()) ** 2 * np.eye(len(exact))
            )
            for x in (velocity, loss)
        )
    return replace(velocity, values=exact), replace(
        loss, values=ground.loss(medium) - ground.loss(ground.medium)
    )


def profile(
    change: Change, ground: Ground, well: Well, unchanged: bool
) -> tuple[list[Slice], list[Interval]]:
    """Along a vertical well's receivers, and below them where reflections hold a slice.

    Model error that slices can mimic leaves no residual. But it speeds rock up as often as it slows it, and
    no leak does that. So if any interval is faster than chance allows, beyond its layer's mean, all bars
    widen to match.
    """
    edge_m = ground.medium.top_m[change.slice_beds]
    share = np.add.reduceat(time_shares(ground.medium, edge_m, 0.0), change.unknowns.first_beds, axis=1)
    velocity, loss = (part.combined(share) for part in _by_group(change, change.free, ground))
    first_m, last_m = well.depth_m[[0, -1]]
    shown = np.flatnonzero((edge_m[:-1] >= first_m) & (edge_m[1:] <= max(last_m, ground.top_m[-1])))
    if well.horizontal or not len(shown):
        return [], []
    layer, every = np.searchsorted(ground.top_m, edge_m, side="right"), np.arange(len(edge_m))
    first, last = (shown[ends] for ends in np.nonzero(np.triu(layer[shown, None] == layer[shown])))
    weights = ((first[:, None] <= every) & (every <= last[:, None])) * np.diff(
        ground.medium.one_way_time_s(edge_m), append=0
    )
    weights /= weights.sum(axis=1, keepdims=True)
    mean, sd = weights @ velocity.values, np.sqrt(velocity.variances(weights)[0])
    tested = [np.flatnonzero(layer[first] == number) for number in np.unique(layer[shown])]
    whole = np.concatenate(
        [np.full(len(own), mean[own[np.argmax(last[own] - first[own])]]) for own in tested]
    )
    faster = np.maximum(mean - np.maximum(whole, 0), 0) / sd
    # A thin slow bed rings in the slices beside it.
    clearest = shown[np.argmin(velocity.values[shown] / velocity.sd[shown])]
    if -velocity.values[clearest] > 1.5 * faster.max() * velocity.sd[clearest]:
        faster *= (np.abs(first - clearest) > 2) & (np.abs(last - clearest) > 2)
    wider = max(1, faster.max() / _CHANCE_MOST, np.sqrt(2 * np.mean(faster**2)) / _CHANCE_RMS)

    rows, slice_sd, loss_sd = [], wider * velocity.sd, wider * loss.sd
    for i in shown:
        row = Slice(well.name, float(edge_m[i]), float(edge_m[i + 1]))
        if slice_sd[i] / wider < UNRESOLVED_VELOCITY:
            dv_pct = 0.0 if unchanged else float(100 * np.expm1(velocity.values[i]))
            row = replace(row, dv_pct=dv_pct, dv_sd_pct=float(100 * slice_sd[i]))
        if loss_sd[i] < UNRESOLVED_LOSS:
            row = replace(
                row,
                d_loss=0.0 if unchanged else float(1000 * loss.values[i]),
                d_loss_sd=float(1000 * loss_sd[i]),
            )
        rows.append(row)
    intervals = []
    for own in tested * (not unchanged):
        # Of those that are beyond doubt, or else the clearest, the one that best draws the slowing's outline.
        score = mean[own] / (wider * sd[own])
        own, trials = own[score <= max(score.min(), -_BEYOND_DOUBT)], len(own)
        i = own[np.argmin(mean[own] * np.sqrt(edge_m[last[own] + 1] - edge_m[first[own]]))]
        ends_m = float(edge_m[first[i]]), float(edge_m[last[i] + 1])
        intervals.append(
            Interval(
                int(layer[first[i]]),
                *ends_m,
                float(100 * np.expm1(mean[i])),
                float(100 * wider * sd[i]),
                trials,
            )
        )
    return rows, intervals
