"""A number with its two kinds of error, and the jackknife that finds the first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats

MIN_TRACES = 5
"""Fewer give no useful scatter, and so no error bar."""

# Groups of neighbouring traces that are left out in turn. More would cost time and tell little more.
_MAX_GROUPS = 20


@dataclass(frozen=True)
class Measured:
    value: float
    noise_sd: float
    """Differs from survey to survey."""
    model_sd: float = 0.0
    """What the method leaves out. It stays the same for as long as the waveforms do."""

    @property
    def sd(self) -> float:
        return float(np.hypot(self.noise_sd, self.model_sd))

    def scaled(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.noise_sd * abs(factor), self.model_sd * abs(factor))

    def widened(self, model_sd: float) -> "Measured":
        """With one more error of the method."""
        return Measured(self.value, self.noise_sd, float(np.hypot(self.model_sd, model_sd)))

    def dividing(self, numerator: float) -> "Measured":
        """The numerator over this, as a distance over a time.

        >>> Measured(2.0, 0.1).dividing(8.0)
        Measured(value=4.0, noise_sd=0.2, model_sd=0.0)
        """
        return self.scaled(numerator / self.value**2)


def measured(value: float, noise_sd: float, model_sd: float) -> Measured | None:
    """None unless all three are finite."""
    numbers = float(value), float(noise_sd), float(model_sd)
    return Measured(*numbers) if np.isfinite(numbers).all() else None


def pooled(values: Sequence[Measured | None]) -> Measured | None:
    """The weighted mean of those that are given.

    Noise averages down. Model error does not, and is no less than what noise leaves of their disagreement.
    """
    rows = [(each.value, each.noise_sd, each.model_sd, each.sd) for each in values if each]
    if not rows:
        return None
    value, noise_sd, model_sd, sd = np.transpose(rows)
    share = sd**-2 / np.sum(sd**-2)
    apart = share @ ((value - share @ value) ** 2 - noise_sd**2)
    model = max(share @ model_sd, np.sqrt(max(apart, 0.0)))
    return measured(share @ value, float(np.linalg.norm(share * noise_sd)), model)


def jackknife(estimate: Callable[[Floats], Floats], weights: Floats) -> tuple[Floats, Floats]:
    """Estimates from these trace weights, and their errors from leaving out each group of traces in turn.

    >>> values = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    >>> np.ravel(jackknife(lambda w: np.array([np.average(values, weights=w)]), np.ones(5)))
    array([3., 1.])
    """
    n_groups = min(len(weights), _MAX_GROUPS)
    group = np.arange(len(weights)) * n_groups // len(weights)
    without = np.array([estimate(weights * (group != left_out)) for left_out in range(n_groups)])
    return estimate(weights), jackknife_sd(without)


def jackknife_sd(without: Floats) -> Floats:
    """From the estimates without each group in turn.

    Errors from so few groups are themselves uncertain, so they are widened to the standard deviation of
    Student's t.
    """
    return np.asarray((len(without) - 1) * without.std(axis=0) / np.sqrt(len(without) - 3))
