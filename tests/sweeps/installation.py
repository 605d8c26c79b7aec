"""A permanent installation: a fibre, and two orbital vibrators on a timer, each with a pilot recorder."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

import h5py
import numpy as np

from monitor.estimates import Baseline, Estimate, Findings, Layer
from monitor.physics.picking import envelope, peak
from monitor.sweeps.chain import SweptChain
from tests.sweeps.vibrators import ARRIVALS, DEPTH_M, Orbital, shaking, write

START = datetime(2026, 3, 1, 6, tzinfo=UTC)
DT_S, PILOT_DT_S, FILE_S, PERIOD_S = 0.004, 1 / 320, 60, 180
SOURCES_M = {"near": (0.0, 0.0, 0.0), "far": (0.0, 200.0, 0.0)}
SLOWING = (0.0, 0.02)
"""By period."""
SETTINGS = f"""
[acquisition]
sweep = "orbital"
listen_s = 1.5

[input]
channel_map = [{{ channel = 0, depth_m = {DEPTH_M[0]} }}, {{ channel = 23, depth_m = {DEPTH_M[-1]} }}]
wellhead_m = [120, 0]
files."near*".source_m = [0, 0, 0]
files."far*".source_m = [0, 200, 0]

[continuous]
folder = "fibre"
period_h = {PERIOD_S / 3600}
"""
SURVEYS = ("fibre_2026-03-01T0600Z", "fibre_2026-03-01T0603Z")


@dataclass(frozen=True)
class Firing:
    source: str
    start_s: float
    motor: Orbital
    period: int

    def shaking(self, times_s):
        stretch = (1 + SLOWING[self.period]) * (1.3 if self.source == "far" else 1)
        return shaking(self.motor, times_s - self.start_s, [(stretch * t, v, h) for t, v, h in ARRIVALS])


# The second and fourth of each period cross from one file into the next.
FIRINGS = [
    Firing(source, PERIOD_S * period + start_s, Orbital(way, top_hz + period, 12.0), period)
    for period in range(len(SLOWING))
    for source, start_s, way, top_hz in (
        ("near", 20.3, 1, 78),
        ("near", 54.6, -1, 76),
        ("far", 85.1, 1, 79),
        ("far", 111.8, -1, 77),
    )
]
MINUTES = range(len(SLOWING) * PERIOD_S // FILE_S)


def fibre_between(first_s, last_s):
    times_s = first_s + DT_S * np.arange(round((last_s - first_s) / DT_S))
    traces = 3e-4 * np.random.default_rng(round(first_s)).standard_normal((len(DEPTH_M), len(times_s)))
    for firing in FIRINGS:
        during = (times_s > firing.start_s) & (times_s < firing.start_s + 15)
        traces[:, during] += firing.shaking(times_s[during])
    return traces.astype(np.float32)


@cache
def _minute(minute):
    return fibre_between(FILE_S * minute, FILE_S * (minute + 1))


def _deliver(path, save):
    path.parent.mkdir(parents=True, exist_ok=True)
    save(draft := path.with_name(f".{path.name}"))
    return draft.replace(path)


def deliver_fibre(folder, minute, name=None, gain=1.0):
    """Time by time, as interrogators write."""

    def save(path):
        with h5py.File(path, "w") as file:
            file["data"] = gain * _minute(minute).T
            first_ns = round(START.timestamp() + FILE_S * minute) * 10**9
            file["time"] = first_ns + round(DT_S * 1e9) * np.arange(_minute(minute).shape[1])

    return _deliver(folder / (name or f"das/{minute:02}.h5"), save)


def deliver_pilot(folder, source, minute):
    """Its clock is 1.4 s ahead and gains 90 ppm, and it feels the other source too."""
    own_s = FILE_S * minute + PILOT_DT_S * np.arange(round(FILE_S / PILOT_DT_S))
    times_s = (own_s - 1.4) / (1 + 9e-5)
    samples = 1e-4 * np.random.default_rng([minute, len(source)]).standard_normal(len(times_s))
    for firing in FIRINGS:
        samples += (1 if firing.source == source else 0.05) * firing.motor.pilot(times_s - firing.start_s)

    def save(path):
        with path.open("wb") as file:
            at = (START + timedelta(seconds=FILE_S * minute)).isoformat()
            np.savez(file, samples=samples, dt_s=PILOT_DT_S, acquired_at=at)

    return _deliver(folder / f"{source}-pilot/{minute:02}.npz", save)


def deliver(folder, minutes, fibre=True, pilots=True):
    for minute in minutes:
        for source in SOURCES_M if pilots else ():
            deliver_pilot(folder, source, minute)
        if fibre:
            deliver_fibre(folder, minute)


def deliver_whole(inbox):
    """The same firings as records of their own, each with its pilot as a trace."""
    for number, firing in enumerate(FIRINGS):
        first_s = int(firing.start_s)
        traces = fibre_between(first_s, first_s + 16)
        pilot = firing.motor.pilot(first_s + DT_S * np.arange(traces.shape[1]) - firing.start_s)
        at, path = START + timedelta(seconds=first_s), inbox / SURVEYS[firing.period] / f"{number}.sgy"
        write(path, traces, pilot, at, DT_S, source_m=SOURCES_M[firing.source])


class Moveouts:
    """A chain whose layers are the sources, and whose velocity is that of each one's direct wave."""

    def build_baseline(self, surveys, site):
        return Baseline((surveys[0].name,), {"slowness": np.array(self._slownesses(surveys[0]))})

    def analyse(self, survey, site, baseline):
        pairs = zip(baseline.arrays["slowness"], self._slownesses(survey), strict=False)
        changes = [100 * (before / now - 1) for before, now in pairs]
        layers = tuple(Layer(n, f"Source {n}", 100.0 * n, None) for n in range(1, len(changes) + 1))
        estimates = (
            Estimate(n, "moveout", True, dv_pct=dv, dv_sd_pct=0.05) for n, dv in enumerate(changes, 1)
        )
        return Findings(layers, tuple(estimates))

    def _slownesses(self, survey):
        gathers = sorted(survey.gathers, key=lambda gather: gather.source_m)
        return [
            np.polyfit(np.hypot(each.depth_m, 120), each.dt_s * peak(envelope(each.samples))[0], 1)[0]
            for each in gathers
        ]


CHAIN = SweptChain(Moveouts())

if __name__ == "__main__":
    import sys
    from pathlib import Path

    from monitor.daemon.pool import ProcessPool
    from monitor.daemon.service import serve
    from tests.sweeps import installation

    serve([Path(sys.argv[1])], ProcessPool(1), chain=installation.CHAIN)
