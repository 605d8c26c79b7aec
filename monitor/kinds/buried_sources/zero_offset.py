"""The spectrum of the zero-offset trace that buried sources retrieve.

The virtual source and receiver are both a tapered group of the line's receivers. The group keeps the waves
that rise steeply, so the sum over sources is complete even where the sources are few or unevenly spread. Its
odd and even members are correlated with each other, so noise that they do not share adds no bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.buried_sources.events import SourcePanel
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


def smooth_basis(frequency_hz: Floats) -> Floats:
    """Columns that span the log spectrum of a short wavelet: a quartic in f, and ln f."""
    centred = 2 * (frequency_hz - frequency_hz.mean()) / np.ptp(frequency_hz)
    return np.asarray(np.linalg.qr(np.column_stack([np.vander(centred, 5), np.log(frequency_hz)]))[0])


def smooth_part(power: Floats, frequency_hz: Floats) -> Floats:
    """The part of each power spectrum that its wavelet can explain."""
    basis = smooth_basis(frequency_hz)
    floor = 1e-12 * power.max(axis=-1, keepdims=True)
    return np.asarray(np.exp(np.log(np.maximum(power, floor)) @ basis @ basis.T))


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
    power: Floats
    """Damped and divided by `wavelet`, by (source, frequency). Its ripple is all that the layers did."""
    wavelet: Floats
    weight: Floats

    @classmethod
    def form(cls, panels: Sequence[SourcePanel], bins: FrequencyBins) -> Self:
        """The panels share one sample interval, and each starts as long before its first arrival."""
        samples = np.zeros((len(panels), 2, max(panel.samples.shape[1] for panel in panels)))
        for beam, panel in zip(samples, panels, strict=True):
            end = panel.samples.shape[1]
            beam[:, :end] = (
                group_weights(panel.along_m) @ panel.samples * ramp(np.arange(end), end, 0.95 * end)
            )
        times_s = panels[0].dt_s * np.arange(samples.shape[2]) - panels[0].arrival_s.min()
        return cls.of(samples, times_s, bins)

    @classmethod
    def of(cls, samples: Floats, times_s: Floats, bins: FrequencyBins, weight: Floats | None = None) -> Self:
        odd, even = transform(samples, times_s, damped_hz(bins)).transpose(1, 0, 2)
        wavelet = smooth_part(np.abs(odd + even) ** 2 / 4, bins.frequency_hz)
        power = (odd * even.conj()).real / wavelet
        if weight is None:
            # Sources that are noisy, far to one side, or mixed with another event stand apart from the rest.
            strength = wavelet.mean(axis=1) / np.quantile(wavelet.mean(axis=1), _STRONG_QUANTILE)
            typical = np.median(power[strength >= 1], axis=0)
            variance = np.average((power - typical) ** 2, axis=1, weights=band_taper(bins))
            usual = np.quantile(variance[strength > _WEAK_SHARE], _EQUAL_QUANTILE) + 1e-12
            weight = np.minimum(strength / _WEAK_SHARE, 1) / np.maximum(variance, usual)
        return cls(bins, samples, times_s, power, wavelet, weight / weight.sum())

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
