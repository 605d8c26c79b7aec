"""Traces aligned on their direct arrivals, which then stand for the source in all that follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.physics.filters import window
from monitor.physics.pulses import Pulses

MIN_ECHO_SD = 7.0
"""An echo is there if it stands this many errors high. In noise, the best of many lags reaches 5."""

# A window is flat for this share of its reach, and then fades.
_FLAT_SHARE = 0.75
# A spectrum is strong within this many standard deviations of its mean frequency.
_STRONG_SD = 1.5


@dataclass(frozen=True, eq=False)
class AlignedTraces:
    """Traces shifted by whole samples, so that every direct arrival peaks `reach_s` after the first."""

    samples: Floats
    pulses: Pulses
    """As they were before the shift."""
    reach_s: float
    """How far an arrival's window reaches either side of it."""
    offset_m: Floats

    @classmethod
    def aligned(cls, pulses: Pulses, offset_m: Floats, reach_s: float) -> "AlignedTraces":
        lead, n_samples = round(reach_s / pulses.dt_s), pulses.samples.shape[1]
        starts = np.round(pulses.arrival_s / pulses.dt_s).astype(int)
        padded = np.pad(pulses.samples, ((0, 0), (lead, n_samples)))
        samples = np.take_along_axis(padded, starts[:, None] + np.arange(n_samples), axis=1)
        return cls(samples, pulses, max(lead, 1) * pulses.dt_s, offset_m)

    def until(self, delay_s: float) -> "AlignedTraces":
        """Cut after the window of an arrival with this delay."""
        return replace(self, samples=self.samples[:, : int((delay_s + 2 * self.reach_s) / self.dt_s) + 2])

    def thinned(self, count: int) -> "AlignedTraces":
        """This many traces, spread from the first to the last."""
        return self.select(np.unique(np.linspace(0, len(self.samples) - 1, count).round().astype(int)))

    def select(self, kept: Indices | Mask) -> "AlignedTraces":
        return AlignedTraces(self.samples[kept], self.pulses.select(kept), self.reach_s, self.offset_m[kept])

    def window(self, delay_s: Floats | float) -> Floats:
        flat_s = _FLAT_SHARE * self.reach_s
        return window(self.delay_s, delay_s - flat_s, delay_s + flat_s, self.reach_s - flat_s)

    def spectra(self, samples: Floats) -> Complexes:
        return np.asarray(fft.rfft(samples, self.size)[..., : len(self.frequency_hz)])

    def traces(self, spectra: Complexes) -> Floats:
        return np.asarray(fft.irfft(spectra, self.size)[..., : len(self.delay_s)])

    def moments(self, power: Floats) -> tuple[float, float]:
        """The mean frequency of a power spectrum, and the standard deviation about it."""
        mean_hz = float(np.average(self.frequency_hz, weights=power))
        return mean_hz, float(np.sqrt(np.average((self.frequency_hz - mean_hz) ** 2, weights=power)))

    def signal_to_noise(self, modelled: Complexes, departure: Complexes) -> Floats:
        """An echo's amplitude over its error, from spectra of shape (..., traces, frequencies)."""
        scores = np.sum(departure * modelled.conj(), axis=-1) * self.weights
        error = np.sqrt(np.sum(np.abs(scores) ** 2, axis=-1) / 2) + np.finfo(float).eps
        return np.asarray(np.sum(np.abs(modelled) ** 2, axis=-1) @ self.weights / error)

    @property
    def dt_s(self) -> float:
        return self.pulses.dt_s

    @property
    def recorded_s(self) -> Floats:
        """How long each trace runs after its direct arrival. Zeros follow."""
        return np.asarray(self.pulses.times_s[-1] - np.maximum(self.pulses.arrival_s, self.reach_s))

    @cached_property
    def weights(self) -> Floats:
        return self.pulses.weights

    @cached_property
    def width_s(self) -> float:
        return float(np.median(self.pulses.width_s))

    @cached_property
    def delay_s(self) -> Floats:
        return self.dt_s * np.arange(self.samples.shape[1], dtype=float) - self.reach_s

    @cached_property
    def size(self) -> int:
        """Of the transform. It follows the length alone, so a survey's records share frequencies."""
        return int(fft.next_fast_len(3 * self.samples.shape[1] // 2, real=True))

    @cached_property
    def frequency_hz(self) -> Floats:
        frequency_hz = fft.rfftfreq(self.size, self.dt_s)
        return np.asarray(frequency_hz[: np.flatnonzero(self.pulses.band.response(frequency_hz))[-1] + 1])

    @cached_property
    def direct(self) -> Complexes:
        return self.spectra(self.samples * self.window(0.0))

    @cached_property
    def later(self) -> Floats:
        return np.asarray(self.samples * (self.delay_s > self.reach_s))

    @cached_property
    def power(self) -> Floats:
        """The direct arrivals' mean power spectrum."""
        return np.asarray(np.average(np.abs(self.direct) ** 2, axis=0, weights=self.weights))

    @property
    def dominant_hz(self) -> float:
        return self.moments(self.power)[0]


def fitting_range_hz(mean_hz: float, sd_hz: float) -> tuple[float, float]:
    """The band that holds most of a spectrum with these moments."""
    return max(mean_hz - _STRONG_SD * sd_hz, mean_hz / 4), mean_hz + _STRONG_SD * sd_hz
