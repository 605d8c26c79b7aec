"""Receivers on the surface and separate transient sources under the layers, after Draganov et al. (2010).

Panels are cut and normalised, and correlated into a zero-offset trace and virtual shot gathers. A layered
model matched to that trace is the reported estimate. The paper's Q scan identifies the ghosts, and
cross-checks the match.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError, NotABaselineError
from monitor.estimates import Baseline, Doubt, Estimate, Findings, Layer, Pick
from monitor.gather import Floats, Gather, Survey
from monitor.kinds import panel_plots
from monitor.kinds import panels as common
from monitor.physics import ghost_scan, interferometry
from monitor.physics.attenuation import quality, strip_layers
from monitor.physics.events import Panel, Rays
from monitor.physics.ghost_scan import Ghost
from monitor.physics.interferometry import Band
from monitor.physics.receiver_line import Line
from monitor.physics.trace_checks import nrms_pct
from monitor.physics.transmission import GroupResponse, Layering, Setting
from monitor.physics.transmission_fit import Match, Matcher, larger
from monitor.physics.zero_offset import Beams, damped_hz
from monitor.site import Site

MATCH, SCAN = "zero-offset match", "ghost reversal"

# Errors come from the scatter between sources, which fewer than this cannot show.
_MIN_SOURCES = 4
# The match needs this many frequencies for each layer, and for the wavelet.
_FREQUENCIES_EACH = 12
# A source whose weight is under this share of the greatest is not worth modelling.
_NEGLIGIBLE = 0.01
# A boundary is seen if its reflection is this many errors from zero.
_SEEN_SD = 4.0
# One that was this clear in the baseline is not lost by chance.
_CLEAR_SD = 8.0
# Under a Q of 1000, a ghost is no stronger than what the ends of the line leave in lossless ground.
_LEAST_LOSS = 1e-3
# Shares of the trace left unexplained at which the match is doubted, and refused.
_POOR_FIT, _NO_FIT = 0.5, 0.8
# Shares of any layer's change that may be model error in every layer.
_DV_MODEL_ERROR, _LOSS_MODEL_ERROR = 0.02, 0.05
# What the layers leave unexplained, such as thin beds, overlaps their events. Each share of the trace that it
# takes makes this share of a loss uncertain, and this share of a change.
_CLUTTER_LOSS, _CLUTTER_CHANGE = 0.5, 0.2
# What the match leaves out, even on exact data: of velocity, of loss, and of a reflection coefficient.
_VELOCITY_FLOOR, _LOSS_FLOOR, _REFLECTION_FLOOR = 0.0005, 0.02, 0.02


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    """Fix the band, and match the layers and their loss law to the panels of all these surveys."""
    layers, rough_m_s = common.declared_layers(site)
    name, line = surveys[0].name, common.receiver_line(surveys[0])
    gathers = [gather for survey in surveys for gather in survey.gathers]
    top_m = np.array([layer.top_m for layer in layers])
    depths_m = [gather.source_m[2] for gather in gathers if gather.source_m[2] > 0]
    count = int(np.searchsorted(top_m, np.median(depths_m), side="right")) if depths_m else len(layers)
    if count < 2:
        raise InputError(
            f"{name}: the sources must lie under the first layer. Check their depths and [[layers]]."
        )
    rays = Rays(top_m[:count], rough_m_s[:count])
    expected_s = 2 * np.diff(rays.top_m) / rays.velocity_m_s[:-1]

    parts = filter(None, (common.sound_part(gather, line) for gather in gathers))
    windows = [w for part in parts for w in common.event_windows(part, line, rays, site.analysis.band_hz)]
    if not windows:
        raise InputError(
            f"{name}: no shot has sound traces along most of the line, or no record holds an event."
        )
    low_hz, high_hz = common.usable_band(((window.samples, window.dt_s) for window in windows), site)
    length_s = max(common.PANEL_TRIPS * expected_s.sum(), _FREQUENCIES_EACH * count / (high_hz - low_hz))
    band = Band.covering(low_hz, high_hz, length_s, windows[0].dt_s)
    reference_hz = site.analysis.reference_frequency_hz or band.centre_hz
    setting = Setting(
        rays.top_m, float(rays.velocity_m_s[-1]), reference_hz, site.acquisition.source == "point"
    )

    # Events are located with rough velocities first, and then with fitted ones.
    for _ in range(1 if len(depths_m) == len(gathers) else 2):
        found = [panel for survey in surveys for panel in common.cut_panels(survey, line, rays, band).panels]
        panels, beams = _beams(found, band, name)
        match = Matcher(beams, reference_hz).find(expected_s, GroupResponse(panels, setting, damped_hz(band)))
        rays = Rays(setting.top_m, setting.velocity_m_s(match.layering.time_s))
    if match.unexplained > _NO_FIT:
        raise NotABaselineError(
            f"{name}: the declared layers explain next to nothing of the zero-offset trace. "
            "Check the tops in [[layers]], that each velocity is within 10%, and the noise."
        )

    data, model = ghost_scan.scans(panels, beams, match.layering, setting)
    lags_s = np.arange(
        interferometry.WAVELET_PERIODS * beams.period_s, 1.2 * expected_s.sum(), beams.period_s / 12
    )
    arrays = {
        "line": line.to_array(),
        "band": np.array([band.period_s, band.first, band.last, reference_hz]),
        "layering": match.layering.pack(),
        "residual": match.residual,
        "unexplained": np.array(match.unexplained),
        "noise": match.noise,
        "misfit": match.misfit,
        "trace": np.array([lags_s, data.trace(data.plain, lags_s)]),
        "scanned": _scanned(_ghosts(data, model, match, match), match.layering, match.unexplained),
    }
    return Baseline(tuple(survey.name for survey in surveys), arrays)


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    """Match the layers to a survey, identify its ghosts, and make its virtual gathers."""
    layers, rough_m_s = common.declared_layers(site)
    arrays, is_baseline = baseline.arrays, baseline.surveys == (survey.name,)
    period_s, first, last, reference_hz = arrays["band"]
    line, band = Line.from_array(arrays["line"]), Band(float(period_s), int(first), int(last))
    before = _stored(arrays, band)
    count = len(before.layering.time_s)
    top_m = np.array([layer.top_m for layer in layers[: count + 1]])
    setting = Setting(top_m, float(rough_m_s[count]), float(reference_hz), site.acquisition.source == "point")

    cut = common.cut_panels(survey, line, Rays(top_m, setting.velocity_m_s(before.layering.time_s)), band)
    panels, beams = _beams(cut.panels, band, survey.name)
    match = before
    if not is_baseline:
        matcher = Matcher(beams, setting.reference_hz, before.residual)
        match = matcher.follow(before.layering, GroupResponse(panels, setting, damped_hz(band)))
    if match.unexplained > _NO_FIT:
        raise InputError(
            f"{survey.name}: its zero-offset trace is nothing like the baseline's. "
            "Check that it is of this site, and that the records are not all noise."
        )
    layering = match.layering
    data, model = ghost_scan.scans(panels, beams, layering, setting)
    ghosts = _ghosts(data, model, match, before)

    scanned = (
        arrays["scanned"]
        if is_baseline
        else _scanned(ghosts, layering, float(np.hypot(match.unexplained, before.unexplained)))
    )
    own = {ghost.first + 1: ghost for ghost in ghosts if ghost.first == ghost.last}
    estimates = [
        _matched(layer, match, before, layer.number in own, len(baseline.surveys)) for layer in layers
    ]
    estimates += [_from_scan(layers[number - 1], scanned, arrays["scanned"]) for number in own]
    seen = _seen(match)
    picks = [
        Pick("reflection", float(t), 1, i + 1) for i, t in enumerate(np.cumsum(layering.time_s)) if seen[i]
    ]
    picks += [
        Pick(
            "ghost" if g.first == g.last else "multi-layer ghost",
            g.time_s,
            g.first + 1,
            g.last + 1,
            g.event.amplitude,
        )
        for g in ghosts
    ]

    rays, (lags_s, baseline_trace) = Rays(top_m, setting.velocity_m_s(layering.time_s)), arrays["trace"]
    raw = _virtual_shots(cut.panels, line, band, float(lags_s[-1]), site)
    mutes = (ghost_scan.ghost_mute(ghosts, rays, shot.offset_m, shot.times_s, beams.period_s) for shot in raw)
    muted = tuple(replace(shot, samples=shot.samples * mute) for shot, mute in zip(raw, mutes, strict=True))
    plots = [
        panel_plots.zero_offset(
            data, model, None if is_baseline else baseline_trace, lags_s, ghosts, layering
        ),
        panel_plots.q_scan(data, lags_s, ghosts, layering),
        *(panel_plots.reversal(data, ghost) for ghost in own.values()),
        *panel_plots.muted_gathers(raw, muted, line, ghosts, rays, beams.period_s),
        panel_plots.sources(cut.panels, panels, line, layers),
    ]
    summary = (
        f"{len(cut.panels)} panels, worth {beams.effective_count:.0f} equal sources under the line. "
        f"Velocities and Q hold at {setting.reference_hz:.4g} Hz."
    )
    return Findings(
        layers,
        tuple(estimates),
        picks=tuple(picks),
        doubts=_doubts(layers, match, before),
        plots=tuple(plots),
        nrms_pct=0.0 if is_baseline else float(nrms_pct(data.trace(data.plain, lags_s), baseline_trace)),
        traces_used=cut.traces_used,
        traces_rejected=sum(gather.n_traces for gather in survey.gathers) - cut.traces_used,
        notes=(summary, *cut.notes, *(_how_identified(ghost) for ghost in ghosts)),
        products={"virtual-gathers": raw, "ghost-muted-gathers": muted},
    )


def _stored(arrays: Mapping[str, NDArray[Any]], band: Band) -> Match:
    layering, unexplained = Layering.unpack(arrays["layering"]), float(arrays["unexplained"])
    return Match(layering, band.centre_hz, arrays["residual"], unexplained, arrays["noise"], arrays["misfit"])


def _beams(panels: Sequence[Panel], band: Band, name: str) -> tuple[list[Panel], Beams]:
    """The panels that count in the zero-offset trace, and their beams."""
    if len({panel.dt_s for panel in panels}) > 1:
        raise InputError(f"{name}: the surveys of a baseline need one sample interval.")
    beams = Beams.form(panels, band)
    counts = beams.weight > _NEGLIGIBLE * beams.weight.max()
    if beams.effective_count < _MIN_SOURCES - 0.5:
        raise InputError(
            f"{name}: {_MIN_SOURCES} or more clear sources must lie under the line, and its "
            f"{len(panels)} panels are worth {beams.effective_count:.1f}. Put more sources into one survey."
        )
    chosen = [panel for panel, count in zip(panels, counts, strict=True) if count]
    return chosen, Beams.of(beams.samples[counts], beams.times_s, band, beams.weight[counts])


def _virtual_shots(
    panels: Sequence[Panel], line: Line, band: Band, last_s: float, site: Site
) -> tuple[Gather, ...]:
    dt_s, longest_s = panels[0].dt_s, max(float(panel.times_s[-1]) for panel in panels)
    band = Band.covering(band.frequency_hz[0], band.frequency_hz[-1], longest_s + last_s, dt_s)
    weights = interferometry.source_weights(np.array([panel.source_m[0] for panel in panels]))
    regular = (line.regular(panel.samples, panel.along_m) for panel in panels)
    spectra = (interferometry.deconvolve(band.spectrum(samples, dt_s), band) for samples in regular)
    masters = common.spread_masters(line, site.buried_sources.virtual_sources)
    weighted = zip(weights / weights.sum(), spectra, strict=True)
    gathers = interferometry.virtual_gathers(weighted, band, masters, dt_s, int(last_s / dt_s))
    return common.as_shots(gathers, dt_s, line, masters)


def _seen(match: Match) -> NDArray[np.bool_]:
    """Whether each layer's bottom reflects."""
    return match.clarity > _SEEN_SD


