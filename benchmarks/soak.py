"""Does the daemon lose or double anything when it is killed, and does it slow down or grow?

    python -m benchmarks.soak [--surveys 2000] [--kills 100] [--workers 2] [--database URL]

Small SEG-Y surveys go through the real daemon, workers and database, with the tests' stand-in for the
analysis. The first part kills the daemon at random moments. The second lets one daemon run undisturbed, and
compares the last fifth of its surveys with the second (the first is warming up). Exits with 1 on a miss.
"""

import argparse
import random
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from monitor.alerts.rules import episodes
from monitor.estimates import Estimate
from monitor.store import surveys
from tests.daemon.yard import Yard, eventually

BATCH = 20
MOST_GROWTH = 1.05
MOST_SLOWING = 1.25


def story(count: int) -> list[float]:
    """A leak in every hundred surveys, which grows to critical and goes away."""
    return [{50: -0.4, 51: -0.6, 52: -1.5, 53: -0.5}.get(number % 100, 0.0) for number in range(count)]


class Feed:
    def __init__(self, yard: Yard, changes: list[float]) -> None:
        self.yard, self.changes, self.fed = yard, changes, 0
        yard.run()
        self.store = yard.store

    def up_to(self, count: int) -> None:
        for number in range(self.fed, min(count, len(self.changes))):
            self.yard.drop(f"{number:06}", number, dv=self.changes[number])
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
        with yard.process(str(workers)):
            if moments.random() < 0.3:  # While it starts, recovers or archives.
                time.sleep(moments.uniform(0, 2))
            else:
                feed.wait_for(target)
                time.sleep(moments.uniform(0, 0.03))
        in_flight += yard.status().counts["running"] > 0
    feed.up_to(len(changes))
    with yard.process("--once", str(workers)) as last:
        last.wait()

    found = yard.changes()
    lost = sum(found.get(f"{number:06}") != dv for number, dv in enumerate(changes))
    doubled = sum(len(yard.runs(name)) > 1 for name in found)
    due = episodes([Estimate(3, "", True, dv_pct=dv, dv_sd_pct=0.02)] for dv in changes)
    raised = [int(survey) for survey, *_ in yard.episodes()]
    events = Counter(yard.events())
    print(f"{len(changes)} surveys and {kills} kills, {in_flight} of them with a survey in a worker's hands")
    print(f"  lost or wrong {lost}, stored twice {doubled}, alerts {len(raised)} of {len(due)} due")
    print(f"  alert events {events.total()}, doubled {events.total() - len(events)}")
    return (
        not lost and not doubled and raised == [int(e.survey) for e in due] and events.total() == len(events)
    )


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
    with yard.process(str(workers)) as daemon:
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
    return slowing <= MOST_SLOWING and growth <= MOST_GROWTH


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
