"""Speed and memory on one core, as ratios in one run, and accuracy beside other methods.

Usage: python -m benchmarks.speed SITES    (the folder of the check sites; Linux only)
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from msnoise.move2obspy import mwcs
from obspy.signal.cross_correlation import correlate
from scipy.signal import resample
from threadpoolctl import threadpool_limits

from monitor.daemon import run_sites
from monitor.formats import open_survey, write_segy
from monitor.gather import Survey
from monitor.kinds import analyse, build_baseline
from monitor.kinds.borehole.simulation import Rock, Wavefield, vertical_well
from monitor.physics.correlation import end_taper, q_scan
from monitor.physics.picking import peak
from monitor.site import Site, load_site

TRIALS, LAGS, UPSAMPLING = 60, 400, 8
ROCK = Rock.layered(
    [0, 200, 650, 800], [1800, 2500, 2100, 3100], [1900, 2250, 2100, 2400], [35, 80, 60, 120], 30
)
WHEN = datetime(2026, 1, 1, tzinfo=UTC)


def fastest(work, repeats=3):
    """The least time of a few runs, and the result."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - start)
    return min(runs), result


def horizontal(survey):
    gather = min(survey.gathers, key=lambda gather: np.ptp(gather.depth_m))
    return gather.samples.astype(float), end_taper(gather.receivers_m[:, 0]), gather.dt_s


def scan_against_obspy(survey):
    samples, weights, dt_s = horizontal(survey)
    gains, times_s = np.pi * 25 / np.linspace(30, 150, TRIALS), dt_s * np.arange(samples.shape[1])

    def loop():
        stacks = np.zeros((TRIALS, LAGS))
        for stack, gain in zip(stacks, gains, strict=True):
            for trace, weight in zip(samples * np.exp(gain * times_s), weights, strict=True):
                stack += weight * correlate(trace, trace, LAGS - 1, demean=False, normalize=None)[LAGS - 1 :]
        return stacks

    loop_s, want = fastest(loop)
    scan_s, got = fastest(lambda: q_scan(samples, weights, dt_s, gains, LAGS), 10)
    difference = np.max(np.abs(got - want) / want[:, :1])
    print(f"Q scan of {samples.shape}: {scan_s * 1000:.1f} ms, ObsPy loop {loop_s:.2f} s")
    print(f"  {loop_s / scan_s:.0f} times faster; largest difference {difference:.0e} of zero lag")
    return loop_s


def file_to_database(paper, loop_s, copies=4):
    """What each further survey adds to a run of the daemon: archive, read, analyse, store, alert."""
    base, *monitors = sorted((paper / "inbox").iterdir())
    with tempfile.TemporaryDirectory() as work:
        site = Path(work)
        shutil.copyfile(paper / "site.toml", site / "site.toml")

        def run(surveys):
            for name, source in surveys.items():
                (site / "inbox" / name).mkdir(parents=True)
                for path in source.iterdir():  # A mark in the text header keeps it from being a duplicate.
                    data = path.read_bytes()
                    (site / "inbox" / name / path.name).write_bytes(
                        data[:3100] + name.encode().ljust(100) + data[3200:]
                    )
            time.sleep(4)  # Until the files count as settled.
            return fastest(lambda: run_sites([site], once=True), 1)[0]

        run({"base": base})
        one_s = run({"first": monitors[0]})
        many = {f"{source.name}-{copy}": source for source in monitors for copy in range(copies)}
        each_s = (run({"second": monitors[0], **many}) - one_s) / len(many)
    print(f"A survey of paper, file to database: {each_s * 1000:.0f} ms, {each_s / loop_s:.3f} of the loop")


def offset_fibre(folder, loop_s):
    site = load_site(folder)
    base, *monitors = (open_survey(path, site) for path in sorted((folder / "inbox").iterdir()))
    baseline_s, baseline = fastest(lambda: build_baseline([base], site), 1)
    each_s = [fastest(lambda survey=survey: analyse(survey, site, baseline), 2)[0] for survey in monitors]
    print(f"offset-fibre's baseline: {baseline_s:.1f} s, {baseline_s / loop_s:.1f} of the loop")
    print(f"  its monitors: {np.round(each_s, 2)} s, {np.round(np.array(each_s) / loop_s, 2)} of the loop")


