"""The spectrum of the zero-offset trace that buried sources retrieve.

The virtual source and receiver are both a tapered group of the line's receivers. The group keeps the waves
that rise steeply, so the sum over sources is complete even where the sources are few or unevenly spread. Its
odd and even members are correlated with each other, so noise that they do not share adds no bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.buried_sources.events import SourcePanel
from monitor.kinds.buried_sources.wavelet import Wavelets, smooth_part
from monitor.physics.correlation import end_taper
from monitor.physics.filters import ramp
from monitor.physics.interferometry import FrequencyBins, band_taper

# The last arrivals of a panel are damped by this much, in nepers, so that where it ends does not matter.
_DAMPING_NEPERS = 2.5
# A source under the group is as strong as this quantile of all. With less than this share of that power, it
# lies off the group's end, and fades out.
_STRONG_QUANTILE, _WEAK_SHARE = 0.8, 0.25
# The quietest sources, up to this quantile, weigh the same, since their own noise is only estimated.
_EQUAL_QUANTILE = 0.7
# Lengths that are tried for the wavelets, as shares of the longest. None at all is a smooth spectrum.
_LENGTHS = (0.0, 0.3, 0.5, 0.75, 1.0)
# The longest wavelets fit noise too, so shorter ones are as good if they leave this many times their misfit.
_AS_GOOD = 2.0
# They may also leave a ripple as small as what flat layers miss even on exact data.
_UNMODELLED = 0.005
# A ripple under this in the sources' log spectrum is weaker than that of any ghost that can be identified.
_PLAIN = 0.03


def damped_hz(bins: FrequencyBins) -> Complexes:
    """The complex frequencies at which a panel, damped by exp(-εt), is compared with a model."""
    return np.asarray(bins.frequency_hz - 1j * _DAMPING_NEPERS / (2 * np.pi * bins.period_s))


def group_weights(along_m: Floats) -> Floats:
    """Weights by (odd or even, receiver): a Hann window over the line, allowing for gaps in it."""
    weights = np.zeros((2, len(along_m)))
    for half in (0, 1):
        weights[half, half::2] = np.gradient(along_m[half::2]) * end_taper(along_m, 0.5)[half::2]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Beams:
    """What the group records of each source, with the source's spectrum and its weight in the sum."""

    bins: FrequencyBins
    samples: Floats
    """By (source, odd or even, time)."""
    times_s: Floats
    """From the first arrival."""
    cross: Floats
    """The damped cross-power of odd and even, by (source, frequency), like the next."""
    noise: Floats
    wavelets: Wavelets
    weight: Floats

    @classmethod
    def form(cls, panels: Sequence[SourcePanel], bins: FrequencyBins, length_s: float) -> Self:
        """The panels share one sample interval, and each starts as long before its first arrival."""
        samples = np.zeros((len(panels), 2, max(panel.samples.shape[1] for panel in panels)))
        for beam, panel in zip(samples, panels, strict=True):
            end = panel.samples.shape[1]
            beam[:, :end] = (
                group_weights(panel.along_m) @ panel.samples * ramp(np.arange(end), end, 0.95 * end)
            )
        times_s = panels[0].dt_s * np.arange(samples.shape[2]) - panels[0].arrival_s.min()
        return cls.of(samples, times_s, bins, length_s)

    @classmethod
    def of(
        cls,
        samples: Floats,
        times_s: Floats,
        bins: FrequencyBins,
        length_s: float,
        weight: Floats | None = None,
    ) -> Self:
        odd, even = transform(samples, times_s, damped_hz(bins)).transpose(1, 0, 2)
        cross, noise = (odd * even.conj()).real, np.abs(odd - even) ** 2 / 2
        wavelets = Wavelets.fitted(cross, noise, np.ones(cross.shape), bins.frequency_hz, length_s)
        wavelet, trust = wavelets.power, wavelets.trust
        if weight is None:
            # Sources that are noisy, far to one side, or mixed with another event stand apart from the rest.
            strength = wavelet.mean(axis=1) / np.quantile(wavelet.mean(axis=1), _STRONG_QUANTILE)
            power = 1 + trust * (cross / wavelet - 1)
            typical = np.median(power[strength >= 1], axis=0)
            variance = np.average((power - typical) ** 2, axis=1, weights=band_taper(bins))
            usual = np.quantile(variance[strength > _WEAK_SHARE], _EQUAL_QUANTILE) + 1e-12
            weight = np.minimum(strength / _WEAK_SHARE, 1) / np.maximum(variance, usual)
        return cls(bins, samples, times_s, cross, noise, wavelets, weight / weight.sum())

    def refitted(self, layered: Floats, length_s: float) -> Self:
        """With wavelets of this length, under this ripple of the layers."""
        wavelets = Wavelets.fitted(self.cross, self.noise, layered, self.bins.frequency_hz, length_s)
        return replace(self, wavelets=wavelets)

    def under(self, layered: Floats) -> Self:
        """With the shortest wavelets that will do, now that the ripple of the layers is known."""
        lengths_s = np.unique(self.wavelets.length_s * np.array(_LENGTHS))
        fits = [self.refitted(layered, length_s).wavelets for length_s in lengths_s]
        shares = self.weight[:, None] * fits[-1].trust
        trust = shares.sum(axis=0)
        misfits = [
            np.sum(
                band_taper(self.bins)
                * np.sum(shares * (self.cross / each.power - layered), axis=0) ** 2
                / trust
            )
            for each in fits
        ]
        enough = _AS_GOOD * misfits[-1] + _UNMODELLED**2 * band_taper(self.bins) @ trust
        return replace(self, wavelets=fits[int(np.argmax(np.array(misfits) <= enough))])

    def plainest(self) -> Self:
        """If the sources are all but plain pulses, with smooth wavelets, which take in no ghost."""
        own, smooth = self.wavelets, smooth_part(self.wavelets.power, self.bins.frequency_hz)
        ripple = self.weight @ np.log(own.power / smooth)
        if np.average(ripple**2, weights=band_taper(self.bins)) > _PLAIN**2:
            return self
        return replace(self, wavelets=replace(own, length_s=0.0, level=smooth, shape=np.ones_like(smooth)))

    @property
    def power(self) -> Floats:
        """Its ripple is all that the layers did."""
        return self.cross / self.wavelets.power

    @property
    def period_s(self) -> float:
        return 1 / self.bins.centre_hz

    @property
    def effective_count(self) -> float:
        """How many sources of equal weight these are worth."""
        return float(1 / np.sum(self.weight**2))


def transform(samples: Floats, times_s: Floats, frequency_hz: Complexes) -> Complexes:
    """The spectrum of real samples at complex frequencies."""
    kernel = np.exp(-2j * np.pi * np.outer(times_s, frequency_hz))
    return np.asarray((samples @ kernel.view(float)).view(complex))
