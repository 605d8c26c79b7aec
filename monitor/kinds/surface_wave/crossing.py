"""What two sources' surface waves tell of three zones. A side is 0 for the first, 1 for the last."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from monitor.gather import Floats
from monitor.kinds.surface_wave.direct_wave import Dispersion
from monitor.kinds.surface_wave.ghost import SurfaceGhost, middle_zone, multiple_time, with_errors
from monitor.kinds.surface_wave.zones import Side, SideEvents, Spreading, cut_events
from monitor.physics.measured import Measured, measured, pooled

# The ghost is sought within this share of twice the direct wave's time across the middle zone.
_GHOST_SEARCH = 0.25
# The ghosts on the two sides of the middle zone must correlate at least this strongly, with opposite signs.
_REVERSED = -0.7
# Even on exact wavefields, ray theory and the windows' edges miss this share of an echo.
_RAY_ERROR = 0.015
# Envelopes change shape as they lose high frequencies, so times between their peaks are this uncertain.
_ENVELOPE_ERROR = 0.02
# The fewest narrow bands that show a trend, and the most that are worth the time.
_BANDS = (3, 6)
_MAX_RECEIVERS = 40


@dataclass(frozen=True, eq=False)
class Crossing:
    sides: tuple[Side, Side]
    dispersions: tuple[Dispersion, Dispersion]
    events: tuple[SideEvents, ...]
    transit: Measured
    """The direct wave's time across the middle zone."""
    middle_s: float
    """The rough time of its ghost."""
    reach_s: float

    @classmethod
    def of(
        cls, sides: tuple[Side, Side], width_m: float, power: float, wanted_s: float, reference_hz: float
    ) -> "Crossing | None":
        """Cut the events, in windows that reach up to `wanted_s`. None if there is no direct wave."""
        if not all(side.slowness_s_m > 0 for side in sides):
            return None
        # Each source's direct wave enters the middle zone at one boundary and leaves at the other.
        passages = [(sides[source].at_boundary_s[0], sides[1 - source].at_boundary_s[1]) for source in (0, 1)]
        transit_s = float(np.mean([leaves.value - enters.value for enters, leaves in passages]))
        noise_sd = float(np.linalg.norm([time.noise_sd for passage in passages for time in passage])) / 2
        reach_s = [side.reach_s(wanted_s, 2 * transit_s) for side in sides]
        first, last = (sides[index].dispersion(reach_s[index], reference_hz) for index in (0, 1))
        if first is None or last is None or transit_s <= 0:
            return None

        records = [
            side.far.record(side.on_time[1], reach) for side, reach in zip(sides, reach_s, strict=True)
        ]
        middle_s = multiple_time([record for record in records if record], 2 * transit_s, _GHOST_SEARCH)
        events = []
        for index, (here, there) in enumerate([(first, last), (last, first)]):
            beyond = sides[1 - index].source_m / there.at_reference.value
            spreading = Spreading(power, 2 * width_m**2 / middle_s, beyond)
            events.append(cut_events(sides[index], here, spreading, reach_s[index], middle_s))
        transit = Measured(transit_s, noise_sd, _ENVELOPE_ERROR * transit_s)
        return cls(sides, (first, last), tuple(events), transit, middle_s, max(reach_s))

    @property
    def reference_hz(self) -> float:
        return self.dispersions[0].reference_hz

    @cached_property
    def likeness(self) -> dict[int, float]:
        """For each source whose ghost was cut on both sides, the correlation between the two."""
        return {
            source: here.ghost.likeness(there.multiple)
            for source, (here, there) in enumerate([self.events, self.events[::-1]])
            if here.ghost and there.multiple
        }

    @property
    def identified(self) -> bool:
        return any(likeness < _REVERSED for likeness in self.likeness.values())

    @cached_property
    def ghosts(self) -> dict[int, SurfaceGhost]:
        return {side: each.ghost for side, each in enumerate(self.events) if each.ghost and self.identified}

    @cached_property
    def solved(self) -> list[tuple[Measured | None, Measured | None]]:
        """Each side's loss, and its boundary's (Z_next - Z) / (Z_next + Z) if motion is recorded."""
        return [self._solve(side) if side in self.ghosts else (None, None) for side in (0, 1)]

    @cached_property
    def middle(self) -> tuple[Measured | None, Measured | None]:
        """The middle zone's two-way time and loss, from both sides."""
        times, losses = [], []
        for multiple in (events.multiple for events in self.events if events.multiple and self.identified):
            band_hz = multiple.band_hz()
            slopes = partial(
                middle_zone, rough_s=self.middle_s, band_hz=band_hz, reference_hz=self.reference_hz
            )
            (time_s, loss), noise_sd = with_errors(slopes, multiple)
            times.append(measured(time_s, noise_sd[0], _slope_error_s(band_hz) / 2))
            losses.append(measured(loss, noise_sd[1], _slope_error_s(band_hz) / self.middle_s))
        return pooled(times), pooled(losses)

    @cached_property
    def ratio_losses(self) -> list[Measured | None]:
        """Each side's loss by the spectral ratio, which needs no ghost."""
        return [_ratio_loss(events) for events in self.events]

    @cached_property
    def by_receiver(self) -> dict[int, Floats]:
        """For each side with a ghost, rows of distance from the boundary, loss and coefficient's size."""
        found = {}
        for side, ghost in self.ghosts.items():
            distance_m, index = ghost.second.record.offset_m, np.arange(len(ghost.weights))
            shown = range(0, len(distance_m), -(-len(distance_m) // _MAX_RECEIVERS))
            alone = (ghost.weights * ((index == each) | (index >= len(distance_m))) for each in shown)
            rows = np.column_stack([distance_m[shown], [ghost.solve(weights)[:2] for weights in alone]])
            found[side] = rows[np.isfinite(rows).all(axis=1)]
        return found

    @cached_property
    def by_band(self) -> dict[int, list[tuple[float, Measured]]]:
        """For each side with a ghost, the middle frequency and the loss of each narrow band."""
        found = {}
        for side, ghost in self.ghosts.items():
            band_hz = ghost.reflection.band_hz
            resolved = np.ptp(band_hz) * 2 * ghost.second.record.reach_s
            bands = pairwise(np.linspace(*band_hz, int(np.clip(resolved, *_BANDS)) + 1))
            found[side] = [(sum(band) / 2, loss) for band in bands if (loss := self._solve(side, band)[0])]
        return found

    def _solve(
        self, side: int, band_hz: tuple[float, float] | None = None
    ) -> tuple[Measured | None, Measured | None]:
        ghost = self.ghosts[side]
        (loss, size, closure), noise_sd = with_errors(partial(SurfaceGhost.solve, band_hz=band_hz), ghost)
        if np.isnan(loss):
            return None, None
        # Loss makes r complex, which turns the three events' phase by up to 1 / (Q r). Any more than that and
        # the noise shows that something else is in the windows, and it is taken to spoil amplitudes alike.
        share = np.hypot(_RAY_ERROR, max(abs(closure) - abs(loss) / size - noise_sd[2], 0.0))
        time_s = ghost.reflection.amplitude_spectra(ghost.second.weights, loss)[2]
        nepers = np.pi * np.mean(band_hz or ghost.reflection.band_hz) * time_s
        # Motion reverses at a stiffer medium, and the last side looks back along the line.
        sign = self.events[side].polarity * (2 * side - 1)
        coefficient = measured(sign * size, noise_sd[1], share * size * (1 - size**2))
        return measured(loss, noise_sd[0], share / nepers), coefficient


def _slope_error_s(band_hz: tuple[float, float]) -> float:
    """The error in t/Q if a spectrum is too strong at one edge of the band and too weak at the other."""
    return float(2 * _RAY_ERROR / (np.pi * np.ptp(band_hz)))


def _ratio_loss(events: SideEvents) -> Measured | None:
    reflection = events.reflection
    if reflection is None or (fit := reflection.spectral_ratio(reflection.weights)) is None:
        return None
    _, noise_sd = with_errors(
        lambda each, kept: np.array([(each.spectral_ratio(kept) or fit).loss]), reflection
    )
    time_s = reflection.amplitude_spectra(reflection.weights, fit.loss)[2]
    return measured(fit.loss, noise_sd[0], np.hypot(fit.band_sd, _slope_error_s(reflection.band_hz) / time_s))
