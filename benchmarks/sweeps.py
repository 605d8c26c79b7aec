"""Speed and memory of raw sweeps, from a file in the inbox to a result in the database.

    python -m benchmarks.sweeps [--channels 1900] [--sweep-s 60] [--form segy|minutes] [--keep reduced]

The real daemon and analysis run in this process, on one thread, after a baseline of the same size is built.
`segy` is one whole vibroseis record with its pilot. `minutes` is HDF5 files of a running fibre, with the
pilot in a separate recorder's files. Times are CPU times, and include reading, hashing and archiving.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
from scipy import interpolate, signal

from monitor.daemon.service import serve
from monitor.formats import write_segy
from monitor.gather import Gather
from monitor.kinds.borehole.simulation import Rock, Wavefield, vertical_well
from tests.daemon.yard import ThreadPool, Yard
from tests.sweeps.vibrators import Vibroseis

DT_S, LISTEN_S, START_S, MINUTE = 0.001, 4.0, 30.0, 60_000
TOP_M = [0, 200, 600, 700]
ROCK = Rock.layered(TOP_M, [1800, 2500, 2200, 3000], [1900, 2200, 2100, 2400], [40, 80, 60, 110], peak_hz=40)
LEVELS = 190
SETTINGS = """
layers = [{layers}]
[acquisition]
sweep = "linear"
[input]
files."*.h5".channel_map = [{{ channel = 0, depth_m = 50 }}, {{ channel = {last}, depth_m = 995 }}]
files."*.h5".wellhead_m = [20, 0]
[continuous]
folder = "fibre"
keep = "{keep}"
"""


def responses(channels, dv_pct):
    """Computed at fewer depths, and interpolated between them."""
    rock, levels_m = ROCK.changed(3, dv_pct), np.linspace(50, 995, LEVELS)
    coarse = (
        Wavefield.of(rock, vertical_well(levels_m, 20), 1.2)
        .shoot(np.random.default_rng(0), DT_S, 0.0)
        .samples
    )
    coarse = coarse / np.linalg.norm(coarse, axis=1, keepdims=True)
    return interpolate.CubicSpline(levels_m, coarse)(np.linspace(50, 995, channels)).astype(np.float32)


def deliver(inbox, day, options):
    """In a process of its own, so that its memory is not counted."""
    at, rng = datetime(2026, 1, 1 + day, 6, tzinfo=UTC), np.random.default_rng(day)
    source, whole = Vibroseis(8, 120, options.sweep_s, harmonics=(0.2, 0.1)), options.form == "segy"
    start_s = 0 if whole else START_S
    count = (
        round((options.sweep_s + LISTEN_S) / DT_S) if whole else MINUTE * int((options.sweep_s + 100) // 60)
    )
    times_s = DT_S * np.arange(count) - start_s
    force, pilot = source.forces(times_s)[0].astype(np.float32), source.pilot(times_s).astype(np.float32)
    traces = np.empty((options.channels + 1, count), np.float32)
    traces[0] = pilot
    for trace, response in zip(traces[1:], responses(options.channels, -3.0 * day), strict=True):
        trace[:] = signal.oaconvolve(force, response)[:count] + rng.standard_normal(count, np.float32)
    if whole:
        receivers_m = vertical_well(np.append(0, np.linspace(50, 995, options.channels)), 20)
        write_segy(path := inbox / f"{at:%Y-%m-%d}.sgy", [Gather(traces, DT_S, receivers_m)], at)
        with path.open("r+b") as file:
            file.seek(3600 + 28)
            file.write((6).to_bytes(2))
        return count * DT_S
    (inbox / "fibre").mkdir(exist_ok=True)
    for first in range(0, count, MINUTE):
        moment = at + timedelta(seconds=first * DT_S)
        with h5py.File(inbox / f"fibre/das_{moment:%d%H%M}.h5", "w") as file:
            file["data"] = traces[1:, first : first + MINUTE].T
            file["time"] = int(moment.timestamp()) * 10**9 + 10**6 * np.arange(MINUTE)
        samples = pilot[first : first + MINUTE : 2]
        np.savez(
            inbox / f"fibre/pilot_{moment:%d%H%M}", samples=samples, dt_s=2 * DT_S, acquired_at=str(moment)
        )
    return count * DT_S


def run(yard):
    """Its CPU time, and the peak of its memory in GB."""
    started = time.process_time()
    serve([yard.folder], ThreadPool(), once=True)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def warmed_run(yard, options):
    """As in a worker that has done this before, which has its libraries loaded and its code compiled."""
    for day in (1, 2):
        recorded_s = apart(deliver, yard.inbox, day, options)
        seconds, gigabytes = run(yard)
    return recorded_s, seconds, gigabytes


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def convolving_s(options):
    """Without the system's time, most of which goes on handing it fresh memory."""
    trace = np.random.default_rng(0).standard_normal(round((options.sweep_s + LISTEN_S) / DT_S), np.float32)
    pilot, started = trace[: round(options.sweep_s / DT_S)][::-1].copy(), os.times().user
    for _ in range(options.channels):
        signal.fftconvolve(trace, pilot)
    return os.times().user - started


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--channels", type=int, default=1900)
    parser.add_argument("--sweep-s", type=float, default=60)
    parser.add_argument("--form", choices=("segy", "minutes"), default="segy")
    parser.add_argument("--keep", choices=("all", "reduced"), default="all")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        yard = Yard(Path(folder) / "site")
        layers = ", ".join(f"{{ top_m = {top_m} }}" for top_m in TOP_M)
        settings = SETTINGS.format(layers=layers, last=options.channels - 1, keep=options.keep)
        (yard.folder / "site.toml").write_text(f'name = "{yard.name}"{settings}')
        apart(deliver, yard.inbox, 0, options)
        apart(run, yard)
        recorded_s, seconds, gigabytes = apart(warmed_run, yard, options)
        print(yard.states(), yard.changes())
    reference_s, recorded_bytes = convolving_s(options), 4 * options.channels * recorded_s / DT_S
    print(f"File to database: {seconds:.1f} s. fftconvolve alone: {reference_s:.1f} s")
    print(f"Peak memory: {gigabytes:.2f} GB")
    print(f"Times real time: {recorded_s / seconds:.0f}")
    print(f"Cores for 1 TB a day: {1e12 / recorded_bytes * seconds / 86_400:.2f}")


if __name__ == "__main__":
    main()
