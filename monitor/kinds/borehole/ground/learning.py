"""Learn the ground from the baseline's vertical well: layers, beds within them, and Q."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ground import fitting, match, starting
from monitor.kinds.borehole.ground.match import Match
from monitor.kinds.borehole.ground.model import Ground, impedance_steps, time_shares
from monitor.kinds.borehole.ground.panel import DAMPED_NOISE, Panel
from monitor.kinds.borehole.ground.sampling import frequencies, origin_s, record_length_s
from monitor.kinds.borehole.ground.tops import find_tops, weakest_top
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.physics.layered import Medium
from monitor.site import Site

# Unknowns² × receivers × frequencies is kept below this by leaving out receivers, down to this many.
_MAX_WORK, _MIN_RECEIVERS = 3e9, 50
# Beds slow every later match, so they are kept only if they explain this share of a typical trace's rms.
_BEDS_MUST_EXPLAIN = 0.016
# Uniform layers that miss this much more of a trace than free beds do cannot say where the tops are.
_UNIFORM_MISFIT = 0.12
# A top that was read from beds is unsure by this share of a bed.
_TOP_SD_BEDS = 0.55
# No residual shows a slight dip, or scattering that passes for loss, so velocity and loss are unsure by these
# shares. Loss is more so in a layer read from beds, which may be two.
_VELOCITY_SD, _LOSS_SD, _LOSS_SD_FOUND = 0.0006, 0.03, 0.08
# Above the first receiver, a free source or free beds can mimic any multiple, which leaves these shares.
_UNSEEN_VELOCITY_SD, _UNSEEN_LOSS_SD = 0.04, 0.2


def learn(well: Well, band: Band, site: Site) -> Ground:
    profile = starting.first_break_profile(well, band)
    origin = origin_s(profile, well, site)
    length_s = min(record_length_s(profile, well, band), well.length_s(band) - origin)
    omega = frequencies(band, length_s)
    unknowns = 2 * len(starting.bed_tops(np.zeros(1), profile, well.depth_m[-1], band))
    affordable = max(_MIN_RECEIVERS, int(_MAX_WORK / unknowns**2 / len(omega)))
    well = well.select(np.unique(np.linspace(0, len(well.pick_s) - 1, affordable).round().astype(int)))
    panel = Panel.of(well.spread(site.acquisition), omega, well.spectra(band, omega, origin, length_s))
    panel = replace(panel, delay_sd_s=well.timing_sd_s(band))
    noise = well.like_noise(band).spectra(band, omega, origin, length_s)

    guess = starting.with_log(profile, site.well_log, band) if site.well_log else profile
    if site.layers:
        top_m = np.array([layer.top_m for layer in site.layers])
        layers = fitting.uniform_layers(top_m, well, panel, band)
        beds = fitting.bedded_layers(top_m, [guess, replace(layers.medium, top_m=top_m)], panel, band)
        best = _simpler(layers, beds)
    else:
        best = _discover(guess, well, panel, band)
    best = match.descend(fitting.with_smooth_source(best, band), max_steps=3, tolerance=1e-4)
    return _summarise(best, noise, site)


def _discover(guess: Medium, well: Well, panel: Panel, band: Band) -> Match:
    """Beds that straddle a top ring around it, so tops are read again once beds end on them."""
    beds = fitting.free_beds(guess, panel, band)
    top_m = _tops_of(beds, well, band)
    layers = fitting.uniform_layers(top_m, well, panel, band)
    if _explained(layers, beds) < _UNIFORM_MISFIT:
        while weakest := weakest_top(layers.medium, band.period_s):
            top_m = np.delete(top_m, weakest)
            layers = fitting.uniform_layers(top_m, well, panel, band)
        top_m = layers.medium.top_m
    beds = fitting.bedded_layers(top_m, [beds.medium, layers.medium], panel, band)
    if _simpler(layers, beds) is layers:
        return layers
    again_m = _tops_of(beds, well, band)
    return beds if np.array_equal(again_m, top_m) else fitting.regrouped(beds, again_m)


def _tops_of(beds: Match, well: Well, band: Band) -> Floats:
    """Near the source, a slight error of geometry looks like a top, so none is sought there."""
    wavelength_m = (
        float(np.median(beds.medium.velocity_m_s[beds.medium.bed_at(well.depth_m[:5])])) * band.period_s
    )
    from_m = max(well.depth_m[0], np.clip(2.5 * well.offset_m[0], wavelength_m / 3, 1.5 * wavelength_m))
    return np.append(0.0, find_tops(beds.medium, band.period_s, from_m, well.depth_m[-1]))


def _explained(layers: Match, beds: Match) -> float:
    """The share of a trace's rms that only beds explain, less the noise that they fit."""
    fitted_noise = min(beds.unknowns.size / beds.panels[0].observed.size, 0.5)
    power = layers.predictions[0].misfit ** 2 - beds.predictions[0].misfit ** 2 / (1 - fitted_noise)
    return float(np.sqrt(max(power, 0.0)))


def _simpler(layers: Match, beds: Match) -> Match:
    return beds if _explained(layers, beds) > _BEDS_MUST_EXPLAIN else layers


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
    top_m = medium.top_m[first_beds]
    share, step = time_shares(medium, top_m, depth_m[-1]), np.tile(impedance_steps(medium, top_m), 2)
    # Most of a large misfit lies in events that say little of a layer's mean, hence the root.
    covariance = fit.formal_covariance() * DAMPED_NOISE * (1 + 2 * np.sqrt(prediction.coherent_excess()))
    v, both = unknowns.velocity, slice(0, unknowns.density.stop)
    found_in_beds = not site.layers and not unknowns.with_tops
    unseen = np.clip((depth_m[0] - top_m) / np.diff(top_m, append=max(depth_m[-1], top_m[-1] + 1)), 0, 1)
    unseen *= prediction.panel.source_shape is None or not unknowns.with_tops
    loss_share = np.hypot(_LOSS_SD_FOUND if found_in_beds else _LOSS_SD, _UNSEEN_LOSS_SD * unseen)
    loss_sd = loss_share * medium.loss[first_beds]
    velocity_variance = np.diag(share @ covariance[v, v] @ share.T) + _VELOCITY_SD**2
    return Ground(
        medium=medium,
        first_beds=first_beds,
        depth_range_m=depth_m[[0, -1]],
        velocity_sd=np.sqrt(velocity_variance + (_UNSEEN_VELOCITY_SD * unseen) ** 2),
        loss_covariance=covariance[unknowns.loss, unknowns.loss] + np.diag(loss_sd**2),
        top_sd_m=np.diff(medium.top_m, prepend=0)[first_beds] * _TOP_SD_BEDS * found_in_beds,
        reflection_sd=np.sqrt(np.diag(step @ covariance[both, both] @ step.T)) / 2,
        misfit=prediction.misfit_beyond(noise),
    )
