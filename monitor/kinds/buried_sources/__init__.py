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
from monitor.estimates import Baseline, Findings, Pick
from monitor.gather import Survey
from monitor.kinds.buried_sources import ghost_scan, plots
from monitor.kinds.buried_sources.correlating import form_beams, virtual_shots
from monitor.kinds.buried_sources.cutting import PANEL_TRIPS, cut_panels, event_windows
from monitor.kinds.buried_sources.estimating import (
    NO_FIT,
    credible_ghosts,
    from_match,
    from_scan,
    how_identified,
    match_doubts,
    on_wavelets,
    scan_table,
    seen_bottoms,
)
from monitor.kinds.buried_sources.events import UpgoingRays
from monitor.kinds.buried_sources.match import LayeringMatch, Matcher
from monitor.kinds.buried_sources.response import GroupResponse, Layering, Setting
from monitor.kinds.buried_sources.wavelet import longest_s
from monitor.kinds.buried_sources.zero_offset import damped_hz
from monitor.kinds.shared.layers import declared_layers
from monitor.kinds.shared.surface_line import (
    correlation_band_hz,
    receiver_line,
    sound_part,
)
from monitor.physics import interferometry
from monitor.physics.interferometry import FrequencyBins
from monitor.physics.receiver_line import Line
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

