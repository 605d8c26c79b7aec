"""Sum up each well's pairs: its layers, its profile and its intervals.

Each pair takes the ground to be flat, and sees it along rays of its own. So gas beside the well passes for a
change in it, in that pair alone. The pairs' scatter beyond their errors measures this, and joins the bars.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from monitor.estimates import Estimate, Findings, Interval, Layer, Slice
from monitor.gather import Floats
from monitor.kinds.borehole.pairs.roster import Pair
from monitor.physics.attenuation import quality

# A layer is reported from its first well, unless some have changed by this many errors: then from
# the one that has slowed most.
_CLEAR_SD = 5.0
# A delay of 1% of a layer's time shifts a wave's phase as much as 20 in 1000/Q damps it. Half is
# taken to show.
_LOSS_PER_PCT = 10.0
_UNEVEN = "Gas beside the well, in this layer or above, affects its pairs unequally and widens the bars."
_FIELDS = (("dv_pct", "dv_sd_pct", "dv_shared_sd_pct"), ("d_loss", "d_loss_sd", "d_loss_shared_sd"))


class _Mean(NamedTuple):
    value: float
    sd: float
    shared_sd: float


def is_clear(estimate: Estimate, sigmas: float = _CLEAR_SD) -> bool:
    return estimate.dv_pct is not None and abs(estimate.dv_pct) > sigmas * (estimate.dv_sd_pct or np.inf)


def combined(blank: Findings, found: Sequence[tuple[Pair, Findings]], first: tuple[str, ...]) -> Findings:
    """`first` names the site's baseline. Changes from a later one count only in a well that has no other."""
    by_well = defaultdict(list)
    for pair, findings in found:
        by_well[pair.well].append((pair, findings))
    estimates: list[Estimate] = []
    profile: list[Slice] = []
    intervals: list[Interval] = []
    for well, own in by_well.items():
        since = first if any(pair.surveys == first for pair, _ in own) else own[0][0].surveys
        alike = [findings for pair, findings in own if pair.surveys == since]
        beside = _beside(alike, blank.layers)
        estimates += (replace(e, well=well) for e in _estimates(alike, beside))
        profile += _profile(alike, well, blank.layers, beside)
        intervals += (replace(x, well=well) for x in _intervals(alike, beside))
    lead = found[0][1] if found else blank
    return replace(
        blank,
        estimates=tuple(_with_one_reported(estimates, blank.layers)),
        picks=lead.picks,
        plots=tuple(replace(plot, title=f"{plot.title}, {found[0][0].name}") for plot in lead.plots),
        doubts=tuple(
            replace(doubt, message=f"{pair.name}: {doubt.message}", place=pair.name)
            for pair, x in found
            for doubt in x.doubts
        ),
        nrms_pct=_median([x.nrms_pct for _, x in found]),
        misfit_pct=_median([x.misfit_pct for _, x in found]),
        traces_used=sum(x.traces_used or 0 for _, x in found),
        traces_rejected=sum(x.traces_rejected or 0 for _, x in found),
        notes=(*(f"{pair.name}: {note}" for pair, x in found if x.plots for note in x.notes), *blank.notes),
        profile=tuple(profile),
        intervals=tuple(_clearest(intervals)),
    )


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def _scatter(values: Floats, sd: Floats) -> float:
    """Beyond their errors, by DerSimonian and Laird (1986)."""
    weight = sd**-2.0
    excess = weight @ (values - np.average(values, weights=weight)) ** 2 - (len(values) - 1)
    return float(np.sqrt(excess / (weight.sum() - weight @ weight / weight.sum()))) if excess > 1e-9 else 0.0


