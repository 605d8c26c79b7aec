"""The speed of a surface wave in one zone, from the direct waves that cross it in each direction.

Paths count along each wave's own direction of travel, from any origin, and each source has its own trigger.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from monitor.gather import Floats
from monitor.physics.aligned import AlignedTraces
from monitor.physics.measured import Measured, jackknife

# Phase slowness is sought within this share of the group slowness, which covers ordinary dispersion.
_SEARCH_SHARE = 0.4
# From one trial slowness to the next, the phase turns by this many radians over the whole line.
_SEARCH_STEP = 0.2
# Frequencies with less than this share of the greatest power hold no usable phase.
_WEAK_POWER = 0.02
_MAX_FREQUENCIES = 40
# What the near field and the windows' edges do to the phase from one end of a line to the other, in radians.
_PHASE_ERROR = 0.03


def group_slowness(paths_m: Sequence[Floats], times_s: Sequence[Floats]) -> float:
    """The median slope between picks half a line apart, which a few wild picks do not move. NaN if none.

    >>> group_slowness([np.arange(8.0)], [np.array([1.0, 3, 5, 99, 9, 11, 13, 15])])
    2.0
    """
    slopes: list[float] = []
    for path_m, time_s in zip(paths_m, times_s, strict=True):
        order, half = np.argsort(path_m), len(path_m) // 2
        first, second = order[:half], order[len(order) - half :]
        apart = path_m[second] > path_m[first]
        slopes += ((time_s[second] - time_s[first])[apart] / (path_m[second] - path_m[first])[apart]).tolist()
    return float(np.median(slopes)) if slopes else np.nan


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Phase slowness, as a parabola in the logarithm of frequency."""

    at_reference: Measured
    reference_hz: float
    coefficients: Floats
    band_hz: tuple[float, float]

    def slowness_s_m(self, frequency_hz: Floats) -> Floats:
        held_hz = np.clip(frequency_hz, *self.band_hz)
        return np.asarray(polynomial.polyval(np.log(held_hz / self.reference_hz), self.coefficients))


def phase_slowness(
    records: Sequence[AlignedTraces], paths_m: Sequence[Floats], group_s_m: float, reference_hz: float
) -> Dispersion:
    """The slowness that lines up the phases at each frequency. Doubling them removes polarity."""
    power = np.sum([record.power * len(record.weights) for record in records], axis=0)
    strong = np.flatnonzero(power[1:] > _WEAK_POWER * power.max()) + 1
    strong = strong[:: -(-len(strong) // _MAX_FREQUENCIES)]
    frequency_hz = records[0].frequency_hz[strong]
    angular = 2 * np.pi * frequency_hz
    doubled = np.concatenate([np.exp(2j * np.angle(record.unshifted[:, strong])) for record in records])
    path_m, trace_weights = np.concatenate(paths_m), np.concatenate([record.weights for record in records])
    source = np.repeat(np.eye(len(records)), [len(each) for each in paths_m], axis=0)
    length_m = max(float(np.ptp(each)) for each in paths_m)

    coarse = np.empty(len(strong))
    for index, radians_per_s in enumerate(angular):
        trials = (
            np.arange(
                1 - _SEARCH_SHARE,
                1 + _SEARCH_SHARE,
                _SEARCH_STEP / (radians_per_s * group_s_m * length_m + 1),
            )
            * group_s_m
        )
        steered = np.exp(2j * radians_per_s * np.outer(trials, path_m)) * trace_weights * doubled[:, index]
        coarse[index] = trials[np.argmax(np.abs(steered @ source).sum(axis=1))]
    turned = doubled * np.exp(2j * np.outer(path_m, angular * coarse))
    late_s = -np.angle(turned * (source @ (source.T @ turned)).conj()) / (2 * angular)

    def fit(weights: Floats) -> Floats:
        shares = source * weights[:, None]
        centred_m = path_m - source @ (path_m @ shares / np.maximum(shares.sum(axis=0), np.finfo(float).tiny))
        slowness = coarse + (weights * centred_m) @ late_s / (weights @ centred_m**2)
        certainty = angular * np.sqrt(power[strong])
        return np.asarray(
            polynomial.polyfit(
                np.log(frequency_hz / reference_hz), slowness, min(2, len(strong) - 1), w=certainty
            )
        )

    coefficients, sd = jackknife(fit, trace_weights)
    model_sd = _PHASE_ERROR / (np.average(angular, weights=power[strong]) * length_m)
    at_reference = Measured(float(coefficients[0]), float(sd[0]), float(model_sd))
    return Dispersion(
        at_reference, reference_hz, coefficients, (float(frequency_hz[0]), float(frequency_hz[-1]))
    )
