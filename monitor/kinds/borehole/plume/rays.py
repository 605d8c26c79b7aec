"""Direct and reflected P rays from a source to a well, through smooth flat rock."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from monitor.gather import Floats, Indices
from monitor.physics.medium import Medium

LEVELS_A_PERIOD = 8
"""Levels are this many to a period of two-way time, or as few as the next allows."""
_MAX_LEVELS = 700
# Beyond this angle from the vertical, in the fastest rock that it crosses, a reflection nears the critical
# angle and rays no longer give its amplitude. A direct ray's time holds further.
_REFLECTED_DEG, _DIRECT_DEG = 62.0, 75.0
_RAYS = 160


@dataclass(frozen=True, eq=False)
class Paths:
    """Rays by receiver, or by (receiver, level) if reflected. Where there is none, values are NaN."""

    slowness_s_m: Floats
    """Horizontal."""
    time_s: Floats
    spreading_m: Floats
    """Amplitude falls as one over this."""


@dataclass(frozen=True, eq=False)
class Fan:
    """Rays that leave the surface at every angle, followed down from level to level."""

    depth_m: Floats
    """Of each level. The first is the surface."""
    velocity_m_s: Floats
    """Below each level."""
    density_kg_m3: Floats
    loss: float
    period_s: float

    @classmethod
    def through(cls, medium: Medium, bottom_m: float, period_s: float) -> Self:
        """Rays do not feel beds thinner than a quarter of a wavelength."""
        fine_m = np.linspace(0, bottom_m, 4 * _MAX_LEVELS)
        time_s = medium.one_way_time_s(fine_m)
        count = min(round(2 * time_s[-1] / period_s * LEVELS_A_PERIOD), _MAX_LEVELS)
        depth_m = np.interp(np.linspace(0, time_s[-1], count + 1), time_s, fine_m)
        beds = medium.resampled(depth_m)
        velocity, density = (
            ndimage.gaussian_filter1d(x, LEVELS_A_PERIOD / 4, mode="nearest")
            for x in (beds.velocity_m_s, beds.density_kg_m3)
        )
        return cls(depth_m, velocity, density, float(np.median(beds.loss)), period_s)

    def level_at(self, depth_m: Floats | float) -> Indices:
        return np.asarray(np.rint(np.interp(depth_m, self.depth_m, np.arange(len(self.depth_m)))), np.intp)

    def velocity_at(self, depth_m: Floats | float) -> Floats:
        return np.asarray(np.interp(depth_m, self.depth_m, self.velocity_m_s))

    def cosine(self, slowness_s_m: Floats, depth_m: Floats | float) -> Floats:
        """Of a ray's angle from the vertical."""
        return np.asarray(np.sqrt(np.maximum(1 - (slowness_s_m * self.velocity_at(depth_m)) ** 2, 1e-4)))

    def along(self, slowness_s_m: Floats) -> tuple[Floats, Floats]:
        """How far each of these rays has gone sideways, and how long it has taken, at each level."""
        cosine = self.cosine(slowness_s_m[..., None], self.depth_m[:-1])
        step_s = np.diff(self.depth_m) / self.velocity_m_s[:-1] / cosine
        step_m = step_s * slowness_s_m[..., None] * self.velocity_m_s[:-1] ** 2
        away_m, time_s = (np.insert(np.cumsum(x, axis=-1), 0, 0, axis=-1) for x in (step_m, step_s))
        return away_m, time_s

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Slownesses, and by (ray, level) the distance and the delay time, which is stationary."""
        slowness = np.linspace(0, 1 / self.velocity_m_s.min(), _RAYS)
        away_m, time_s = self.along(slowness)
        return slowness, away_m, time_s - slowness[:, None] * away_m

    def distance_m(self, slowness_s_m: Floats) -> Floats:
        """How far sideways rays have gone, given by (ray, level), when each reaches its own level."""
        rays, away_m, _ = self._table
        return np.column_stack(
            [np.interp(own, rays, column) for own, column in zip(slowness_s_m.T, away_m.T, strict=True)]
        )

    def direct(self, depth_m: Floats, offset_m: Floats) -> Paths:
        away_m, delay_s = (self._at(x, depth_m) for x in self._table[1:])
        fastest = np.maximum.accumulate(self.velocity_m_s)[self.level_at(depth_m)]
        return self._aimed(away_m, delay_s, offset_m, depth_m, np.sin(np.radians(_DIRECT_DEG)) / fastest)

    def reflected(self, depth_m: Floats, offset_m: Floats) -> Paths:
        _, away_m, delay_s = self._table
        widest = np.sin(np.radians(_REFLECTED_DEG)) / np.maximum.accumulate(self.velocity_m_s)
        each = [
            self._aimed(
                2 * away_m - own_m[:, None],
                2 * delay_s - own_s[:, None],
                offset,
                depth,
                np.where(self.depth_m > depth, widest, -1),
            )
            for depth, offset, own_m, own_s in zip(
                depth_m, offset_m, self._at(away_m, depth_m).T, self._at(delay_s, depth_m).T, strict=True
            )
        ]
        return Paths(*(np.array([getattr(one, name) for one in each]) for name in Paths.__annotations__))

    def _at(self, table: Floats, depth_m: Floats) -> Floats:
        place = np.interp(depth_m, self.depth_m, np.arange(len(self.depth_m)))
        above = np.minimum(place.astype(int), len(self.depth_m) - 2)
        return np.asarray(table[:, above] + (place - above) * (table[:, above + 1] - table[:, above]))

    def _aimed(
        self, away_m: Floats, delay_s: Floats, offset_m: Floats, depth_m: Floats, widest_s_m: Floats
    ) -> Paths:
        """The ray of each column that ends at its offset."""
        rays, column = self._table[0], np.arange(away_m.shape[1])
        offset_m = np.maximum(offset_m, 1e-3)
        short = np.clip(np.sum(away_m < offset_m, axis=0) - 1, 0, _RAYS - 2)
        rate = np.maximum(away_m[short + 1, column] - away_m[short, column], 1e-9) / rays[1]
        beyond = (offset_m - away_m[short, column]) / rate
        slowness = rays[short] + beyond
        slowness = np.where((slowness > 0) & (slowness < widest_s_m), slowness, np.nan)
        time_s = delay_s[short, column] + rays[short] * offset_m + rate * beyond**2 / 2
        cosines = self.cosine(slowness, 0.0) * self.cosine(slowness, depth_m)
        spreading_m = np.sqrt(offset_m * rate * cosines / slowness) / self.velocity_m_s[0]
        return Paths(slowness, np.where(np.isnan(slowness), np.nan, time_s), spreading_m)
