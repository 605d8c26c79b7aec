"""The middle zone's ghost, and equation 11 of Draganov et al. (2015).

On a source's own side, the reflections from the near and the far boundary, A₁ and A₂, correlate at the middle
zone's two-way time. That is the ghost. Further on, the direct wave and its multiple inside the zone, M,
correlate at the same lag. With each against its direct wave, and T for the way in and out again,

    M / (A₂ / A₁) = -r² / T

Its sign is the ghost's reversal. Equation 11 takes T = 1 - r², which then gives r. That holds for scalar
waves, but a real boundary turns part of a surface wave into body waves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.surface_wave.echo import Echo, cut, strongest
from monitor.kinds.surface_wave.reflection import FAINTEST, MOST_MISFIT, SCATTERED, Reflection
from monitor.kinds.surface_wave.zones import Waves, Zone
from monitor.physics.aligned import MIN_ECHO_SD
from monitor.physics.attenuation import propagator
from monitor.physics.measured import Measured

# The ghost is sought within this share of twice the direct wave's time across the middle zone.
_SEARCH = 0.25


@dataclass(frozen=True, eq=False)
class Ghost:
    first: Reflection
    expected_s: float
    detour: float
    """Twice the middle zone's width times its velocity: what a trip there adds to a wavefront's radius."""

    def echo(self, waves: Waves, lag_s: float) -> Echo:
        first, own = self.first, waves[self.first.source]
        near, far = (
            cut(own.passage.frequency_hz, own.returning, first.at_s + first.late_s + each_s, first.reach_s)
            for each_s in (0.0, lag_s)
        )
        radius_m = 2 * (own.passage.exit_m or 0.0) - own.passage.middle_m
        return Echo(own.passage.frequency_hz, near * self._spread(first.zone, first.source, radius_m), far)

    def _spread(self, zone: Zone, source: int, radius_m: float) -> float:
        return float((1 + self.detour / (zone.velocity_m_s * radius_m)) ** -zone.passages[source].spreading)

    @cached_property
    def lag_s(self) -> float:
        echo = self.echo(self.first.zone.waves, self.expected_s)
        return echo.best(
            -2j * np.pi * echo.frequency_hz, *(self.expected_s * (1 + each) for each in (-_SEARCH, _SEARCH))
        )

    @cached_property
    def best(self) -> Echo:
        return self.echo(self.first.zone.waves, self.lag_s)

    def _time_and_loss(self, waves: Waves) -> Floats:
        return self.echo(waves, self.lag_s).time_and_loss(
            self.lag_s, self.best.band_hz, self.first.zone.reference_hz
        )

    @cached_property
    def _path(self) -> Complexes:
        time_s, loss = np.nan_to_num(self._time_and_loss(self.first.zone.waves))
        return propagator(self.best.frequency_hz, time_s, loss, self.first.zone.reference_hz)

    @cached_property
    def _misfit(self) -> float:
        return self.best.misfit(self._path) / abs(self.best.amplitude(self._path))

    @cached_property
    def clear(self) -> bool:
        """Whether an echo of the first reflection stands out near the expected time."""
        zone = self.first.zone
        (size,) = zone.measure(
            lambda waves: np.array([abs(self.echo(waves, self.lag_s).amplitude(self._path))])
        )
        heard = np.linalg.norm(self.best.late) > FAINTEST * np.linalg.norm(
            zone.waves[self.first.source].onward
        )
        inside = abs(self.lag_s / self.expected_s - 1) < 0.99 * _SEARCH
        above = size is not None and size.value > MIN_ECHO_SD * size.noise_sd
        return bool(above and heard and inside and self._misfit < MOST_MISFIT)

    @cached_property
    def time_and_loss(self) -> tuple[Measured | None, Measured | None]:
        """Of the middle zone, if its boundaries reflect all frequencies alike."""
        time_s, loss = self.first.zone.measure(self._time_and_loss)
        error_s = np.hypot(SCATTERED, self._misfit) / (2 * np.pi * self.best.moments_hz[1])
        return time_s and time_s.widened(error_s / 2), loss and loss.widened(error_s / self.lag_s)

    def transmission(self, inside: Reflection) -> Measured | None:
        """T, from the far boundary's reflection as it is seen outside the middle zone and inside it."""
        outer, inner, loss = self.first.size, inside.size, inside.zone.velocity_and_loss[1]
        if outer is None or inner is None or loss is None:
            return None
        nepers = np.pi * self.best.moments_hz[0] * self.lag_s
        path = propagator(self.best.frequency_hz, self.lag_s, max(loss.value, 0.0), inside.zone.reference_hz)
        value = abs(self.best.amplitude(self._path)) * outer.value / inner.value
        value *= np.linalg.norm(self.best.early * self._path) / np.linalg.norm(self.best.early * path)
        shares = outer.sd / outer.value, inner.sd / inner.value, self._misfit / 2, nepers * loss.sd
        return Measured(float(value), 0.0, float(value * np.linalg.norm(shares)))

    def beyond(self, zone: Zone, source: int, waves: Waves) -> Echo:
        """A direct wave that has entered the middle zone, and what follows it at the ghost's lag."""
        own, passage = waves[source], zone.passages[source]
        at_s, _ = strongest(passage.frequency_hz, zone.waves[source].onward)
        direct, multiple = (
            cut(passage.frequency_hz, own.onward, at_s + each_s, self.first.reach_s)
            for each_s in (0.0, self.lag_s)
        )
        spread = self._spread(zone, source, passage.behind_m + passage.middle_m)
        return Echo(passage.frequency_hz, direct * spread, multiple)

    def multiple(self, zone: Zone, source: int) -> Measured | None:
        """That multiple against the ghost: -r² / T, or +1 if both are only an echo in the source."""
        ghost = self._path * self.best.amplitude(self._path)
        (ratio,) = zone.measure(
            lambda waves: np.array([self.beyond(zone, source, waves).amplitude(ghost).real])
        )
        echo = self.beyond(zone, source, zone.waves)
        found = echo.amplitude(ghost)
        share = np.hypot(SCATTERED, self._misfit / 2)
        return ratio and ratio.widened(
            float(np.linalg.norm([echo.misfit(ghost) / 2, found.imag, share * found.real]))
        )


def energy_loss_q(loss: float) -> float:
    """Equation 14 as printed: 2π over the share of energy lost in a cycle. It exceeds the usual Q by about π.

    >>> round(energy_loss_q(1 / 12.35), 2), round(energy_loss_q(1 / 1000), 2)
    (15.76, 1003.14)
    """
    return float(2 * np.pi / -np.expm1(-2 * np.pi * loss))
