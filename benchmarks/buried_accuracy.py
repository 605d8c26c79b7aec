"""Errors of `buried-sources` and `imaging` on random sites, against their error bars.

    python -m benchmarks.buried_accuracy [SITES]

Each site has a baseline, an unchanged repeat and a survey with a change, and is declared with velocities that
are up to 10% wrong.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.errors import InputError
from monitor.estimates import Findings
from monitor.gather import Survey
from monitor.kinds import analyse, build_baseline
from monitor.kinds.buried_sources import simulation as buried_sources
from monitor.kinds.imaging import simulation as imaging
from monitor.kinds.imaging.elastic_plate import Plate
from monitor.physics.medium import Medium
from monitor.site import Site


class Tally:
    def __init__(self) -> None:
        self.errors: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.counts: dict[str, int] = defaultdict(int)

    def add(self, name: str, value: float | None, sd: float | None, truth: float, scale: float = 1.0) -> None:
        if value is not None and sd is not None:
            self.errors[name].append((scale * abs(value - truth), abs(value - truth) / sd))

    def run(self, site: Site, surveys: list[Survey]) -> tuple[Findings, Findings] | None:
        try:
            baseline = build_baseline(surveys[:1], site)
            repeat, changed = (analyse(survey, site, baseline) for survey in surveys[1:])
        except InputError:
            self.counts["sites refused"] += 1
            return None
        measured = [e for e in repeat.estimates if e.reported and e.dv_pct is not None]
        alarmed = any(
            abs(e.dv_pct) > max(0.25, 4 * e.dv_sd_pct) or abs(e.d_loss or 0) > max(2, 4 * (e.d_loss_sd or 0))
            for e in measured
        )
        self.counts["layers"] += len(site.layers) - 1
        self.counts["layers measured"] += len(measured)
        self.counts["repeats with a change alert"] += alarmed
        self.counts["repeats with a doubt"] += bool(repeat.doubts)
        return repeat, changed

    def report(self, title: str) -> None:
        print(f"\n{title}: {', '.join(f'{count} {name}' for name, count in self.counts.items())}")
        for name, pairs in sorted(self.errors.items()):
            error, in_sd = np.array(pairs).T
            print(f"  {name:34} n = {len(pairs):3}  median error {np.median(error):6.3f}", end="")
            print(f"  within 2 sd {np.mean(in_sd < 2):4.0%}")


def random_ground(random: np.random.Generator) -> Medium:
    count = random.integers(2, 5)
    velocity = np.sort(random.uniform(1500, 4000, count + 1)) * [*random.uniform(0.85, 1.1, count), 1]
    reflection = random.uniform(0.1, 0.35, count) * random.choice([1, 1, -1], count)
    impedance = np.cumprod([1900 * velocity[0], *((1 + reflection) / (1 - reflection))])
    top_m = np.cumsum([0, *(random.uniform(0.12, 0.5, count) * velocity[:-1] / 2)]).round()
    return Medium(top_m, velocity, impedance / velocity, 1 / random.uniform(25, 100, count + 1), 20.0)


def thin_beds(ground: Medium, spread: float, seed: int) -> Medium:
    """25 m beds whose velocity and density scatter by this share."""
    top_m = np.union1d(np.arange(0, ground.top_m[-1], 25.0), ground.top_m) if spread else ground.top_m
    layer = ground.bed_at(top_m)
    velocity, density = np.exp(spread * np.random.default_rng(seed).standard_normal((2, len(top_m))))
    return Medium(
        top_m,
        ground.velocity_m_s[layer] * velocity,
        ground.density_kg_m3[layer] * density,
        ground.loss[layer],
        20.0,
    )


def buried_site(
    seed: int, tally: Tally, record: Callable[..., Survey], bed_spread: float, notched: bool = False
) -> None:
    random = np.random.default_rng(seed)
    ground = random_ground(random)
    count, time_s = len(ground.top_m) - 1, 2 * np.diff(ground.top_m) / ground.velocity_m_s[:-1]
    field = buried_sources.Field(
        n_receivers=int(random.choice([21, 41, 61])),
        n_sources=int(random.choice([11, 21, 31])),
        depth_m=ground.top_m[-1] + random.uniform(50, 300),
        peak_hz=random.uniform(18, 32),
        n_samples=2 * int(280 * time_s.sum() + 70),
        source=random.choice(["line", "point"]),
        noise=random.choice([0.003, 0.01, 0.03]),
    )
    dv_pct = random.uniform(-8, 3) * (np.arange(count + 1) == random.integers(count))
    d_loss = random.uniform(0, 15) * (np.arange(count + 1) == random.integers(count))
    after = replace(
        ground, velocity_m_s=ground.velocity_m_s * (1 + dv_pct / 100), loss=ground.loss + d_loss / 1000
    )
    rough = ground.velocity_m_s * random.uniform(0.9, 1.1, count + 1)
    site = Site.model_validate(
        {
            "name": "random",
            "kind": "buried-sources",
            "acquisition": {"source": str(field.source)},
            "analysis": {"reference_frequency_hz": 20},
            "layers": [{"top_m": t, "velocity_m_s": v} for t, v in zip(ground.top_m, rough, strict=True)],
        }
    )
    grounds = [thin_beds(medium, bed_spread, seed) for medium in (ground, ground, after)]
    # Each survey's sources repeat their pulse with a size and a delay of its own.
    echoes = (
        random.choice([-1, 1], 3) * random.uniform(0.3, 1, 3),
        random.uniform(0.1, 0.6, 3) * min(time_s[0], 0.25),
    )
    fields = [
        replace(field, echo=notched * size, echo_s=echo_s) for size, echo_s in zip(*echoes, strict=True)
    ]
    found = tally.run(site, [record(grounds[i], 3 * seed + i, fields[i]) for i in range(3)])
    if found is None:
        return
    q_above = [np.nan, *(np.cumsum(time_s) / np.cumsum(time_s * ground.loss[:-1]))]
    for e in found[0].estimates:
        truth = q_above[e.layer - 1]
        tally.add(f"effective Q (%), {e.method}", e.q_overburden, e.q_overburden_sd, truth, 100 / truth)
    for repeat, changed in zip(found[0].estimates[:count], found[1].estimates, strict=False):
        tally.add("dv (%), repeat", repeat.dv_pct, repeat.dv_sd_pct, 0)
        tally.add("d_loss, repeat", repeat.d_loss, repeat.d_loss_sd, 0)
        tally.add("dv (%), change", changed.dv_pct, changed.dv_sd_pct, dv_pct[changed.layer - 1])
        tally.add("d_loss, change", changed.d_loss, changed.d_loss_sd, d_loss[changed.layer - 1])


def imaging_site(seed: int, tally: Tally) -> None:
    random = np.random.default_rng(seed)
    thickness_m, p_m_s, dv_pct = random.uniform(0.07, 0.12), random.uniform(3500, 5500), random.uniform(-4, 2)
    host = replace(imaging.GRANITE, p_velocity_m_s=p_m_s, s_velocity_m_s=p_m_s / 1.75)
    axis_m = random.uniform(0.035, 0.065), thickness_m * random.uniform(0.45, 0.6)
    plate = Plate(host, thickness_m, imaging.EPOXY, random.uniform(0.004, 0.008), axis_m)
    factor = 1 + dv_pct / 100
    after = replace(
        plate, host=replace(host, p_velocity_m_s=p_m_s * factor, s_velocity_m_s=p_m_s / 1.75 * factor)
    )
    bench = imaging.Bench(
        n_sources=int(random.choice([11, 21])), n_receivers=51, peak_hz=random.uniform(2e5, 3e5)
    )
    noise, wrong = random.choice([0.01, 0.03, 0.08]), random.uniform(0.9, 1.1)
    site = Site.model_validate(
        {
            "name": "random",
            "kind": "imaging",
            "imaging": {"first_shear_shot": imaging.FIRST_SHEAR_SHOT, "s_velocity_m_s": p_m_s / 1.75},
            "layers": [{"top_m": 0, "velocity_m_s": p_m_s * wrong}, {"top_m": thickness_m}],
        }
    )
    blocks = enumerate((plate, plate, after), start=3 * seed)
    found = tally.run(site, [imaging.simulate(block, week, bench, noise) for week, block in blocks])
    if found is not None:
        repeat, changed = (findings.estimates[0] for findings in found)
        tally.add("velocity (%)", repeat.velocity_m_s, repeat.velocity_sd_m_s, p_m_s, 100 / p_m_s)
        tally.add("dv (%), repeat", repeat.dv_pct, repeat.dv_sd_pct, 0)
        tally.add("dv (%), change", changed.dv_pct, changed.dv_sd_pct, dv_pct)


def main(sites: int) -> None:
    studies: dict[str, Callable[[int, Tally], None]] = {
        "Shots": lambda seed, tally: buried_site(seed, tally, buried_sources.shots, 0.0),
        "Continuous records": lambda seed, tally: buried_site(
            seed, tally, buried_sources.continuous_record, 0.0
        ),
        "Shots, thin beds of 2%": lambda seed, tally: buried_site(seed, tally, buried_sources.shots, 0.02),
        "Shots with notches": lambda seed, tally: buried_site(seed, tally, buried_sources.shots, 0.0, True),
        "Imaging": imaging_site,
    }
    for title, study in studies.items():
        tally = Tally()
        for seed in range(100, 100 + sites):
            study(seed, tally)
        tally.report(title)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
