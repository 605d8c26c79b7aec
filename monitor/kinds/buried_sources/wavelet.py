"""Tell a source's own spectrum from the ripple that layers put on it.

A wavelet is short, so its power spectrum is a sum of cosines whose lags are no longer than it is. That holds
whatever notches or resonances it has, though its logarithm is then far from smooth. The layers' reflections
lie at longer lags, from the first layer's two-way time on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.gather import Floats

# A wavelet may last this share of the first layer's two-way time, and up to so many periods.
_OF_FIRST_LAYER, _MOST_PERIODS = 0.7, 5.0
# Sums of short lags are kept until they are this much weaker within the band than the strongest.
_LEAST_SINGULAR = 0.01
# In a notch, the fit is good to about this share of the level around it.
_NOTCH_FLOOR = 0.1
# Noise with this share of the signal's power does as much harm as what flat layers leave out.
_HARMFUL_NOISE = 0.01
# Level and shape can stand in for each other, so each step of the level is damped by this share.
_STEADYING = 0.01
_DEGREE, _STEPS = 4, 5


def longest_s(first_layer_s: float, centre_hz: float) -> float:
    return min(_OF_FIRST_LAYER * first_layer_s, _MOST_PERIODS / centre_hz)


def _smooth_columns(frequency_hz: Floats, degree: int) -> Floats:
    centred = 2 * (frequency_hz - frequency_hz.mean()) / np.ptp(frequency_hz)
    return np.asarray(
        np.linalg.qr(np.column_stack([np.vander(centred, degree + 1), np.log(frequency_hz)]))[0]
    )


def smooth_part(power: Floats, frequency_hz: Floats, degree: int = _DEGREE) -> Floats:
    """What a plain pulse can explain of each power spectrum: in logarithms, a polynomial in f, and ln f."""
    basis = _smooth_columns(frequency_hz, degree)
    floor = 1e-12 * power.max(axis=-1, keepdims=True)
    return np.asarray(np.exp(np.log(np.maximum(power, floor)) @ basis @ basis.T))


def _short_columns(frequency_hz: Floats, length_s: float) -> Floats:
    """They span the ripple of every lag up to this length."""
    turns = 2 * np.pi * np.outer(frequency_hz, np.linspace(0, length_s, len(frequency_hz)))
    columns, sizes, _ = np.linalg.svd(np.hstack([np.cos(turns), np.sin(turns)]), full_matrices=False)
    return np.asarray(columns[:, sizes > _LEAST_SINGULAR * sizes[0]])


@dataclass(frozen=True, eq=False)
class Wavelets:
    """Each source's power spectrum, as a smooth level times a sum of short lags. By (source, frequency)."""

    frequency_hz: Floats
    length_s: float
    level: Floats
    shape: Floats
    trust: Floats
    """From 1 down to 0, where the wavelet has a notch or is lost in noise."""

    @classmethod
    def fitted(
        cls, power: Floats, noise: Floats, layered: Floats, frequency_hz: Floats, length_s: float
    ) -> Self:
        """Given the ripple of the layers. `power` is that of the signal, and may be negative in noise."""
        # A Ricker wavelet is a parabola and ln f, which cannot bend into a notch.
        level = smooth_part(np.abs(power) + noise, frequency_hz, 2)
        noise = smooth_part(noise + 1e-9 * level, frequency_hz, 2)
        if length_s:
            level, shape = _shaped(power, noise, layered, level, frequency_hz, length_s)
        else:
            level = smooth_part((np.abs(power) + noise) / np.maximum(layered, _NOTCH_FLOOR), frequency_hz)
            shape = np.ones(power.shape)
        trust = shape**2 / (shape**2 + shape * noise / level / _HARMFUL_NOISE + (2 * _NOTCH_FLOOR) ** 2)
        return cls(frequency_hz, length_s, level, shape, trust / trust.max(axis=1, keepdims=True))

    @property
    def power(self) -> Floats:
        return self.level * self.shape

    def freedom(self, shares: Floats) -> Floats:
        """Columns that span what other wavelets would do to the log spectrum of a stack with these shares."""
        short = (
            _short_columns(self.frequency_hz, self.length_s) * np.sum(shares / self.shape, axis=0)[:, None]
        )
        return np.hstack([_smooth_columns(self.frequency_hz, _DEGREE), short])


def _shaped(
    power: Floats, noise: Floats, layered: Floats, level: Floats, frequency_hz: Floats, length_s: float
) -> tuple[Floats, Floats]:
    """Level and shape, by reweighted least squares. The level holds still until there is a shape."""
    short, smooth = _short_columns(frequency_hz, length_s), _smooth_columns(frequency_hz, _DEGREE)
    count, shape = short.shape[1], np.ones(power.shape)
    of_level = np.diag(np.arange(count + smooth.shape[1]) >= count)
    for step in range(_STEPS):
        columns = [np.broadcast_to(short, (len(power), *short.shape)), smooth * shape[..., None] * (step > 0)]
        design = layered[..., None] * np.concatenate(columns, axis=-1)
        variance = (shape**2 + shape * noise / level / _HARMFUL_NOISE + _NOTCH_FLOOR**2) * (
            layered**2 + _NOTCH_FLOOR
        )
        weighted = (design / variance[..., None]).swapaxes(1, 2)
        normal = weighted @ design
        normal += _STEADYING * np.trace(normal, axis1=1, axis2=2)[:, None, None] * of_level
        amounts = np.linalg.solve(normal, weighted @ (power / level)[..., None])[..., 0]
        shape = np.maximum(amounts[:, :count] @ short.T, _NOTCH_FLOOR**2)
        level = level * np.exp(np.clip(amounts[:, count:] @ smooth.T, -1, 1))
    return level, shape
