"""The three jobs of a continuous recording: each is a task for a worker, and a way to store its outcome."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from monitor.daemon.archive import Archive, UnreadableError, install, sha256_of
from monitor.daemon.listing import Entry
from monitor.daemon.stream import ledger
from monitor.daemon.stream.folder import Folder, signature_of
from monitor.daemon.task import Found, Outcome, Reduced, Source, Task
from monitor.formats.continuous import LONGEST_SWEEP, Contents, window_of
from monitor.site import Site
from monitor.site.continuous import Continuous
from monitor.store import firings, recordings
from monitor.store.columns import now, storable
from monitor.store.database import Transaction
from monitor.store.tables import FiringRow, RecordingRow

# A smaller gap is not worth waiting on. Whether it spoils a run is judged from the samples' own times.
_GAP = timedelta(seconds=0.05)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    task: Task | str
    """Or why there can be none."""
    store: Callable[[Transaction, Outcome | str], None]
    """Given the outcome, or why the job has failed for good."""


@dataclass(frozen=True)
class Jobs:
    site: Site
    settings: Continuous
    folder: Folder
    archive: Archive
    raw_archive: Archive

    def index(self, entry: Entry) -> Job:
        """Hash a new file, archive it if all are kept, and learn what it holds."""
        name, path, keep = storable(entry.path), self.folder.inbox / entry.path, self.settings.keep == "all"
        task: Task | str
        try:
            sha256 = self.raw_archive.add(path) if keep else _hash(path)
            kept = self.raw_archive.path(sha256) if keep else path
            task = Task("index", self.site, (Source(name, {name: kept}, now()),))
        except UnreadableError as error:
            sha256, task = "", f"{name} cannot be read: {error}"

        def store(tx: Transaction, outcome: Outcome | str) -> None:
            contents = outcome if isinstance(outcome, Contents) else Contents("other")
            row = RecordingRow(path=name, signature=signature_of(entry, self.site), sha256=sha256)
            row.size_bytes, row.archived = entry.size_bytes, keep and bool(sha256)
            row.kind, row.source, row.unsearched = contents.kind, contents.source, contents.kind == "pilot"
            row.starts_at, row.ends_at = contents.starts_at, contents.ends_at
            row.problem = outcome if isinstance(outcome, str) else None
            ledger.add_recording(tx, row, ledger.reach(self.settings, self.site))
            ledger.add_firings(tx, contents.firings, self.settings)

        return Job(task, store)

    def search(self, tx: Transaction, row: RecordingRow) -> Job:
        """Find the sweeps in a pilot's file, with the help of those before and after it."""
        assert row.starts_at and row.ends_at
        span, key = (row.starts_at - LONGEST_SWEEP, row.ends_at + LONGEST_SWEEP), row.id
        files = self._files([row, *recordings.between(tx, "pilot", *span, row.source)])
        gone = f"{row.path} was taken away before it was searched for sweeps"

        def store(tx: Transaction, outcome: Outcome | str) -> None:
            recordings.mark_searched(tx, key, outcome if isinstance(outcome, str) else None)
            if isinstance(outcome, Found):
                ledger.add_firings(tx, outcome.firings, self.settings)

        return Job(
            Task("search", self.site, (Source("", files, now()),)) if row.path in files else gone, store
        )

    def is_covered(self, tx: Transaction, row: FiringRow) -> bool:
        """Whether all of a firing's pilot and response have come."""
        firing = ledger.firing_of(row)
        first, last = window_of(firing, self.site)
        return not firing.cut_short and _covers(recordings.between(tx, "fibre", first, last), first, last)

    def reduce(self, tx: Transaction, row: FiringRow) -> Job:
        """From whatever files there are."""
        firing, key, revision = ledger.firing_of(row), row.id, row.revision
        span, source = window_of(firing, self.site), recordings.source_of(tx, firing.origin)
        fibre = recordings.between(tx, "fibre", *span)
        pilot = recordings.between(tx, "pilot", firing.starts_at, firing.ends_at, source)
        sources = tuple(Source("", self._files(rows), now()) for rows in (fibre, pilot))
        hashes = {each.path: each.sha256 for each in (*fibre, *pilot) if self._files([each])}

        def store(tx: Transaction, outcome: Outcome | str) -> None:
            if (row := firings.unchanged(tx, key, revision)) is None:
                return
            row.state = firings.REDUCED
            run = outcome if isinstance(outcome, Reduced) else Reduced.failed(firing, hashes, str(outcome))
            if run.fault and row.sha256 and not (row.fault and sources[0].files):
                return  # Its raw files have been cleared since.
            row.sha256, row.size_bytes = self._keep(run.content), len(run.content)
            row.fault, row.inputs = run.fault, list(hashes.values())
            if run.fault:
                context = {"site": self.site.name, "run": firing.run_name(row.survey), "reason": run.fault}
                log.warning("run left out", extra=context)

        return Job(Task("reduce", self.site, sources, firing=firing, hashes=hashes), store)

    def _files(self, rows: Iterable[RecordingRow]) -> dict[str, Path]:
        """Those that are still to be had, from the archive or else the inbox."""
        found = {}
        for row in rows:
            path = self.raw_archive.path(row.sha256) if row.archived else None
            path = path if path and path.is_file() else self.folder.holds(row.path, row.signature, self.site)
            if path:
                found[row.path] = path
        return found

    def _keep(self, content: bytes) -> str:
        sha256 = hashlib.sha256(content).hexdigest()
        with self.archive.scratch() as scratch:
            scratch.write_bytes(content)
            scratch.chmod(scratch.stat().st_mode & 0o444)
            install(scratch, self.archive.path(sha256))
        return sha256


def _hash(path: Path) -> str:
    try:
        return sha256_of(path)
    except OSError as error:
        raise UnreadableError(error.strerror) from error


def _covers(rows: Sequence[RecordingRow], first: datetime, last: datetime) -> bool:
    for row in rows:
        if row.starts_at and row.ends_at and row.starts_at <= first + _GAP:
            first = max(first, row.ends_at)
    return first >= last
