"""The ways in which a medium may change, and what each does to a response."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats, Indices
from monitor.physics.attenuation import dispersion
from monitor.physics.medium import GARDNER_EXPONENT, Medium
from monitor.physics.waves.response import Spread, response, sensitivity

_NONE = np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A vector of changes holds, in this order:

    - ln velocity and ln density of each *group* of beds;
    - 1/Q of each *zone* of groups;
    - in a solid, ln shear velocity and its 1/Q, each by zones of its own;
    - the depth of some groups' tops, in units of the thinner group beside each;
    - the square of the source's offset from the vertical well, and its receivers' depth, if asked for.
    """

    start: Medium
    first_beds: Indices
    """Of each group."""
    loss_zones: Indices
    """The first group of each, like the next three."""
    shear_zones: Indices
    shear_loss_zones: Indices
    moving_tops: Indices = field(default_factory=_NONE.copy)
    with_geometry: bool = False
    lithology: bool = False
    """Whether changes are from one rock to another. Density and shear then follow velocity, so that their
    unknowns are what is left, and losses are in logarithms."""

    @cached_property
    def _parts(self) -> list[Indices]:
        groups, solid = len(self.first_beds), self.start.shear_m_s is not None
        shear = [solid * len(self.shear_zones), solid * len(self.shear_loss_zones)]
        sizes = [groups, groups, len(self.loss_zones), *shear, len(self.moving_tops), 2 * self.with_geometry]
        return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])

    velocity = property(lambda self: self._parts[0])
    density = property(lambda self: self._parts[1])
    loss = property(lambda self: self._parts[2])
    shear = property(lambda self: self._parts[3])
    shear_loss = property(lambda self: self._parts[4])
    tops = property(lambda self: self._parts[5])
    geometry = property(lambda self: self._parts[6])

    @property
    def size(self) -> int:
        return sum(map(len, self._parts))

    @cached_property
    def strides(self) -> Floats:
        """About how far each unknown can move before the response stops being linear in it."""
        loss = 0.3 if self.lithology else 0.01
        strides = np.repeat([0.05, 0.05, loss, 0.05, loss, 0.5, np.inf], [len(part) for part in self._parts])
        return np.asarray(strides)

    @cached_property
    def group(self) -> Indices:
        """Of each bed."""
        return np.searchsorted(self.first_beds, np.arange(len(self.start.top_m)), side="right") - 1

    @cached_property
    def top_unit_m(self) -> Floats:
        thickness_m = np.diff(self.start.top_m[self.first_beds], append=np.inf)
        return np.minimum(thickness_m[self.moving_tops - 1], thickness_m[self.moving_tops])

    def groups(self) -> Medium:
        """The unchanged medium, with each group as one bed."""
        return self.start.resampled(self.start.top_m[self.first_beds])

    def zone(self, zones: Indices) -> Indices:
        """Of each bed."""
        return np.searchsorted(zones, self.group, side="right") - 1

    def medium(self, change: Floats) -> Medium:
        start, velocity = self.start, change[self.velocity][self.group]
        density = change[self.density][self.group] + self.lithology * GARDNER_EXPONENT * velocity
        top_m = start.top_m.copy()
        top_m[self.first_beds[self.moving_tops]] += 0.95 * np.tanh(change[self.tops]) * self.top_unit_m
        medium = replace(
            start,
            top_m=np.maximum.accumulate(top_m),
            velocity_m_s=start.velocity_m_s * np.exp(velocity),
            density_kg_m3=start.density_kg_m3 * np.exp(density),
            loss=self._lossier(start.loss, change[self.loss][self.zone(self.loss_zones)]),
        )
        if start.shear_m_s is None or start.shear_loss is None:
            return medium
        zone, loss_zone = self.zone(self.shear_zones), self.zone(self.shear_loss_zones)
        shear_m_s = start.shear_m_s * np.exp(change[self.shear][zone] + self.lithology * velocity)
        return replace(
            medium,
            shear_m_s=np.minimum(shear_m_s, 0.8 * medium.velocity_m_s),  # A bulk modulus is positive.
            shear_loss=self._lossier(start.shear_loss, change[self.shear_loss][loss_zone]),
        )

    def _lossier(self, loss: Floats, change: Floats) -> Floats:
        return np.asarray(np.clip(loss * np.exp(change) if self.lithology else loss + change, -0.02, 0.6))

    def spread(self, spread: Spread, change: Floats) -> Spread:
        offset_squared_m2, deeper_m = change[self.geometry] if self.with_geometry else (0.0, 0.0)
        # A negative square gives an imaginary offset, for which the kernels still hold.
        offset_m = np.emath.sqrt(spread.offset_m**2 + offset_squared_m2)
        return replace(
            spread, offset_m=offset_m, depth_m=np.maximum(spread.depth_m + deeper_m, spread.depth_m / 2)
        )

    def respond(
        self, spread: Spread, omega: Complexes, change: Floats, with_columns: bool, movable: bool = True
    ) -> tuple[Complexes, Complexes | None]:
        """The response, and derivatives by (trace, frequency, unknown). Geometry moves a `movable` well."""
        medium, spread = self.medium(change), self.spread(spread, change) if movable else spread
        if not with_columns:
            return response(medium, spread, omega), None
        modelled = np.empty((len(spread.depth_m), len(omega)), np.complex64)
        columns = np.empty((*modelled.shape, self.size), np.complex64)
        for to in sensitivity(medium, spread, omega, self.first_beds):
            by_p, by_s, by_density = np.moveaxis(to.to_beds, 2, 0)
            law = dispersion(omega[to.frequencies], medium.reference_hz).astype(np.complex64)[:, None]
            by_velocity = np.float32(GARDNER_EXPONENT) * by_density - by_p - by_s if self.lithology else -by_p
            parts = [by_velocity, by_density, self._by_loss(by_p, self.loss_zones, medium.loss) * law]
            if medium.shear_loss is not None:
                parts.append(-_by_zone(by_s, self.shear_zones))
                parts.append(self._by_loss(by_s, self.shear_loss_zones, medium.shear_loss) * law)
            if len(self.moving_tops):
                parts.append(self._by_tops(medium, to.to_beds) * (1 - np.tanh(change[self.tops]) ** 2))
            if self.with_geometry:
                parts.append(np.stack([to.to_offset_squared, to.to_receiver_depth], axis=2) * movable)
            modelled[:, to.frequencies] = to.response
            np.concatenate(parts, axis=2, out=columns[:, to.frequencies])
        return modelled, columns

    def _by_loss(self, by_slowness: Complexes, zones: Indices, loss: Floats) -> Complexes:
        by_zone = _by_zone(by_slowness, zones)
        return by_zone * loss[self.first_beds[zones]].astype(np.float32) if self.lithology else by_zone

    def _by_tops(self, medium: Medium, to_beds: Complexes) -> Complexes:
        """A top that sinks gives the rock around it some of the properties above it. This is near enough."""
        below, beds = self.moving_tops, self.first_beds[self.moving_tops]
        shear_m_s = medium.velocity_m_s if medium.shear_m_s is None else medium.shear_m_s
        logs = np.log([1 / medium.velocity_m_s, 1 / shear_m_s, medium.density_kg_m3])
        thickness_m = np.diff(medium.top_m[self.first_beds], append=np.inf)
        around = (to_beds[..., below - 1] + to_beds[..., below]) / (
            thickness_m[below - 1] + thickness_m[below]
        )
        return np.asarray(
            np.sum(around * (logs[:, beds - 1] - logs[:, beds]), axis=2) * 0.95 * self.top_unit_m
        )


def _by_zone(by_group: Complexes, zones: Indices) -> Complexes:
    if len(zones) == by_group.shape[2]:
        return by_group
    return np.add.reduceat(by_group, zones, axis=2)
