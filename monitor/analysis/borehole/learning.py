"""Learn the ground from the baseline's vertical well: layers, beds within them, and Q."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.analysis.borehole.ground import Ground, impedance_steps, time_shares
from monitor.analysis.borehole.record import frequencies, origin_s, record_length_s
from monitor.analysis.borehole.wells import Band, Well
from monitor.gather import Floats
from monitor.physics import match
from monitor.physics.first_breaks import interval_slopes, path_lengths_m
from monitor.physics.interfaces import find_tops, weakest_top
from monitor.physics.layered import Complexes, Medium
from monitor.physics.match import Match, Prior, Unknowns
from monitor.physics.panel import Panel
from monitor.site import Site

# This bounds the time and memory of a baseline, at the cost of resolution in the deepest wells.
_MAX_BEDS = 320
# Damping gathers the noise where the signal is, so a formal variance is about this many times too small.
_DAMPED_NOISE = 3.0
# Beds continue this share of the well's travel time below it, for the reflections that come from there.
_BELOW_WELL = 0.3
# What is assumed before the data speak. All are wide enough for any sedimentary rock.
_TYPICAL_LOSS, _LOSS_SD = 1 / 60, 0.03
_GARDNER_EXPONENT = 0.25
_LAYER_VELOCITY_SD, _LAYER_DENSITY_SD = 0.3, 0.15
_BED_VELOCITY_SD, _BED_DENSITY_SD = 0.04, 0.02
# Beds slow every later match, so they are kept only if they explain this share of a typical trace's rms.
_BEDS_MUST_EXPLAIN = 0.025


def learn(well: Well, band: Band, site: Site) -> Ground:
    profile = _first_break_profile(well, band)
    origin = origin_s(profile, well, site)
    length_s = min(record_length_s(profile, well, band), well.length_s(band) - origin)
    omega = frequencies(band, length_s)
    panel = Panel.of(well.spread(site.acquisition), omega, well.spectra(band, omega, origin, length_s))
    if site.layers:
        top_m = np.array([layer.top_m for layer in site.layers])
        best = _with_beds(top_m, _match_layers(top_m, well, panel, band), band, site)
    else:
        best = _discover_layers(profile, well, panel, band, site)
    noise = well.like_noise(band).spectra(band, omega, origin, length_s)
    best = match.descend(_with_smooth_source(best), max_steps=5, tolerance=1e-4)
    return _summarise(best, noise, site)


def _discover_layers(profile: Medium, well: Well, panel: Panel, band: Band, site: Site) -> Match:
    """Beds that straddle a top ring around it, so tops are read again once beds end on them."""
    top_m = _rough_tops(profile, panel, band)
    for _ in range(2):
        layers = _match_layers(top_m, well, panel, band)
        while (weakest := weakest_top(layers.medium, band.period_s)) is not None:
            layers = _match_layers(np.delete(layers.medium.top_m, weakest), well, panel, band)
        beds = _with_beds(layers.medium.top_m, layers, band, site)
        if beds is layers:
            break
        top_m = np.append(0.0, find_tops(beds.medium, band.period_s, well.depth_m[0], well.depth_m[-1]))
        same = len(top_m) == len(layers.medium.top_m)
        if same and np.allclose(top_m, layers.medium.top_m, atol=band.shortest_wavelength_m / 4):
            break
    return beds


def _first_break_profile(well: Well, band: Band) -> Medium:
    """Smooth velocities from the direct arrival, held constant above and below the receivers."""
    top_m = well.depth_m[::2][1:-1]
    top_m = np.append(0.0, top_m[:: 1 + len(top_m) // 60])
    return _from_first_breaks(top_m, well, band, smoothing=2.0)


def _from_first_breaks(top_m: Floats, well: Well, band: Band, smoothing: float) -> Medium:
    slowness, _ = interval_slopes(path_lengths_m(top_m, well.depth_m, well.offset_m), well.pick_s, smoothing)
    typical = np.abs(np.median(slowness))
    velocity = 1 / np.clip(slowness, typical / 4, typical * 8)
    return Medium(top_m, velocity, _gardner(velocity), np.full(len(top_m), _TYPICAL_LOSS), band.dominant_hz)


def _gardner(velocity_m_s: Floats) -> Floats:
    """Density by Gardner et al. (1974). Only its ratios matter."""
    return 310 * velocity_m_s**_GARDNER_EXPONENT


def _bed_tops(top_m: Floats, profile: Medium, well_bottom_m: float, band: Band) -> Floats:
    """Cut each layer into beds of equal travel time, thin enough to reflect the highest frequency."""
    depth_m = np.linspace(0, 4 * max(well_bottom_m, top_m[-1]), 4000)
    time_s = profile.one_way_time_s(depth_m)
    end_s = (1 + _BELOW_WELL) * float(np.interp(well_bottom_m, depth_m, time_s)) + band.period_s
    bed_s = max(1 / (5 * band.high_hz), end_s / _MAX_BEDS)
    edge_s = np.interp(top_m, depth_m, time_s)
    tops = []
    for top, start, end in zip(top_m, edge_s, np.minimum(np.append(edge_s[1:], np.inf), end_s), strict=True):
        inner_s = np.linspace(start, end, max(1, round((end - start) / bed_s)), endpoint=False)[1:]
        tops += [top, *np.interp(inner_s, time_s, depth_m)]
    return np.array(tops)


def _resampled(medium: Medium, top_m: Floats) -> Medium:
    edge_m = np.append(top_m, top_m[-1] + 1)
    slowness, density, loss = (
        np.diff(medium.integral(values, edge_m)) / np.diff(edge_m)
        for values in (1 / medium.velocity_m_s, medium.density_kg_m3, medium.loss)
    )
    return Medium(top_m, 1 / slowness, density, loss, medium.reference_hz)


def _prior(unknowns: Unknowns, velocity: Floats, density: Floats, top_sd_m: float = 1.0) -> Prior:
    """From the precision of ln velocity, and of ln density less what Gardner's rule gives it."""
    precision, mean = np.zeros((unknowns.size, unknowns.size)), np.zeros(unknowns.size)
    v, d = unknowns.velocity, unknowns.density
    precision[v, v] = velocity + _GARDNER_EXPONENT**2 * density
    precision[v, d] = precision[d, v] = -_GARDNER_EXPONENT * density
    precision[d, d] = density
    np.fill_diagonal(precision[unknowns.loss, unknowns.loss], _LOSS_SD**-2)
    np.fill_diagonal(precision[unknowns.tops, unknowns.tops], top_sd_m**-2)
    mean[unknowns.loss] = _TYPICAL_LOSS - unknowns.start.loss[unknowns.first_beds[unknowns.first_groups]]
    return Prior(mean, precision)


