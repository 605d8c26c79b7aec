"""What two sources' surface waves tell of three zones. A side, like its source, is 0 or 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from monitor.gather import Floats
from monitor.kinds.surface_wave.echo import Echo, cut, strongest
from monitor.kinds.surface_wave.ghost import Ghost
from monitor.kinds.surface_wave.layout import ZoneLayout
from monitor.kinds.surface_wave.reflection import Reflection
from monitor.kinds.surface_wave.zones import Waves, Zone
from monitor.physics.measured import Measured, pooled

# A pulse ends this many of its widths from its peak. A window's fading edge may come within one width.
_PULSE_WIDTHS = 1.5
# A value differs from another, or from zero, if they are this many errors apart.
_DIFFERENT_SD = 3.0
# Halfway from no multiple at all to the +1 of an echo in the source.
_SOURCE_ECHO = 0.5
# The fewest narrow bands that show a trend, and the fewest frequencies in each.
_BANDS, _BAND_FREQUENCIES = 3, 3


def _entered(zone: Zone, sums: dict[int, float]) -> Zone:
    """With the radius of each of these sources' wavefronts, from its sum of path times velocity so far."""
    curved = {
        source: replace(zone.passages[source], behind_m=each / zone.velocity_m_s)
        for source, each in sums.items()
    }
    return replace(zone, passages={**zone.passages, **curved})


