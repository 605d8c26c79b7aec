"""Errors, and the honesty of error bars, for the laboratory and surface-wave kinds.

    python -m benchmarks.plates_and_zones [TRIALS]

Each trial draws fresh noise for a baseline and a monitor. On an example's sample the monitor is a repeat. On
a sample whose sizes, materials, source and noise are drawn at random, one layer slows and loses more.
"""

import sys
import tomllib
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.errors import InputError
from monitor.kinds import analyse, build_baseline
from monitor.kinds.laboratory import simulation as laboratory
from monitor.kinds.laboratory.example import example as plates_example
from monitor.kinds.surface_wave import simulation as surface_wave
from monitor.kinds.surface_wave.example import example as zones_example
from monitor.physics.slabs import Recording, Slab
from monitor.site import Site


def plates(rng=None):
    """Settings, slabs, and a function from slabs and a day to a survey."""
    settings, sample, noise = tomllib.loads(plates_example().site_toml), laboratory.Sample(), 0.005
    if rng:
        draw, peak_hz = rng.uniform, rng.uniform(4e5, 1.2e6)
        top = Slab(draw(0.015, 0.045), draw(1000, 3000), draw(1200, 2600), 1 / draw(0.006, 0.05))
        bottom = Slab(
            draw(0.03, 0.06), draw(2800, 3300), rng.choice([2700, 4500, 7800]), 1 / draw(1e-5, 0.005)
        )
        recording = Recording(peak_hz, peak_hz, 1e-7, 2200, 3 / peak_hz, draw(0, 360))
        sample = laboratory.Sample(top, bottom, recording, diameter_m=draw(0.003, 0.025))
        noise, rough_m_s = draw(0.002, 0.01), bottom.velocity_m_s * draw(0.97, 1.03)
        lower = {"top_m": top.thickness_m, "bottom_m": top.thickness_m + bottom.thickness_m}
        settings["layers"] = [{"top_m": 0}, lower | {"velocity_m_s": rough_m_s}]
        settings["analysis"] = {"reference_frequency_hz": peak_hz}

    def simulate(slabs, day):
        return laboratory.simulate(replace(sample, top=slabs[0], bottom=slabs[1]), day, noise)

    return settings, (sample.top, sample.bottom), simulate


def zones(rng=None, source="line"):
    settings, blocks, noise = tomllib.loads(zones_example().site_toml), surface_wave.Blocks(), 0.01
    if rng:
        draw, first_m_s = rng.uniform, rng.uniform(250, 400)
        velocities = first_m_s * np.array([1, rng.choice([draw(0.55, 0.8), draw(1.4, 2.2)]), draw(0.9, 1.15)])
        wavelengths_m = velocities / 20
        sizes_m = wavelengths_m * [draw(4, 8), draw(2, 5), draw(4, 8)]
        slabs = tuple(
            Slab(size_m, v, 2000 * (v / 300) ** 0.25 * draw(0.9, 1.1), 1 / draw(0.005, 0.05), draw(0.2, 0.42))
            for size_m, v in zip(sizes_m, velocities, strict=True)
        )
        times_s = sizes_m / velocities
        count = int((2 * times_s[::2].max() + 3 * times_s[1] + 0.35) / 5e-3)
        recording = Recording(draw(19, 25), 20, 5e-3, count, 0.08, draw(0, 360))
        spacing_m, noise = wavelengths_m.min() * draw(0.12, 0.25), draw(0.002, 0.01)
        sources_m, first_m = (1.0, sizes_m.sum() - 1.0), wavelengths_m[0]
        count = int((sizes_m.sum() - first_m - wavelengths_m[2]) / spacing_m)
        blocks = surface_wave.Blocks(slabs, recording, sources_m, first_m, spacing_m, count, None, source)
        settings["layers"] = [{"top_m": top_m} for top_m in np.cumsum([0, *sizes_m[:2]])]
        settings |= {"analysis": {"reference_frequency_hz": 20}, "acquisition": {"source": source}}

    def simulate(slabs, day):
        return surface_wave.simulate(replace(blocks, zones=slabs), day, noise)

    return settings, blocks.zones, simulate


def changed(slabs, rng):
    index, slabs = rng.integers(len(slabs)), list(slabs)
    slab = slabs[index]
    velocity_m_s, loss = slab.velocity_m_s * rng.uniform(0.97, 0.99), 1 / slab.q + rng.uniform(0, 0.01)
    slabs[index] = replace(slab, velocity_m_s=velocity_m_s, q=1 / loss)
    return tuple(slabs)


def study(name, make, trials, at_random):
    """For each quantity, rows of its error and its stated standard deviation."""
    rows, counts = defaultdict(list), Counter()
    for trial in range(trials):
        rng = np.random.default_rng(1000 + trial) if at_random else None
        settings, before, simulate = make(rng)
        site, after = Site.model_validate(settings), changed(before, rng) if rng else before
        try:
            baseline = build_baseline([simulate(before, 2 * trial)], site)
            findings = analyse(simulate(after, 2 * trial + 1), site, baseline)
        except InputError:
            counts["refused"] += 1
            continue
        counts["doubted"] += bool(findings.doubts)
        impedance = [slab.velocity_m_s * slab.density_kg_m3 for slab in after]
        for each in (estimate for estimate in findings.estimates if estimate.reported):
            then, now = before[each.layer - 1], after[each.layer - 1]
            if each.velocity_m_s:
                error = np.array([each.velocity_m_s - now.velocity_m_s, each.velocity_sd_m_s])
                rows["velocity, %"].append(100 * error / now.velocity_m_s)
            if each.q:
                rows["1000/Q"].append((1000 / each.q - 1000 / now.q, 1000 * each.q_sd / each.q**2))
            if each.reflection_coefficient:
                counts["coefficients"] += 1
                step = impedance[each.layer - 1] - impedance[each.layer - 2]
                counts["wrong signs"] += int(each.reflection_coefficient * step < 0)
            for label, change, sd, true, least in (
                (
                    "dv, %",
                    each.dv_pct,
                    each.dv_sd_pct,
                    100 * (now.velocity_m_s / then.velocity_m_s - 1),
                    0.25,
                ),
                ("d_loss", each.d_loss, each.d_loss_sd, 1000 / now.q - 1000 / then.q, 2),
            ):
                if change is not None:
                    rows[label].append((change - true, sd))
                    alert = abs(change) > max(least, 4 * sd)
                    counts["false alerts"] += int(alert and not true)
                    counts["slowings missed"] += int(label == "dv, %" and true < 0 and not alert)
    print(f"{name}: {trials} trials, {', '.join(f'{count} {what}' for what, count in counts.items())}")
    for label, pairs in rows.items():
        error, sd = np.abs(pairs).T
        print(
            f"  {label:15} n {len(error):3}  median {np.median(error):6.3f}  worst {error.max():6.3f}  "
            f"rms error/sd {np.sqrt(np.mean((error / sd) ** 2)):4.2f}  "
            f"within 2 sd {np.mean(error < 2 * sd):4.0%}"
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 8
    with threadpool_limits(1):
        study("Sandstone on aluminium", plates, count, False)
        study("Random plates", plates, 2 * count, True)
        study("PVC and aluminium", zones, count, False)
        study("Random elastic zones", zones, 2 * count, True)
        study("Random scalar zones, point sources", lambda rng: zones(rng, "point"), count, True)
