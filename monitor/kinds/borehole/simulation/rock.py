"""Rock to simulate: layers, beds, weathering, and changes in them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.gather import Floats
from monitor.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class Rock:
    """Layers, each made of one bed or many."""

    top_m: Floats
    medium: Medium
    weathered_m: float = 0.0

    @classmethod
    def layered(
        cls,
        top_m: ArrayLike,
        velocity_m_s: ArrayLike,
        density_kg_m3: ArrayLike,
        q: ArrayLike,
        peak_hz: float,
        p_over_s: ArrayLike | None = None,
    ) -> Self:
        """Waves are scalar unless `p_over_s` is given. Shear waves then lose a third more than P waves."""
        top, velocity, density, quality = (
            np.asarray(x, float) for x in (top_m, velocity_m_s, density_kg_m3, q)
        )
        shear = () if p_over_s is None else (velocity / np.asarray(p_over_s, float), 4 / 3 / quality)
        return cls(top, Medium(top, velocity, density, 1 / quality, peak_hz, *shear))

    def bedded(
        self, bed_m: float, scatter: float, to_m: float, rng: np.random.Generator, gradient_per_s: float = 0.0
    ) -> Self:
        """With beds of random thickness whose velocities scatter by this share, as in a sonic log."""
        beds = self.cut(np.cumsum(rng.uniform(0.3 * bed_m, 1.7 * bed_m, int(to_m / bed_m))))
        medium, middle_m = beds.medium, (self.top_m + np.append(self.top_m[1:], to_m)) / 2
        wander = scatter * rng.standard_normal((3, len(medium.top_m)))
        rise = (
            1
            + gradient_per_s
            * (medium.top_m - middle_m[self.medium.bed_at(medium.top_m)])
            / medium.velocity_m_s
        )
        velocity = rise * np.exp(wander[0])
        return beds._scaled(
            velocity, np.exp(0.25 * wander[0] + 0.3 * wander[1]), velocity * np.exp(0.6 * wander[2])
        )

    def weathered(self, depth_m: float, surface_share: float) -> Self:
        """With velocities that fall in five steps, over this depth, to this share at the surface."""
        beds = replace(self.cut(np.linspace(0, depth_m, 6)), weathered_m=depth_m)
        step = np.minimum(np.floor(5 * beds.medium.top_m / depth_m + 1e-9) / 5, 1)
        slower = surface_share + (1 - surface_share) * step
        return beds._scaled(slower, slower**0.2, slower**1.1, beds.medium.loss * (1 / slower - 1))

    def cut(self, depth_m: ArrayLike) -> Self:
        """The same rock, with beds that begin at these depths too."""
        return replace(self, medium=self.medium.resampled(np.union1d(self.medium.top_m, depth_m)))

    def changed(self, layer: int, dv_pct: float = 0.0, d_loss: float = 0.0, density_pct: float = 0.0) -> Self:
        """With one layer, numbered from 1, changed throughout by its fluid."""
        top_m, bottom_m = np.append(self.top_m, np.inf)[layer - 1 : layer + 1]
        return self.changed_between(top_m, bottom_m, dv_pct, d_loss, density_pct)

    def changed_between(
        self, top_m: float, bottom_m: float, dv_pct: float, d_loss: float = 0.0, density_pct: float = 0.0
    ) -> Self:
        """A fluid leaves the shear modulus as it is."""
        beds = self.cut(
            [top_m, min(bottom_m, self.medium.top_m[-1])] if np.isinf(bottom_m) else [top_m, bottom_m]
        )
        inside = (beds.medium.top_m >= top_m) & (beds.medium.top_m < bottom_m)
        density = 1 + inside * density_pct / 100
        return beds._scaled(1 + inside * dv_pct / 100, density, density**-0.5, inside * d_loss / 1000)

    def in_season(self, dv_pct: float, loss_pct: float = 0.0) -> Self:
        """With the weathered ground changed, for P and shear waves alike."""
        inside = self.medium.top_m < self.weathered_m
        faster = 1 + inside * dv_pct / 100
        return self._scaled(faster, np.ones(len(inside)), faster, inside * self.medium.loss * loss_pct / 100)

    def _scaled(
        self, velocity: Floats, density: Floats, shear: Floats, more_loss: Floats | float = 0.0
    ) -> Self:
        old = self.medium
        medium = replace(
            old,
            velocity_m_s=old.velocity_m_s * velocity,
            density_kg_m3=old.density_kg_m3 * density,
            loss=old.loss + more_loss,
            shear_m_s=None if old.shear_m_s is None else old.shear_m_s * shear,
            shear_loss=None if old.shear_loss is None else old.shear_loss + more_loss,
        )
        return replace(self, medium=medium)
