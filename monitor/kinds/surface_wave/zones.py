"""Find and cut the surface waves that two sources send across three zones, from one outer zone at a time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.gather import Floats
from monitor.kinds.surface_wave.direct_wave import Dispersion, group_slowness, phase_slowness
from monitor.kinds.surface_wave.ghost import Echo, NearReflection, SurfaceGhost
from monitor.physics.aligned import MIN_ECHO_SD, AlignedTraces
from monitor.physics.measured import MIN_TRACES, Measured
from monitor.physics.pulses import Pulses

# A pulse ends this many of its widths from its peak. A window's fading edge may come within one width.
_PULSE_WIDTHS = 1.5
# Windows shrink until the reflection is clear of the direct wave on a fair part of a short line.
_REACH_OF_LONGEST_DELAY = 0.4
# Ray spreading fails within about this many wavelengths of a source.
_NEAR_FIELD = 1.0


@dataclass(frozen=True, eq=False)
class ZoneShot:
    """One source's traces in an outer zone, by ascending distance from its boundary."""

    pulses: Pulses
    distance_m: Floats

    @property
    def pick_s(self) -> Floats:
        return np.asarray(self.pulses.t0_s + self.pulses.arrival_s)

    def record(self, traces: NDArray[np.bool_], reach_s: float) -> AlignedTraces | None:
        if len(np.unique(self.distance_m[traces])) < MIN_TRACES:
            return None
        return AlignedTraces.aligned(self.pulses.select(traces), self.distance_m[traces], reach_s)


