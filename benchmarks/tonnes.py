"""How often the range of mass holds the truth, on random plumes.

    python -m benchmarks.tonnes [SITES [PLUMES_EACH [FIRST_SEED]]]

Each plume has its own rock, mixing law and saturation. It fills the top of the store to any depth, and half
of the plumes have a narrower lens beneath. Each is weighed with its law stated, and without.
"""

import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.plumes import STORE, random_field
from monitor.kinds.borehole.plume.simulation import Gas
from monitor.kinds.shared import tonnes
from monitor.physics.rock import Formation, Rocks


def formation(rock):
    top_m, bottom_m = rock.top_m[STORE - 1 : STORE + 1]
    bed = rock.medium.bed_at(np.linspace(top_m, bottom_m, 20, endpoint=False))
    velocity, density = rock.medium.velocity_m_s[bed].mean(), rock.medium.density_kg_m3[bed].mean()
    pressure_pa = max(10_200 * top_m, 4e6)
    return Formation(
        velocity_m_s=(velocity, 0.01 * velocity),
        porosity=((2650 - density) / 1620, 0.01),
        mineral_pa=(37e9, 2e9),
        pressure_pa=(pressure_pa, 0.05 * pressure_pa),
        temperature_c=(25 + 0.03 * top_m, 2),
        salinity_ppm=(35_000, 10_000),
        effective_stress_pa=pressure_pa,
        pressure_change_pa=0,
    )


def plume(field, rocks):
    """Its sheets, and the tonnes in a cubic metre of them."""
    rng, (top_m, bottom_m) = field.rng, field.installation.rock.top_m[STORE - 1 : STORE + 1]
    response, one = rocks.response(rng.uniform(0.05, 0.6)), rng.integers(len(rocks.exponent))
    dv_pct, density_pct = (100 * np.expm1(x[one].item()) for x in (response.velocity, response.density))
    base_m = top_m + rng.uniform(0.15, 1) * (bottom_m - top_m)
    radii_m = rng.uniform(1, 3) * field.wavelength_m * rng.uniform(0.8, 1.25, 2)
    centre_m = tuple(rng.uniform(-0.2, 0.2, 2) * top_m)
    sheets = [Gas(top_m, base_m, centre_m, tuple(radii_m), dv_pct, rng.uniform(0, 15), density_pct)]
    if rng.random() < 0.5:
        sheets.append(replace(sheets[0], top_m=base_m, bottom_m=bottom_m, radii_m=tuple(radii_m / 2)))
    return sheets, response.mass_kg_m3[one].item() / 1000


def run_site(seed, count):
    """For each plume that is seen: the tonnes in lit cells, and (best, low, high) with and without law."""
    field = random_field(seed)
    unstated = formation(field.installation.rock)
    for _ in range(count):
        stated = Rocks.like(replace(unstated, law=field.rng.choice([1.5, 2, 3, 5, 10, 30]).item()))
        sheets, tonnes_m3 = plume(field, stated)
        found = field.findings(sheets)
        if not (bodies := [body for body in found.bodies if body.layer == STORE]):
            yield None
            continue
        cells, (of,) = found.cells[STORE], (x for x in found.maps if x.layer == STORE)
        xy_m = np.column_stack([cells.x_m, cells.y_m])
        lit_m3 = of.cell_m**2 * sum((x.reach(xy_m) < 1).sum() * (x.bottom_m - x.top_m) for x in sheets)
        weighed = (tonnes.weighed(of, bodies, cells, rocks)[0] for rocks in (stated, Rocks.like(unstated)))
        yield [lit_m3 * tonnes_m3, *(x for w in weighed for x in (w.mass_t, w.mass_low_t, w.mass_high_t))]


def main():
    sites, count, first = [*map(int, sys.argv[1:]), *(10, 6, 8000)[len(sys.argv) - 1 :]]
    plumes = [row for seed in range(first, first + sites) for row in run_site(seed, count)]
    rows = np.array([row for row in plumes if row], float)
    print(f"{len(rows)} of {len(plumes)} plumes seen")
    for name, columns in (("Law stated", rows[:, 1:4]), ("No law", rows[:, 4:])):
        best, low, high = (columns / rows[:, :1])[np.isfinite(columns[:, 0])].T
        print(
            f"{name}: {len(best)} weighed, {np.sum((low <= 1) & (high >= 1))} hold the truth, "
            f"{np.sum(low > 1)} lie above it. Best over truth {np.quantile(best, [0.1, 0.5, 0.9]).round(2)} "
            f"(10, 50, 90%). Median high over low {np.median(high / low):.1f}."
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
