"""Turns a folder of continuous files into surveys, which then take the same way as any other.

    file -> index -> search, if it is a pilot -> firings -> reduce, once the fibre's files are there -> close

Each step ends in one transaction, and is chosen from what the database lacks. So a step that a crash cuts
short is simply done again, and one that two daemons do is stored once.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path

from monitor.daemon.archive import Archive
from monitor.daemon.listing import Entry
from monitor.daemon.pool import Pool
from monitor.daemon.stream import closing
from monitor.daemon.stream.folder import Folder
from monitor.daemon.stream.jobs import Job, Jobs
from monitor.daemon.task import Fault, NoWorker, Outcome, Refused
from monitor.site import Site
from monitor.site.continuous import Continuous
from monitor.store import firings, recordings
from monitor.store.database import Store, Transaction
from monitor.store.tables import FiringRow, SurveyRow

RAW_SHELF = "continuous"
"""The folder of the archive that holds the raw files."""
_LOOK_S = 2.0
"""Between looks for what has fallen due, and between tries at a pool that has no workers."""

log = logging.getLogger(__name__)

Key = tuple[str, str | int]
"""What a job is for: a path to index, or the number of a file to search or a firing to reduce."""


class Stream:
    """For one version of a site's settings."""

    def __init__(
        self,
        folder: Path,
        site: Site,
        settings: Continuous,
        store: Store,
        pool: Pool,
        wake: Callable[[], None] | None,
    ) -> None:
        """Without `wake`, only the files that are there now are taken."""
        self.site, self._settings, self._store, self._pool, self._wake = site, settings, store, pool, wake
        self._once = wake is None
        self._folder = Folder(folder / "inbox", settings.folder, store, self._once)
        self._jobs = Jobs(site, settings, self._folder, Archive(folder), Archive(folder, RAW_SHELF))
        self._flights: dict[Key, tuple[Job, Future[Outcome]]] = {}
        self._faults: Counter[Key] = Counter()
        self._uncovered: set[tuple[int, int]] = set()
        """Firings, with their revisions. A file that may cover one gives it the next."""
        self._indexing: dict[str, Entry] = {}
        self._unreadable: dict[str, str] = {}
        self._has_work, self._may_close = True, False
        self._look_at = self._not_before = 0.0
        self.no_worker: str | None = None

    @property
    def running(self) -> int:
        return sum(not future.done() for _, future in self._flights.values())

    @property
    def is_busy(self) -> bool:
        """A file that is still being written does not count, as there always is one."""
        unsettled = self._once and self._folder.is_settling
        return bool(self._has_work or self._may_close or self._flights or self._folder.ready or unsettled)

    @property
    def problem(self) -> str | None:
        unreadable = (why for path, why in self._unreadable.items() if path in self._folder)
        return self._folder.problem or next(unreadable, None)

    def step(self) -> Iterator[SurveyRow]:
        """Store what the workers have finished, look for files, and yield each survey that this queues."""
        for key, (job, future) in list(self._flights.items()):
            if future.done():
                self._finish(key, job, future.result())
        self._folder.scan(self.site)
        if not self._once and time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + _LOOK_S
            with self._store.reading() as tx:
                self._has_work |= bool(firings.open_surveys(tx) or recordings.unsearched(tx, 1))
        if self._may_close:
            with self._store.reading() as tx:
                names = list(closing.closable(tx, self._settings, self._once, self._is_caught_up()))
            for name in names:
                with self._store.writing() as tx:
                    survey = closing.close(tx, name)
                if survey:
                    yield survey
            self._may_close = False

    def _is_caught_up(self) -> bool:
        """Every file that has come has been looked into."""
        looking = any(kind != "reduce" for kind, _ in self._flights)
        if looking or self._folder.ready or (self._once and self._folder.is_settling):
            return False
        with self._store.reading() as tx:
            return not recordings.unsearched(tx, 1)

    def start_job(self) -> bool:
        """Give the pool one job, if there is one to give."""
        if time.monotonic() < self._not_before or not (self._has_work or self._folder.ready):
            return False
        if (chosen := self._next()) is None:
            self._has_work, self._may_close = self._once and self._folder.is_settling, True
            return False
        key, job = chosen
        future: Future[Outcome] = Future()
        if isinstance(job.task, str):
            future.set_result(Refused(job.task))
        else:
            future = self._pool.submit(job.task)
        self._flights[key] = job, future
        if wake := self._wake:
            future.add_done_callback(lambda _: wake())
        return True

    def _next(self) -> tuple[Key, Job] | None:
        """Runs come before new files, whose contents are then still in the system's cache."""
        caught_up = self._is_caught_up()
        with self._store.reading() as tx:
            for pilot in recordings.unsearched(tx, 1 + len(self._flights)):
                if ("search", pilot.id) not in self._flights:
                    return ("search", pilot.id), self._jobs.search(tx, pilot)
            if row := self._reducible(tx, caught_up):
                return ("reduce", row.id), self._jobs.reduce(tx, row)
        for path, entry in self._folder.ready.items():
            if ("index", path) not in self._flights:
                self._indexing[path] = entry
                return ("index", path), self._jobs.index(entry)
        return None

    def _reducible(self, tx: Transaction, caught_up: bool) -> FiringRow | None:
        """The first firing whose files have all come, or can be waited for no longer."""
        rows, due = firings.waiting(tx), dict[str, bool]()
        self._uncovered &= {(row.id, row.revision) for row in rows}
        for row in (row for row in rows if ("reduce", row.id) not in self._flights):
            if row.survey not in due:
                due[row.survey] = caught_up and closing.is_due(tx, row, self._settings, self._once)
            is_news = (row.id, row.revision) not in self._uncovered
            if due[row.survey] or (is_news and self._jobs.is_covered(tx, row)):
                return row
            self._uncovered.add((row.id, row.revision))
        return None

    def _finish(self, key: Key, job: Job, outcome: Outcome) -> None:
        self.no_worker = outcome.reason if isinstance(outcome, NoWorker) else None
        if isinstance(outcome, Fault):
            log.warning("attempt failed", extra={"site": self.site.name, "job": key[0], **vars(outcome)})
            self._faults[key] += 1
        if self.no_worker:
            self._not_before = time.monotonic() + _LOOK_S
        elif not isinstance(outcome, Fault) or self._faults[key] >= self.site.daemon.attempts:
            reason = outcome.reason if isinstance(outcome, Fault | Refused) else None
            with self._store.writing() as tx:
                job.store(tx, reason or outcome)
            self._faults.pop(key, None)
            if isinstance(path := key[1], str):
                self._indexed(path, reason)
        del self._flights[key]
        self._has_work = self._may_close = True

    def _indexed(self, path: str, problem: str | None) -> None:
        if self._folder.ready.get(path) == self._indexing.pop(path):  # Or it has changed meanwhile.
            del self._folder.ready[path]
        self._unreadable = {other: why for other, why in self._unreadable.items() if other in self._folder}
        self._unreadable.pop(path, None)
        if problem:
            self._unreadable[path] = problem
            log.warning("file unreadable", extra={"site": self.site.name, "reason": problem})
