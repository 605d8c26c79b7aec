"""Seeded random sites with known changes, for the accuracy study and the false-alarm benchmark."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.gather import Survey
from monitor.kinds.borehole.simulation import (
    Rock,
    Wavefield,
    drifting_shots,
    horizontal_well,
    vertical_well,
    with_bad_traces,
)
from monitor.site import Site

NOISES = (0.003, 0.001, 0.003, 0.01, 0.003, 0.05, 0.003, 0.02)


@dataclass(frozen=True)
class RandomSite:
    seed: int
    site: Site
    rock: Rock
    wells: tuple
    depth_m: float
    noise: float
    dip_deg: float
    bedding: float

    def wavefields(self, rock):
        peak_hz = rock.medium.reference_hz
        length_s = 3.2 * rock.medium.one_way_time_s(np.array([self.depth_m]))[0] + 12 / peak_hz
        return [
            Wavefield.of(rock, well, length_s, self.site.acquisition, self.dip_deg) for well in self.wells
        ]

    def survey(self, number, wavefields):
        rng = np.random.default_rng([self.seed, number])
        dt_s = 0.002 if self.rock.medium.reference_hz < 45 else 0.001
        gathers = tuple(with_bad_traces(g, rng) for g in drifting_shots(wavefields, rng, dt_s, self.noise))
        return Survey(f"survey-{number}", datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number), gathers)

    def monitors(self):
        """Nothing; the top layer; a small leak in a deeper one; and gas, down to 20% slower."""
        rng = np.random.default_rng([self.seed, 10**6])
        leak, gas = rng.integers(2, len(self.rock.top_m), 2)
        return [
            self.rock,
            self.rock.changed(1, rng.uniform(-3, 3), rng.uniform(-3, 6)),
            self.rock.changed(leak, -rng.uniform(0.4, 1.5), rng.uniform(0, 2)),
            self.rock.changed(gas, -rng.uniform(3, 20), rng.uniform(3, 15), -rng.uniform(0, 4)),
        ]


def random_site(seed):
    rng = np.random.default_rng(seed)
    count = 3 + seed % 6
    while True:  # Redraw until every layer is at least half a wavelength thick.
        peak_hz, depth_m = np.exp(rng.uniform(np.log([10, 300]), np.log([80, 3000])))
        thickness_m = depth_m * rng.dirichlet(np.full(count, 4.0))
        top_m = np.cumsum(thickness_m) - thickness_m
        step = (
            rng.choice([-1, 1, 1], count)
            * rng.choice([0.05, 0.1, 0.15, 0.25], count)
            * rng.uniform(0.8, 1.2, count)
        )
        velocity = rng.uniform(1500, 2000) * np.exp(np.cumsum(step) - step[0])
        if np.all(thickness_m > velocity / peak_hz / 2) and velocity.min() > 1400 and velocity.max() < 5500:
            break
    density = 310 * velocity**0.25 * np.exp(0.025 * rng.standard_normal(count))
    q = np.append(rng.uniform(25, 60), rng.uniform(50, 150, count - 1))
    rock = Rock.layered(top_m, velocity, density, q, peak_hz)
    bedding = rng.choice([0, 0.01, 0.02, 0.03, 0.04])
    if bedding:
        bed_m = max(rng.uniform(2, 12), depth_m / 400)
        rock = rock.bedded(bed_m, bedding, 1.3 * depth_m, rng, rng.choice([0, 0.3, 0.6]))

    sensor = str(rng.choice(["velocity", "velocity", "pressure", "strain_rate"]))
    acquisition = {"sensor": sensor, "gauge_length_m": 10 if sensor == "strain_rate" else None}
    first_m = rng.uniform(0.2, 0.6) * top_m[1]
    wells = [vertical_well(np.linspace(first_m, depth_m, rng.integers(50, 121)), rng.choice([0, 5, 15, 30]))]
    if sensor != "strain_rate" and rng.random() < 0.3:
        wells.append(horizontal_well(np.linspace(-0.6, 0.6, 41) * depth_m, 0.98 * depth_m))
    declared = [{"top_m": top} for top in top_m] if rng.random() < 0.5 else []
    site = Site.model_validate({"name": f"site-{seed}", "acquisition": acquisition, "layers": declared})
    dip_deg = rng.choice([0, 0, 2, 4])
    return RandomSite(seed, site, rock, tuple(wells), depth_m, NOISES[seed % len(NOISES)], dip_deg, bedding)