def _rough_tops(profile: Medium, panel: Panel, band: Band) -> Floats:
    """Match free beds under a prior that favours a few large steps, and read the tops from them."""
    depth_m = panel.spread.depth_m
    start = _resampled(profile, _bed_tops(np.zeros(1), profile, depth_m[-1], band))
    count = len(start.top_m)
    unknowns = Unknowns(start, np.arange(count), np.linspace(0, count, 6, endpoint=False).astype(int))
    difference, level = np.diff(np.eye(count), axis=0), np.eye(count) / _LAYER_VELOCITY_SD**2
    log_velocity = np.log(start.velocity_m_s)
    fit = None
    for smallest_step in (0.04, 0.02, 0.01, 0.005):
        medium = fit.medium if fit else start
        steps = (
            difference @ np.log([medium.velocity_m_s, medium.density_kg_m3 / _gardner(medium.velocity_m_s)]).T
        )
        stiffness = (difference.T / (smallest_step**2 + np.sum(steps**2, axis=1))) @ difference
        prior = _prior(unknowns, stiffness + level, 4 * (stiffness + level))
        # The stiffness acts on the profile itself, not on its change.
        prior.mean[unknowns.velocity] = np.linalg.solve(stiffness + level, -stiffness @ log_velocity)
        prior.mean[unknowns.density] = _GARDNER_EXPONENT * prior.mean[unknowns.velocity]
        fit = _settle(
            replace(fit, prior=prior) if fit else match.evaluate(unknowns, prior, [panel]), rounds=1
        )
    assert fit is not None
    return np.append(0.0, find_tops(fit.medium, band.period_s, depth_m[0], depth_m[-1]))


