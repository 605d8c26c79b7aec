"""Surveys of unchanged rock, with seasons, a drifting source and noise, and bad traces, raise no alert.

The top layer is left out, since the seasons do change it.

Usage: python -m benchmarks.false_alarms [SITES [SURVEYS_EACH]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.random_sites import random_site
from monitor.alerts.rules import episodes
from monitor.kinds import analyse, build_baseline

FIRST_SEED, SEASONS = 7000, 12


def watch(seed, surveys):
    case, rng = random_site(seed), np.random.default_rng(seed)
    with threadpool_limits(1):
        baseline = build_baseline([case.survey(0, case.wavefields(case.rock))], case.site)
        seasons = [
            case.rock.in_season(6 * x, -20 * x) for x in np.sin(np.linspace(0, 2 * np.pi, SEASONS + 1)[1:])
        ]
        wavefields = [case.wavefields(rock, number) for number, rock in enumerate(seasons)]
        found = []
        for number in range(1, surveys + 1):
            noisier = replace(case, noise=case.noise * 2 ** rng.uniform(-1, 1))
            findings = analyse(noisier.survey(number, wavefields[number % SEASONS]), case.site, baseline)
            found.append(replace(findings, plots=()))
    reported = [e for findings in found for e in findings.estimates if e.reported and e.layer > 1]
    pairs = [pair for e in reported for pair in ((e.dv_pct, e.dv_sd_pct), (e.d_loss, e.d_loss_sd))]
    scores = [abs(value) / sd for value, sd in pairs if value is not None]
    raised = [alert for alert in episodes(found) if alert.layer != 1]
    alerts, doubts = ([a for a in raised if (a.quantity == "data") == data] for data in (False, True))
    print(
        f"site {seed}, {case.habit}, noise {case.noise:.1%}: {len(alerts)} alerts, {len(doubts)} data alerts",
        flush=True,
    )
    for alert in (*alerts, *doubts):
        print("   ", alert.message)
    return len(alerts), len(doubts), scores


if __name__ == "__main__":
    sites, each = (int(word) for word in [*sys.argv[1:], *("7", "144")[len(sys.argv) - 1 :]])
    with ProcessPoolExecutor() as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + sites)
        alerts, doubts, scores = zip(*pool.map(partial(watch, surveys=each), seeds), strict=True)
    scores = np.concatenate(scores)
    print(f"{sites * each} surveys: {sum(alerts)} false alerts and {sum(doubts)} data alerts")
    print(f"{len(scores)} changes: {np.mean(scores < 2):.1%} within 2 sd; largest {scores.max():.1f} sd")
