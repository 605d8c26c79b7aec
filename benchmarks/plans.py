"""Whether `ghostmon plan` foretells the study's sites, and whether leaks alert at the limits that are stated.

    python -m benchmarks.plans [SITES [FIRST_SEED]]

The plan is given each site's tops, receivers, offset, noise and frequency, and by turns a log or only each
layer's mean velocity. It knows nothing of the site's Q, shear velocities, weathering, dip or habits. One
layer of each site then gets a sheet of gas twice as thick as the plan's smallest, and one half as thick.
"""

import sys
from collections import Counter

import numpy as np
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.random_sites import random_site
from monitor.alerts.rules import episodes
from monitor.kinds.borehole.plan import Design, installation, rehearse
from monitor.kinds.borehole.plan.rehearsal import forecast
from monitor.site import Site


def described(case, with_log):
    rock, medium = case.rock, case.rock.medium
    means = medium.resampled(rock.top_m, case.depth_m)
    layers = [
        {"top_m": top_m, "velocity_m_s": velocity}
        for top_m, velocity in zip(rock.top_m, means.velocity_m_s, strict=True)
    ]
    layers[-1] |= {
        "porosity": (2650 - means.density_kg_m3[-1]) / 1620,
        "pressure_mpa": 0.0102 * rock.top_m[-1],
        "temperature_c": 15 + 0.03 * rock.top_m[-1],
    }
    log = medium.resampled(np.arange(case.wells[0][0, 2], case.depth_m))
    curves = {"depth_m": log.top_m, "velocity_m_s": log.velocity_m_s, "density_kg_m3": log.density_kg_m3}
    well_log = {name: curve.tolist() for name, curve in curves.items()} if with_log else None
    return Site(name=case.site.name, acquisition=case.site.acquisition, layers=layers, well_log=well_log)


def run_site(seed):
    case, tally, ratios = random_site(seed), Counter(), []
    site, depth_m = described(case, seed % 2), case.wells[0][:, 2]
    receivers_m = (depth_m[0], depth_m[-1], depth_m[1] - depth_m[0])
    design = Design(
        case.peak_hz, 100 * case.noise, receivers_m=receivers_m, offset_m=case.offset * case.depth_m
    )
    planned = rehearse(site, *installation(site, design))
    baseline = monitor.build_baseline([case.survey(0, case.wavefields(case.rock))], site)

    def analysed(number, rock):
        return monitor.analyse(
            case.survey(number, case.wavefields(rock.in_season(-3), number)), site, baseline
        )

    quiet = analysed(1, case.rock)
    for said, layer in list(zip(planned, quiet.layers, strict=True))[1:]:
        found = forecast(layer, quiet, site)
        tally[f"ghost foretold: {bool(said.ghost_time_s)}, found: {bool(found.ghost_time_s)}"] += 1
        for name in ("dv_detectable_pct", "d_loss_detectable", "well_t"):
            if getattr(said, name) and getattr(found, name):
                ratios.append((name, getattr(found, name) / getattr(said, name)))
            elif getattr(said, name) or getattr(found, name):
                tally[f"{name} null in only one"] += 1
    if able := [x for x in planned[1:-1] if x.sheet_m and quiet.sensitivities[x.layer - 1].gas_dv_pct]:
        said = able[seed % len(able)]
        gas = quiet.sensitivities[said.layer - 1]
        for number, times in ((2, 2), (4, 0.5)):
            top_m = said.top_m + 0.4 * gas.thickness_m
            leaking = case.rock.changed_between(
                top_m, top_m + times * said.sheet_m, 100 * np.expm1(gas.gas_dv_pct / 100), 0, -1
            )
            raised = [(x.layer, x.quantity) for x in episodes([analysed(number, leaking)])]
            tally[f"sheets of {times} times the forecast"] += 1
            tally[f"sheets of {times} times the forecast, alerted"] += (said.layer, "velocity") in raised
    return tally, ratios


def main():
    sites, first = [*map(int, sys.argv[1:]), *(12, 9000)[len(sys.argv) - 1 :]]
    total, every = Counter(), []
    for seed in range(first, first + sites):
        tally, ratios = run_site(seed)
        total, every = total + tally, every + ratios
        tonnes = [round(float(ratio), 2) for name, ratio in ratios if name == "well_t"]
        print(seed, random_site(seed).habit, tonnes, dict(tally), flush=True)
    for name in dict(every):
        own = np.array([ratio for key, ratio in every if key == name])
        print(
            f"{name}: found over foretold is within a factor of 2 in {np.sum(np.abs(np.log2(own)) <= 1)} of "
            f"{len(own)} layers; least, median and most {np.quantile(own, [0, 0.5, 1]).round(2)}"
        )
    for key in sorted(total):
        print(f"{key}: {total[key]}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