@dataclass(frozen=True, eq=False)
class Side:
    """An outer zone. The near source's direct wave runs toward the boundary, the far one's away."""

    near: ZoneShot
    far: ZoneShot
    source_m: float
    """From the boundary to the near source."""

    @cached_property
    def _outer(self) -> NDArray[np.bool_]:
        """The half of the near source's traces on which the reflection least disturbs the direct wave."""
        return np.asarray(self.near.distance_m >= np.median(self.near.distance_m))

    @cached_property
    def slowness_s_m(self) -> float:
        """Of the group."""
        paths_m = [-self.near.distance_m[self._outer], self.far.distance_m]
        return group_slowness(paths_m, [self.near.pick_s[self._outer], self.far.pick_s])

    @cached_property
    def _reduced_s(self) -> tuple[Floats, Floats]:
        """When each source's direct wave is at the boundary, by each trace."""
        return (
            self.near.pick_s + self.slowness_s_m * self.near.distance_m,
            self.far.pick_s - self.slowness_s_m * self.far.distance_m,
        )

    @cached_property
    def at_boundary_s(self) -> tuple[Measured, Measured]:
        """The same from all traces. Its error is that of a straight line at one end."""
        near_s, far_s = self._reduced_s[0][self._outer], self._reduced_s[1]
        near, far = (
            Measured(
                float(np.median(each)),
                float(4 * np.subtract(*np.quantile(each, (0.75, 0.25))) / np.sqrt(len(each))),
            )
            for each in (near_s, far_s)
        )
        return near, far

    @cached_property
    def width_s(self) -> float:
        return float(np.median(self.near.pulses.width_s[self._outer]))

    @cached_property
    def on_time(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The traces of each source whose first arrival is the direct wave."""
        near, far = (
            np.abs(t - at.value) < self.width_s
            for t, at in zip(self._reduced_s, self.at_boundary_s, strict=True)
        )
        return near, far

    @property
    def delay_s(self) -> Floats:
        """Of the reflection, after the near source's direct wave."""
        return 2 * self.slowness_s_m * self.near.distance_m

    def reach_s(self, wanted_s: float, middle_s: float) -> float:
        """The longest window, up to that wanted, that keeps events apart. It always holds the pulse."""
        longest_s = min(middle_s / 2, _REACH_OF_LONGEST_DELAY * float(self.delay_s.max()))
        return min(wanted_s, max(longest_s, _PULSE_WIDTHS * self.width_s))

    def clear(self, reach_s: float) -> NDArray[np.bool_]:
        """The near source's traces on which direct wave and reflection are out of each other's windows."""
        return np.asarray(self.on_time[0] & (self.delay_s > reach_s + self.width_s))

    def dispersion(self, reach_s: float, reference_hz: float) -> Dispersion | None:
        found = [
            (self.near.record(self.clear(reach_s), reach_s), -1),
            (self.far.record(self.on_time[1], reach_s), 1),
        ]
        usable = [(record, sign * record.offset_m) for record, sign in found if record]
        if not usable:
            return None
        records, paths_m = zip(*usable, strict=True)
        return phase_slowness(records, paths_m, self.slowness_s_m, reference_hz)


@dataclass(frozen=True)
class Spreading:
    """Circular waves fade as the root of Σ velocity × path, which allows for refraction at each boundary."""

    power: float
    """½ for circular waves, and 0 for plane ones."""
    middle: float
    """Velocity × width of the middle zone."""
    beyond: float
    """Velocity × distance from the middle zone to the far source."""


@dataclass(frozen=True, eq=False)
class SideEvents:
    """What could be cut on one side, and why the ghost could not be if it is None."""

    multiple: Echo | None = None
    reflection: NearReflection | None = None
    ghost: SurfaceGhost | None = None
    further_m: float = 0.0
    """How much further from the receivers the boundary reflects than was declared."""
    polarity: float = 0.0
    reason: str | None = None


def cut_events(
    side: Side, dispersion: Dispersion, spreading: Spreading, reach_s: float, middle_s: float
) -> SideEvents:
    """Mute, correct and filter the arrivals that contribute to the ghost, whose time is about `middle_s`."""
    velocity_m_s = 1 / dispersion.at_reference.value
    apart = middle_s > (_PULSE_WIDTHS + 1) * side.width_s
    multiple = _multiple(side, spreading, velocity_m_s, reach_s, middle_s) if apart else None

    pulses, distance_m = side.near.pulses, side.near.distance_m
    usable = side.clear(reach_s) & (
        side.source_m - distance_m > _NEAR_FIELD * velocity_m_s / dispersion.band_hz[1]
    )
    usable &= pulses.arrival_s + side.delay_s + middle_s + reach_s < pulses.times_s[-1]
    record = side.near.record(usable, reach_s)
    if record is None:
        return SideEvents(
            multiple,
            reason=f"fewer than {MIN_TRACES} receivers record both reflections clear of the direct wave",
        )
    slowness_s_m = dispersion.slowness_s_m(record.frequency_hz)

    def echo(further_m: float, crossings: int) -> Echo:
        away_m = record.offset_m + further_m
        outward = velocity_m_s * (side.source_m + further_m + away_m) + crossings * spreading.middle
        fading = (velocity_m_s * (side.source_m - record.offset_m) / outward) ** spreading.power
        delay_s = 2 * side.slowness_s_m * away_m
        return Echo.cut(record, delay_s, fading, 2 * np.outer(away_m, slowness_s_m), crossings * middle_s / 2)

    slope = 2 * side.slowness_s_m
    declared = echo(0.0, 0).fanned(0.0, side.slowness_s_m, slope)
    reflection = NearReflection(declared, declared.band_hz())
    ratio = reflection.spectral_ratio(reflection.weights)
    if ratio is None or declared.signal_to_noise(ratio.loss) < MIN_ECHO_SD:
        return SideEvents(multiple, reason="no reflection from the boundary stands above the noise")
    further_m, polarity = reflection.lateness(ratio.loss, slowness_s_m)
    further_m = max(further_m, -side.source_m / 2)
    first, second = (echo(further_m, n).fanned(ratio.loss, side.slowness_s_m, slope) for n in (0, 2))
    reflection = replace(reflection, echo=first)
    events = SideEvents(multiple, reflection, further_m=further_m, polarity=polarity)
    if not apart:
        return replace(events, reason="the middle layer is too narrow for its two reflections to come apart")
    if multiple is None or second.signal_to_noise(ratio.loss) < MIN_ECHO_SD:
        return replace(events, reason="no echo from the middle layer's far boundary stands above the noise")
    return replace(events, ghost=SurfaceGhost(reflection, second, multiple))


def _multiple(
    side: Side, spreading: Spreading, velocity_m_s: float, reach_s: float, middle_s: float
) -> Echo | None:
    pulses = side.far.pulses
    record = side.far.record(
        side.on_time[1] & (pulses.arrival_s + middle_s + reach_s < pulses.times_s[-1]), reach_s
    )
    if record is None:
        return None
    direct = spreading.beyond + spreading.middle + velocity_m_s * record.offset_m
    fading = (direct / (direct + 2 * spreading.middle)) ** spreading.power
    echo = Echo.cut(record, np.zeros(len(fading)), fading, np.zeros(record.direct.shape), middle_s)
    return echo.fanned(0.0, side.slowness_s_m, 0.0) if echo.signal_to_noise() > MIN_ECHO_SD else None
