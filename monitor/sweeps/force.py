"""What the source truly did, where its pilot does not say: its clock's rate, and its harmonics.

Either fault spreads a record's energy beyond the short response that the ground has. So each is fitted to
leave least unexplained on the few clearest traces, whose spectra are called `probes` here.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, optimize

from monitor.gather import Complexes, Floats
from monitor.sweeps.deconvolution import Deconvolver, Grid
from monitor.sweeps.pilot import Pilot, Sweep
from monitor.sweeps.wavelet import Wavelet

MOST_DRIFT = 2e-4
"""Twice what the cheapest quartz clocks are sold to keep."""

_HARMONICS = (2, 3, 4)
# Each harmonic's size and phase follow a polynomial of this degree through the sweep.
_DEGREE = 2
# What the records cannot tell of a harmonic is held to about this share of the fundamental.
_HARMONIC_SD = 0.3
_STEPS = 3
# A fit is kept if it explains this many times what as many unknowns would by chance.
_CLEAR = 10.0


def clock_drift(
    grid: Grid, pilot: Pilot, sweep: Sweep, probes: Complexes, lags_s: tuple[float, float]
) -> float:
    """By what share the pilot's samples are further apart than it says, on the record's clock.

    This shows only in a sweep that passes each frequency twice. In any other it is a slight dispersion
    that all traces share, and so a part of the wavelet.
    """
    weight = Wavelet(sweep.low_hz, sweep.high_hz).spectrum(grid.frequency_hz)

    def misfit(drift: float) -> float:
        force = grid.of_pilot(replace(pilot, dt_s=pilot.dt_s * (1 + drift)))
        return float(np.linalg.norm(weight * Deconvolver(grid, force, *lags_s).unexplained(probes)))

    # Between trials, the sweep's end moves by half a cycle at most.
    step = min(MOST_DRIFT, 0.5 / (sweep.high_hz * (sweep.end_s - sweep.start_s)))
    best = min(np.linspace(-MOST_DRIFT, MOST_DRIFT, 1 + 2 * int(np.ceil(MOST_DRIFT / step))), key=misfit)
    bounds = (best - step, best + step)
    return float(optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": step / 200}).x)


def with_harmonics(
    grid: Grid, fundamental: Complexes, wavelet: Wavelet, probes: Complexes, lags_s: tuple[float, float]
) -> Complexes:
    """The force with the harmonics that the records show and the pilot lacks.

    Correlated with a clean pilot, each harmonic leaves a long false arrival: before the true one in an
    upsweep, and after it in a downsweep. These are Gauss-Newton steps, with the response projected out.
    """
    basis, weight = _harmonics(grid, fundamental, wavelet), wavelet.spectrum(grid.frequency_hz)
    if not len(basis):
        return fundamental
    samples = len(probes) * weight.sum()
    sizes, misfits = np.zeros(len(basis)), []
    for _ in range(_STEPS):
        deconvolver = Deconvolver(grid, fundamental + sizes @ basis, *lags_s)
        responses = deconvolver.spectra(deconvolver.responses(probes))
        left = _real(weight * (probes - deconvolver.force * responses))
        columns = np.array([_real(weight * deconvolver.unexplained(responses * row)) for row in basis])
        misfits.append(left @ left)
        prior = misfits[-1] / samples / _HARMONIC_SD**2
        step = np.linalg.solve(
            columns @ columns.T + prior * np.eye(len(basis)), columns @ left - prior * sizes
        )
        if step @ columns @ left < _CLEAR * len(basis) / samples * misfits[-1]:
            break
        sizes += step
    return np.asarray(fundamental + sizes @ basis)


def _real(spectra: Complexes) -> Floats:
    return np.ascontiguousarray(spectra, np.complex128).view(float).ravel()


def _harmonics(grid: Grid, fundamental: Complexes, wavelet: Wavelet) -> Complexes:
    """Spectra of the pilot with its phase multiplied, in phase and in quadrature, within the sweep's band."""
    finer = 2  # So that no harmonic is aliased.
    analytic = fft.ifft(fundamental, finer * grid.size)
    rows = []
    for order in (order for order in _HARMONICS if order * wavelet.low_hz < wavelet.high_hz):
        harmonic = fft.fft(np.abs(analytic) * np.exp(1j * order * np.angle(analytic)))[: len(fundamental)]
        across = np.interp(grid.frequency_hz, (order * wavelet.low_hz, wavelet.high_hz), (-1, 1))
        rows += list(legvander(across, _DEGREE).T * harmonic * (grid.frequency_hz < wavelet.high_hz))
    return np.array([turn * row for row in rows for turn in (1, 1j)])
