"""One site within a daemon: its settings, its inbox, and the jobs that this daemon has leased."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path

from monitor.alerts import conditions, ledger
from monitor.daemon import commit
from monitor.daemon.archive import Archive
from monitor.daemon.catalogue import Catalogue
from monitor.daemon.dispatch import Dispatcher
from monitor.daemon.inbox import Inbox
from monitor.daemon.intake import Intake
from monitor.daemon.pool import Pool
from monitor.daemon.presence import Presence, dead_daemons
from monitor.daemon.products import write_products
from monitor.daemon.rebuilding import refuse_a_fresh_start
from monitor.daemon.stream import Stream
from monitor.daemon.task import Analysed, Built, Fault, NoWorker, Outcome, Task
from monitor.errors import SettingsError
from monitor.kinds import Chain
from monitor.site import Site, load_site
from monitor.store import baselines, heartbeats, outbox, queue, surveys
from monitor.store.database import Store, open_store
from monitor.store.engine import UnavailableError
from monitor.store.tables import SurveyRow

BUSY_POLL_S = 0.5
IDLE_POLL_S = 5.0
"""Between looks at the queue for work that has fallen due, or that others have put there or left there."""
HOLD_S = 60.0
HOLD_DURATIONS = 3
"""A result waits for earlier surveys for the longer of these, the second in multiples of its own duration.
Beyond that the earlier one is probably hanging, and an alert should not wait for it."""
HELD_PER_SLOT = 4
"""Results in memory, beyond which only the surveys that they wait for are started."""
FOUNDING_WAIT_S = 20.0
"""How long the choice of a first baseline waits for files that are still arriving."""
CATCH_UP_S = 600.0
"""Surveys may have come while no daemon ran, so silence is not judged until those are done, or this long."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Context:
    """What a daemon's stations share."""

    daemon_id: str
    pool: Pool
    chain: Chain | None
    once: bool
    stop: threading.Event
    wake: Callable[[], None]
    on_survey: Callable[[str, str], None] | None


@dataclass
class _Flight:
    """A leased job, from its start until its outcome is stored."""

    task: Task
    future: Future[Outcome]
    held_since: float | None = None
    products: dict[str, str] | None = None

    @property
    def acquired_at(self) -> datetime | None:
        outcome = self.future.result() if self.future.done() else None
        return outcome.dated.acquired_at if isinstance(outcome, Analysed) else None