def _loss_sd(loss: Floats, sd: Floats, before: Match) -> Floats:
    return np.asarray(np.hypot(sd, np.hypot(_LOSS_FLOOR, _CLUTTER_LOSS * before.unexplained) * loss))


def _change_covariance(match: Match, before: Match) -> Floats:
    return larger(match.noise + before.noise, match.misfit)


def _ghosts(data: ghost_scan.Scan, model: ghost_scan.Scan, match: Match, before: Match) -> list[Ghost]:
    """Those between boundaries that are seen, under layers that have loss."""
    seen, sd = _seen(match), match.effective_loss_sd(larger(match.covariance, before.covariance))
    lossy = match.layering.effective_loss() > np.maximum(_SEEN_SD * sd, _LEAST_LOSS)
    ghosts = ghost_scan.find_ghosts(data, model, match.layering)
    return [
        ghost for ghost in ghosts if seen[ghost.first - 1] and seen[ghost.last] and lossy[ghost.first - 1]
    ]


def _matched(layer: Layer, match: Match, before: Match, has_ghost: bool, n_stacked: int) -> Estimate:
    i, now, then = layer.number - 1, match.layering, before.layering
    count, seen = len(now.time_s), np.append(True, _seen(match) & _seen(before))
    estimate = Estimate(layer.number, MATCH, reported=True)
    if i > count:
        return replace(estimate, reason="The layer lies under the sources.")
    # A monitor inherits the baseline's model error along with its residual.
    absolute = match.covariance + (0 if match is before else before.covariance)
    sd = Layering.unpack(np.sqrt(np.diag(absolute)))
    if i > 0 and seen[i]:
        loss = now.effective_loss()
        loss_sd = _loss_sd(loss, match.effective_loss_sd(absolute), before)
        q, q_sd = quality(loss[i - 1], loss_sd[i - 1])
        reflection = float(now.reflection[i - 1])
        estimate = replace(
            estimate,
            q_overburden=q,
            q_overburden_sd=q_sd,
            reflection_coefficient=reflection,
            reflection_coefficient_sd=float(np.hypot(sd.reflection[i - 1], _REFLECTION_FLOOR * reflection)),
        )
    if i == count or layer.bottom_m is None:
        return replace(estimate, reason="The layer holds the sources, so no wave crosses all of it.")
    if not (seen[i] and seen[i + 1]):
        return replace(
            estimate, reason=f"The layer's {'bottom' if seen[i] else 'top'} gives no clear reflection."
        )

    shared = Layering.unpack(np.sqrt(np.diag(before.noise)))
    repeat = before.noise * (1 + n_stacked) if match is before else _change_covariance(match, before)
    change = Layering.unpack(np.sqrt(np.diag(repeat)))
    time_s, d_loss = float(now.time_s[i]), 1000 * (now.loss - then.loss)
    dv_share, loss_share = np.hypot(
        [_DV_MODEL_ERROR, _LOSS_MODEL_ERROR], _CLUTTER_CHANGE * before.unexplained
    )
    dv_model = 100 * dv_share * np.abs(now.time_s - then.time_s).max() / time_s
    loss_model = loss_share * np.abs(d_loss * now.time_s).max() / time_s
    velocity_m_s = 2 * (layer.bottom_m - layer.top_m) / time_s
    q, q_sd = quality(now.loss[i], _loss_sd(now.loss, sd.loss, before)[i])
    return replace(
        estimate,
        velocity_m_s=velocity_m_s,
        velocity_sd_m_s=velocity_m_s * float(np.hypot(sd.time_s[i] / time_s, _VELOCITY_FLOOR)),
        q=q,
        q_sd=q_sd,
        ghost_time_s=time_s if has_ghost else None,
        ghost_time_sd_s=float(np.hypot(sd.time_s[i], _VELOCITY_FLOOR * time_s)) if has_ghost else None,
        dv_pct=100 * float(then.time_s[i] / time_s - 1),
        dv_sd_pct=float(np.hypot(100 * change.time_s[i] / time_s, dv_model)),
        dv_shared_sd_pct=float(np.hypot(100 * shared.time_s[i] / time_s, dv_model)),
        d_loss=float(d_loss[i]),
        d_loss_sd=float(np.hypot(1000 * change.loss[i], loss_model)),
        d_loss_shared_sd=float(np.hypot(1000 * shared.loss[i], loss_model)),
        reason=None if q else "The layer's loss cannot be told from zero, so Q has no upper bound.",
    )


