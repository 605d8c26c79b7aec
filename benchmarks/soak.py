"""Does the daemon lose or double anything when it is killed, and does it slow down or grow?

    python -m benchmarks.soak [--surveys 2000] [--kills 100] [--workers 2] [--database URL]

Simulated surveys of a small borehole site go through `ghostmon run`: the real reader, analysis, workers and
database. The first part kills the daemon at random moments. The second lets one daemon run undisturbed, and
compares the last fifth of its surveys with the second (the first is warming up). Exits with 1 on a miss.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from monitor.alerts.rules import episodes
from monitor.estimates import Estimate
from monitor.formats import write_segy
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, vertical_well
from monitor.store import surveys
from tests.daemon.yard import Yard, day, eventually

BATCH = 10
MOST_GROWTH = 1.05
MOST_SLOWING = 1.25
TOPS_M, LEAKING_LAYER = (0, 150, 300, 420), 3
TOLERANCE_PCT = 0.15


def story(count: int) -> list[float]:
    """A leak in every 25 surveys, which grows to critical and goes away."""
    return [{12: -0.5, 13: -0.6, 14: -1.5, 15: -0.5}.get(number % 25, 0.0) for number in range(count)]


@cache
def wavefield(dv_pct: float) -> Wavefield:
    velocity_m_s = (1600, 2400, 2000 * (1 + dv_pct / 100), 3000)
    rock = Rock.layered(TOPS_M, velocity_m_s, (1900, 2200, 2000, 2400), (40, 80, 60, 100), 30)
    return Wavefield.of(rock, vertical_well(np.arange(10, 560, 15)), length_s=1.2)


@contextmanager
def ghostmon_run(yard: Yard, workers: int, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    """It is killed on leaving."""
    command = [sys.executable, "-m", "monitor", "run", str(yard.folder), "--workers", str(workers), *flags]
    with (yard.folder / "daemon.log").open("a") as log, subprocess.Popen(command, stderr=log) as daemon:
        try:
            yield daemon
        finally:
            daemon.kill()


class Feed:
    def __init__(self, yard: Yard, changes: list[float]) -> None:
        self.yard, self.changes, self.fed = yard, changes, 0
        yard.configure("".join(f"[[layers]]\ntop_m = {top_m}\n" for top_m in TOPS_M))
        yard.run()
        self.store = yard.store

    def up_to(self, count: int) -> None:
        draft = self.yard.folder / ".draft"
        for number in range(self.fed, min(count, len(self.changes))):
            shots = drifting_shots(
                [wavefield(self.changes[number])], np.random.default_rng(number), 0.002, 0.002
            )
            write_segy(draft, shots, day(number / 24))
            draft.replace(self.yard.inbox / f"{number:06}.sgy")
            self.fed = number + 1

    def done(self) -> int:
        with self.store.reading() as tx:
            return surveys.count_by_state(tx)["done"]

    def wait_for(self, count: int) -> None:
        while (done := self.done()) < count:
            eventually(lambda: self.done() > done, "progress")


def kill_often(yard: Yard, changes: list[float], kills: int, workers: int) -> bool:
    feed, moments, in_flight = Feed(yard, changes), random.Random(0), 0
    for kill in range(1, kills + 1):
        target = kill * len(changes) // (kills + 1)
        feed.up_to(target + BATCH)
        with ghostmon_run(yard, workers):
            if moments.random() < 0.3:  # While it starts, recovers or archives.
                time.sleep(moments.uniform(0, 2))
            else:
                feed.wait_for(target)
                time.sleep(moments.uniform(0, 0.3))
        in_flight += yard.status().counts["running"] > 0
    feed.up_to(len(changes))
    with ghostmon_run(yard, workers, "--once") as last:
        last.wait()

    print(f"{len(changes)} surveys and {kills} kills, {in_flight} of them with a survey in a worker's hands")
    return is_true_to(yard, changes)


def is_true_to(yard: Yard, changes: list[float]) -> bool:
    """Whether each survey is stored once with its true change, and the alerts are those due and no others."""
    found = {int(r["survey"]): r["dv_pct"] for r in yard.table("results") if r["layer"] == LEAKING_LAYER}
    lost = sum(found.get(n) is None or abs(found[n] - dv) > TOLERANCE_PCT for n, dv in enumerate(changes))
    doubled = sum(len(yard.runs(f"{number:06}")) > 1 for number in found)
    truth = episodes([Estimate(LEAKING_LAYER, "", True, dv_pct=dv, dv_sd_pct=0.02)] for dv in changes)
    due = {(int(episode.survey), episode.layer, episode.quantity) for episode in truth}
    raised = [(int(row["survey"]), row["layer"], row["quantity"]) for row in yard.table("alerts")]
    hit = len(due.intersection(raised))
    events = Counter((row["alert"], row["event"], row["survey"]) for row in yard.table("alert-events"))
    print(f"  lost or wrong {lost}, stored twice {doubled}, alerts {hit} of {len(due)} due")
    print(
        f"  other alerts {len(raised) - hit}, events {events.total()}, doubled {events.total() - len(events)}"
    )
    return not lost and not doubled and hit == len(due) == len(raised) and events.total() == len(events)


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds of a daemon and its workers, past and present, and their resident megabytes."""
    daemon = psutil.Process(pid)
    cpu_s, resident = sum(daemon.cpu_times()[:4]), daemon.memory_info().rss
    for worker in daemon.children():
        with suppress(psutil.NoSuchProcess):
            cpu_s, resident = cpu_s + sum(worker.cpu_times()[:2]), resident + worker.memory_info().rss
    return cpu_s, resident / 1e6


def run_steadily(yard: Yard, changes: list[float], workers: int) -> bool:
    feed, fifth, rows = Feed(yard, changes), len(changes) // 5, []
    print("one daemon, undisturbed\n  surveys  CPU ms a survey  resident MB")
    with ghostmon_run(yard, workers) as daemon:
        before_s = 0.0
        for end in range(fifth, 5 * fifth + 1, fifth):
            while feed.fed < end:
                feed.up_to(min(feed.fed + BATCH, end))
                feed.wait_for(feed.fed)
            cpu_s, resident_mb = usage(daemon.pid)
            rows.append((1000 * (cpu_s - before_s) / fifth, resident_mb))
            before_s = cpu_s
            print(f"  {end:7}  {rows[-1][0]:15.1f}  {resident_mb:11.1f}")
    slowing, growth = (last / early for last, early in zip(rows[-1], rows[1], strict=True))
    print(f"  last fifth against the second: time {slowing:.2f}, memory {growth:.3f}")
    return is_true_to(yard, changes[: feed.fed]) and slowing <= MOST_SLOWING and growth <= MOST_GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--surveys", type=int, default=2000)
    parser.add_argument("--kills", type=int, default=100, help="0 leaves out the first part")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--database", help="a scratch PostgreSQL database; by default, SQLite")
    options = parser.parse_args()
    changes = story(options.surveys)
    with tempfile.TemporaryDirectory() as folder:
        killed, steady = (Yard(Path(folder, n), options.database, f"soak-{uuid.uuid4().hex}") for n in "ab")
        survived = not options.kills or kill_often(killed, changes, options.kills, options.workers)
        flat = run_steadily(steady, changes, options.workers)
    return 0 if survived and flat else 1


if __name__ == "__main__":
    sys.exit(main())
