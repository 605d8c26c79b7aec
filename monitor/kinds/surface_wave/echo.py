"""One arrival of a separated wave against an earlier one, which stands for the source."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats
from monitor.physics.aligned import fitting_range_hz
from monitor.physics.attenuation import SpectralRatio, propagator, spectral_ratio
from monitor.physics.filters import ramp
from monitor.physics.picking import peak

# A window is flat for this share of its reach, and then fades.
_FLAT_SHARE = 0.6
_OVERSAMPLING, _TRIAL_LAGS = 8, 101


def in_time(frequency_hz: Floats, spectrum: Complexes) -> tuple[Floats, Complexes]:
    """Times over one period, and the analytic signal of a spectrum at evenly spaced frequencies."""
    size = fft.next_fast_len(_OVERSAMPLING * len(frequency_hz))
    times_s = np.arange(size) / (size * (frequency_hz[1] - frequency_hz[0]))
    return times_s, fft.ifft(spectrum, size) * np.exp(2j * np.pi * frequency_hz[0] * times_s)


def strongest(frequency_hz: Floats, spectrum: Complexes) -> tuple[float, float]:
    """When the envelope peaks, within one period, and how long it stays above half its height."""
    times_s, signal = in_time(frequency_hz, spectrum)
    position, height = peak(np.abs(signal))
    above = np.roll(np.abs(signal), -round(float(position))) > height / 2
    return float(position * times_s[1]), float((np.argmin(above) + np.argmin(above[::-1])) * times_s[1])


def cut(frequency_hz: Floats, spectrum: Complexes, at_s: float, reach_s: float) -> Complexes:
    """The spectrum of what arrives within reach of a time."""
    times_s, signal = in_time(frequency_hz, spectrum * np.exp(2j * np.pi * frequency_hz * at_s))
    window = ramp(np.minimum(times_s, times_s[-1] + times_s[1] - times_s), reach_s, _FLAT_SHARE * reach_s)
    kept = fft.fft(signal * window * np.exp(-2j * np.pi * frequency_hz[0] * times_s))[: len(frequency_hz)]
    return np.asarray(kept * np.exp(-2j * np.pi * frequency_hz * at_s))


@dataclass(frozen=True, eq=False)
class Echo:
    frequency_hz: Floats
    early: Complexes
    late: Complexes

    def amplitude(self, transfer: Complexes | float = 1.0) -> complex:
        """Of the late arrival, against the early one after this path."""
        expected = self.early * transfer
        return complex(np.vdot(expected, self.late) / np.vdot(expected, expected))

    def misfit(self, transfer: Complexes) -> float:
        """What that amplitude leaves of the late arrival, against the early one after the path."""
        expected = self.early * transfer
        return float(
            np.linalg.norm(self.late - self.amplitude(transfer) * expected) / np.linalg.norm(expected)
        )

    def best(self, per_unit: Complexes, low: float, high: float) -> float:
        """The x in this range for which exp(per_unit x), turned by any angle, is the likeliest path."""
        trials = np.linspace(low, high, _TRIAL_LAGS)
        expected = self.early * np.exp(np.outer(trials, per_unit))
        position = peak(np.abs(expected.conj() @ self.late) / np.linalg.norm(expected, axis=1))[0]
        return float(np.interp(position, np.arange(_TRIAL_LAGS), trials))

    @cached_property
    def moments_hz(self) -> tuple[float, float]:
        """The mean of the frequencies that both hold, and the standard deviation about it."""
        power = np.abs(self.early * self.late) + np.finfo(float).tiny
        mean_hz = float(np.average(self.frequency_hz, weights=power))
        return mean_hz, float(np.sqrt(np.average((self.frequency_hz - mean_hz) ** 2, weights=power)))

    @property
    def band_hz(self) -> tuple[float, float]:
        return fitting_range_hz(*self.moments_hz)

    def spectral_ratio(self, delay_s: float, band_hz: tuple[float, float]) -> SpectralRatio | None:
        return spectral_ratio(self.frequency_hz, np.abs(self.early), np.abs(self.late), delay_s, band_hz)

    def time_and_loss(self, rough_s: float, band_hz: tuple[float, float], reference_hz: float) -> Floats:
        """Of the path between the two, from the slopes of phase and amplitude. NaN if the band is too narrow.

        A boundary may turn the phase by any constant angle.
        """
        fit = self.spectral_ratio(rough_s, band_hz)
        if fit is None:
            return np.full(2, np.nan)
        path = propagator(self.frequency_hz, rough_s, max(fit.loss, 0.0), reference_hz)
        period_s = 1 / self.moments_hz[0]
        left = Echo(self.frequency_hz, self.early * path, self.late)
        return np.array([rough_s + left.best(-2j * np.pi * self.frequency_hz, -period_s, period_s), fit.loss])
