"""Nine sources and five fibres of 1,500 channels: time by pairs and workers, storage, and five years' pages.

    python -m benchmarks.many_pairs [FOLDER]

Surveys go through the real daemon. The five years repeat one survey's findings. Give it two idle cores.
"""

import logging
import shutil
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy import interpolate

from benchmarks.dashboard_pages import time_page
from monitor.alerts import ledger
from monitor.daemon import run_sites
from monitor.formats import write_segy
from monitor.kinds.borehole.plume.simulation import Gas, Installation
from monitor.kinds.borehole.simulation import Rock
from monitor.site import load_site
from monitor.site.borehole import Acquisition
from monitor.store import maps, queue, runs, surveys
from monitor.store.database import open_store

DAYS, FIRST_DAY = 1826, datetime(2020, 1, 1, tzinfo=UTC)
TOPS_M = (0, 60, 330, 385, 545, 600)
CHANNELS_M, SIMULATED_M = np.linspace(50, 799.5, 1500), np.linspace(50, 799.5, 126)
HEADS_M = ((0, 0), (200, 40), (-170, 110), (30, -190), (60, 210))
PLUME = Gas(545, 600, (40, 10), (170, 140), -10, 6, -2.4)
ROLES = {
    0: 'role = "near-surface"\n',
    545: 'role = "store"\nporosity = 0.3\npressure_mpa = 6\ntemperature_c = 32\n',
}
SETTINGS = 'name = "many"\n[acquisition]\nsensor = "strain_rate"\ngauge_length_m = 10\n' + "".join(
    f"[[layers]]\ntop_m = {top_m}\n{ROLES.get(top_m, '')}" for top_m in TOPS_M
)


def installation():
    velocity = np.array([1800, 2300, 2150, 2750, 2400, 3100])
    rock = Rock.layered(TOPS_M, velocity, 310 * velocity**0.25, [40] + [90] * 5, 28, [1.9] * 6)
    rock = rock.bedded(18, 0.012, 900, np.random.default_rng(0)).weathered(15, 0.65)
    sources = np.append(60 + 70j, 430 * np.exp(2j * np.pi * np.arange(8) / 8))
    receivers_m = np.array([(*head_m, z) for head_m in HEADS_M for z in SIMULATED_M])
    fibre = Acquisition(sensor="strain_rate", gauge_length_m=10)
    return Installation(rock, np.column_stack([sources.real, sources.imag]), receivers_m, fibre, 1.0)


def deliver(folder, ground, day, bodies=(), sources=9):
    """Channels between those that are simulated are interpolated, and have their own noise."""
    rng, gathers = np.random.default_rng(day), []
    receivers_m = np.array([(*head_m, z) for head_m in HEADS_M for z in CHANNELS_M])
    for shot in ground.shoot(bodies, -2.0 * bool(day), rng, 0.002, 0.0005)[:sources]:
        wells = shot.samples.reshape(len(HEADS_M), len(SIMULATED_M), -1)
        samples = np.vstack(interpolate.CubicSpline(SIMULATED_M, wells, axis=1)(CHANNELS_M))
        samples += 0.005 * np.abs(samples).max(axis=1, keepdims=True) * rng.standard_normal(samples.shape)
        gathers.append(replace(shot, samples=samples.astype(np.float32), receivers_m=receivers_m))
    path = folder / "inbox" / f"day-{day:04}.sgy"
    write_segy(path, gathers, FIRST_DAY + timedelta(days=day))
    return path


def timed(folder, workers):
    started = time.perf_counter()
    run_sites([folder], once=True, workers=workers)
    return time.perf_counter() - started


def megabytes(folder, pattern):
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file()) / 1e6


def repeat_daily(folder):
    """Every day before the last survey gets its findings, without the plots."""
    site = load_site(folder)
    with open_store(folder, site).writing() as tx:
        run_id = surveys.get(tx, f"day-{DAYS:04}").run_id
        findings = runs.load_findings(tx, run_id)
        findings = replace(findings, cells={x.layer: maps.load_cells(tx, run_id, x) for x in findings.maps})
        for day in range(1, DAYS):
            name, moment = f"copy-{day:04}", FIRST_DAY + timedelta(days=day)
            survey = surveys.receive(tx, name, name, [surveys.InputFile(name, name, 1, moment, False)])
            survey.acquired_at = moment
            queue.remove(tx, queue.job_of(tx, survey))
            runs.save_findings(tx, survey, findings)
        ledger.update(tx, site)


def main(root):
    logging.disable(logging.WARNING)
    ground, base = installation(), root / "base"
    (base / "inbox").mkdir(parents=True)
    (base / "site.toml").write_text(SETTINGS)
    survey_mb = deliver(base, ground, 0).stat().st_size / 1e6
    print(
        f"A survey is {survey_mb:.0f} MB. The baseline takes {timed(base, 2):.0f} s on two workers.",
        flush=True,
    )
    spent = {}
    for sources, workers in ((1, 1), (3, 1), (9, 1), (9, 2)):
        folder = root / "site"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(base, folder)
        deliver(folder, ground, DAYS, [PLUME], sources)
        spent[workers] = timed(folder, workers)
        pairs = sources * len(HEADS_M)
        print(
            f"{pairs} pairs, {workers} workers: {spent[workers]:.0f} s, {spent[workers] / pairs:.2f} a pair",
            flush=True,
        )
    print(f"Two workers are {spent[1] / spent[2]:.2f} times as fast as one.")
    for what, pattern in (("database", "ghostmon.db*"), ("difference sections", "products/**/*")):
        grown_mb = megabytes(folder, pattern) - megabytes(base, pattern)
        print(f"The {what}: {grown_mb:.2f} MB a survey, {grown_mb * DAYS / 1000:.1f} GB in five years.")
    repeat_daily(folder)
    for page in ("overview", "map", "time_lapse", "profile", "evidence", "alerts", "surveys"):
        print(f"The page {page}: {time_page(folder, page, {}, None)[1]:.2f} s of CPU", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
