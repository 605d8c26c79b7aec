"""Reasons not to trust a survey. Each raises a `data` alert, and some widen or withhold the numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.estimates import Doubt, Estimate
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.methods import DIRECT, MATCH
from monitor.kinds.borehole.records.settings import differ
from monitor.kinds.borehole.records.well import Name, wavelength_m

# The share of the direct wave's rms that no change in the rock explains, beyond noise: above the first, the
# survey is in doubt, and above the second its numbers mean nothing.
_POOR_MISFIT, _FAILED_MISFIT = 0.2, 0.45
# A source that moves by less than this share of a wavelength, or this of its offset, changes no path enough
# to matter.
_MOVED_WAVELENGTHS, _MOVED_OFFSETS = 0.15, 0.02
# Evidence counts at this many standard deviations, which chance does not reach in the life of a site.
_CERTAIN_SD = 5.0
# Methods that differ by less than the default thresholds of an alert are as good as agreed.
_AGREED = {"dv_pct": 0.25, "d_loss": 2.0}
_ERRORS = {"dv_pct": ("dv_sd_pct", "dv_shared_sd_pct"), "d_loss": ("d_loss_sd", "d_loss_shared_sd")}
# A step in the wavelet of less than this share is no fault.
_LEAST_STEP = 0.08
# A well that has lost this share of its traces needs attention.
_BAD_TRACES = 0.3


def examine(
    comparison: Comparison, estimates: Sequence[Estimate], lost: Mapping[Name, str]
) -> tuple[list[Estimate], list[Doubt], bool]:
    """The estimates as they stand up, the doubts, and whether the survey's numbers are withheld."""
    view = comparison.views[0]
    misfit, stretched = view.misfit(view.panel.direct, 0.7), list(_stretched(comparison, estimates))
    doubts = [
        *_lost_traces(comparison, lost),
        *_moved_source(comparison),
        *_timing_steps(comparison),
        *stretched,
    ]
    if misfit > _POOR_MISFIT:
        advice = "Check the source, the receivers and the geometry."
        doubts.append(Doubt("poor-fit", f"{misfit:.0%} of the direct wave is left unexplained. {advice}"))
    if stretched or misfit > _FAILED_MISFIT:
        reason = "The survey is too unlike the baseline for any change in the layers to explain."
        return [Estimate(e.layer, e.method, e.reported, reason=reason) for e in estimates], doubts, True

    # Direct arrivals take each layer's change to be even, and the geometry to be the baseline's.
    direct = {e.layer: e for e in estimates if e.method == DIRECT and not doubts and _is_even(comparison)}
    checked = []
    for estimate in estimates:
        if estimate.method == MATCH and estimate.layer in direct:
            estimate, disputes = _cross_checked(estimate, direct[estimate.layer])
            doubts += [Doubt("methods-disagree", " ".join(disputes), estimate.layer)] * bool(disputes)
        checked.append(estimate)
    return checked, doubts, False


def _is_even(comparison: Comparison) -> bool:
    change, ground = comparison.change, comparison.reference.ground
    top_m = ground.medium.top_m[change.unknowns.first_beds]
    seen = top_m >= ground.depth_range_m[0]
    within = np.diff(np.searchsorted(ground.top_m, top_m[seen], side="right")) == 0
    steps = np.diff(change.even.values[change.unknowns.velocity][seen])[within]
    return bool(100 * np.abs(steps).max(initial=0) < _AGREED["dv_pct"] and not change.receivers_deeper_m)


def _cross_checked(match: Estimate, direct: Estimate) -> tuple[Estimate, list[str]]:
    disputes = []
    for name, label in (("dv_pct", "velocity in %"), ("d_loss", "1000/Q")):
        ours, theirs = getattr(match, name), getattr(direct, name)
        if ours is None or theirs is None:
            continue
        sd = np.hypot(getattr(match, _ERRORS[name][0]), getattr(direct, _ERRORS[name][0]))
        if abs(ours - theirs) > max(_CERTAIN_SD * sd, _AGREED[name]):
            disputes.append(
                f"The match changes {label} by {ours:+.2f}, and direct arrivals by {theirs:+.2f}."
            )
            wider: dict[str, Any] = {
                field: float(np.hypot(getattr(match, field), (ours - theirs) / 2)) for field in _ERRORS[name]
            }
            match = replace(match, **wider)
    return match, disputes