def _match_layers(top_m: Floats, well: Well, panel: Panel, band: Band) -> Match:
    """Uniform layers, with their tops free to move a little."""
    every = np.arange(len(top_m))
    unknowns = Unknowns(_from_first_breaks(top_m, well, band, smoothing=0.1), every, every, with_tops=True)
    unit = np.eye(len(top_m))
    prior = _prior(
        unknowns, unit / _LAYER_VELOCITY_SD**2, unit / _LAYER_DENSITY_SD**2, band.shortest_wavelength_m / 20
    )
    return _settle(match.evaluate(unknowns, prior, [panel]), rounds=3)


def _with_beds(top_m: Floats, layers: Match, band: Band, site: Site) -> Match:
    """Beds that scatter about their layer's value, or the uniform layers if those do as well."""
    panel, misfit = layers.panels[0], layers.predictions[0].misfit
    if misfit < 1.2 * _BEDS_MUST_EXPLAIN:
        return layers
    uniform = replace(layers.medium, top_m=top_m)
    bed_top_m = _bed_tops(top_m, uniform, panel.spread.depth_m[-1], band)
    start, layer = _resampled(uniform, bed_top_m), uniform.bed_at(bed_top_m)
    unknowns = Unknowns(start, np.arange(len(layer)), np.searchsorted(bed_top_m, top_m))
    together, alone = (layer[:, None] == layer).astype(float), np.eye(len(layer))
    prior = _prior(
        unknowns,
        np.linalg.inv(_LAYER_VELOCITY_SD**2 * together + _BED_VELOCITY_SD**2 * alone),
        np.linalg.inv(_LAYER_DENSITY_SD**2 * together + _BED_DENSITY_SD**2 * alone),
    )
    beds = _settle(match.evaluate(unknowns, prior, [panel]), rounds=3)
    fitted_noise = min(unknowns.size / panel.observed.size, 0.5)
    explained = misfit**2 - beds.predictions[0].misfit ** 2 / (1 - fitted_noise)
    return beds if explained > _BEDS_MUST_EXPLAIN**2 else layers


def _settle(fit: Match, rounds: int) -> Match:
    for _ in range(rounds):
        fit = match.descend(fit, max_steps=6, tolerance=0.02).reweighted()
    return fit


def _with_smooth_source(fit: Match) -> Match:
    """A source with a smooth spectrum, if the data allow one, shows the ground above the first receiver."""
    panel = fit.panels[0]
    smooth = fit.with_panels([replace(panel, source_shape=np.ones(len(panel.omega), complex))])
    smooth = _settle(smooth.reweighted(), rounds=3)
    return smooth if smooth.predictions[0].misfit < 1.25 * fit.predictions[0].misfit else fit


def _summarise(fit: Match, noise: Complexes, site: Site) -> Ground:
    unknowns, medium, prediction = fit.unknowns, fit.medium, fit.predictions[0]
    frequency_hz = prediction.panel.omega.real / (2 * np.pi)
    source = ndimage.uniform_filter1d(
        np.abs(prediction.source), 1 + len(frequency_hz) // 16 * 2, mode="nearest"
    )
    peak_hz = float(np.average(frequency_hz, weights=(source / source.max()) ** 8))
    reference_hz = site.analysis.reference_frequency_hz or peak_hz
    velocity_m_s = medium.velocity_m_s * (reference_hz / medium.reference_hz) ** (medium.loss / np.pi)
    medium = replace(medium, velocity_m_s=velocity_m_s, reference_hz=reference_hz)

    depth_m = prediction.panel.spread.depth_m
    first_beds = unknowns.first_beds[unknowns.first_groups]
    share = time_shares(medium, first_beds, depth_m[-1])
    step = impedance_steps(medium, first_beds)
    covariance = fit.formal_covariance() * _DAMPED_NOISE * (1 + match.coherent_excess(prediction))
    v, both = unknowns.velocity, slice(0, unknowns.density.stop)
    step = np.hstack([step, step])
    return Ground(
        medium=medium,
        first_beds=first_beds,
        depth_range_m=depth_m[[0, -1]],
        velocity_sd=np.sqrt(np.diag(share @ covariance[v, v] @ share.T)),
        loss_covariance=covariance[unknowns.loss, unknowns.loss],
        reflection_sd=np.sqrt(np.diag(step @ covariance[both, both] @ step.T)) / 2,
        misfit=prediction.misfit_beyond(noise),
    )