def _scanned(ghosts: Sequence[Ghost], layering: Layering, unexplained: float) -> Floats:
    """By (ghost time, effective loss above, own loss; value or error; layer). NaN is missing."""
    table = np.full((3, 2, len(layering.time_s)), np.nan)
    for ghost in ghosts:
        if ghost.first == ghost.last:
            table[0, :, ghost.first] = ghost.time_s, ghost.time_sd_s
            table[1, :, ghost.first] = (ghost.loss, ghost.loss_sd) if ghost.loss else np.nan
    table[1, 1] = np.hypot(table[1, 1], _CLUTTER_LOSS * unexplained * table[1, 0])
    table[2, :, :-1] = strip_layers(layering.time_s[:-1], *table[1, :, 1:])
    return table


def _from_scan(layer: Layer, now: Floats, then: Floats) -> Estimate:
    (time_s, time_sd_s), above, (loss, loss_sd) = now[:, :, layer.number - 1]
    (then_s, then_sd_s), _, (then_loss, then_loss_sd) = then[:, :, layer.number - 1]
    velocity_m_s = 2 * ((layer.bottom_m or np.nan) - layer.top_m) / time_s
    values = {
        "velocity_m_s": velocity_m_s,
        "velocity_sd_m_s": velocity_m_s * time_sd_s / time_s,
        "ghost_time_s": time_s,
        "ghost_time_sd_s": time_sd_s,
        "dv_pct": 100 * (then_s / time_s - 1),
        "dv_sd_pct": 100 * np.hypot(time_sd_s, then_sd_s) / time_s,
        "dv_shared_sd_pct": 100 * then_sd_s / time_s,
        "d_loss": 1000 * (loss - then_loss),
        "d_loss_sd": 1000 * np.hypot(loss_sd, then_loss_sd),
        "d_loss_shared_sd": 1000 * then_loss_sd if np.isfinite(loss) else np.nan,
    }
    known: dict[str, Any] = {name: float(value) for name, value in values.items() if np.isfinite(value)}
    known["q"], known["q_sd"] = quality(loss, loss_sd)
    known["q_overburden"], known["q_overburden_sd"] = quality(*above)
    reason = (
        None
        if known["q"]
        else "Stripping out Q needs the reversals of this layer's ghost and the next one's."
    )
    return Estimate(layer.number, SCAN, reason=reason, **known)