# The match needs this many frequencies for each layer, and for the wavelet.
_FREQUENCIES_EACH = 12
# A long wavelet can explain a panel of twice its length, and must be left no more than half of the data.
_WAVELET_LENGTHS = 4


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    """Fix the band, and match the layers and their loss law to the panels of all these surveys."""
    layers, rough_m_s = declared_layers(site)
    name, line = surveys[0].name, receiver_line(surveys[0])
    gathers = [gather for survey in surveys for gather in survey.gathers]
    top_m = np.array([layer.top_m for layer in layers])
    depths_m = [gather.source_m[2] for gather in gathers if gather.source_m[2] > 0]
    count = int(np.searchsorted(top_m, np.median(depths_m), side="right")) if depths_m else len(layers)
    if count < 2:
        raise InputError(
            f"{name}: the sources must lie under the first layer. Check their depths and [[layers]]."
        )
    rays = UpgoingRays(top_m[:count], rough_m_s[:count])
    expected_s = 2 * np.diff(rays.top_m) / rays.velocity_m_s[:-1]

    parts = filter(None, (sound_part(gather, line) for gather in gathers))
    windows = [w for part in parts for w in event_windows(part, line, rays, site.analysis.band_hz)]
    if not windows:
        raise InputError(
            f"{name}: no shot has sound traces along most of the line, or no record holds an event."
        )
    low_hz, high_hz = correlation_band_hz(((window.samples, window.dt_s) for window in windows), site)
    wavelet_s = longest_s(expected_s[0], (low_hz + high_hz) / 2)
    needed_s = _FREQUENCIES_EACH * count / (high_hz - low_hz) + _WAVELET_LENGTHS * wavelet_s
    length_s = max(PANEL_TRIPS * expected_s.sum(), needed_s)
    bins = FrequencyBins.covering(low_hz, high_hz, length_s, windows[0].dt_s)
    reference_hz = site.analysis.reference_frequency_hz or bins.centre_hz
    setting = Setting(
        rays.top_m, float(rays.velocity_m_s[-1]), reference_hz, site.acquisition.source == "point"
    )

    # Events are located with rough velocities first, and then with fitted ones.
    for _ in range(1 if len(depths_m) == len(gathers) else 2):
        found = [panel for survey in surveys for panel in cut_panels(survey, line, rays, bins).panels]
        panels, beams = form_beams(found, bins, wavelet_s, name)
        match = Matcher(beams, reference_hz).find(expected_s, GroupResponse(panels, setting, damped_hz(bins)))
        rays = UpgoingRays(setting.top_m, setting.velocity_m_s(match.layering.time_s))
    if match.unexplained > NO_FIT:
        raise NotABaselineError(
            f"{name}: the declared layers explain next to nothing of the zero-offset trace. "
            "Check the tops in [[layers]], that each velocity is within 10%, and the noise."
        )

    data, model = ghost_scan.scans(panels, beams, match, setting)
    lags_s = np.arange(
        interferometry.WAVELET_PERIODS * beams.period_s, 1.2 * expected_s.sum(), beams.period_s / 12
    )
    arrays = {
        "line": line.to_array(),
        "band": np.array([bins.period_s, bins.first, bins.last, reference_hz, wavelet_s]),
        "layering": match.layering.pack(),
        "residual": match.residual,
        "unexplained": np.array(match.unexplained),
        "noise": match.noise,
        "misfit": match.misfit,
        "wavelet_s": np.array(match.wavelet_s),
        "trace": np.array([lags_s, data.trace(data.plain, lags_s)]),
        "scanned": scan_table(credible_ghosts(data, model, match, match), match.layering, match.unexplained),
    }
    return Baseline(tuple(survey.name for survey in surveys), arrays)


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    """Match the layers to a survey, identify its ghosts, and make its virtual gathers."""
    layers, rough_m_s = declared_layers(site)
    arrays, is_baseline = baseline.arrays, baseline.surveys == (survey.name,)
    period_s, first, last, reference_hz, wavelet_s = arrays["band"]
    line, bins = Line.from_array(arrays["line"]), FrequencyBins(float(period_s), int(first), int(last))
    before = _stored(arrays, bins)
    count = len(before.layering.time_s)
    top_m = np.array([layer.top_m for layer in layers[: count + 1]])
    setting = Setting(top_m, float(rough_m_s[count]), float(reference_hz), site.acquisition.source == "point")

    cut = cut_panels(survey, line, UpgoingRays(top_m, setting.velocity_m_s(before.layering.time_s)), bins)
    panels, beams = form_beams(cut.panels, bins, float(wavelet_s), survey.name)
    match = before
    if not is_baseline:
        matcher = Matcher(beams, setting.reference_hz, before.residual)
        match = matcher.follow(before.layering, GroupResponse(panels, setting, damped_hz(bins)))
    if match.unexplained > NO_FIT:
        raise InputError(
            f"{survey.name}: its zero-offset trace is nothing like the baseline's. "
            "Check that it is of this site, and that the records are not all noise."
        )
    layering = match.layering
    data, model = ghost_scan.scans(panels, beams, match, setting)
    ghosts = credible_ghosts(data, model, match, before)

    scanned = (
        arrays["scanned"]
        if is_baseline
        else scan_table(ghosts, layering, float(np.hypot(match.unexplained, before.unexplained)))
    )
    own = {ghost.first + 1: ghost for ghost in ghosts if ghost.first == ghost.last}
    estimates = [
        from_match(layer, match, before, layer.number in own, len(baseline.surveys)) for layer in layers
    ]
    estimates += [from_scan(layers[number - 1], scanned, arrays["scanned"]) for number in own]
    seen = seen_bottoms(match)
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

    rays, (lags_s, baseline_trace) = (
        UpgoingRays(top_m, setting.velocity_m_s(layering.time_s)),
        arrays["trace"],
    )
    raw = virtual_shots(cut.panels, line, bins, float(lags_s[-1]), site)
    mutes = (ghost_scan.ghost_mute(ghosts, rays, shot.offset_m, shot.times_s, beams.period_s) for shot in raw)
    muted = tuple(replace(shot, samples=shot.samples * mute) for shot, mute in zip(raw, mutes, strict=True))
    evidence = [
        plots.zero_offset(data, model, None if is_baseline else baseline_trace, lags_s, ghosts, layering),
        plots.q_scan(data, lags_s, ghosts, layering),
        *(plots.reversal(data, ghost) for ghost in own.values()),
        *plots.muted_gathers(raw, muted, line, ghosts, rays, beams.period_s),
        plots.sources(cut.panels, panels, line, layers),
    ]
    summary = (
        f"{len(cut.panels)} panels, worth {beams.effective_count:.0f} equal sources under the line. "
        f"Velocities and Q hold at {setting.reference_hz:.4g} Hz."
    )
    return Findings(
        layers,
        tuple(estimates),
        picks=tuple(picks),
        doubts=match_doubts(layers, match, before),
        plots=tuple(evidence),
        nrms_pct=0.0 if is_baseline else float(nrms_pct(data.trace(data.plain, lags_s), baseline_trace)),
        traces_used=cut.traces_used,
        traces_rejected=sum(gather.n_traces for gather in survey.gathers) - cut.traces_used,
        notes=(summary, *cut.notes, *on_wavelets(data.beams), *(how_identified(ghost) for ghost in ghosts)),
        products={"virtual-gathers": raw, "ghost-muted-gathers": muted},
    )


def _stored(arrays: Mapping[str, NDArray[Any]], bins: FrequencyBins) -> LayeringMatch:
    layering, unexplained = Layering.unpack(arrays["layering"]), float(arrays["unexplained"])
    errors, wavelet_s = (arrays["noise"], arrays["misfit"]), float(arrays["wavelet_s"])
    return LayeringMatch(layering, bins.centre_hz, arrays["residual"], unexplained, *errors, wavelet_s)