class Station:
    """Every method but `beat` belongs to the daemon's loop, and can be called again after an outage."""

    def __init__(self, folder: Path, site: Site, context: Context) -> None:
        """Raises `UnavailableError` or `OSError` if it is worth trying again."""
        self.folder, self.site, self._context = folder, site, context
        refuse_a_fresh_start(folder, site)
        self.store: Store = open_store(folder, site, create=True)
        self._archive = Archive(folder)
        self._catalogue = Catalogue(self._archive)
        self._catalogue_due = True
        self._dispatcher = Dispatcher(context.daemon_id, self._archive, context.chain, context.pool.slots)
        self._presence = Presence(folder, context.daemon_id)
        self._flights: dict[str, _Flight] = {}
        self._stream: Stream | None = None
        self._settings_id: int | None = None
        self._settings_problem: str | None = None
        self._settings_stamp: object = None
        self._founding_deadline: float | None = None
        self._catch_up_deadline: float | None = time.monotonic() + CATCH_UP_S
        self._has_work = True
        self._poll_at = 0.0
        self._review_due = False
        self._no_worker: str | None = None
        self.outage: str | None = None
        """What the loop last caught, until a step succeeds."""
        self.progress_at = time.monotonic()

        with self.store.reading() as tx:
            taken, first = surveys.signatures(tx), surveys.first_archived(tx)
        if not site.database.is_default and first and not self._archive.path(first.sha256).exists():
            raise SettingsError(
                f"the database already has a site named {site.name!r}, whose files are not in "
                f"{self._archive.folder}. Give this site another name, or restore its archive"
            )
        inbox = Inbox(folder / "inbox", site.daemon, taken, None if context.once else context.wake)
        self.intake = Intake(
            site.name, self.store, inbox, self._archive, lambda tx: ledger.update(tx, self.site)
        )

    @property
    def running(self) -> int:
        streaming = self._stream.running if self._stream else 0
        return streaming + sum(not flight.future.done() for flight in self._flights.values())

    @property
    def problem(self) -> str | None:
        streaming = self._stream.problem if self._stream else None
        return self.outage or self._settings_problem or self.no_worker or self.intake.problem or streaming

    @property
    def no_worker(self) -> str | None:
        return self._no_worker or (self._stream.no_worker if self._stream else None)

    @property
    def _is_receiving(self) -> bool:
        return bool(self.intake.inbox.arriving or (self._stream and self._stream.is_busy))

    def is_finished(self) -> bool:
        return self._catch_up_deadline is None and self._is_idle()

    def _is_idle(self) -> bool:
        if self._flights or self._has_work or self._is_receiving:
            return False
        with self.store.reading() as tx:
            return not baselines.can_progress(tx)

    def review_soon(self) -> None:
        self._review_due = True

    def step(self) -> None:
        """Store what the workers have finished, and take in what has arrived."""
        self.progress_at = time.monotonic()
        if self._settings_id is None:
            self._enter()
        # First, so that an alert goes to a channel that was added a moment ago.
        if (stamp := _settings_stamp(self.folder)) != self._settings_stamp:
            self._review()
            self._settings_stamp = stamp
        self._store_outcomes()
        if self._review_due:
            self._review()
        for survey in chain(self.intake.take_ready(), self._stream.step() if self._stream else ()):
            self.progress_at = time.monotonic()
            if survey:
                self._has_work = self._catalogue_due = True
                self._report(survey)
            if self._context.stop.is_set():
                return
        if self._catalogue_due:
            self._catalogue.update(self.store)
            self._catalogue_due = False
        if time.monotonic() >= self._poll_at:
            self._poll_queue()
        if self._catch_up_deadline and (self._is_idle() or time.monotonic() > self._catch_up_deadline):
            with self.store.writing() as tx:
                conditions.update(tx, self.site, inbox_is_known=True)
            self._catch_up_deadline = None

    def _enter(self) -> None:
        self._presence.enter()
        self.intake.inbox.start_watching()  # Before the first heartbeat says that it is.
        self._archive.sweep()
        self._poll_queue()
        with self.store.writing() as tx:
            if not heartbeats.alive(tx):
                outbox.retry_now(tx)
            heartbeats.beat(tx, self._context.daemon_id, self.site.daemon.lease_s)
        self._adopt(self.site)
        log.info("site opened", extra={"site": self.site.name, "folder": str(self.folder)})

    def _adopt(self, site: Site) -> None:
        with self.store.writing() as tx:
            queued = baselines.adopt_settings(tx, site.analysis_settings())
            ledger.update(tx, site)
            conditions.update(tx, site)
        self.site, self._settings_id, self._has_work = site, tx.site.settings_id, True
        self.intake.inbox.settings = site.daemon
        self.intake.inbox.continuous = site.continuous.folder if site.continuous else None
        if site.continuous is None:
            self._stream = None
        elif self._stream is None or self._stream.site != site:
            wake = None if self._context.once else self._context.wake
            self._stream = Stream(self.folder, site, site.continuous, self.store, self._context.pool, wake)
        if queued:
            log.info("settings changed; results are stale", extra={"site": site.name, "surveys": queued})

    def _review(self) -> None:
        """Read the settings and the inbox again, and see whether surveys are overdue."""
        self.intake.inbox.rescan_soon()
        site = self._read_settings()
        with self.store.writing() as tx:
            conditions.update(tx, site, inbox_is_known=self._catch_up_deadline is None)
            alone = all(daemon.id == self._context.daemon_id for daemon in heartbeats.alive(tx))
        # Two daemons with different settings would undo each other's work, so the later one prevails.
        if site != self.site or (alone and tx.site.settings_id != self._settings_id):
            self._adopt(site)
        self._review_due = False

    def _read_settings(self) -> Site:
        """A mistake made while editing leaves the daemon working as it was."""
        try:
            site = load_site(self.folder)
            if (site.name, site.database) != (self.site.name, self.site.database):
                raise SettingsError("a new name or database needs a restart of the daemon")
        except SettingsError as error:
            problem = f"keeping the earlier settings: {error}"
            if problem != self._settings_problem:
                log.error("settings refused", extra={"site": self.site.name, "reason": str(error)})
            self._settings_problem = problem
            return self.site
        self._settings_problem = None
        return site

    def _poll_queue(self) -> None:
        # NFS makes these locks the process's own, so that there ours would look free to us.
        dead = [other for other in dead_daemons(self.folder) if other != self._context.daemon_id]
        held = list(self._flights)
        with self.store.reading() as tx:
            others = any(job.token not in held for job in queue.all_leased(tx))
            self._has_work = self._has_work or baselines.can_progress(tx)
        if dead or others:
            with self.store.writing() as tx:
                commit.reclaim(tx, self.site, dead, held)
        for daemon_id in dead:
            self._presence.forget(daemon_id)
        self._poll_at = time.monotonic() + (BUSY_POLL_S if self._has_work else IDLE_POLL_S)

    def start_job(self) -> bool:
        """Give the pool one job, if there is one to give. Surveys come first, as alerts wait on them."""
        return self._start_queued() or (self._stream is not None and self._stream.start_job())

    def _start_queued(self) -> bool:
        if not self._has_work:
            return False
        held = [at for flight in self._flights.values() if (at := flight.acquired_at)]
        up_to = max(held) if len(held) >= HELD_PER_SLOT * self._context.pool.slots else None
        with self.store.writing() as tx:
            claimed = None
            if tx.site.settings_id == self._settings_id:
                claimed = self._dispatcher.claim(tx, self.site, may_found=self._may_found(), up_to=up_to)
            else:
                self.review_soon()
        if claimed is None:
            self._has_work = False
            self._poll_at = min(self._poll_at, time.monotonic() + BUSY_POLL_S)
            return False
        token, task = claimed
        self._flights[token] = _Flight(task, self._context.pool.submit(task))
        self._flights[token].future.add_done_callback(lambda _: self._context.wake())
        return True

    def _may_found(self) -> bool:
        """A survey that is still arriving may turn out to be the earliest."""
        if not self._is_receiving:
            self._founding_deadline = None
            return True
        if self.intake.blockage or self._founding_deadline is None:
            self._founding_deadline = time.monotonic() + FOUNDING_WAIT_S + self.site.daemon.settle_s
        return time.monotonic() >= self._founding_deadline

    def _store_outcomes(self) -> None:
        done = [(token, flight) for token, flight in self._flights.items() if flight.future.done()]
        blocked = False
        for token, flight in sorted(done, key=_order_of_storing):
            overdue = _is_overdue(flight)
            if blocked and not overdue and flight.held_since:  # It comes after one that is waiting.
                continue
            flight.held_since = flight.held_since or time.monotonic()
            try:
                ended = self._store(token, flight, flight.future.result(), overdue)
            except (UnavailableError, OSError):
                raise
            except Exception as error:
                cause = str(error).partition("\n")[0]
                reason = f"its result cannot be stored, {type(error).__name__}: {cause}"
                ended = self._store(token, flight, Fault(reason, traceback.format_exc()), overdue)
            blocked |= token in self._flights
            if ended:
                self._report(ended)

    def _store(self, token: str, flight: _Flight, outcome: Outcome, overdue: bool) -> SurveyRow | None:
        """Store an outcome and end its flight, unless it must wait its turn. Returns any survey that ends."""
        if isinstance(outcome, Analysed) and flight.products is None:
            flight.products = write_products(self.folder, flight.task.sources[0].name, outcome)
        with self.store.writing() as tx:
            job = queue.leased(tx, token)
            if job and isinstance(outcome, Analysed):
                commit.note_time(tx, job, outcome.dated)
                if not overdue and not queue.is_next(tx, job):
                    return None
            ended = commit.commit(tx, self.site, job, outcome, flight.products) if job else None
        del self._flights[token]
        self._has_work = True
        self._catalogue_due |= isinstance(outcome, Built)
        no_worker = outcome.reason if isinstance(outcome, NoWorker) else None
        if no_worker and no_worker != self._no_worker:
            log.error("waiting for a worker", extra={"site": self.site.name, "reason": no_worker})
        self._no_worker = no_worker
        return ended

    def _report(self, survey: SurveyRow) -> None:
        level = logging.WARNING if survey.state in ("rejected", "failed") else logging.INFO
        context = {"site": self.site.name, "survey": survey.name, "reason": survey.reason}
        log.log(level, "survey %s", survey.state, extra=context)
        if survey.state != "waiting" and self._context.on_survey:
            self._context.on_survey(survey.name, survey.state)

    def beat(self) -> None:
        """Renew the heartbeat and the leases. It runs beside the loop, which may be busy."""
        lease_s = self.site.daemon.lease_s
        if self._settings_id is not None:
            with self.store.writing() as tx:
                heartbeats.beat(tx, self._context.daemon_id, lease_s, self.problem)
                queue.renew(tx, list(self._flights), lease_s)

    def close(self) -> None:
        """Hand back unfinished jobs, for the next daemon to start on at once."""
        self.intake.inbox.close()
        tidy = False
        try:
            with self.store.writing() as tx:
                for token in self._flights:
                    if job := queue.leased(tx, token):
                        queue.release(tx, job)
                heartbeats.sign_off(tx, self._context.daemon_id)
            tidy = True
        except UnavailableError as error:
            log.warning("could not sign off", extra={"site": self.site.name, "reason": str(error)})
        finally:
            self._presence.leave(tidy=tidy)


def _settings_stamp(folder: Path) -> object:
    try:
        file = (folder / "site.toml").stat()
    except OSError:
        return None
    return file.st_ino, file.st_mtime_ns, file.st_size


def _order_of_storing(item: tuple[str, _Flight]) -> tuple[float, str]:
    at = item[1].acquired_at
    return at.timestamp() if at else float("-inf"), item[1].task.sources[0].name


def _is_overdue(flight: _Flight) -> bool:
    outcome = flight.future.result()
    if flight.held_since is None or not isinstance(outcome, Analysed):
        return False
    return time.monotonic() - flight.held_since > max(HOLD_S, HOLD_DURATIONS * outcome.duration_s)