def _how_identified(ghost: Ghost) -> str:
    signs = ["reverses under a trial Q"] * bool(ghost.loss) + [
        "grows with the direct arrival alone"
    ] * ghost.grows
    return f"The ghost at {ghost.time_s:.4g} s {' and '.join(signs)}."


def _doubts(layers: Sequence[Layer], match: Match, before: Match) -> tuple[Doubt, ...]:
    doubts = [
        Doubt(
            "lost-reflector", f"The bottom of {layer.name} no longer gives a clear reflection.", layer.number
        )
        for layer, lost in zip(layers, (before.clarity > _CLEAR_SD) & ~_seen(match), strict=False)
        if lost
    ]
    covariance, now_s, then_s = (
        _change_covariance(match, before),
        match.layering.time_s,
        before.layering.time_s,
    )
    for span in common.merged_layers(_seen(match) & _seen(before)):
        dv_pct, sd_s = (
            100 * (then_s[span].sum() / now_s[span].sum() - 1),
            np.sqrt(covariance[span, span].sum()),
        )
        doubts += common.unresolved_change(layers[span], dv_pct, 100 * sd_s / now_s[span].sum())
    if match.unexplained > _POOR_FIT:
        message = (
            f"The layers leave {match.unexplained:.0%} of the zero-offset trace unexplained. "
            "The survey is noisy, a boundary is not declared, or the layers are not flat."
        )
        doubts.append(Doubt("poor-fit", message))
    return tuple(doubts)
