"""Maps of random plumes and leaks, and of unchanged rock through the seasons.

    python -m benchmarks.plumes [SITES [QUIET_SURVEYS_EACH [FIRST_SEED]]]

Only the map is computed, and not each pair's layers. The beds that its rays pass through are those of the
nearest source's first breaks, and tops are declared up to a tenth of a wavelength wrong.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.errors import InputError
from monitor.estimates import Findings
from monitor.gather import Survey
from monitor.kinds.borehole import records
from monitor.kinds.borehole.ground import starting
from monitor.kinds.borehole.pairs import charting, layout
from monitor.kinds.borehole.pairs.roster import Pair
from monitor.kinds.borehole.plume import line
from monitor.kinds.borehole.plume.simulation import Gas, Installation
from monitor.kinds.borehole.simulation import Rock
from monitor.site import Site
from monitor.site.borehole import Acquisition

STORE, AQUIFER = 5, 3


@dataclass
class Field:
    installation: Installation
    site: Site
    declared_m: np.ndarray
    wavelength_m: float
    dt_s: float
    noise: float
    rng: np.random.Generator

    def __post_init__(self):
        self.pairs = layout.pairs_of(self.installation.shoot([], 0, self.rng, self.dt_s, self.noise))[0]
        nearest = min(self.pairs, key=lambda shots: shots.offset_m)
        self.band, self.interval_s = records.choose_band(nearest.gathers, nearest.source_m, self.site)
        self.wells = [self.clean(shots) for shots in self.pairs]
        lead = self.clean(nearest)
        medium = starting.first_break_profile(lead, self.band)
        self.frame = line.Frame.of(medium, self.declared_m, lead.depth_m[[0, -1]], self.band, self.site)

    def clean(self, shots):
        try:
            return records.clean(shots.gathers, self.site, self.band, self.interval_s, shots.source_m).wells[
                0
            ]
        except InputError:
            return None

    def findings(self, bodies):
        gathers = self.installation.shoot(bodies, self.rng.uniform(-5, 5), self.rng, self.dt_s, self.noise)
        survey, lines = Survey("", datetime.now(UTC), gathers), []
        for base, shots in zip(self.wells, layout.pairs_of(gathers)[0], strict=True):
            if base and (now := self.clean(shots)):
                try:
                    soundings, _ = line.sound(
                        base, line.turned_m(base), now, self.frame, self.band, self.site
                    )
                except InputError:
                    continue
                pair = Pair.named(shots, [survey], [x.pair for x in lines], self.site)
                lines.append(charting.Line(pair, soundings, False, False))
        return charting.charted(Findings((), ()), lines, self.frame)

    def gas(self, layer, radius_m, centre_m):
        top_m, bottom_m = self.installation.rock.top_m[layer - 1 : layer + 1]
        dv_pct, stretch = -self.rng.uniform(6, 14), self.rng.uniform(0.8, 1.25)
        radii_m = (radius_m * stretch, radius_m / stretch)
        return Gas(top_m, bottom_m, tuple(centre_m), radii_m, dv_pct, self.rng.uniform(0, 15), dv_pct / 4)


def random_field(seed):
    rng = np.random.default_rng(seed)
    peak_hz, sensor = rng.uniform(20, 50), ("strain_rate", "strain_rate", "velocity")[seed % 3]
    velocity = (
        rng.uniform(1900, 2800) * np.array([0.8, 1, 0.93, 1.15, 1.03, 1.3]) * rng.uniform(0.95, 1.05, 6)
    )
    wavelength_m = velocity[4] / peak_hz
    thickness = rng.uniform([0.6, 3, 0.5, 1.5, 0.5], [1, 6, 1, 3.5, 1.1])
    top_m = np.append(0, np.cumsum(thickness)) * wavelength_m
    rock = Rock.layered(
        top_m, velocity, 310 * velocity**0.25, rng.uniform(50, 130, 6), peak_hz, rng.uniform(1.7, 2.1, 6)
    )
    rock = rock.bedded(wavelength_m / 4, 0.02, 1.3 * top_m[-1], rng).weathered(
        wavelength_m / 5, rng.uniform(0.5, 0.75)
    )

    depth_m, turn = top_m[4], rng.uniform(0, 2 * np.pi)
    count, spacing_m = rng.integers(2, 4), wavelength_m / (9 if sensor == "strain_rate" else 6)
    heads_m = 0.3 * depth_m * np.exp(1j * (turn + 2 * np.pi * np.arange(count) / count))
    sources_m = (
        depth_m * rng.uniform(0.5, 0.85, 5) * np.exp(2j * np.pi * (np.arange(5) + rng.uniform(0, 0.6, 5)) / 5)
    )
    sources_m = np.append(heads_m[0] + rng.uniform(0.1, 0.3) * depth_m, sources_m)
    along_m = np.arange(0.5 * wavelength_m, top_m[-1] + wavelength_m, spacing_m)
    receivers_m = np.array([(head.real, head.imag, z) for head in heads_m for z in along_m])
    acquisition = Acquisition(sensor=sensor, gauge_length_m=10 if sensor == "strain_rate" else None)
    length_s = 3.2 * rock.medium.one_way_time_s(top_m[-1:]).item() + 6 / peak_hz
    installation = Installation(
        rock, np.column_stack([sources_m.real, sources_m.imag]), receivers_m, acquisition, length_s
    )
    declared_m = np.append(0, top_m[1:] + rng.uniform(-0.1, 0.1, 5) * wavelength_m)
    site = Site(name="random", acquisition=acquisition)
    return Field(installation, site, declared_m, wavelength_m, 0.002, rng.choice([0.001, 0.003, 0.006]), rng)


def judge(field, bodies, tally):
    """`bodies` is by layer. A cell is well inside or outside if it is that far from the edge."""
    maps = field.findings(list(bodies.values())).cells
    for layer, found in maps.items():
        changed, gas = found.body > 0, bodies.get(layer)
        if gas is None:
            tally["false cells"] += changed.sum()
            tally["layers falsely changed"] += changed.any()
            tally["other cells"] += len(changed)
            tally["other cells within 2 sd"] += np.sum(np.abs(found.change_pct) < 2 * found.change_sd_pct)
            continue
        what = "plume" if layer == STORE else "leak"
        beyond = (
            (gas.reach(np.column_stack([found.x_m, found.y_m])) - 1)
            * np.mean(gas.radii_m)
            / field.wavelength_m
        )
        inside, outside = beyond < -0.5, beyond > 1.5
        tally[f"{what}s found"] += (changed & (beyond < 0.5)).any()
        tally[f"{what} cells inside"] += inside.sum()
        tally[f"{what} cells inside, changed"] += (inside & changed).sum()
        tally[f"{what} cells inside, within 2 sd"] += np.sum(
            inside & (np.abs(found.change_pct - gas.dv_pct - gas.density_pct) < 2 * found.change_sd_pct)
        )
        tally[f"{what} cells outside"] += outside.sum()
        tally[f"{what} cells outside, changed"] += (outside & changed).sum()
    tally.update("plumes" if layer == STORE else "leaks" for layer in bodies)
    return maps


def run_site(seed, quiet):
    field, tally, calm = random_field(seed), Counter(), Counter()
    rng, depth_m = field.rng, field.installation.rock.top_m[4]
    centre_m = rng.uniform(-0.2, 0.2, 2) * depth_m
    small = field.gas(STORE, rng.uniform(1.2, 1.8) * field.wavelength_m, centre_m)
    large = replace(small, radii_m=tuple(2 * radius for radius in small.radii_m))
    heads_m = np.unique(field.installation.receivers_m[:, :2], axis=0)
    head_m, radius_m = heads_m[rng.integers(len(heads_m))], rng.uniform(0.8, 1.3) * field.wavelength_m
    leak = field.gas(AQUIFER, radius_m, head_m * (1 - (1.25 * radius_m + 15) / np.linalg.norm(head_m)))
    for bodies in ({STORE: small}, {STORE: large}, {STORE: large, AQUIFER: leak}):
        judge(field, bodies, tally)
    for _ in range(quiet):
        judge(field, {}, calm)
    return tally + Counter({f"quiet: {key}": count for key, count in calm.items()} | {"quiet surveys": quiet})


def main():
    sites, quiet, first = [*map(int, sys.argv[1:]), *(10, 20, 7010)[len(sys.argv) - 1 :]]
    total = Counter()
    for seed in range(first, first + sites):
        total += (tally := run_site(seed, quiet))
        print(
            seed,
            {key: int(count) for key, count in tally.items() if "false" in key or "found" in key},
            flush=True,
        )
    for key in sorted(total):
        print(f"{key}: {total[key]}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
