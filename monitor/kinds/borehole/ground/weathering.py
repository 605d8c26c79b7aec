"""Search for the slow ground near the source, which no receiver samples.

It sets the time and shape of the direct shear wave, and the surface waves. Descent cannot find it, since
those are many cycles from any first guess. So a few numbers that describe it are searched for globally, at
low frequencies and on the upper receivers, with the deeper rock held as the P waves and their conversions
gave it.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ground import starting
from monitor.kinds.borehole.ground.fitting import Fitter
from monitor.kinds.borehole.match.panel import Panel, frequencies, power
from monitor.kinds.borehole.records.well import wavelength_m
from monitor.physics.medium import Medium, gardner
from monitor.physics.waves.response import response

# The search uses the band up to this multiple of the dominant frequency, and this many receivers, down to
# this many wavelengths below the first or as far as the source is offset.
_REACH, _TRACES, _WAVELENGTHS = 0.6, 16, 5
# Velocity falls towards the surface by up to this share, over between these numbers of wavelengths.
_MOST_FALL, _FALL_WAVELENGTHS = 0.85, (0.06, 1.0)
# P over S velocity in the top layer, from granite to wet clay; and at first, throughout.
_RATIOS, _FIRST_RATIO = (1.5, 4.0), 2.0
# The top layer's velocity may be off by this share.
_TOP_ERROR = 0.2
DEEP_ERRORS = (0.07, 0.35, 0.07)
"""And the deeper rock's shear velocity by this, in each attempt. Strong conversions hold it."""
# Until the search, shear waves are kept from leaving the ground above the receivers by this loss.
_SMOTHERING_LOSS = 0.2


def solid(medium: Medium, first_receiver_m: float) -> Medium:
    """With shear waves, but hardly a direct one: a wrong one would only add to the clutter."""
    shear_loss = np.where(medium.top_m < first_receiver_m, _SMOTHERING_LOSS, starting.TYPICAL_LOSS)
    return replace(medium, shear_m_s=medium.velocity_m_s / _FIRST_RATIO, shear_loss=shear_loss)


def search(fitter: Fitter, medium: Medium, top_m: Floats, attempt: int) -> Medium:
    """The medium with the weathering that fits best."""
    well, band, scale_m = fitter.wells[0], fitter.lower(_REACH), wavelength_m(fitter.band)
    first_m, origin_s = well.depth_m[0], starting.origin_s(well, medium)
    count = np.sum(well.depth_m <= first_m + max(_WAVELENGTHS * scale_m, well.offset_m[0]))
    well = well.select(np.unique((np.linspace(0, 1, _TRACES) ** 1.2 * (count - 1)).astype(int)))
    omega, spread = frequencies(band, 1.5 * (well.pick_s.max() - origin_s)), well.spread(fitter.acquisition)
    panel = Panel.of(well, band, omega, origin_s)
    observed = _balanced(panel.observed * panel.colour, 0.5)

    coarse_m = np.union1d(fitter.weathered_m, top_m[top_m < well.depth_m[-1]])
    coarse = replace(band, high_hz=band.high_hz / 1.5)
    beds = medium.resampled(
        starting.bed_tops(coarse_m, medium, well.depth_m[-1], coarse, len(fitter.weathered_m) - 1)
    )
    # The top layer ends at its declared base if that is near, and else anywhere around the first receiver.
    deepest_m = 3 * max(first_m, scale_m)
    base_m = (top_m[1],) * 2 if len(top_m) > 1 and top_m[1] < deepest_m else (first_m / 2, deepest_m)
    bounds = [
        (0, _MOST_FALL),
        np.log(scale_m * np.array(_FALL_WAVELENGTHS)),
        np.log(_RATIOS),
        (-_TOP_ERROR, _TOP_ERROR),
        (-DEEP_ERRORS[attempt], DEEP_ERRORS[attempt]),
        base_m,
    ]
    best = optimize.differential_evolution(
        lambda x: _misfit(observed, response(_weathered(beds, first_m, x), spread, omega, step=0.8)),
        bounds,
        popsize=8,
        maxiter=18,
        tol=0,
        recombination=0.9,
        init="halton",
        polish=False,
        seed=attempt,
    )
    return _weathered(medium.resampled(np.union1d(medium.top_m, fitter.weathered_m)), first_m, best.x)


def _weathered(beds: Medium, first_m: float, trial: Floats) -> Medium:
    fall, log_depth, log_ratio, top_error, deep_error, base_m = trial
    assert beds.shear_m_s is not None
    top, slower = beds.top_m < base_m, 1 - fall * np.exp(-beds.top_m / np.exp(log_depth))
    unweathered = beds.velocity_m_s[np.maximum(np.arange(len(top)), beds.bed_at(np.array([first_m])))]
    velocity = unweathered * slower * np.exp(top_error * top)
    ratio = np.where(top, np.exp(log_ratio), beds.velocity_m_s / beds.shear_m_s * np.exp(deep_error))
    # Slow ground is lossy, and more so for shear.
    loss = starting.TYPICAL_LOSS * (np.where(top, 1.3, 1) / slower) ** 1.5
    density = beds.density_kg_m3 * gardner(velocity) / gardner(beds.velocity_m_s)
    density = np.where(top, gardner(velocity), density)
    return Medium(beds.top_m, velocity, density, loss, beds.reference_hz, velocity / ratio, 1.4 * loss)


def _balanced(spectra: Complexes, whitening: float) -> Complexes:
    spectra = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    spectra = spectra / np.abs(spectra).mean(axis=0) ** whitening
    return np.asarray(spectra / np.linalg.norm(spectra, axis=1, keepdims=True))


def _misfit(observed: Complexes, modelled: Complexes) -> float:
    """The mean logarithm of the power that each trace keeps, under a free source and free gains."""
    modelled = _balanced(modelled, 1.0)
    cross, auto = observed * modelled.conj(), power(modelled)
    if not np.isfinite(cross).all():
        return 0.0
    source = np.linalg.svd(cross, full_matrices=False)[2][0]
    source = source * np.exp(0.5j * np.angle(np.sum((cross @ source.conj()) ** 2)))
    for _ in range(2):
        gain = (cross @ source.conj()).real / (auto @ power(source))
        source = gain @ cross / (gain**2 @ auto)
    return float(np.mean(np.log(1.03 - (cross @ source.conj()).real ** 2 / (auto @ power(source)))))
