"""Several sources and wells over bodies of gas, for the demo, the tests and the benchmarks.

A body adds to each trace what an endless sheet of its gas would, exactly, times the share of the Fresnel zone
that it fills: a Kirchhoff integral over its footprint. That gives the edges, diffractions and focusing that
the map's rays leave out. It in turn leaves out dip, scattering between bodies, and the narrower zones of
shear waves; and a fibre senses vertical strain even if its well leans.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats, Gather
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots
from monitor.site.borehole import Acquisition

# The footprint is summed in squares of this share of a wavelength, and their delays in steps of this share of
# a period.
_SQUARE, _STEP = 0.1, 0.02


@dataclass(frozen=True)
class Gas:
    """An elliptical sheet."""

    top_m: float
    bottom_m: float
    centre_m: tuple[float, float]
    radii_m: tuple[float, float]
    """To the east and to the north."""
    dv_pct: float
    d_loss: float = 0.0
    density_pct: float = 0.0

    def reach(self, xy_m: Floats) -> Floats:
        """1 on its edge, and less inside."""
        return np.asarray(np.linalg.norm((xy_m - self.centre_m) / self.radii_m, axis=-1))


@dataclass(frozen=True, eq=False)
class Installation:
    rock: Rock
    sources_m: Floats
    """(x, y) of each."""
    receivers_m: Floats
    """Of all wells."""
    acquisition: Acquisition
    length_s: float
    _sheets: dict[Gas, Complexes] = field(default_factory=dict)

    def shoot(
        self, bodies: Sequence[Gas], season_pct: float, rng: np.random.Generator, dt_s: float, noise: float
    ) -> tuple[Gather, ...]:
        """One gather for each source."""
        waves = self._waves(self.rock.in_season(season_pct, -3 * season_pct)) if season_pct else self._still
        spectra = waves.spectra + sum(self._sheet(gas) * self._filled(gas) for gas in bodies)
        gain_sd = 0.02 if self.acquisition.sensor == "strain_rate" else 0.1
        gathers = []
        for number, own in enumerate(np.split(spectra, len(self.sources_m), axis=1)):
            one = replace(waves, receivers_m=self.receivers_m, spectra=own)
            x, y = self.sources_m[number].tolist()
            shot = drifting_shots([one], rng, dt_s, noise, gain_sd)[0]
            gathers.append(replace(shot, source_m=(x, y, 0.0), shot=number + 1))
        return tuple(gathers)

    @cached_property
    def _ends_m(self) -> tuple[Floats, Floats]:
        """The source and the receiver of every trace."""
        count = len(self.sources_m)
        return np.repeat(self.sources_m, len(self.receivers_m), axis=0), np.tile(self.receivers_m, (count, 1))

    def _waves(self, rock: Rock) -> Wavefield:
        source_m, receiver_m = self._ends_m
        offset_m = np.linalg.norm(receiver_m[:, :2] - source_m, axis=1)
        places_m = np.column_stack([0 * offset_m, offset_m, receiver_m[:, 2]])
        return Wavefield.of(rock, places_m, self.length_s, self.acquisition)

    @cached_property
    def _still(self) -> Wavefield:
        return self._waves(self.rock)

    def _sheet(self, gas: Gas) -> Complexes:
        endless = replace(gas, centre_m=(0, 0), radii_m=(np.inf, np.inf))
        if endless not in self._sheets:
            rock = self.rock.changed_between(gas.top_m, gas.bottom_m, gas.dv_pct, gas.d_loss, gas.density_pct)
            self._sheets[endless] = self._waves(rock).spectra - self._still.spectra
        return self._sheets[endless]

    def _filled(self, gas: Gas) -> Complexes:
        """By (trace, frequency). 1 for a body that fills the zone, and up to 2 for one that focuses."""
        (source_m, receiver_m), omega, medium = self._ends_m, self._still.omega, self.rock.medium
        depth_m = (gas.top_m + gas.bottom_m) / 2
        velocity = depth_m / medium.one_way_time_s(np.array([depth_m])).item()
        square_m, step_s = _SQUARE * velocity / medium.reference_hz, _STEP / medium.reference_hz
        axes = (
            np.arange(-r, r, square_m) + c + square_m / 2
            for c, r in zip(gas.centre_m, gas.radii_m, strict=True)
        )
        xy_m = np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)
        xy_m = xy_m[gas.reach(xy_m) < 1].astype(float)

        away_m = np.maximum(np.abs(receiver_m[:, 2] - depth_m), (gas.bottom_m - gas.top_m) / 2)
        whole_m = np.hypot(np.linalg.norm(receiver_m[:, :2] - source_m, axis=1), depth_m + away_m)
        down_m, up_m = (
            np.hypot(np.linalg.norm(xy_m - end_m[:, None], axis=2), np.reshape(height_m, (-1, 1)))
            for end_m, height_m in ((source_m, depth_m), (receiver_m[:, :2], away_m))
        )
        late = np.rint((down_m + up_m - whole_m[:, None]) / velocity / step_s).astype(int)
        obliquity = (depth_m / down_m + away_m[:, None] / up_m) / 2
        strength = obliquity * whole_m[:, None] / (down_m * up_m) * square_m**2 / (2 * np.pi * velocity)
        count = int(late.max(initial=0)) + 1
        index = late + count * np.arange(len(late))[:, None]
        by_delay = np.bincount(index.ravel(), strength.ravel(), count * len(late)).reshape(-1, count)
        return np.asarray(1j * omega * (by_delay @ np.exp(-1j * np.outer(step_s * np.arange(count), omega))))
