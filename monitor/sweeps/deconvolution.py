"""The response of a given length that best explains a record, by least squares.

A record d is the force p convolved with the ground's response h, plus noise. The normal equations are
R h = c, where R is the Toeplitz matrix of the force's autocorrelation and c its correlation with the record,
both over the response's few seconds. Dividing spectra would solve for a response as long as the record, and
so amplify the noise in every notch that running up and then down puts in an orbital sweep's spectrum.

R is the same for every trace. Its inverse follows from its first column x (Gohberg and Semencul):
x₀ R⁻¹ = A Aᵀ - B Bᵀ, where A and B are lower triangular Toeplitz matrices with first columns x and
(0, xₙ₋₁, ..., x₁). Each product is a convolution, so a trace costs a few short transforms.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, linalg, signal

from monitor.gather import Complexes, Floats
from monitor.sweeps.pilot import Pilot

# Of the force's greatest power. An orbital sweep has a hundred times this at a tenth of its top speed.
_DAMPING = 1e-6
# Chains pick arrivals between samples, which takes eight a period in the middle of the band.
_SAMPLES_A_CYCLE = 4


@dataclass(frozen=True)
class Grid:
    """The frequencies at which a record is worked on, which stop well above the sweep's."""

    size: int
    dt_s: float
    decimation: int

    @classmethod
    def spanning(cls, length_s: float, recorded_s: float, high_hz: float) -> Self:
        decimation = 2 ** max(0, int(np.log2(1 / (_SAMPLES_A_CYCLE * high_hz * recorded_s))))
        dt_s = decimation * recorded_s
        return cls(2 * fft.next_fast_len(int(length_s / dt_s / 2) + 1, real=True), dt_s, decimation)

    @cached_property
    def frequency_hz(self) -> Floats:
        return np.asarray(fft.rfftfreq(self.size, self.dt_s))

    def of_traces(self, samples: Floats) -> Complexes:
        spectra = fft.rfft(samples - samples.mean(axis=1, keepdims=True), self.size * self.decimation)
        return np.asarray(spectra[:, : len(self.frequency_hz)] / self.decimation)

    def of_pilot(self, pilot: Pilot) -> Complexes:
        """At whatever rate and start it has."""
        frequency_hz = self.frequency_hz[self.frequency_hz <= 0.5 / pilot.dt_s]
        samples = pilot.samples - pilot.samples.mean(dtype=float)
        spectrum = signal.zoom_fft(
            samples, frequency_hz[-1], len(frequency_hz), fs=1 / pilot.dt_s, endpoint=True
        )
        spectrum *= np.exp(-2j * np.pi * frequency_hz * pilot.start_s) * pilot.dt_s / self.dt_s
        return np.pad(spectrum, (0, len(self.frequency_hz) - len(spectrum)))


class Deconvolver:
    """For one force, and responses that lie between two lags."""

    def __init__(self, grid: Grid, force: Complexes, first_s: float, last_s: float) -> None:
        self.grid, self.force = grid, force
        self.lags = np.arange(int(np.floor(first_s / grid.dt_s)), int(last_s / grid.dt_s) + 1)
        power, count = np.abs(force) ** 2, len(self.lags)
        column = fft.irfft(power / power.max() + _DAMPING, grid.size)[:count]
        inverse = linalg.solve_toeplitz(column, np.eye(1, count)[0])
        self._size = fft.next_fast_len(2 * count, real=True)
        columns = np.array([inverse, np.append(0, inverse[:0:-1])]) / np.sqrt(inverse[0])
        self._factors = fft.rfft(columns, self._size)
        self._matched = force.conj() / power.max()

    def responses(self, spectra: Complexes) -> Floats:
        """Outside the sweep's band they hold amplified noise, which a wavelet must take away."""
        correlations = fft.irfft(spectra * self._matched.astype(spectra.dtype), self.grid.size)[:, self.lags]
        given, count = fft.rfft(correlations.astype(float), self._size), len(self.lags)
        first, second = (
            factor * fft.rfft(fft.irfft(factor.conj() * given, self._size)[:, :count], self._size)
            for factor in self._factors
        )
        return np.asarray(fft.irfft(first - second, self._size)[:, :count])

    def spectra(self, responses: Floats) -> Complexes:
        padded = np.zeros((len(responses), self.grid.size))
        padded[:, self.lags] = responses
        return np.asarray(fft.rfft(padded))

    def unexplained(self, spectra: Complexes) -> Complexes:
        return spectra - self.force * self.spectra(self.responses(spectra))
