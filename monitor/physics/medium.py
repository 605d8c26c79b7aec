"""Flat beds, and what follows from them along the vertical."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from monitor.gather import Floats, Indices

GARDNER_EXPONENT = 0.25
"""From one rock to another, density goes as this power of velocity (Gardner et al. 1974)."""

_Values = TypeVar("_Values", float, Floats)


def gardner(velocity_m_s: _Values) -> _Values:
    """The density that is usual for this velocity."""
    density_kg_m3: _Values = 310 * velocity_m_s**GARDNER_EXPONENT
    return density_kg_m3


@dataclass(frozen=True, eq=False)
class Medium:
    """Uniform beds from the surface down. The last is a half-space."""

    top_m: Floats
    velocity_m_s: Floats
    density_kg_m3: Floats
    loss: Floats
    """1/Q."""
    reference_hz: float
    """The frequency at which the velocities hold."""
    shear_m_s: Floats | None = None
    """None, like the next, where waves are scalar."""
    shear_loss: Floats | None = None

    def one_way_time_s(self, depth_m: Floats) -> Floats:
        """Vertical travel time from the surface."""
        return self.integral(1 / self.velocity_m_s, depth_m)

    def integral(self, per_m: Floats, depth_m: Floats) -> Floats:
        """Integral from the surface of a quantity given for each bed."""
        at_top = np.concatenate([[0.0], np.cumsum(per_m[:-1] * np.diff(self.top_m))])
        bed = self.bed_at(depth_m)
        return np.asarray(at_top[bed] + per_m[bed] * (depth_m - self.top_m[bed]))

    def bed_at(self, depth_m: Floats) -> Indices:
        return np.maximum(np.searchsorted(self.top_m, depth_m, side="right") - 1, 0)

    def at_frequency(self, reference_hz: float) -> "Medium":
        """The same rock, with the velocities that its dispersion gives at another frequency."""
        ratio = (reference_hz / self.reference_hz) ** (1 / np.pi)
        shear_m_s = (
            None
            if self.shear_m_s is None or self.shear_loss is None
            else self.shear_m_s * ratio**self.shear_loss
        )
        return replace(
            self,
            velocity_m_s=self.velocity_m_s * ratio**self.loss,
            reference_hz=reference_hz,
            shear_m_s=shear_m_s,
        )

    def resampled(self, top_m: Floats, bottom_m: float = 0.0) -> "Medium":
        """Averages between these tops. The last is taken down to `bottom_m`, if that is below it."""
        edge_m = np.append(top_m, max(bottom_m, top_m[-1] + 1))

        def mean(values: Floats) -> Floats:
            return np.diff(self.integral(values, edge_m)) / np.diff(edge_m)

        return Medium(
            top_m,
            1 / mean(1 / self.velocity_m_s),
            mean(self.density_kg_m3),
            mean(self.loss),
            self.reference_hz,
            None if self.shear_m_s is None else 1 / mean(1 / self.shear_m_s),
            None if self.shear_loss is None else mean(self.shear_loss),
        )
