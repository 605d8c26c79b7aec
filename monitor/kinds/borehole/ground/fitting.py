"""Match beds to the baseline's vertical well, low frequencies first so that no cycle is skipped."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ground import bedding, rays, starting
from monitor.kinds.borehole.match import solver
from monitor.kinds.borehole.match.panel import Panel, frequencies
from monitor.kinds.borehole.match.solver import Match, Step
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.match.view import Modelled
from monitor.kinds.borehole.records.well import Well
from monitor.physics.band import Band
from monitor.physics.medium import Medium
from monitor.physics.waves.response import Spread
from monitor.site.borehole import Acquisition

# Traces matched, of all components: on part of the band, and on the whole.
_SOME_TRACES, _MOST_TRACES = 48, 110
# After the direct wave, this multiple of the well's travel time is matched. It holds the reflections from
# the bottom at most receivers, every ghost, and the direct shear wave.
_WINDOW = 1.6


@dataclass(frozen=True, eq=False)
class Fitter:
    wells: tuple[Well, ...]
    """The vertical well, and its radial component if it has one."""
    band: Band
    acquisition: Acquisition
    profile: Medium
    """From first breaks."""

    @cached_property
    def depth_range_m(self) -> Floats:
        return self.wells[0].depth_m[[0, -1]]

    @cached_property
    def weathered_m(self) -> Floats:
        return bedding.weathered_tops(self.band, float(self.depth_range_m[0]))

    def lower(self, reach: float) -> Band:
        """The band, up to this multiple of its dominant frequency."""
        return self.band.below(max(reach * self.band.dominant_hz, 2 * self.band.low_hz))

    def omega(self, band: Band) -> Complexes:
        well = self.wells[0]
        latest_s = rays.trace(self.profile, well.depth_m[-1:], well.offset_m[-1:]).time_s[0]
        return frequencies(band, min(_WINDOW * latest_s, well.length_s - well.pick_s.min()))

    def matched(self, band: Band) -> list[Well]:
        """The traces that are matched in this band."""
        count = (_MOST_TRACES if band is self.band else _SOME_TRACES) // len(self.wells)
        places = (np.linspace(0, len(well.pick_s) - 1, count).round().astype(int) for well in self.wells)
        return [well.select(np.unique(x)) for well, x in zip(self.wells, places, strict=True)]

    def begin(self, guess: Medium, top_m: Floats, reach: float, **options: bool | float) -> Match:
        band = self.lower(reach)
        laid = bedding.lay(guess, top_m, self.depth_range_m, band, self.weathered_m, **options)  # type: ignore[arg-type]
        medium, omega, views = laid.unknowns.medium(laid.change), self.omega(band), []
        for well in self.matched(band):
            panel = Panel.of(well, band, omega, starting.origin_s(well, medium))
            model = partial(_model, laid.unknowns, well.spread(self.acquisition), omega)
            slowness = rays.trace(self.profile, well.depth_m, well.offset_m).slowness_s_m
            views.append(solver.begin(panel, model, laid.change, well.setting, slowness))
        return Match(laid.unknowns, laid.prior, laid.change, tuple(views))

    def climb(
        self, guess: Medium, top_m: Floats, reaches: tuple[float, ...], **options: bool | float
    ) -> Match:
        """Match ever wider bands, each from the result of the last."""
        for reach in reaches:
            fit, _ = solver.descend(self.begin(guess, top_m, reach, **options), 6, 0.01, echoes_from=None)
            guess = medium_of(fit)
            top_m = moved_tops(fit, top_m)
        return fit

    def finish(self, guess: Medium, top_m: Floats, **options: bool | float) -> tuple[Match, Step]:
        """Match the whole band, with the source's echoes."""
        return solver.descend(self.begin(guess, top_m, np.inf, **options), 10, 0.003, echoes_from=3)


def medium_of(fit: Match) -> Medium:
    return fit.unknowns.medium(fit.change)


def moved_tops(fit: Match, top_m: Floats) -> Floats:
    moving = fit.unknowns.moving_tops
    return np.append(0.0, medium_of(fit).top_m[moving]) if len(moving) else top_m


def _model(
    unknowns: Unknowns, spread: Spread, omega: Complexes, change: Floats, with_columns: bool
) -> Modelled:
    return Modelled(*unknowns.respond(spread, omega, change, with_columns))
