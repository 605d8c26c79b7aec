"""Reasons not to trust a survey. Each raises a `data` alert, and widens or withholds the numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.estimates import Doubt, Estimate
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.methods import DIRECT, MATCH

# The share of a trace's rms that a change in the layers leaves unexplained, beyond noise: above the first,
# the survey is in doubt, and above the second its numbers mean nothing.
_POOR_MISFIT, _FAILED_MISFIT = 0.12, 0.3
# With no model to explain a change, surveys this unlike cannot be compared.
_POOR_NRMS_PCT = 70.0
# A source that moves by less than this share of a wavelength changes no path enough to matter.
_MOVED_WAVELENGTHS = 0.15
# Evidence counts at this many standard deviations, which chance does not reach in the life of a site.
_CERTAIN_SD = 5.0
# Methods that differ by less than the default thresholds of an alert are as good as agreed.
_AGREED = {"dv_pct": 0.25, "d_loss": 2.0}
_ERRORS = {"dv_pct": ("dv_sd_pct", "dv_shared_sd_pct"), "d_loss": ("d_loss_sd", "d_loss_shared_sd")}
# A change of every layer by the same share, and by more than this, is a fault of the recording.
_STRETCH_PCT = 1.0
# A well that has lost this share of its traces needs attention.
_BAD_TRACES = 0.3


def examine(comparison: Comparison, estimates: Sequence[Estimate]) -> tuple[list[Estimate], list[Doubt]]:
    doubts = [*_bad_traces(comparison), *_moved_source(comparison), *_poor_fit(comparison)]
    doubts += _stretched(estimates)
    change = comparison.change
    codes = {doubt.code for doubt in doubts}
    if "stretched" in codes or (change.misfit > _FAILED_MISFIT if change else "poor-fit" in codes):
        reason = "The survey is too unlike the baseline for any change in the layers to explain."
        return [Estimate(e.layer, e.method, e.reported, reason=reason) for e in estimates], doubts

    direct = {estimate.layer: estimate for estimate in estimates if estimate.method == DIRECT}
    # The match is then trusted no further than direct arrivals agree with it.
    shaken = bool(codes & {"poor-fit", "moved-source"})
    # Direct arrivals take each layer's change to be even, so they cannot dispute one that is not.
    even = not (change and change.even_misfit is not None)
    checked = []
    for estimate in estimates:
        if estimate.method == MATCH and estimate.layer in direct and (even or shaken):
            estimate, disputes = _cross_checked(estimate, direct[estimate.layer], shaken)
            if disputes and not shaken:
                doubts.append(Doubt("methods-disagree", " ".join(disputes), estimate.layer))
        checked.append(estimate)
    return checked, doubts


def _cross_checked(match: Estimate, direct: Estimate, shaken: bool) -> tuple[Estimate, list[str]]:
    disputes = []
    for name, label in (("dv_pct", "velocity in %"), ("d_loss", "1000/Q")):
        ours, theirs = getattr(match, name), getattr(direct, name)
        if ours is None or theirs is None:
            continue
        sd = np.hypot(getattr(match, _ERRORS[name][0]), getattr(direct, _ERRORS[name][0]))
        disputed = abs(ours - theirs) > max(_CERTAIN_SD * sd, _AGREED[name])
        if disputed:
            disputes.append(
                f"The match changes {label} by {ours:+.2f}, and direct arrivals by {theirs:+.2f}."
            )
        if disputed or shaken:
            wider: dict[str, Any] = {
                field: float(np.hypot(getattr(match, field), (ours - theirs) / 2)) for field in _ERRORS[name]
            }
            match = replace(match, **wider)
    return match, disputes


def _stretched(estimates: Sequence[Estimate]) -> Iterator[Doubt]:
    """No process changes every layer alike, but a wrong clock or unit does."""
    dv_pct = np.array([e.dv_pct for e in estimates if e.reported and e.dv_pct is not None])
    if (
        len(dv_pct) >= 3
        and abs(common := np.median(dv_pct)) > _STRETCH_PCT
        and np.all(np.abs(dv_pct / common - 1) < 0.2)
    ):
        yield Doubt(
            "stretched",
            f"Every layer reads about {common:+.1f}% in velocity. Check the sample interval and depths.",
        )


def _bad_traces(comparison: Comparison) -> Iterator[Doubt]:
    for well in comparison.wells:
        if well.rejected > _BAD_TRACES * (well.rejected + well.recorded):
            total = well.rejected + well.recorded
            yield Doubt(
                "bad-traces", f"{well.rejected} of the {well.name} well's {total} traces are unusable."
            )
            return


def _moved_source(comparison: Comparison) -> Iterator[Doubt]:
    pair, change = comparison.pairs[0], comparison.change
    limit_m = _MOVED_WAVELENGTHS * comparison.reference.band.shortest_wavelength_m
    moved_m = float(np.linalg.norm(pair.now.source_m - pair.base.source_m))
    if moved_m > limit_m:
        yield Doubt(
            "moved-source", f"The headers put the source {moved_m:.0f} m from the baseline's position."
        )
    elif change and abs(change.offset_squared_m2) > _CERTAIN_SD * change.offset_squared_sd_m2:
        stated_m = float(pair.now.offset_m[0])
        moved_m = abs(float(np.sqrt(abs(stated_m**2 + change.offset_squared_m2))) - stated_m)
        if moved_m > limit_m:
            message = f"The wavefront puts the source about {moved_m:.0f} m from where the headers do."
            yield Doubt("moved-source", message)


def _poor_fit(comparison: Comparison) -> Iterator[Doubt]:
    change, nrms_pct = comparison.change, comparison.pairs[0].nrms_pct
    advice = "Check the source, the receivers and the geometry; a change in part of a layer also does this."
    if change and change.misfit > _POOR_MISFIT:
        yield Doubt(
            "poor-fit",
            f"A change in the layers leaves {change.misfit:.0%} of the signal unexplained. {advice}",
        )
    elif change and change.even_misfit and change.even_misfit > _POOR_MISFIT:
        medium, before = change.medium, comparison.reference.ground.medium
        depth_m = medium.top_m[medium.top_m < comparison.reference.ground.depth_range_m[1]]
        dv_pct = 100 * (medium.velocity_m_s[: len(depth_m)] / before.velocity_m_s[before.bed_at(depth_m)] - 1)
        most = np.abs(dv_pct).argmax()
        yield Doubt(
            "uneven-change",
            f"The change is uneven within a layer, and greatest near {depth_m[most]:.0f} m, at about "
            f"{dv_pct[most]:+.1f}% in velocity. Each layer is given its mean; another top may help.",
        )
    elif not change and nrms_pct > _POOR_NRMS_PCT:
        yield Doubt(
            "poor-fit", f"The survey repeats the baseline poorly, with an NRMS of {nrms_pct:.0f}%. {advice}"
        )