@dataclass(frozen=True, eq=False)
class Crossing:
    outer: tuple[Zone, Zone]
    middle: Zone | None
    """None without receivers there."""
    width_m: float
    wanted_s: float
    """The longest reach of a window."""

    @classmethod
    def of(
        cls, layout: ZoneLayout, spreading: float, wanted_s: float, reference_hz: float
    ) -> "Crossing | None":
        """None if an outer zone holds no surface wave, or none gets across."""
        first, last = (
            Zone.fitted(layout.passages(2 * side, spreading), [side], reference_hz) for side in (0, 1)
        )
        if first is None or last is None:
            return None
        crossing = cls((first, last), None, float(np.ptp(layout.boundaries_m)), wanted_s)
        # A wavefront's radius, times the velocity where it is, grows as the sum of path times velocity.
        near_m = np.abs(layout.boundaries_m - layout.sources_m)
        entering = near_m * [first.velocity_m_s, last.velocity_m_s]
        inside = {
            source: replace(each, behind_m=float(near_m[source]))
            for source, each in layout.passages(1, spreading).items()
        }
        middle = Zone.fitted(inside, list(inside), reference_hz)
        if middle and spreading:
            middle = _entered(middle, {source: entering[source] for source in inside}).converged()
        crossing = replace(crossing, middle=middle)
        if crossing.middle_s <= 0:
            return None
        leaving = entering + crossing._detour / 2
        return replace(crossing, outer=(_entered(first, {1: leaving[1]}), _entered(last, {0: leaving[0]})))

    @property
    def reference_hz(self) -> float:
        return self.outer[0].reference_hz

    @property
    def zones(self) -> dict[int, Zone]:
        """By layer."""
        return {
            layer: zone for layer, zone in enumerate((self.outer[0], self.middle, self.outer[1]), 1) if zone
        }

    @cached_property
    def _meeting(self) -> list[tuple[float, float]]:
        """When each source's direct wave meets the middle zone, and its width."""
        return [
            strongest(zone.passages[side].frequency_hz, zone.waves[side].onward)
            for side, zone in enumerate(self.outer)
        ]

    @cached_property
    def transit(self) -> Measured | None:
        """The direct waves' time across the middle zone, from where they enter it to where they leave."""
        return pooled([self._transit(source) for source in (0, 1)])

    def _transit(self, source: int) -> Measured | None:
        before, after = self.outer[source], self.outer[1 - source]
        frequency_hz, (enters_s, width_s) = before.passages[source].frequency_hz, self._meeting[source]
        period_s = 1 / (frequency_hz[1] - frequency_hz[0])
        rough_s = (strongest(frequency_hz, after.waves[source].onward)[0] - enters_s) % period_s

        def echo(entering: Waves, leaving: Waves) -> Echo:
            return Echo(
                frequency_hz,
                cut(frequency_hz, entering[source].onward, enters_s, _PULSE_WIDTHS * width_s),
                cut(frequency_hz, leaving[source].onward, enters_s + rough_s, _PULSE_WIDTHS * width_s),
            )

        def lag(entering: Waves, leaving: Waves) -> Floats:
            return np.array([echo(entering, leaving).best(turn, rough_s - width_s, rough_s + width_s)])

        turn, best = -2j * np.pi * frequency_hz, echo(before.waves, after.waves)
        (one,) = before.measure(lambda waves: lag(waves, after.waves))
        (other,) = after.measure(lambda waves: lag(before.waves, waves))
        if one is None or other is None:
            return None
        # Loss and the boundaries change the pulse's shape, and so move its envelope.
        path = np.exp(turn * one.value)
        shape_s = best.misfit(path) / abs(best.amplitude(path)) / (2 * np.pi * best.moments_hz[1])
        both = Measured(one.value, float(np.hypot(one.noise_sd, other.noise_sd)), one.model_sd)
        return both.widened(float(np.hypot(other.model_sd, shape_s)))

    @cached_property
    def middle_s(self) -> float:
        """The rough time of the ghost."""
        if self.middle:
            return 2 * self.width_m * self.middle.group_slowness_s_m(next(iter(self.middle.passages)))
        return 2 * self.transit.value if self.transit else 0.0

    @property
    def _detour(self) -> float:
        return 4 * self.width_m**2 / self.middle_s

    def _is_narrow(self, side: int) -> bool:
        return self.middle_s < (_PULSE_WIDTHS + 1) * self._meeting[side][1]

    @cached_property
    def reflections(self) -> dict[int, Reflection]:
        """For each side that has one, apart from the far boundary's."""
        found = {}
        for side, (at_s, width_s) in enumerate(self._meeting):
            reach_s = min(self.wanted_s, max(self.middle_s / 2, _PULSE_WIDTHS * width_s))
            reflection = Reflection(self.outer[side], side, at_s, reach_s)
            if not self._is_narrow(side) and reflection.size:
                found[side] = reflection
        return found

    def coefficient(self, side: int, polarity_of_motion: int) -> Measured | None:
        """Signed as (Z_next - Z) / (Z_next + Z) along the line.

        Motion reverses at a stiffer medium. Where the polarity is not firm, the step in velocity gives the
        sign, as density seldom outweighs it.
        """
        reflection = self.reflections.get(side)
        if reflection is None or reflection.size is None:
            return None
        own, inner = self.outer[side].velocity_and_loss[0], self.middle_velocity
        if reflection.polarity:
            stiffer = -reflection.polarity * polarity_of_motion
        elif inner and abs(inner.value - own.value) > _DIFFERENT_SD * np.hypot(inner.sd, own.sd):
            stiffer = 1 if inner.value > own.value else -1
        else:
            return None
        return reflection.size.scaled(stiffer * (1 - 2 * side))

    @property
    def middle_velocity(self) -> Measured | None:
        if self.middle:
            return self.middle.velocity_and_loss[0]
        return self.transit and self.transit.dividing(self.width_m)

    @cached_property
    def _candidates(self) -> dict[int, Ghost]:
        ghosts = {side: Ghost(each, self.middle_s, self._detour) for side, each in self.reflections.items()}
        return {side: ghost for side, ghost in ghosts.items() if ghost.clear}

    @property
    def beyond(self) -> list[tuple[Zone, int]]:
        """The zones and sources whose direct wave is followed by the multiple."""
        inside = [(self.middle, source) for source in self.middle.passages] if self.middle else []
        return [*inside, (self.outer[0], 1), (self.outer[1], 0)]

    @cached_property
    def multiples(self) -> dict[int, Measured]:
        """For each side with an echo at the ghost's time, the multiple against it: -r² / T."""
        ratios = {
            side: pooled([ghost.multiple(zone, source) for zone, source in self.beyond])
            for side, ghost in self._candidates.items()
        }
        return {side: ratio for side, ratio in ratios.items() if ratio}

    @cached_property
    def ghosts(self) -> dict[int, Ghost]:
        return {
            side: self._candidates[side]
            for side, ratio in self.multiples.items()
            if ratio.value < _SOURCE_ECHO
        }

    def why_no_reflection(self, side: int) -> str:
        if self._is_narrow(side):
            return "the middle layer is too narrow for its two reflections to come apart"
        return "no reflection from the boundary stands clear of the noise and the body waves"

    def why_no_ghost(self, side: int) -> str:
        if side in self.multiples:
            return "the event at the middle layer's two-way time does not reverse as a ghost must"
        if side in self.reflections:
            return "no echo from the middle layer's far boundary stands clear of the noise and the body waves"
        return self.why_no_reflection(side)

    @cached_property
    def ghost_time_and_loss(self) -> tuple[Measured | None, Measured | None]:
        """From both sides. As far as a boundary delays or tilts its own echo, it does so to the ghost.

        A reflection without a sign is that of a groove or a crack, which favours some frequencies: then the
        ghost's spectrum tells nothing of loss.
        """
        pairs = [ghost.time_and_loss for ghost in self.ghosts.values()]
        time_s, loss = (pooled([pair[index] for pair in pairs]) for index in (0, 1))
        off_m = np.linalg.norm([each.further_m for each in self.reflections.values()])
        tilt_s = [
            (each.ratio_loss.value - each.zone.law[1]) * each.delay_s
            for each in self.reflections.values()
            if each.ratio_loss
        ]
        plain = all(self.coefficient(side, 1) for side in self.reflections)
        return (
            time_s and time_s.widened(float(self.middle_s * off_m / self.width_m)),
            loss.widened(float(np.linalg.norm(tilt_s) / self.middle_s)) if loss and plain else None,
        )

    @cached_property
    def transmissions(self) -> dict[int, Measured]:
        """For each side with a ghost: what its boundary lets in and out again, if receivers inside tell."""
        found = {}
        for side, ghost in self.ghosts.items():
            if self.middle and side in self.middle.waves:
                at_s, _ = strongest(ghost.best.frequency_hz, self.middle.waves[side].onward)
                if value := ghost.transmission(Reflection(self.middle, side, at_s, ghost.first.reach_s)):
                    found[side] = value
        return found

    def equation_11(self, side: int) -> tuple[Measured, Measured] | str:
        """The side's loss and the size of its coefficient, if the boundary loses nothing. Or else why not."""
        reflection = self.reflections.get(side)
        if side not in self.ghosts or reflection is None or (found := reflection.size) is None:
            return self.why_no_ghost(side)
        ratio, passed, lossless = self.multiples[side], self.transmissions.get(side), 1 - found.value**2
        fails = (
            "equation 11 fails: the boundary lets {:.2f} of a wave in and out again, not 1 - r², or {:.2f}"
        )
        if passed and lossless - passed.value > _DIFFERENT_SD * np.hypot(
            passed.sd, 2 * found.value * found.sd
        ):
            return fails.format(passed.value, lossless)
        if ratio.value > -_DIFFERENT_SD * ratio.sd:
            return (
                "equation 11 cannot be solved: the middle layer's multiple is lost among noise and body waves"
            )
        size = np.sqrt(ratio.value / (ratio.value - 1))
        slope = size / (2 * ratio.value * (ratio.value - 1))
        assumed = Measured(float(size), ratio.noise_sd * slope, ratio.model_sd * slope)
        if abs(size - found.value) > _DIFFERENT_SD * np.hypot(assumed.sd, found.sd):
            return fails.format(found.value**2 / -ratio.value, lossless)
        # A loss that cannot be told from none may still be there, and would move r by as much as they differ.
        assumed = assumed.widened(abs(size - found.value))
        shift = assumed.scaled(1 / (size * reflection.nepers))
        loss = reflection.zone.law[1] + np.log(size / found.value) / reflection.nepers
        noise_sd = np.hypot(shift.noise_sd, found.noise_sd / (found.value * reflection.nepers))
        return Measured(float(loss), float(noise_sd), shift.model_sd), assumed

    @cached_property
    def by_band(self) -> dict[int, list[tuple[float, Measured]]]:
        """For each side with a reflection, the middle frequency and the loss of each narrow band."""
        found = {}
        for side, reflection in self.reflections.items():
            step_hz = np.diff(reflection.zone.passages[side].frequency_hz)[0]
            if np.ptp(reflection.band_hz) > _BANDS * _BAND_FREQUENCIES * step_hz:
                bands = pairwise(np.linspace(*reflection.band_hz, _BANDS + 1))
                found[side] = [(sum(band) / 2, reflection.zone.loss_within(side, *band)) for band in bands]
        return found