def _mean(rows: Sequence[Sequence[float | None]], beside: float = 0.0) -> _Mean | None:
    """Of (value, error, the part of it that all surveys share). That part does not average over pairs either:
    it is mostly of the well's model, which they have in common."""
    values, sd, shared = np.reshape([(v, sd, x or 0) for v, sd, x in rows if v is not None and sd], (-1, 3)).T
    if not len(values):
        return None
    scatter = _scatter(values, sd)
    weight = 1 / (sd**2 + scatter**2)
    weight /= weight.sum()
    # Few pairs know their scatter poorly.
    common = np.linalg.norm([weight @ shared, beside, scatter / np.sqrt(max(len(values) - 1, 1))])
    own = weight**2 @ np.maximum(sd**2 - shared**2, 0)
    return _Mean(float(weight @ values), float(np.sqrt(own + common**2)), float(common))


def _reported(findings: Findings) -> list[Estimate]:
    return sorted((e for e in findings.estimates if e.reported), key=lambda e: e.layer)


def _beside(pairs: Sequence[Findings], layers: Sequence[Layer]) -> Floats:
    """By layer, the errors in `dv_pct` and `d_loss` that come of gas which some rays cross more than others.

    It delays the rays to the layers below unequally. It also focuses them, which passes for a change of loss,
    there and in its own layer.
    """
    reported = list(zip(*map(_reported, pairs), strict=True))
    deepest_m = max((x.bottom_m for findings in pairs for x in findings.profile), default=0.0)
    thickness_m = np.diff([float(layer.top_m) for layer in layers])
    thickness_m = np.append(thickness_m, max(deepest_m - layers[-1].top_m, thickness_m.min(initial=np.inf)))
    uneven = np.zeros(len(layers))
    for i, own in list(enumerate(reported))[1:]:
        if any(map(is_clear, own)):
            known = [(e.dv_pct, e.dv_sd_pct) for e in own if e.dv_pct is not None and e.dv_sd_pct]
            uneven[i] = _scatter(*np.array(known).T)
    above = np.sqrt(np.cumsum(np.append(0, uneven[:-1] * thickness_m[:-1]) ** 2)) / thickness_m
    return np.column_stack([above, _LOSS_PER_PCT * np.hypot(above, uneven)])


def _estimates(pairs: Sequence[Findings], beside: Floats) -> Iterator[Estimate]:
    """The nearest source's, but with the changes of all in the reported one."""
    yield from (e for e in pairs[0].estimates if not e.reported)
    for own, error in zip(zip(*map(_reported, pairs), strict=True), beside, strict=True):
        lead = next((e for e in own if e.dv_pct is not None), own[0])
        values: dict[str, Any] = {}
        for names, more in zip(_FIELDS, error, strict=True):
            if mean := _mean([[getattr(e, name) for name in names] for e in own], more):
                values |= dict(zip(names, mean, strict=True))
        if error[1] > (lead.d_loss_sd or np.inf) or error[0] > (lead.dv_sd_pct or np.inf):
            values["reason"] = f"{_UNEVEN} {lead.reason or ''}".strip()
        values["method"] = _reported(pairs[0])[lead.layer - 1].method
        yield _in_step(lead, replace(lead, **values))


def _in_step(lead: Estimate, mean: Estimate) -> Estimate:
    """Velocity and Q are the baseline's and a change, so they follow the mean change and its wider bar."""

    def wider(sd: float | None, own: float | None) -> float:
        return float(np.sqrt(max((sd or 0) ** 2 - (own or 0) ** 2, 0)))

    if lead.velocity_m_s and lead.dv_pct is not None and mean.dv_pct is not None:
        per_pct = lead.velocity_m_s / (100 + lead.dv_pct)
        sd = math.hypot(lead.velocity_sd_m_s or 0, per_pct * wider(mean.dv_sd_pct, lead.dv_sd_pct))
        mean = replace(mean, velocity_m_s=per_pct * (100 + mean.dv_pct), velocity_sd_m_s=sd)
    if lead.q and lead.d_loss is not None and mean.d_loss is not None:
        loss = 1 / lead.q + (mean.d_loss - lead.d_loss) / 1000
        sd = math.hypot((lead.q_sd or 0) / lead.q**2, wider(mean.d_loss_sd, lead.d_loss_sd) / 1000)
        q, q_sd = quality(loss, sd)
        reason = mean.reason if q else f"{mean.reason or ''} Its loss cannot be told from zero.".strip()
        mean = replace(mean, q=q, q_sd=q_sd, reason=reason)
    return mean


