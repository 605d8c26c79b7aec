"""The Ricker wavelet, in time and in frequency.

Spectra follow NumPy's sign: S(f) = ∫ s(t) exp(-2πi f t) dt, so `irfft(S) / dt_s` gives samples.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from monitor.gather import Floats


def ricker(times_s: Floats, peak_hz: float, delay_s: float = 0.0, phase_deg: float = 0.0) -> Floats:
    """A Ricker wavelet whose envelope peaks, at 1, at `delay_s`. Times may have any shape.

    With u = π f (t - delay) it is (1 - 2u²) exp(-u²) (Ricker 1953). A phase rotation mixes in its Hilbert
    transform, (2/√π) (u + (1 - 2u²) D(u)), where D is Dawson's integral.

    >>> ricker(np.array([0.04]), 25.0, delay_s=0.04, phase_deg=60.0).round(6)
    array([0.5])
    """
    u = np.pi * peak_hz * (times_s - delay_s)
    in_phase = (1 - 2 * u**2) * np.exp(-(u**2))
    if phase_deg == 0:
        return np.asarray(in_phase)
    quadrature = 2 / np.sqrt(np.pi) * (u + (1 - 2 * u**2) * special.dawsn(u))
    phase = np.radians(phase_deg)
    return np.asarray(np.cos(phase) * in_phase - np.sin(phase) * quadrature)


def ricker_spectrum(
    frequency_hz: NDArray[Any], peak_hz: float, delay_s: float = 0.0, phase_deg: float = 0.0
) -> NDArray[np.complex128]:
    """The Fourier transform of `ricker`, at frequencies that are not negative.

    They may be complex: f - iε/2π gives the transform of the wavelet damped by exp(-εt).
    """
    ratio = frequency_hz / peak_hz
    amplitude = 2 / (np.sqrt(np.pi) * peak_hz) * ratio**2 * np.exp(-(ratio**2))
    return np.asarray(amplitude * np.exp(1j * (np.radians(phase_deg) - 2 * np.pi * frequency_hz * delay_s)))
