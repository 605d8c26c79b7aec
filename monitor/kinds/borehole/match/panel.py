"""One well's spectra, and how much each part of each trace counts.

A match is computed in frequency and judged in time. Each sample is weighted by the *clutter* around it: the
power that the match leaves there. Shear waves that the model misses, tube waves, ringing and bursts of noise
so lose their say, without being named.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats, Mask
from monitor.kinds.borehole.records.well import LEAD_PERIODS, Well
from monitor.physics.band import Band
from monitor.physics.filters import ramp, window

# This bounds the time and memory of a match, at the cost of the latest multiples in the deepest wells.
_MAX_FREQUENCIES = 160
# Damping over a window, in nepers. What comes later wraps round into it, weaker by this much.
_DAMPING = 3.5
# The wavenumber sum is no more exact than this share of a trace's peak, so no sample is weighted as if it
# were.
_ACCURACY = 3e-4
# Each end of the band fades over this share of it, so that an event stays in its place in time.
_FLANK = 0.12


def frequencies(band: Band, after_s: float) -> Complexes:
    """Complex angular frequencies for windows that last this long after the direct wave, if they can."""
    width_hz = band.high_hz - band.low_hz
    wanted = width_hz * (after_s + 3 * LEAD_PERIODS * band.period_s)
    count = fft.next_fast_len(int(np.clip(wanted, 24, _MAX_FREQUENCIES)))
    step_hz = width_hz / count
    return np.asarray(
        2 * np.pi * (band.low_hz + step_hz * (np.arange(count) + 0.5)) - 1j * _DAMPING * step_hz
    )


def power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


@dataclass(frozen=True, eq=False)
class Panel:
    band: Band
    omega: Complexes
    observed: Complexes
    """Shape (traces, frequencies), with time counted from the source."""
    arrival_s: Floats
    """Of each direct wave."""
    recorded_s: Floats
    """How long each trace goes on after it."""
    colour: Floats
    """The weight of each frequency."""
    weight: Floats
    """One over the rms of the clutter, by trace and sample."""
    foreseen: Floats | float = 0.0
    """Power that counts as clutter whatever the residual is, as a share of the direct wave's."""

    @classmethod
    def of(cls, well: Well, band: Band, omega: Complexes, origin_s: float) -> Self:
        """At first, only the direct wave counts, and is expected to fit to a tenth."""
        observed, flat = well.spectra(band, omega, origin_s), np.ones(1, np.float32)
        panel = cls(
            band,
            omega,
            observed,
            well.pick_s - origin_s,
            well.length_s - well.pick_s,
            _fade(len(omega)),
            flat,
        )
        return replace(panel, weight=(10 * panel.direct / panel.peak).astype(np.float32))

    @cached_property
    def lag_s(self) -> Floats:
        """The time of each sample after the direct wave."""
        step_s = 2 * np.pi / (self.omega[1] - self.omega[0]).real / len(self.omega)
        return np.asarray(step_s * np.arange(len(self.omega)) - (LEAD_PERIODS + 1) * self.band.period_s)

    @cached_property
    def direct(self) -> Floats:
        """A window around the direct wave."""
        return window(self.lag_s / self.band.period_s, -1.0, 0.75, 1.0).astype(np.float32)

    @cached_property
    def recorded(self) -> Mask:
        return np.asarray(self.lag_s < self.recorded_s[:, None] - 1.5 * self.band.period_s)

    @cached_property
    def peak(self) -> Floats:
        return np.asarray(np.abs(self.in_time(self.observed) * self.direct).max(axis=1, keepdims=True))

    @cached_property
    def turn(self) -> Complexes:
        """What puts each direct wave at lag 0, and weights the frequencies."""
        angle = np.outer(self.arrival_s + self.lag_s[0], self.omega.real)
        return np.asarray(self.colour * np.exp(1j * angle), np.complex64)

    def noise_of(self, well: Well) -> Complexes:
        """Random spectra as strong as the noise of the well that this panel holds."""
        return well.like_noise(self.band).spectra(self.band, self.omega, well.pick_s[0] - self.arrival_s[0])

    def in_time(self, spectra: Complexes) -> Complexes:
        """Complex traces, one sample for each frequency."""
        return np.asarray(fft.ifft(spectra.astype(np.complex64) * self.turn, norm="ortho"))

    def whiten(self, spectra: Complexes) -> Complexes:
        """In time, and weighted so that clutter has unit power."""
        return np.asarray(self.in_time(spectra) * self.weight)

    def whiten_columns(self, columns: Complexes, factor: Complexes, rows: slice = slice(None)) -> Floats:
        """`whiten` each column times the factor, from (trace, frequency, column) to (trace, real or imaginary
        sample, column), scaled so that clutter has unit variance."""
        traces = fft.ifft(
            columns * (factor[rows] * self.turn[rows])[..., None], axis=1, norm="ortho", overwrite_x=True
        )
        traces *= (np.float32(np.sqrt(2)) * self.weight[rows])[..., None]
        return np.concatenate([traces.real, traces.imag], axis=1, dtype=float)

    def local_power(self, spectra: Complexes) -> Floats:
        """Over a period or two around each sample, as a share of the direct wave's."""
        half_width = round(1.5 * self.band.period_s / (self.lag_s[1] - self.lag_s[0]))
        return _smoothed(power(self.in_time(spectra) / self.peak), half_width)

    def background(self, powers: Floats) -> Floats:
        """The steady noise in these powers, by trace and sample, as the damping leaves it."""
        damped = np.exp(2 * self.omega[0].imag * self.lag_s).astype(np.float32)
        ordered = np.sort(np.where(self.recorded, powers / damped, np.inf))
        # The median of an exponential distribution is ln 2 of its mean.
        middle = np.take_along_axis(ordered, self.recorded.sum(axis=1, keepdims=True) // 2, axis=1)
        return np.asarray(middle / np.float32(np.log(2)) * damped)

    def scaled(self, spectra: Complexes, gain: Floats) -> Complexes:
        """These spectra with a gain for each sample of time."""
        return np.asarray(fft.fft(self.in_time(spectra) * gain, norm="ortho") / self.turn, np.complex64)

    def reweighted(self, residual: Complexes) -> Self:
        """With the weights that these residual spectra call for."""
        fade = _fade(len(self.omega))
        spectrum = power(fft.fft(self.whiten(residual))).mean(axis=0) / self.colour**2
        spectrum = _smoothed(spectrum * fade**2, len(fade) // 8) / _smoothed(fade**2, len(fade) // 8)
        panel = replace(self, colour=(fade * np.sqrt(spectrum.min() / spectrum)).astype(np.float32))

        noise = panel.background(power(panel.in_time(residual) / panel.peak))
        own = panel.local_power(residual)
        shared = ndimage.median_filter(own, (5, 1), mode="mirror")
        clutter = np.maximum(np.maximum(noise, shared), own / 2) + self.foreseen + _ACCURACY**2
        weight = self.recorded * np.sqrt(np.mean(fade**2) / clutter) / panel.peak
        return replace(panel, weight=weight.astype(np.float32))


def _fade(count: int) -> Floats:
    place = (np.arange(count) + 0.5) / count
    return (0.02 + 0.98 * ramp(np.minimum(place, 1 - place), 0.0, _FLANK)).astype(np.float32)


def _smoothed(values: Floats, half_width: int) -> Floats:
    """By a triangle, along the last axis."""
    weights = np.bartlett(2 * max(half_width, 2) + 3)
    return np.asarray(ndimage.convolve1d(values, weights / weights.sum(), mode="mirror"))
