"""What is assumed of the unknowns, with the sizes of some parts left for the data to say."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from monitor.gather import Floats, Indices


@dataclass(frozen=True, eq=False)
class Scatter:
    """A part of the covariance, `sd`² × `pattern` among these unknowns, whose `sd` is learnt."""

    among: Indices
    sd: float
    most_sd: float
    pattern: Floats | None = None
    """By default, they are independent."""
    least_score: float = 1.0
    """It shrinks away unless the data ask for it by this many standard deviations."""
    hidden: bool = False
    """Whether it could be there without showing. Error bars then allow for the most of it."""


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Floats
    known: Floats
    """The part of the covariance that is not learnt."""
    scatters: tuple[Scatter, ...] = ()

    @cached_property
    def covariance(self) -> Floats:
        total = self.known.copy()
        for part in self.scatters:
            if part.pattern is None:
                total[part.among, part.among] += part.sd**2
            else:
                total[np.ix_(part.among, part.among)] += part.sd**2 * part.pattern
        return total

    @cached_property
    def precision(self) -> Floats:
        return inverse(self.covariance)

    def cost(self, values: Floats) -> float:
        return float((values - self.mean) @ self.precision @ (values - self.mean))

    def widest(self) -> Self:
        """With the most of every scatter among several unknowns."""
        return replace(
            self, scatters=tuple(replace(x, sd=x.most_sd) if len(x.among) > 1 else x for x in self.scatters)
        )

    def cautious(self) -> Self:
        return replace(
            self, scatters=tuple(replace(x, sd=x.most_sd) if x.hidden else x for x in self.scatters)
        )

    def learnt(self, information: Floats, pull: Floats, rounds: int = 4) -> Self:
        """With the scatters that make the data likeliest, by the updates of MacKay (1992).

        The data's χ² is x · information · x - 2 x · pull.
        """
        prior = self
        for _ in range(rounds if self.scatters else 0):
            gain = prior.precision @ inverse(information + prior.precision)
            force, freedom = gain @ (pull - information @ prior.mean), gain @ information
            parts = []
            for part in prior.scatters:
                own = force[part.among]
                if part.pattern is None:
                    seen, expected = own @ own, freedom[part.among, part.among].sum()
                else:
                    block = freedom[np.ix_(part.among, part.among)]
                    seen, expected = own @ part.pattern @ own, np.sum(block * part.pattern)
                sd = (
                    part.sd * np.sqrt(max(seen, 0) / expected) / part.least_score if expected > 0 else part.sd
                )
                parts.append(replace(part, sd=float(np.clip(sd, 1e-3 * part.most_sd, part.most_sd))))
            prior = replace(prior, scatters=tuple(parts))
        return prior


def inverse(matrix: Floats) -> Floats:
    """Of a positive matrix whose unknowns differ widely in scale."""
    scale = np.outer(*[np.abs(np.diag(matrix)) ** -0.5] * 2)
    for ridge in 10.0 ** np.arange(-12, 1, 2):
        factor, failed = linalg.lapack.dpotrf(matrix * scale + ridge * np.eye(len(matrix)), lower=True)
        if not failed:
            break
    lower = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
    return np.asarray((lower + np.tril(lower, -1).T) * scale)
