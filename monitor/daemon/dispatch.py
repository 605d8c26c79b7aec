"""Chooses the next job, leases it, and describes it as a task.

Times are read before anything is analysed, so that surveys go out, and are stored, in order of acquisition.
"""

import hashlib
from dataclasses import replace
from datetime import datetime
from typing import Literal

from monitor import kinds
from monitor.daemon.archive import Archive
from monitor.daemon.task import Source, Task
from monitor.kinds import Chain
from monitor.site import Site
from monitor.store import baselines, queue, runs
from monitor.store.database import Transaction
from monitor.store.tables import BaselineRow, JobRow


class Dispatcher:
    def __init__(self, daemon_id: str, archive: Archive, chain: Chain | None, slots: int) -> None:
        self._daemon_id, self._archive, self._chain = daemon_id, archive, chain
        self._slots = slots
        self._loaded: tuple[int, int] | None = None
        self._arrays, self._key = b"", ""

    def claim(
        self, tx: Transaction, site: Site, *, may_found: bool, up_to: datetime | None
    ) -> tuple[str, Task] | None:
        """A lease's token and its task. With `up_to`, no survey acquired later is analysed."""
        baseline = baselines.current(tx)
        building = baselines.plan(tx, baseline, kinds.REVISION, may_found=may_found)
        usable = building is None and baselines.is_usable(tx, baseline, kinds.REVISION)
        kind: Literal["read", "analyse", "baseline"]
        if building and (job := queue.first_free(tx, "baseline")):
            kind = "baseline"
        elif job := queue.first_free(tx, "read"):
            # A survey that comes alone has no place in an order to find, and need not be read twice.
            alone = usable and queue.is_alone(tx, job) and not baselines.member_named(baseline, job.name)
            kind = "analyse" if alone else "read"
        elif usable and (job := queue.first_free(tx, "analyse")):
            if up_to and job.acquired_at and job.acquired_at > up_to:
                return None
            kind = "analyse"
        else:
            return None

        token = queue.lease(tx, job, self._daemon_id, site.daemon.lease_s)
        sources = self._sources(tx, job)
        if kind != "analyse" or baseline is None:
            return token, Task(kind, site, sources, self._chain, spread=kind == "baseline")
        self._load(baseline)
        # A backlog keeps the workers busy with whole surveys, whose traces need not pass through the daemon.
        spread = not queue.has_more_than(tx, self._slots // 2)
        return token, Task(kind, site, sources, self._chain, self._key, self._arrays, spread=spread)

    def _load(self, baseline: BaselineRow) -> None:
        if (version := (baseline.id, len(baseline.joined or ()))) != self._loaded:
            self._arrays = baseline.arrays or b""
            self._loaded, self._key = version, hashlib.sha256(self._arrays).hexdigest()

    def _sources(self, tx: Transaction, job: JobRow) -> tuple[Source, ...]:
        if survey := queue.survey_of(tx, job):
            return (self._source(tx, survey.name, survey.input_id),)
        return tuple(
            replace(self._source(tx, member["survey"], member["input_id"]), joins=key == "joined")
            for key in ("members", "joined")
            for member in (job.request or {}).get(key, ())
        )

    def _source(self, tx: Transaction, name: str, input_id: int | None) -> Source:
        files = runs.files_of(tx, input_id)
        paths = {file.path: self._archive.path(file.sha256) for file in files}
        return Source(name, paths, min(file.modified_at for file in files if not file.sidecar))
