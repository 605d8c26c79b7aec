"""Seeded random sites with known changes, for the accuracy study and the false-alarm benchmark."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.gather import Survey
from monitor.kinds.borehole.simulation import (
    Rock,
    Wavefield,
    drifting_shots,
    habits,
    horizontal_well,
    vertical_well,
)
from monitor.site import Site

NOISES = (0.003, 0.001, 0.003, 0.01, 0.003, 0.05, 0.003, 0.02)
OFFSETS = (0.02, 0.3, 0.1, 0.6, 0.2)
"""Over the well's depth."""
HABITS = ("none", "tube waves", "fibre", "wireline", "three components", "hydrophones", "unstated wireline")


@dataclass(frozen=True)
class RandomSite:
    seed: int
    site: Site
    rock: Rock
    wells: tuple
    depth_m: float
    noise: float
    dip_deg: float
    offset: float
    habit: str

    @property
    def peak_hz(self):
        return self.rock.medium.reference_hz

    def wavefields(self, rock, number=0):
        """A wireline tool stops between the baseline's levels in every other survey."""
        length_s = 3.2 * rock.medium.one_way_time_s(np.array([self.depth_m]))[0] + 12 / self.peak_hz
        wells = list(self.wells)
        if "wireline" in self.habit and number % 2:
            wells[0] = (wells[0][1:] + wells[0][:-1]) / 2
        turned = [self.habit == "three components", False]
        return [
            Wavefield.of(rock, well, length_s, self.site.acquisition, self.dip_deg, three)
            for well, three in zip(wells, turned, strict=False)
        ]

    def survey(self, number, wavefields):
        rng, dt_s = np.random.default_rng([self.seed, number]), 0.002 if self.peak_hz < 45 else 0.001
        gathers = list(
            drifting_shots(wavefields, rng, dt_s, self.noise, 0.01 if self.habit == "fibre" else 0.1)
        )
        if self.habit == "tube waves":
            clamps_hz = np.random.default_rng(self.seed).uniform(3.5, 8, gathers[0].n_traces) * self.peak_hz
            ringing = habits.with_ringing_clamps(
                gathers[0], clamps_hz * rng.uniform(0.9, 1.1, len(clamps_hz))
            )
            gathers[0] = habits.with_tube_wave(ringing, rng, self.peak_hz)
        elif self.habit == "fibre":
            gathers[0] = habits.with_fibre_noise(gathers[0], rng, self.peak_hz, self.noise)
        elif "wireline" in self.habit:
            gathers = habits.wireline_shots(wavefields[0], rng, dt_s, self.noise, levels=12)
            gathers = gathers if self.habit == "wireline" else [habits.as_one_shot(gathers)]
        gathers[0] = habits.with_bad_traces(gathers[0], rng)
        day = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number)
        return Survey(f"survey-{number}", day, tuple(gathers))

    def monitors(self):
        """Nothing; a season; a season and a small leak; gas, to 20% slower; and a leak in a thin bed."""
        rng = np.random.default_rng([self.seed, 10**6])
        leak, gas, thin = rng.integers(2, len(self.rock.top_m), 3)
        season, other = (self.rock.in_season(rng.uniform(-8, 8), rng.uniform(-25, 25)) for _ in range(2))
        top_m, bottom_m = self.rock.top_m[thin - 1 : thin + 1]
        bed_m = 0.1 * self.rock.medium.resampled(self.rock.top_m).velocity_m_s[thin - 1] / self.peak_hz
        bed_top_m = top_m + rng.uniform(0.3, 0.7) * (bottom_m - top_m - bed_m)
        return [
            self.rock,
            season,
            other.changed(leak, -rng.uniform(0.4, 1.5), rng.uniform(0, 2)),
            self.rock.changed(gas, -rng.uniform(3, 20), rng.uniform(3, 15), -rng.uniform(0, 4)),
            self.rock.changed_between(bed_top_m, bed_top_m + bed_m, -rng.uniform(5, 10), 0, -1),
        ]


def random_site(seed):
    rng = np.random.default_rng(seed)
    count = 3 + seed % 6
    while True:  # Redraw until every layer is at least half a wavelength thick, and the well not too many.
        peak_hz, depth_m = np.exp(rng.uniform(np.log([10, 300]), np.log([80, 3000])))
        thickness_m = depth_m * rng.dirichlet(np.full(count, 4.0))
        top_m = np.cumsum(thickness_m) - thickness_m
        step = (
            rng.choice([-1, 1, 1], count)
            * rng.choice([0.05, 0.1, 0.15, 0.25], count)
            * rng.uniform(0.8, 1.2, count)
        )
        velocity = rng.uniform(1500, 2000) * np.exp(np.cumsum(step) - step[0])
        periods = thickness_m / velocity * peak_hz
        if periods.min() > 0.5 and periods.sum() < 20 and velocity.min() > 1400 and velocity.max() < 5500:
            break
    density = 310 * velocity**0.25 * np.exp(0.025 * rng.standard_normal(count))
    q = np.append(rng.uniform(25, 60), rng.uniform(50, 150, count - 1))
    p_over_s = np.clip(1.45 + 1500 / velocity * rng.uniform(0.6, 1.4, count), 1.6, 3)
    rock = Rock.layered(top_m, velocity, density, q, peak_hz, p_over_s)
    if bedding := rng.choice([0, 0.01, 0.02, 0.03, 0.04]):
        bed_m = max(rng.uniform(2, 12), depth_m / 300)
        rock = rock.bedded(bed_m, bedding, 1.3 * depth_m, rng, rng.choice([0, 0.3, 0.6]))
    first_m = rng.uniform(0.2, 0.6) * top_m[1]
    rock = rock.weathered(min(rng.uniform(6, 25), 0.7 * first_m), rng.uniform(0.35, 0.8))

    habit, offset = HABITS[seed % len(HABITS)], OFFSETS[seed % len(OFFSETS)]
    sensor = {"fibre": "strain_rate", "hydrophones": "pressure"}.get(habit, "velocity")
    acquisition = {"sensor": sensor, "gauge_length_m": 10 if habit == "fibre" else None}
    wells = [vertical_well(np.linspace(first_m, depth_m, rng.integers(50, 121)), offset * depth_m)]
    if habit in ("none", "hydrophones") and rng.random() < 0.5:
        wells.append(horizontal_well(np.linspace(-0.6, 0.6, 41) * depth_m, 0.98 * depth_m))
    declared = [{"top_m": top} for top in top_m] if rng.random() < 0.5 else []
    site = Site.model_validate({"name": f"site-{seed}", "acquisition": acquisition, "layers": declared})
    # A dip tilts the surface too, so a top keeps its depth in the well only if the source is near.
    dip_deg = rng.choice([0, 0, 2, 4]) * (offset < 0.05)
    return RandomSite(
        seed, site, rock, tuple(wells), depth_m, NOISES[seed % len(NOISES)], dip_deg, offset, habit
    )