def _with_one_reported(estimates: Sequence[Estimate], layers: Sequence[Layer]) -> Iterator[Estimate]:
    for layer in layers:
        own = [e for e in estimates if e.layer == layer.number]
        wells = [e for e in own if e.reported]
        if not wells:
            yield Estimate(
                layer.number, "layered match", True, reason="No source and well has a baseline yet."
            )
            continue
        clear = sorted(filter(is_clear, wells), key=lambda e: ((e.dv_pct or 0) > 0, -abs(e.dv_pct or 0)))
        chosen = next((e for e in (*clear, *wells) if e.dv_pct is not None), wells[0])
        yield from (replace(e, reported=e is chosen, speaks_for_well=e.reported) for e in own)


def _profile(
    pairs: Sequence[Findings], well: str, layers: Sequence[Layer], beside: Floats
) -> Iterator[Slice]:
    by_depth = defaultdict(list)
    for one in (one for findings in pairs for one in findings.profile):
        by_depth[one.top_m, one.bottom_m].append(one)
    for (top_m, bottom_m), own in sorted(by_depth.items()):
        error = beside[sum(layer.top_m < (top_m + bottom_m) / 2 for layer in layers) - 1]
        # Half of a slice's variance is the baseline's and the model's.
        velocity, loss = (
            _mean(
                [(getattr(x, value), getattr(x, sd), (getattr(x, sd) or 0) / np.sqrt(2)) for x in own], more
            )
            for (value, sd, _), more in zip(_FIELDS, error, strict=True)
        )
        yield Slice(well, top_m, bottom_m, *(velocity or (None, None))[:2], *(loss or (None, None))[:2])


def _intervals(pairs: Sequence[Findings], beside: Floats) -> Iterator[Interval]:
    """Each pair's, as all the pairs see it. Its error is its slices', in the ratio that it has there."""
    for findings in pairs:
        for interval in findings.intervals:
            seen = [_over(other.profile, interval) for other in pairs]
            if (own := _over(findings.profile, interval)) is not None:
                ratio = interval.dv_sd_pct / own[1]
                rows = [(dv, ratio * sd, ratio * sd / np.sqrt(2)) for dv, sd in filter(None, seen)]
                if mean := _mean(rows, beside[interval.layer - 1, 0]):
                    yield replace(interval, dv_pct=mean.value, dv_sd_pct=mean.sd)
            elif len(pairs) == 1:
                yield interval


def _over(profile: Sequence[Slice], interval: Interval) -> tuple[float, float] | None:
    """The mean change of the slices in an interval, and their rms error."""
    inside = [x for x in profile if interval.top_m <= x.top_m and x.bottom_m <= interval.bottom_m]
    known = [(x.bottom_m - x.top_m, x.dv_pct, x.dv_sd_pct) for x in inside if x.dv_pct is not None]
    thickness_m, dv, sd = np.array(known, float).reshape(-1, 3).T
    if thickness_m.sum() < 0.99 * (interval.bottom_m - interval.top_m):
        return None
    return float(np.average(dv, weights=thickness_m)), float(np.sqrt(np.mean(sd**2)))


def _clearest(intervals: Sequence[Interval]) -> Iterator[Interval]:
    for layer in sorted({x.layer for x in intervals}):
        own = [x for x in intervals if x.layer == layer]
        trials = sum({x.well: x.trials for x in own}.values())
        yield replace(min(own, key=lambda x: x.dv_pct / x.dv_sd_pct), trials=trials)