def scaling():
    site = Site(name="scaling", layers=[{"top_m": top} for top in ROCK.top_m])

    def seconds(traces, dt_s, length_s):
        well, rng = vertical_well(np.linspace(80, 1000, traces)), np.random.default_rng(0)
        base, monitor = (
            Survey(name, WHEN, (Wavefield.of(rock, well, length_s).shoot(rng, dt_s, 0.003),))
            for name, rock in (("base", ROCK), ("monitor", ROCK.changed(3, -3, 5)))
        )
        baseline = build_baseline([base], site)
        return fastest(lambda: analyse(monitor, site, baseline))[0]

    small_s = seconds(60, 0.002, 2)
    for label, size in {
        "traces": (600, 0.002, 2),
        "samples, closer": (60, 0.0002, 2),
        "samples, for longer": (60, 0.002, 20),
    }.items():
        print(f"Ten times the {label}: {seconds(*size) / small_s:.1f} times the time")


def fibre_memory():
    settings = 'name = "fibre"\n[acquisition]\nsensor = "strain_rate"\ngauge_length_m = 10\n'
    with tempfile.TemporaryDirectory() as work:
        site, rng = Path(work), np.random.default_rng(0)
        (site / "inbox").mkdir()
        (site / "site.toml").write_text(settings)
        well = vertical_well(np.arange(4000) * 0.25 + 40, 15)
        for day, rock in enumerate((ROCK, ROCK.changed(3, -3, 5)), 1):
            gather = Wavefield.of(rock, well, 4.0, load_site(site).acquisition).shoot(rng, 0.0005, 0.02)
            write_segy(site / "inbox" / f"{day}.sgy", [gather], WHEN.replace(day=day))
        # A fresh, small parent, since a child's peak starts from its parent's.
        measure = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        ghostmon = [sys.executable, "-m", "monitor"]
        peak_kb = int(
            subprocess.check_output([sys.executable, "-c", measure, *ghostmon, "run", site, "--once"])
        )
        rows = json.loads(subprocess.check_output([*ghostmon, "export", site, "results", "--format", "json"]))
    changes = [round(row["dv_pct"], 2) for row in rows if row["survey"] == "2"]
    print(f"Fibre of {gather.samples.shape}, baseline and monitor: peak {peak_kb / 1e6:.2f} GB; dv {changes}")


def accuracy(paper, site, surveys):
    """Each layer with a ghost, in each monitor. The other methods are told the baseline's true ghost time."""
    truth = json.loads((paper / "truth.json").read_text())
    velocities = [np.array(truth["surveys"][survey.name]["velocity_m_s"]) for survey in surveys]
    ghost_s = 2 * np.diff(truth["tops_m"]) / velocities[0][:-1]
    step_s = horizontal(surveys[0])[2] / UPSAMPLING

    def retrieved(survey):
        trace = q_scan(*horizontal(survey), np.zeros(1), LAGS)[0]
        return resample(np.concatenate([trace, trace[:0:-1]]), (2 * LAGS - 1) * UPSAMPLING)[
            : LAGS * UPSAMPLING
        ]

    baseline, before, errors = build_baseline(surveys[:1], site), retrieved(surveys[0]), {}
    for survey, velocity in zip(surveys[1:], velocities[1:], strict=True):
        now, matched = retrieved(survey), [e for e in analyse(survey, site, baseline).estimates if e.reported]
        for i, time_s in list(enumerate(ghost_s))[1:]:
            at, reach = round(time_s / step_s), round(0.015 / step_s)
            early, late = (peak(np.sign(before[at]) * x, at - reach, at + reach)[0] for x in (before, now))
            window = slice(at - 3 * reach, at + 3 * reach + 2)
            delay_s = mwcs(now[window], before[window], 10, 40, 1 / step_s, 0, 6 * reach * step_s, 1)[0, 1]
            found = {
                "ghostmon's match": matched[i].dv_pct,
                "Peak picking": 100 * (early / late - 1),
                "MSNoise's moving-window cross-spectrum": 100 * (time_s / (time_s + delay_s) - 1),
            }
            for method, dv_pct in found.items():
                errors.setdefault(method, []).append(dv_pct - 100 * (velocity[i] / velocities[0][i] - 1))
    for method, error in errors.items():
        rms, largest = np.sqrt(np.mean(np.square(error))), np.abs(error).max()
        print(f"{method}: error in dv, rms {rms:.3f}, largest {largest:.3f}")


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    paper = Path(sys.argv[1]) / "paper"
    site = load_site(paper)
    surveys = [open_survey(folder, site) for folder in sorted((paper / "inbox").iterdir())]
    with threadpool_limits(1):
        loop_s = scan_against_obspy(surveys[0])
        file_to_database(paper, loop_s)
        offset_fibre(paper.with_name("offset-fibre"), loop_s)
        scaling()
        fibre_memory()
        accuracy(paper, site, surveys)
