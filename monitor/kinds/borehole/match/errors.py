"""How sure a match is, measured from its own residual.

The weights say how large the clutter is, which gives the error if clutter were random from trace to trace.
Waves that the model misses are not random: they line up, and do not average away. So the residual is slid
along in time under the direct wave, and the match is solved again for each position. Every such *replica* is
an error that clutter of the real kind could have caused. An error bar is the larger of the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from monitor.gather import Floats
from monitor.kinds.borehole.match.prior import Prior, inverse
from monitor.kinds.borehole.match.solver import Step
from monitor.kinds.borehole.match.view import Linear

# The residual is slid by these numbers of periods. The first row shows distortion of the direct wave itself,
# which is the same as leaving out parts of the band. The second shows other waves.
_SLIDES = np.array([[-1.0, -0.7, -0.4, 0.4, 0.7, 1.0], [1.5, 2.0, 2.5, 3.0, 3.5, 4.0]])


@dataclass(frozen=True, eq=False)
class Solution:
    """Values, and their errors in parts."""

    values: Floats
    noise: Floats
    """The covariance from random clutter."""
    assumed: Floats
    """The covariance of what the data leave to the prior."""
    replicas: Floats
    """By (value, replica)."""
    unshown: Floats
    """The covariance of errors that no residual shows, and that every survey shares."""

    @classmethod
    def of(cls, step: Step, prior: Prior, pulls: Floats) -> Self:
        change, cautious = step.match.change, prior.cautious()
        pull = step.gradient + prior.precision @ (prior.mean - change)
        values = change + inverse(step.information + prior.precision) @ pull
        covariance = inverse(step.information + cautious.precision)
        assumed = covariance @ cautious.precision @ covariance
        return cls(values, covariance - assumed, assumed, covariance @ pulls, 0 * assumed)

    def combined(self, weights: Floats) -> "Solution":
        """For sums of the values, one for each row of weights."""
        noise, assumed, unshown = (weights @ x @ weights.T for x in (self.noise, self.assumed, self.unshown))
        return Solution(weights @ self.values, noise, assumed, weights @ self.replicas, unshown)

    def variances(self, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """Of each value, or of each such sum: in all, and the part that is random."""
        weights = np.eye(len(self.values)) if weights is None else weights
        parts = (self.noise, self.assumed, self.unshown)
        noise, assumed, unshown = (np.maximum(np.sum(weights @ x * weights, axis=1), 0) for x in parts)
        return np.maximum(
            noise, measured_variance(weights @ self.replicas)
        ) + assumed + unshown, noise + assumed

    @property
    def sd(self) -> Floats:
        return np.asarray(np.sqrt(self.variances()[0]))

    @property
    def covariance(self) -> Floats:
        """With the correlations of noise and prior, and the variances above."""
        formal = self.noise + self.assumed + self.unshown
        scale = self.sd / np.sqrt(np.maximum(np.diag(formal), 1e-300))
        return np.asarray(formal * np.outer(scale, scale))


def measured_variance(replicas: Floats) -> Floats:
    """Of each row, from whichever kind of replica errs most."""
    return np.asarray(np.mean(replicas.reshape(len(replicas), len(_SLIDES), -1) ** 2, axis=2).max(axis=1))


def replica_pulls(linears: Sequence[Linear]) -> Floats:
    """The gradient that each replica of the residual gives: (unknown, replica)."""
    pulls = []
    for linear in linears:
        panel = linear.view.panel
        turns = np.exp(1j * np.outer(panel.omega.real, _SLIDES.ravel() * panel.band.period_s))
        slid = fft.ifft(fft.fft(linear.view.residual)[..., None] * turns.astype(np.complex64), axis=1)
        replicas = np.repeat(slid, 2, axis=2)
        replicas[..., 1::2] *= 1j
        pulls.append(linear.gradients(replicas))
    return np.asarray(np.sum(pulls, axis=0))