def _stretched(comparison: Comparison, estimates: Sequence[Estimate]) -> Iterator[Doubt]:
    """No process changes every layer alike, but a wrong clock or unit does."""
    dv_pct, sd = np.reshape(
        [(e.dv_pct, e.dv_sd_pct) for e in estimates if e.reported and e.dv_pct is not None], (-1, 2)
    ).T
    before_s, now_s = comparison.pairs[0].base.stated_dt_s, comparison.pairs[0].now.stated_dt_s
    restated = 0 < abs(now_s / before_s - 1) < 0.2
    if not len(dv_pct) or abs(common := np.average(dv_pct, weights=sd**-2)) < _AGREED["dv_pct"] / 2:
        return
    alike = np.all(np.abs(dv_pct - common) < 0.2 * abs(common) + 3 * sd)
    if alike and np.sum(abs(common) > _CERTAIN_SD * sd) >= (1 if restated else 3):
        advice = (
            f"Check its sample interval, {1e6 * now_s:g} µs, and the baseline's, {1e6 * before_s:g}."
            if restated
            else "Check the sample interval and depths."
        )
        yield Doubt("stretched", f"Every layer reads about {common:+.1f}% in velocity. {advice}")


def _lost_traces(comparison: Comparison, lost: Mapping[Name, str]) -> Iterator[Doubt]:
    present = {well.name: well for well in comparison.wells}
    names: tuple[Name, ...] = ("vertical", "horizontal")
    for name in names:
        if well := present.get(name):
            if well.rejected > _BAD_TRACES * (total := well.rejected + well.recorded):
                yield Doubt(
                    "bad-traces", f"{well.rejected} of the {well.label}'s {total} traces are unusable."
                )
        elif name in comparison.reference.imprints:
            cause = lost.get(name, "the survey has no trace from it")
            yield Doubt("lost-well", f"The {name} well is lost, so results rest on the other alone: {cause}.")


def _timing_steps(comparison: Comparison) -> Iterator[Doubt]:
    """Where the baseline had one clock, a step is a fault. It could also hide a thin leak."""
    pair, view = comparison.pairs[0], comparison.views[0]
    spectrum = np.sqrt(np.abs(view.clean * view.panel.colour))
    steps = np.flatnonzero(differ(view.recording.common * spectrum, spectrum, 1) > _LEAST_STEP)
    if len(steps) and not np.ptp(pair.setting):
        places = ", ".join(f"{place:.0f}" for place in pair.now.position_m[steps + 1])
        yield Doubt(
            "timing-step",
            f"Timing or wavelet steps at {places} m along the {pair.now.label}, with no reflection "
            "from there. It is taken for the recording's, and not for rock. "
            "Check the recorder's clocks and the tool's settings.",
        )


def _moved_source(comparison: Comparison) -> Iterator[Doubt]:
    pair, stated_m = comparison.pairs[0], float(comparison.pairs[0].now.offset_m[0])
    limit_m = max(_MOVED_WAVELENGTHS * wavelength_m(comparison.reference.band), _MOVED_OFFSETS * stated_m)
    moved_m = float(np.linalg.norm(pair.now.source_m - pair.base.source_m))
    if moved_m > limit_m:
        yield Doubt(
            "moved-source", f"The headers put the source {moved_m:.0f} m from the baseline's position."
        )
        return
    moved_m = abs(float(np.sqrt(abs(stated_m**2 + comparison.change.offset_squared_m2))) - stated_m)
    if moved_m > limit_m:
        yield Doubt(
            "moved-source", f"The wavefront puts the source about {moved_m:.0f} m from where the headers do."
        )
