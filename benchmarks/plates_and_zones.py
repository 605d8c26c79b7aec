"""Errors, and the honesty of error bars, for the laboratory and surface-wave kinds.

Each trial draws fresh noise for a baseline and an unchanged repeat. It runs once on the example's sample, and
once on a sample whose sizes, materials, source and noise are drawn at random. Usage: [TRIALS]
"""

import sys
import tomllib
from collections import defaultdict
from dataclasses import replace

import numpy as np

from monitor.errors import InputError
from monitor.kinds import analyse, build_baseline
from monitor.kinds.laboratory import simulation as laboratory
from monitor.kinds.laboratory.example import example as plates_example
from monitor.kinds.surface_wave import simulation as surface_wave
from monitor.kinds.surface_wave.example import example as zones_example
from monitor.physics.slabs import Recording, Slab
from monitor.site import Site


def plates(rng=None, top=laboratory.SANDSTONE):
    settings = tomllib.loads(plates_example().site_toml)
    sample, noise = laboratory.Sample(top), 0.005
    if rng:
        draw, peak_hz = rng.uniform, rng.uniform(4e5, 1.2e6)
        top = Slab(draw(0.015, 0.045), draw(1000, 3000), draw(1200, 2600), 1 / draw(0.006, 0.05))
        bottom = Slab(
            draw(0.03, 0.06), draw(2800, 3300), rng.choice([2700, 4500, 7800]), 1 / draw(1e-5, 0.005)
        )
        recording = Recording(peak_hz, peak_hz, 1e-7, 2200, 3 / peak_hz, draw(0, 360))
        sample, noise = replace(sample, top=top, bottom=bottom, recording=recording), draw(0.002, 0.01)
        rough_m_s = bottom.velocity_m_s * draw(0.97, 1.03)
        lower = {"top_m": top.thickness_m, "bottom_m": top.thickness_m + bottom.thickness_m}
        settings["layers"] = [{"top_m": 0}, lower | {"velocity_m_s": rough_m_s}]
        settings["analysis"] = {"reference_frequency_hz": peak_hz}
    return settings, (sample.top, sample.bottom), lambda day: laboratory.simulate(sample, day, noise)


def zones(rng=None):
    settings, blocks, noise = tomllib.loads(zones_example().site_toml), surface_wave.Blocks(), 0.01
    if rng:
        draw, width_m = rng.uniform, rng.uniform(60, 100)
        outer_m_s = draw(220, 400, 2)
        velocities = outer_m_s[0], outer_m_s.mean() * rng.choice([0.6, 1.6]), outer_m_s[1]
        slabs = tuple(
            Slab(size_m, velocity, draw(1600, 2200), 1 / draw(0.01, 0.04))
            for size_m, velocity in zip((300, width_m, 300), velocities, strict=True)
        )
        recording = Recording(draw(22, 32), 20, 2e-3, 1500, 0.08, draw(0, 360))
        spacing_m, noise = draw(2, 5), draw(0.002, 0.01)
        count = int((200 + width_m) / spacing_m)
        blocks = surface_wave.Blocks(slabs, recording, (170, 430 + width_m), 200, spacing_m, count, 0.0)
        settings["layers"] = [{"top_m": top_m} for top_m in (0, 300, 300 + width_m)]
        settings["analysis"] = {"reference_frequency_hz": 20}
    return settings, blocks.zones, lambda day: surface_wave.simulate(blocks, day, noise)


def study(name, make, trials):
    """For each quantity, rows of its error and its stated standard deviation."""
    rows, refused, alerts, doubted = defaultdict(list), 0, 0, 0
    for trial in range(trials):
        settings, slabs, simulate = make(np.random.default_rng(trial))
        site = Site.model_validate(settings)
        try:
            findings = analyse(simulate(2 * trial + 1), site, build_baseline([simulate(2 * trial)], site))
        except InputError:
            refused += 1
            continue
        doubted += bool(findings.doubts)
        impedance = [slab.velocity_m_s * slab.density_kg_m3 for slab in slabs]
        for each in (estimate for estimate in findings.estimates if estimate.reported):
            slab, above, own = slabs[each.layer - 1], impedance[each.layer - 2], impedance[each.layer - 1]
            for label, value, sd, true in (
                ("velocity, %", each.velocity_m_s, each.velocity_sd_m_s, slab.velocity_m_s),
                ("Q, %", each.q if slab.q < 200 else None, each.q_sd, slab.q),
                (
                    "coefficient, %",
                    each.reflection_coefficient,
                    each.reflection_coefficient_sd,
                    (own - above) / (own + above),
                ),
            ):
                if value is not None:
                    rows[label].append((100 * (value / true - 1), 100 * sd / abs(true)))
            for label, change, sd, least in (
                ("dv, %", each.dv_pct, each.dv_sd_pct, 0.25),
                ("d_loss", each.d_loss, each.d_loss_sd, 2),
            ):
                if change is not None:
                    rows[label].append((change, sd))
                    alerts += abs(change) > max(least, 4 * sd)
    print(f"{name}: {trials} trials, {refused} refused, {doubted} doubted, {alerts} false alerts")
    for label, pairs in rows.items():
        error, sd = np.abs(pairs).T
        print(
            f"  {label:15} n {len(error):3}  median {np.median(error):6.3f}  worst {error.max():6.3f}  "
            f"rms error/sd {np.sqrt(np.mean((error / sd) ** 2)):4.2f}  "
            f"within 2 sd {np.mean(error < 2 * sd):4.0%}"
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    study("Sandstone on aluminium", lambda _: plates(), count)
    study("Cement on aluminium", lambda _: plates(top=laboratory.CEMENT), count)
    study("Random plates", plates, 2 * count)
    study("PVC and aluminium", lambda _: zones(), count)
    study("Random zones", zones, 2 * count)
