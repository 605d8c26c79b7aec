"""Depth images from the panels of P and S sources, and their difference from the baseline's.

After Draganov et al. (2007). A flat reflector that moves is a change of velocity in the layer above it. That
change is measured and migrated out first, so the difference image holds only what is local.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError, NotABaselineError, SettingsError
from monitor.estimates import Baseline, Doubt, Estimate, Findings, Layer, Pick
from monitor.gather import Complexes, Floats, Gather, Survey
from monitor.kinds import panel_plots
from monitor.kinds import panels as common
from monitor.physics import depth_image
from monitor.physics.depth_image import Imager, Spot
from monitor.physics.interferometry import Band, source_weights
from monitor.physics.receiver_line import Line
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

METHOD = "migrated reflector"

# Fewer sources give no stationary phase, and no scatter to take an error from.
_MIN_SOURCES = 5
# With fewer frequencies than this, the wavelet fills the image.
_MIN_FREQUENCIES = 8
# Shots of one kind within this many wavelengths of each other are repeats.
_SAME_PLACE = 1 / 8
# The image goes this far past the deepest boundary or source, so that a slower layer's bottom stays in it.
_DEPTH_MARGIN = 1.2
# Scatterers above a reflector move its envelope by about this many wavelengths.
_DEPTH_SD = 1 / 8
# The share of a change that is model error, and the least error that is believed.
_DV_MODEL_ERROR, _DV_FLOOR_PCT = 0.06, 0.005
# The envelope of noise passes 4 times its rms at one point in ten million; that rms is itself an estimate.
_SIGNIFICANT = 4.5
# What sources fail to repeat is believed up to this multiple of the random noise.
_MAX_UNREPEATED = 2.0
# A record this much shorter than the baseline's lacks multiples, and its image differs for that alone.
_SHORT_RECORD = 0.85
# Reflectors down to this share of the strongest are named.
_NOTABLE = 0.4
_EXPORTED_GATHERS = 11


@dataclass(eq=False)
class _Panels:
    """Deconvolved panels, and the source that each belongs to."""

    spectra: Complexes
    source: NDArray[np.intp]
    power: Floats = field(default_factory=lambda: np.empty(0))

    def weights(self, by_source: Floats) -> Floats:
        """Repeats share their source's weight."""
        return np.asarray(by_source[self.source] / np.bincount(self.source)[self.source])

    def image(self, imager: Imager, by_source: Floats, scale: Floats | float = 1.0) -> Complexes:
        return imager.image(self.spectra, self.weights(by_source), np.nan_to_num(scale, nan=1.0))

    def flat_power(self, imager: Imager, by_source: Floats) -> Floats:
        """Weighted and summed for each source that has a weight."""
        member = self.source == np.flatnonzero(by_source)[:, None]
        return np.asarray((member * self.weights(by_source)) @ imager.flat_power(self.spectra))


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    """Fix the band, the grid and each source's weight, and keep the panels to compare monitors with."""
    layers, velocity_m_s = common.declared_layers(site)
    name, line = surveys[0].name, common.receiver_line(surveys[0])
    gathers = [gather for survey in surveys for gather in _sound_gathers(survey, line)[0]]
    low_hz, high_hz = common.usable_band(((gather.samples, gather.dt_s) for gather in gathers), site)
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
    band = Band.covering(low_hz, high_hz, record_s + last_lag_s, dt_s)
    if band.last - band.first < _MIN_FREQUENCIES:
        raise InputError(
            f"{name}: the band of {low_hz:.4g} to {high_hz:.4g} Hz is too narrow, or beyond the sampling."
        )
    arrays: dict[str, NDArray[Any]] = {
        "line": line.to_array(),
        "band": np.array([band.period_s, band.first, band.last]),
        "extent": np.array([_DEPTH_MARGIN * deepest_m + velocity_m_s[-1] / high_hz, record_s, dt_s]),
    }
    imager = _imager(arrays, site)

    sources = np.empty((0, 4))
    for gather in gathers:
        if _source_of(gather, sources, imager, site) is None:
            sources = np.vstack([sources, [*gather.source_m, _is_shear(gather, site)]])
    if len(sources) < _MIN_SOURCES:
        raise NotABaselineError(
            f"{name}: imaging needs sources at {_MIN_SOURCES} or more places, and there are {len(sources)}. "
            "Check the source coordinates in the headers."
        )
    panels = _prepare(gathers, sources, imager, line, site)
    weights = _source_weights(panels, sources, imager, line, site, name)
    bottom_m = np.array([layer.bottom_m or np.nan for layer in layers])
    imaged_m = depth_image.flat_reflectors(imager, panels.flat_power(imager, weights).sum(axis=0), bottom_m)

    odd, even = halves = _halves(gathers, sources, imager, line, site)
    _, split_sd = depth_image.align(
        imager, odd.flat_power(imager, weights), even.flat_power(imager, weights), imaged_m
    )
    noise = _noise(halves, weights, imager)
    _require_signal(panels.image(imager, weights), noise, name)
    arrays |= {"sources": sources, "weights": weights, "spectra": panels.spectra, "source": panels.source}
    arrays |= {"imaged_m": imaged_m, "noise": noise, "repeat_sd": split_sd * np.sqrt((1 + len(surveys)) / 4)}
    return Baseline(tuple(survey.name for survey in surveys), arrays)


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    """Image a survey, measure each layer's change, and look for local changes."""
    layers, _ = common.declared_layers(site)
    arrays = baseline.arrays
    imager, line = _imager(arrays, site), Line.from_array(arrays["line"])
    gathers, notes = _comparable_gathers(survey, arrays["sources"], imager, line, site)
    after = _prepare(gathers, arrays["sources"], imager, line, site)
    before = _Panels(arrays["spectra"], arrays["source"])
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
    random = _noise(_halves(gathers, arrays["sources"], imager, line, site), weights, imager)
    _require_signal(image, random, survey.name)
    strongest = float(np.abs(reference).max())
    reflectors = depth_image.spots(imager, np.abs(image), _NOTABLE * np.abs(image).max())[:5]
    notes.append(f"The strongest reflectors are {'; '.join(_place(spot) for spot in reflectors)}.")
    masters = common.spread_masters(line, _EXPORTED_GATHERS)
    shots = common.as_shots(
        imager.gathers(after.spectra, after.weights(weights), masters), imager.dt_s, line, masters
    )
    plots = [
        panel_plots.depth_image(imager, image, strongest, reflectors, layers),
        panel_plots.virtual_gather(shots, line),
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
        signed = weights * _alternating(weights, arrays["sources"], line)
        unrepeated = after.image(imager, signed, scale) - before.image(imager, signed)
        noise = np.minimum(
            depth_image.noise_level(imager, unrepeated), _MAX_UNREPEATED * np.hypot(random, arrays["noise"])
        )
        floor = np.maximum(_SIGNIFICANT * noise, site.imaging.difference_pct / 100 * strongest)
        changes = depth_image.spots(imager, np.abs(image - reference), floor)
        if changes:
            sd = np.hypot(sd, depth_image.unevenness(imager, image, reference, arrays["imaged_m"]))
        doubts += _change_doubts(changes, strongest, layers)
        plots.insert(
            1, panel_plots.difference_image(imager, image - reference, float(floor.max()), strongest, changes)
        )
        notes.append(f"Changes under {floor.max() / strongest:.0%} of the strongest reflector may go unseen.")

    for span in common.merged_layers(np.isfinite(arrays["imaged_m"] * scale)):
        doubts += common.unresolved_change(layers[span], 100 * (scale[span.start] - 1), 100 * sd[span.start])
    used = sum(gather.n_traces for gather in gathers)
    return Findings(
        layers,
        tuple(_estimate(layer, imager, baseline, scale, sd) for layer in layers),
        picks=_picks(layers, imager, arrays["imaged_m"], scale),
        doubts=tuple(doubts),
        plots=tuple(plots),
        nrms_pct=float(nrms_pct(image.real, reference.real)),
        traces_used=used,
        traces_rejected=sum(gather.n_traces for gather in survey.gathers) - used,
        notes=tuple(notes),
        products={"virtual-gathers": shots},
    )


def _imager(arrays: Mapping[str, NDArray[Any]], site: Site) -> Imager:
    layers, velocity_m_s = common.declared_layers(site)
    (period_s, first, last), (deepest_m, record_s, dt_s) = arrays["band"], arrays["extent"]
    return Imager(
        Band(float(period_s), int(first), int(last)),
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


def _is_shear(gather: Gather, site: Site) -> bool:
    pattern, first = site.imaging.shear_files, site.imaging.first_shear_shot
    names = gather.origin.lower(), PurePosixPath(gather.origin).name.lower()
    by_name = pattern is not None and any(fnmatchcase(name, pattern.lower()) for name in names)
    return by_name or (first is not None and gather.shot >= first)


def _source_of(gather: Gather, sources: Floats, imager: Imager, site: Site) -> int | None:
    """Which row of (x, y, depth, is it an S source) this shot repeats."""
    apart_m = np.linalg.norm(sources[:, :3] - gather.source_m, axis=1)
    apart_m[sources[:, 3] != _is_shear(gather, site)] = np.inf
    return int(np.argmin(apart_m)) if np.any(apart_m < _SAME_PLACE * imager.wavelength_m.min()) else None


def _sound_gathers(survey: Survey, line: Line) -> tuple[list[Gather], list[str]]:
    parts = [(gather, common.sound_part(gather, line)) for gather in survey.gathers]
    sound = [part for _, part in parts if part is not None]
    if not sound:
        raise InputError(
            f"{survey.name}: no shot has sound traces along most of the baseline's line. "
            "Check the receivers and their coordinates."
        )
    names = [common.shot_name(gather) for gather, part in parts if part is None]
    return sound, common.left_out(names, "with too few sound traces")


def _comparable_gathers(
    survey: Survey, sources: Floats, imager: Imager, line: Line, site: Site
) -> tuple[list[Gather], list[str]]:
    gathers, notes = _sound_gathers(survey, line)
    if max(gather.dt_s for gather in gathers) * imager.band.frequency_hz[-1] > 0.5:
        raise InputError(f"{survey.name}: it is sampled too coarsely for the baseline's band.")
    found = [_source_of(gather, sources, imager, site) for gather in gathers]
    repeated = len(set(found) - {None})
    if repeated < max(_MIN_SOURCES, len(sources) / 3):
        raise InputError(
            f"{survey.name}: it repeats only {repeated} of the baseline's {len(sources)} sources. "
            "Check the source coordinates, and how the panels of S sources are named or numbered."
        )
    strays = [
        common.shot_name(gather) for gather, source in zip(gathers, found, strict=True) if source is None
    ]
    notes += common.left_out(strays, "as the baseline has no such source there")
    if repeated < len(sources):
        notes.append(
            f"{len(sources) - repeated} of the baseline's sources are missing, and left out of both images."
        )
    return [gather for gather, source in zip(gathers, found, strict=True) if source is not None], notes


def _prepare(gathers: Sequence[Gather], sources: Floats, imager: Imager, line: Line, site: Site) -> _Panels:
    regular = ((line.regular(g.samples, line.along(g.receivers_m)), g.dt_s) for g in gathers)
    spectra, power = zip(*(imager.prepare(samples, dt_s) for samples, dt_s in regular), strict=True)
    source = np.array([_source_of(gather, sources, imager, site) for gather in gathers])
    return _Panels(np.array(spectra), source, np.array(power))


def _halves(
    gathers: Sequence[Gather], sources: Floats, imager: Imager, line: Line, site: Site
) -> list[_Panels]:
    """Odd and even receivers: two surveys of the same ground, each with twice the variance of the whole."""
    parts = ([gather.select(slice(start, None, 2)) for gather in gathers] for start in (0, 1))
    return [_prepare(part, sources, imager, line, site) for part in parts]


def _noise(halves: Sequence[_Panels], weights: Floats, imager: Imager) -> Floats:
    odd, even = (half.image(imager, weights) for half in halves)
    return depth_image.noise_level(imager, (odd - even) / 2)


def _require_signal(image: Complexes, noise: Floats, name: str) -> None:
    if np.abs(image).max() < _SIGNIFICANT * noise.max():
        raise InputError(f"{name}: nothing in its image stands clear of the noise. Check the records.")


def _source_weights(
    panels: _Panels, sources: Floats, imager: Imager, line: Line, site: Site, name: str
) -> Floats:
    """Equation 1's dx / c, times each kind's recorded power, which deconvolution took out."""
    shear, settings = sources[:, 3] == 1, site.imaging
    if shear.any() and settings.s_velocity_m_s is None:
        raise SettingsError(
            "imaging.s_velocity_m_s is needed to weight the panels of S sources. Set it in site.toml."
        )
    if settings.s_velocity_m_s is not None and not shear.any():
        raise NotABaselineError(
            f"{name}: imaging.s_velocity_m_s is set, but no shot is that of an S source. "
            "Check imaging.shear_files and imaging.first_shear_shot."
        )
    layer = max(int(np.searchsorted(imager.top_m, np.median(sources[:, 2]) or np.inf)) - 1, 0)
    weights = np.zeros(len(sources))
    for kind, velocity_m_s in ((~shear, imager.velocity_m_s[layer]), (shear, settings.s_velocity_m_s)):
        if kind.any():
            power = np.median(panels.power[kind[panels.source]])
            weights[kind] = power * source_weights(line.along(sources[kind])) / velocity_m_s
    return np.asarray(weights / weights.sum())


def _alternating(weights: Floats, sources: Floats, line: Line) -> Floats:
    order = np.lexsort((line.along(sources), sources[:, 3], weights == 0))
    return np.asarray((-1.0) ** np.argsort(order))


def _estimate(layer: Layer, imager: Imager, baseline: Baseline, scale: Floats, sd: Floats) -> Estimate:
    i, imaged_m = layer.number - 1, np.append(0.0, baseline.arrays["imaged_m"])
    empty = Estimate(layer.number, METHOD, reported=True)
    if layer.bottom_m is None:
        return replace(empty, reason="The layer has no bottom to reflect from.")
    if np.isnan([imaged_m[i], imaged_m[i + 1], scale[i]]).any():
        return replace(
            empty, reason=f"The layer's {'top' if np.isnan(imaged_m[i]) else 'bottom'} is not imaged."
        )
    thickness_m = layer.bottom_m - layer.top_m
    crossing_s = _imaged_times_s(imager, imaged_m[i : i + 2]) / scale[i]
    velocity_m_s = 2 * thickness_m / float(crossing_s[1] - crossing_s[0])
    depth_sd_m = _DEPTH_SD * imager.wavelength_m[i] * np.sqrt(2 if i else 1)
    dv_pct, noise_pct = 100 * float(scale[i] - 1), max(100 * float(sd[i]), _DV_FLOOR_PCT)
    model_pct = _DV_MODEL_ERROR * 100 * float(np.abs(scale[: i + 1] - 1).max())
    return replace(
        empty,
        velocity_m_s=velocity_m_s,
        velocity_sd_m_s=velocity_m_s * float(np.hypot(depth_sd_m / thickness_m, sd[i])),
        dv_pct=dv_pct,
        dv_sd_pct=float(np.hypot(noise_pct, model_pct)),
        dv_shared_sd_pct=float(np.hypot(noise_pct / np.sqrt(1 + len(baseline.surveys)), model_pct)),
        reason="Imaging does not measure Q, since deconvolution and migration change amplitudes.",
    )


def _imaged_times_s(imager: Imager, depth_m: Floats, scale: Floats | float = 1.0) -> Floats:
    """The vertical two-way times that migration maps to these depths."""
    within_m = np.clip(depth_m[:, None] - imager.top_m, 0, np.diff(imager.top_m, append=np.inf))
    return np.asarray(within_m @ (2 / (imager.velocity_m_s * scale)))


def _picks(layers: Sequence[Layer], imager: Imager, imaged_m: Floats, scale: Floats) -> tuple[Pick, ...]:
    times_s = _imaged_times_s(imager, imaged_m, np.nan_to_num(scale, nan=1.0))
    return tuple(
        Pick("reflection", float(time_s), 1, layer.number)
        for layer, time_s, factor in zip(layers, times_s, scale, strict=True)
        if np.isfinite(time_s * factor)
    )


def _place(spot: Spot) -> str:
    return f"at a depth of {spot.depth_m:.4g} m, {spot.x_m:.6g} m along the line"


def _change_doubts(changes: Sequence[Spot], strongest: float, layers: Sequence[Layer]) -> list[Doubt]:
    """One doubt, on the strongest change. A local change also alters the image of all that lies under it."""
    if not changes:
        return []
    spot = changes[0]
    layer = next(layer for layer in reversed(layers) if layer.top_m <= spot.depth_m)
    message = (
        f"The image differs from the baseline's {_place(spot)}, by {spot.height / strongest:.0%} of its "
        "strongest reflector. Something has changed there or above: see the difference image."
    )
    return [Doubt("image-change", message, layer.number)]
