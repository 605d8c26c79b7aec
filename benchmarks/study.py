"""Accuracy and honesty over seeded random sites. Prints the tables of docs/accuracy.md.

Usage: python -m benchmarks.study [SITES [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.random_sites import random_site
from monitor.alerts.rules import episodes
from monitor.kinds import analyse, build_baseline
from monitor.kinds.borehole.ground.model import impedance_steps

# A step in density can cancel one in velocity. A top that reflects less than this makes next to no ghost.
CLEAR_REFLECTION = 0.03


def true_values(medium, top_m, bottom_m):
    """Velocity and 1000/Q of an interval, each averaged over travel time."""
    ends_m = np.array([top_m, max(bottom_m, top_m + 1)])
    time_s = np.diff(medium.one_way_time_s(ends_m))[0]
    return np.diff(ends_m)[0] / time_s, 1000 * np.diff(
        medium.integral(medium.loss / medium.velocity_m_s, ends_m)
    )[0] / time_s


def near_m(case):
    """A quarter of the shortest wavelength."""
    return case.rock.medium.resampled(case.rock.top_m).velocity_m_s.min() / case.peak_hz / 4


def same_tops(case, findings):
    """Whether each reported top stands for each true one. Of several beside a true top, the nearest does."""
    apart_m = np.abs(np.array([[layer.top_m] for layer in findings.layers]) - case.rock.top_m)
    return (apart_m < near_m(case)) & (apart_m == apart_m.min(axis=0))


def rows_of(case, number, rock, findings):
    alerts = {(alert.layer, alert.quantity) for alert in episodes([findings])}
    # A layer that was missed leaves an average.
    edge_m = [
        case.rock.top_m[same][0] if same.any() else layer.top_m
        for layer, same in zip(findings.layers, same_tops(case, findings), strict=True)
    ] + [case.depth_m]
    for estimate in findings.estimates:
        ends_m = edge_m[estimate.layer - 1 : estimate.layer + 1]
        (v0, loss0), (v, loss) = (true_values(r.medium, *ends_m) for r in (case.rock, rock))
        yield {
            **vars(estimate),
            "seed": case.seed,
            "survey": number,
            "noise": case.noise,
            "offset": case.offset,
            "dv_pct_alerts": (estimate.layer, "velocity") in alerts,
            "d_loss_alerts": (estimate.layer, "q") in alerts,
            "true_velocity_m_s": v,
            "true_loss": loss,
            "true_dv_pct": round(100 * (v / v0 - 1), 6),
            "true_d_loss": round(loss - loss0, 6),
            "doubts": len(findings.doubts),
        }


def site_row(case, findings):
    found_m, true_m = np.array([layer.top_m for layer in findings.layers]), case.rock.top_m
    apart_m = np.abs(found_m[:, None] - true_m)
    near, medium = same_tops(case, findings), case.rock.medium
    steps = impedance_steps(medium, true_m) @ np.log(medium.velocity_m_s * medium.density_kg_m3)
    reflects = np.abs(steps) / 2 > CLEAR_REFLECTION
    clear = reflects[:-1] & reflects[1:]
    seen = [e.layer for e in findings.estimates if e.reported and e.ghost_time_s is not None]
    return {
        "seed": case.seed,
        "noise": case.noise,
        "offset": case.offset,
        "declared": bool(case.site.layers),
        "tops": len(true_m) - 1,
        "tops_found": int(near.any(axis=0).sum()) - 1,
        "tops_extra": int((~near.any(axis=1)).sum()),
        "top_errors_m": apart_m[near][1:].tolist(),
        "ghosts": len(true_m) - 2,
        "ghosts_found": len(seen),
        "ghosts_invented": sum(not near[layer - 1 : layer + 1].any(axis=1).all() for layer in seen),
        "clear_ghosts": int(clear.sum()),
        "clear_ghosts_found": sum((near[layer - 1, :-1] & near[layer, 1:] & clear).any() for layer in seen),
    }


def run_site(seed):
    case = random_site(seed)
    with threadpool_limits(1):
        base = case.survey(0, case.wavefields(case.rock))
        baseline = build_baseline([base], case.site)
        findings = analyse(base, case.site, baseline)
        rows = list(rows_of(case, 0, case.rock, findings))
        for number, rock in enumerate(case.monitors(), 1):
            rows += rows_of(
                case,
                number,
                rock,
                analyse(case.survey(number, case.wavefields(rock, number)), case.site, baseline),
            )
    return site_row(case, findings), rows


def with_errors(rows):
    table = pd.DataFrame(rows)
    for name, sd in (("dv_pct", "dv_sd_pct"), ("d_loss", "d_loss_sd"), ("velocity_m_s", "velocity_sd_m_s")):
        table[f"{name}_error"] = (table[name] - table[f"true_{name}"]).abs()
        table[f"{name}_z"] = table[f"{name}_error"] / table[sd]
    table["loss_z"] = (1000 / table.q - table.true_loss).abs() / (1000 * table.q_sd / table.q**2)
    return table


def coverage(z):
    return f"{(z.dropna() < 2).mean():.1%}" if z.notna().any() else "-"


def summary(sites, table):
    found = sites[~sites.declared]
    monitors, base = (table[table.reported & wanted] for wanted in (table.survey > 0, table.survey == 0))
    # The top layer is mostly above the receivers, so it is held to its error bar alone.
    seen = monitors[monitors.layer > 1]
    aim = 0.1 + 0.02 * seen.true_dv_pct.abs()
    due, thin = (
        seen[(seen.true_dv_pct < -0.4) & (seen.survey < 5)],
        seen[(seen.true_dv_pct < 0) & (seen.survey == 5)],
    )
    false = monitors.dv_pct_alerts & (monitors.true_dv_pct == 0) | monitors.d_loss_alerts & (
        monitors.true_d_loss == 0
    )
    return {
        "Sites": len(sites),
        "Tops found, where not declared": f"{found.tops_found.sum()} of {found.tops.sum()}",
        "Tops invented": found.tops_extra.sum(),
        "Ghosts identified": f"{sites.ghosts_found.sum()} of {sites.ghosts.sum()}",
        "Of layers that reflect clearly": f"{sites.clear_ghosts_found.sum()} of {sites.clear_ghosts.sum()}",
        "Ghosts invented": sites.ghosts_invented.sum(),
        "Layers with a dv": f"{monitors.dv_pct.notna().sum()} of {len(monitors)}",
        "dv within 0.1 points + 2%": f"{(seen.dv_pct_error <= aim).mean():.1%}",
        "Error in dv, median / 95% (points)": _quantiles(seen.dv_pct_error, 3),
        "Error in change of 1000/Q, median / 95%": _quantiles(seen.d_loss_error, 2),
        "Within 2 sd: dv": coverage(monitors.dv_pct_z),
        "Within 2 sd: change of 1000/Q": coverage(monitors.d_loss_z),
        "Within 2 sd: baseline velocity": coverage(base.velocity_m_s_z),
        "Within 2 sd: baseline Q": coverage(base.loss_z),
        "Slowings above 0.4% that alert": f"{due.dv_pct_alerts.sum()} of {len(due)}",
        "Thin beds that alert": f"{thin.dv_pct_alerts.sum()} of {len(thin)}",
        "False alerts": false.sum(),
        "Largest error in dv (sd)": f"{monitors.dv_pct_z.max():.1f}",
        "Surveys with a doubt": len(monitors[monitors.doubts > 0].groupby(["seed", "survey"])),
    }


def _quantiles(errors, digits):
    if errors.isna().all():
        return "-"
    return " / ".join(f"{errors.quantile(q):.{digits}f}" for q in (0.5, 0.95))


def print_table(corner, columns):
    print(f"| {corner} | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for label in next(iter(columns.values())):
        print(f"| {label} | {' | '.join(str(column[label]) for column in columns.values())} |")
    print()


def report(results):
    sites, table = (
        pd.DataFrame([site for site, _ in results]),
        with_errors([r for _, rows in results for r in rows]),
    )
    by_noise = {
        "0.1%": "noise < 0.002",
        "0.3%": "noise == 0.003",
        "1 to 5%": "noise > 0.005",
        "All": "noise > 0",
    }
    by_offset = {"To 0.1": "offset <= 0.1", "0.2 to 0.3": "0.1 < offset <= 0.3", "0.6": "offset > 0.3"}
    for corner, groups, among in (
        ("Noise", by_noise, "noise > 0"),
        ("Offset over depth", by_offset, "noise == 0.003"),
    ):
        wanted = {name: f"({among}) and ({query})" for name, query in groups.items()}
        columns = {
            name: summary(sites.query(x), table.query(x)) for name, x in wanted.items() if len(sites.query(x))
        }
        print_table(corner, columns)
    monitors = table[table.survey > 0]
    print_table(
        "Method",
        {
            method: {
                "Error in dv, median / 95% (points)": _quantiles(rows.dv_pct_error, 3),
                "Error in change of 1000/Q, median / 95%": _quantiles(rows.d_loss_error, 2),
                "Within 2 sd: dv": coverage(rows.dv_pct_z),
                "Within 2 sd: change of 1000/Q": coverage(rows.d_loss_z),
                "Within 2 sd: velocity": coverage(rows.velocity_m_s_z),
                "Within 2 sd: Q": coverage(rows.loss_z),
            }
            for method, rows in monitors.groupby("method", sort=False)
        },
    )


if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *("24", "6000")[len(sys.argv) - 1 :]])
    with ProcessPoolExecutor() as pool:
        report(list(pool.map(run_site, range(first, first + count))))
