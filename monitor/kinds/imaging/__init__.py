"""Depth images from the panels of P and S sources, and their difference from the baseline's.

After Draganov et al. (2007). A flat reflector that moves is a change of velocity in the layer above it. That
change is measured and migrated out first, so the difference image holds only what is local.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError, NotABaselineError
from monitor.estimates import Baseline, Doubt, Findings, Layer
from monitor.gather import Floats, Survey
from monitor.kinds.imaging import depth_image
from monitor.kinds.imaging.depth_image import Imager
from monitor.kinds.imaging.estimating import change_doubts, layer_estimate, place_of, reflection_picks
from monitor.kinds.imaging.panels import (
    SIGNIFICANT,
    DeconvolvedPanels,
    alternating_signs,
    deconvolved,
    image_noise,
    receiver_halves,
    require_signal,
    weigh_sources,
)
from monitor.kinds.imaging.plots import difference_plot, image_plot, length_unit
from monitor.kinds.imaging.shots import MIN_SOURCES, comparable_gathers, is_shear, sound_gathers, source_of
from monitor.kinds.shared.layers import declared_layers, merged_layers, unresolved_change
from monitor.kinds.shared.surface_line import (
    as_shots,
    correlation_band_hz,
    receiver_line,
    spread_masters,
    virtual_gather_plot,
)
from monitor.physics.interferometry import FrequencyBins
from monitor.physics.receiver_line import Line
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

# With fewer frequencies than this, the wavelet fills the image.
_MIN_FREQUENCIES = 8
# The image goes this far past the deepest boundary or source, so that a slower layer's bottom stays in it.
_DEPTH_MARGIN = 1.2
# What sources fail to repeat is believed up to this multiple of the random noise.
_MAX_UNREPEATED = 2.0
# A record this much shorter than the baseline's lacks multiples, and its image differs for that alone.
_SHORT_RECORD = 0.85
# Reflectors down to this share of the strongest are named.
_NOTABLE = 0.4
_EXPORTED_GATHERS = 11


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    """Fix the band, the grid and each source's weight, and keep the panels to compare monitors with."""
    layers, velocity_m_s = declared_layers(site)
    name, line = surveys[0].name, receiver_line(surveys[0])
    gathers = [gather for survey in surveys for gather in sound_gathers(survey, line)[0]]
    low_hz, high_hz = correlation_band_hz(((gather.samples, gather.dt_s) for gather in gathers), site)
    deepest_m = max(layers[-1].bottom_m or layers[-1].top_m, *(gather.source_m[2] for gather in gathers))
    if deepest_m <= 0:
        raise InputError(f"{name}: the sources have no depth. Put it in the headers, or declare a boundary.")

    record_s = min(gather.n_samples * gather.dt_s for gather in gathers)
    needed_s = _two_way_s(layers, velocity_m_s, deepest_m)
    if record_s < needed_s:
        raise InputError(
            f"{name}: the records last {record_s:.3g} s, and a reflection from {deepest_m:g} m takes "
            f"{needed_s:.3g} s. Record for longer, or check the layers' depths and velocities."
        )
    last_lag_s = _DEPTH_MARGIN * needed_s * np.hypot(1, min(line.length_m / deepest_m, 2) / 2) + 2 / low_hz
    dt_s = max(gather.dt_s for gather in gathers)
    bins = FrequencyBins.covering(low_hz, high_hz, record_s + last_lag_s, dt_s)
    if bins.last - bins.first < _MIN_FREQUENCIES:
        raise InputError(
            f"{name}: the band of {low_hz:.4g} to {high_hz:.4g} Hz is too narrow, or beyond the sampling."
        )
    arrays: dict[str, NDArray[Any]] = {
        "line": line.to_array(),
        "band": np.array([bins.period_s, bins.first, bins.last]),
        "extent": np.array([_DEPTH_MARGIN * deepest_m + velocity_m_s[-1] / high_hz, record_s, dt_s]),
    }
    imager = _imager(arrays, site)

    sources = np.empty((0, 4))
    for gather in gathers:
        if source_of(gather, sources, imager, site) is None:
            sources = np.vstack([sources, [*gather.source_m, is_shear(gather, site)]])
    if len(sources) < MIN_SOURCES:
        raise NotABaselineError(
            f"{name}: imaging needs sources at {MIN_SOURCES} or more places, and there are {len(sources)}. "
            "Check the source coordinates in the headers."
        )
    panels = deconvolved(gathers, sources, imager, line, site)
    weights = weigh_sources(panels, sources, imager, line, site, name)
    bottom_m = np.array([layer.bottom_m or np.nan for layer in layers])
    imaged_m = depth_image.flat_reflectors(imager, panels.flat_power(imager, weights).sum(axis=0), bottom_m)

    odd, even = halves = receiver_halves(gathers, sources, imager, line, site)
    _, split_sd = depth_image.align(
        imager, odd.flat_power(imager, weights), even.flat_power(imager, weights), imaged_m
    )
    noise = image_noise(halves, weights, imager)
    require_signal(panels.image(imager, weights), noise, name)
    arrays |= {"sources": sources, "weights": weights, "spectra": panels.spectra, "source": panels.source}
    arrays |= {"imaged_m": imaged_m, "noise": noise, "repeat_sd": split_sd * np.sqrt((1 + len(surveys)) / 4)}
    return Baseline(tuple(survey.name for survey in surveys), arrays)


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    """Image a survey, measure each layer's change, and look for local changes."""
    layers, _ = declared_layers(site)
    arrays = baseline.arrays
    imager, line = _imager(arrays, site), Line.from_array(arrays["line"])
    gathers, notes = comparable_gathers(survey, arrays["sources"], imager, line, site)
    after = deconvolved(gathers, arrays["sources"], imager, line, site)
    before = DeconvolvedPanels(arrays["spectra"], arrays["source"])
    # Both images are made from the same sources, or a missing shot would look like a change.
    weights = arrays["weights"] * np.isin(np.arange(len(arrays["weights"])), after.source)

    is_baseline = baseline.surveys == (survey.name,)
    if is_baseline:
        scale, sd = np.where(np.isfinite(arrays["repeat_sd"]), 1.0, np.nan), arrays["repeat_sd"]
    else:
        flat = before.flat_power(imager, weights), after.flat_power(imager, weights)
        scale, sd = depth_image.align(imager, *flat, arrays["imaged_m"])
    doubts = [
        Doubt(
            "lost-reflector", f"The bottom of {layer.name} no longer images as in the baseline.", layer.number
        )
        for layer, imaged_m, factor in zip(layers, arrays["imaged_m"], scale, strict=True)
        if np.isfinite(imaged_m) and np.isnan(factor)
    ]

    image, reference = after.image(imager, weights, scale), before.image(imager, weights)
    random = image_noise(receiver_halves(gathers, arrays["sources"], imager, line, site), weights, imager)
    require_signal(image, random, survey.name)
    strongest, length = float(np.abs(reference).max()), length_unit(imager)
    reflectors = depth_image.spots(imager, np.abs(image), _NOTABLE * np.abs(image).max())[:5]
    notes.append(f"The strongest reflectors are {'; '.join(place_of(spot, length) for spot in reflectors)}.")
    masters = spread_masters(line, _EXPORTED_GATHERS)
    shots = as_shots(
        imager.gathers(after.spectra, after.weights(weights), masters), imager.dt_s, line, masters
    )
    plots = [
        image_plot(imager, image, strongest, reflectors, layers),
        virtual_gather_plot(shots, line),
    ]

    record_s = min(gather.n_samples * gather.dt_s for gather in gathers)
    if record_s < _SHORT_RECORD * imager.record_s:
        message = (
            f"The records last {record_s:.3g} s, not {imager.record_s:.3g} s, so no difference was taken."
        )
        doubts.append(Doubt("short-record", message))
    elif not is_baseline:
        # Alternate signs on neighbouring sources cancel most of a change in the ground, but not what the
        # sources fail to repeat. What remains of a change must not hide it, so random noise sets a limit.
        signed = weights * alternating_signs(weights, arrays["sources"], line)
        unrepeated = after.image(imager, signed, scale) - before.image(imager, signed)
        noise = np.minimum(
            depth_image.noise_level(imager, unrepeated), _MAX_UNREPEATED * np.hypot(random, arrays["noise"])
        )
        floor = np.maximum(SIGNIFICANT * noise, site.imaging.difference_pct / 100 * strongest)
        changes = depth_image.spots(imager, np.abs(image - reference), floor)
        if changes:
            sd = np.hypot(sd, depth_image.unevenness(imager, image, reference, arrays["imaged_m"]))
        doubts += change_doubts(changes, strongest, layers, length)
        plots.insert(1, difference_plot(imager, image - reference, float(floor.max()), strongest, changes))
        notes.append(f"Changes under {floor.max() / strongest:.0%} of the strongest reflector may go unseen.")

    for span in merged_layers(np.isfinite(arrays["imaged_m"] * scale)):
        doubts += unresolved_change(layers[span], 100 * (scale[span.start] - 1), 100 * sd[span.start])
    used = sum(gather.n_traces for gather in gathers)
    return Findings(
        layers,
        tuple(layer_estimate(layer, imager, baseline, scale, sd) for layer in layers),
        picks=reflection_picks(layers, imager, arrays["imaged_m"], scale),
        doubts=tuple(doubts),
        plots=tuple(plots),
        nrms_pct=float(nrms_pct(image.real, reference.real)),
        traces_used=used,
        traces_rejected=sum(gather.n_traces for gather in survey.gathers) - used,
        notes=tuple(notes),
        products={"virtual-gathers": shots},
    )


def _imager(arrays: Mapping[str, NDArray[Any]], site: Site) -> Imager:
    layers, velocity_m_s = declared_layers(site)
    (period_s, first, last), (deepest_m, record_s, dt_s) = arrays["band"], arrays["extent"]
    return Imager(
        FrequencyBins(float(period_s), int(first), int(last)),
        Line.from_array(arrays["line"]).stations_m,
        np.array([layer.top_m for layer in layers]),
        velocity_m_s,
        float(deepest_m),
        float(record_s),
        float(dt_s),
        max_sine=float(np.sin(np.radians(site.imaging.max_angle_deg))),
    )


def _two_way_s(layers: Sequence[Layer], velocity_m_s: Floats, depth_m: float) -> float:
    edges_m = np.minimum([*(layer.top_m for layer in layers), np.inf], depth_m)
    return float(2 * np.sum(np.diff(edges_m) / velocity_m_s))
