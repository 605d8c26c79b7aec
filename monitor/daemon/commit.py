"""Stores what became of a job. A survey's state, its results and its alerts change in one transaction."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from monitor import kinds
from monitor.alerts import conditions, ledger
from monitor.daemon.doubts import doubts_of
from monitor.daemon.task import Analysed, Built, Dated, Fault, NoWorker, Outcome, Refused
from monitor.site import Site
from monitor.store import baselines, heartbeats, queue, runs, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import JobRow, SurveyRow

RETRY_S = 1.0
"""After a first fault. Each further one waits that much longer, while other surveys go ahead."""
NO_WORKER_RETRY_S = 2.0
SUSPECT_INTERRUPTIONS = 20
MAX_INTERRUPTIONS = 60
"""A restart is not a survey's fault, so it costs no attempt. But a survey that takes its whole machine down
must not hold the queue for ever: first the others are let past it, and in the end it fails."""

log = logging.getLogger(__name__)


def _log(tx: Transaction, level: int, event: str, **context: object) -> None:
    tx.after_commit.append(partial(log.log, level, event, extra={"site": tx.site.name} | context))


def note_time(tx: Transaction, job: JobRow, dated: Dated) -> None:
    """The survey's time is known, which gives it its place in the queue."""
    if survey := queue.survey_of(tx, job):
        survey.acquired_at, survey.time_source = dated.acquired_at, dated.time_source
        job.kind, job.acquired_at = "analyse", dated.acquired_at


def commit(
    tx: Transaction, site: Site, job: JobRow, outcome: Outcome, products: Mapping[str, str] | None = None
) -> SurveyRow | None:
    """Returns the survey that this has ended, if any."""
    ended = None
    match outcome:
        case Dated():
            note_time(tx, job, outcome)
            queue.release(tx, job)
            if tx.site.baseline_fault and baselines.member_named(baselines.current(tx), job.name):
                tx.site.baseline_fault = None  # Its new files may be the cure.
            return None
        case NoWorker():
            queue.release(tx, job, outcome.reason, NO_WORKER_RETRY_S)
            return None
        case Built():
            baseline = baselines.adopt(tx, job, kinds.REVISION, outcome.baseline)
            names = [member["survey"] for member in baseline.members]
            _log(tx, logging.INFO, "baseline built", surveys=names, cause=(job.request or {})["cause"])
        case Analysed():
            ended = _save(tx, site, job, outcome, products)
        case Refused():
            if outcome.dated:
                note_time(tx, job, outcome.dated)
            ended = _give_up(tx, job, "waiting" if outcome.may_monitor else "rejected", outcome.reason)
        case Fault():
            ended = _retry(tx, site, job, outcome)
    finished = ended if isinstance(outcome, Analysed) else None
    ledger.update(tx, site, finished)
    conditions.update(tx, site, finished)
    return ended


def _save(
    tx: Transaction, site: Site, job: JobRow, outcome: Analysed, products: Mapping[str, str] | None
) -> SurveyRow | None:
    survey = queue.survey_of(tx, job)
    assert survey is not None
    note_time(tx, job, outcome.dated)
    doubts = tuple(doubts_of(tx, site, survey))
    findings = replace(outcome.findings, doubts=(*outcome.findings.doubts, *doubts))
    runs.save_findings(
        tx, survey, findings, encoded_plots=outcome.plots, products=products, duration_s=outcome.duration_s
    )
    queue.remove(tx, job)
    if findings.has_new_pairs:
        baselines.request_joining(tx, survey)
    received_at = surveys.received_at(tx, survey)
    tx.site.last_arrival_at = max(received_at, tx.site.last_arrival_at or received_at)
    survey.reason = "; ".join(doubt.message for doubt in doubts) or None
    return survey


def _give_up(tx: Transaction, job: JobRow, state: str, reason: str) -> SurveyRow | None:
    survey = queue.survey_of(tx, job)
    if survey is None:
        _log(tx, logging.WARNING, "baseline not built", reason=reason)
        return baselines.refuse(tx, job, state, reason)
    surveys.give_up(tx, survey, "failed" if state == "failed" else "rejected", reason)
    return survey


def _retry(tx: Transaction, site: Site, job: JobRow, fault: Fault) -> SurveyRow | None:
    job.faults += 1
    job.troubled = True
    _log(tx, logging.WARNING, "attempt failed", survey=job.name or None, attempt=job.faults, **vars(fault))
    if job.faults >= site.daemon.attempts:
        return _give_up(tx, job, "failed", f"gave up after attempt {job.faults}: {fault.reason}")
    queue.release(tx, job, f"attempt {job.faults} failed: {fault.reason}", RETRY_S * job.faults)
    return None


def reclaim(tx: Transaction, site: Site, dead: Collection[str], held: Collection[str]) -> None:
    """Free the jobs whose daemons are `dead` or whose leases have run out, but for those `held` here."""
    for daemon_id in dead:
        heartbeats.mark_dead(tx, daemon_id)
    living = {daemon.id for daemon in heartbeats.alive(tx)}
    for job in queue.all_leased(tx):
        # A daemon renews its leases with its heartbeat, which also tells if the clock has been set back.
        expired = job.daemon_id not in living or (job.lease_until is not None and job.lease_until < now())
        if job.token in held or not (expired or job.daemon_id in dead):
            continue
        _log(tx, logging.INFO, "job taken over", survey=job.name or None)
        job.interruptions += 1
        job.troubled |= job.interruptions >= SUSPECT_INTERRUPTIONS
        if job.interruptions < MAX_INTERRUPTIONS:
            queue.release(tx, job)
        else:
            _give_up(tx, job, "failed", f"the daemon died {job.interruptions} times while working on it")
            ledger.update(tx, site)
