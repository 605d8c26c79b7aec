"""The queue of jobs, and leases on them. Every change happens under the site's write lock."""

import uuid
from collections.abc import Collection, Sequence
from datetime import timedelta

from sqlalchemy import Select, or_, select, update

from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import JobRow, SurveyRow

LONGEST_WAIT = timedelta(minutes=1)
"""No job is put off for longer. One that seems to be was put off before the clock was set back."""


def _jobs(tx: Transaction) -> Select[JobRow]:
    return select(JobRow).where(JobRow.site_id == tx.site_id)


def _in_order(tx: Transaction, kind: str) -> Select[JobRow]:
    return (
        _jobs(tx)
        .where(JobRow.kind == kind)
        .order_by(JobRow.troubled, JobRow.acquired_at, JobRow.name)
        .limit(1)
    )


def job_of(tx: Transaction, survey: SurveyRow) -> JobRow | None:
    return tx.session.scalar(select(JobRow).where(JobRow.survey_id == survey.id))


def enqueue(tx: Transaction, survey: SurveyRow) -> None:
    """Queue a survey whose files have changed. Work under way on the earlier files is void."""
    _reset(tx, job_of(tx, survey), survey, "read", None)


def requeue(tx: Transaction, reason: str, names: Sequence[str] | None = None) -> int:
    """Queue these surveys, or all, for a new run. Their results stand until it ends. Returns how many."""
    query = select(SurveyRow).where(
        SurveyRow.site_id == tx.site_id, SurveyRow.state != "duplicate", SurveyRow.content_digest.is_not(None)
    )
    if names is not None:
        query = query.where(SurveyRow.name.in_(names))
    jobs = {job.survey_id: job for job in tx.session.scalars(_jobs(tx))}
    surveys = list(tx.session.scalars(query))
    for survey in surveys:
        job = jobs.get(survey.id)
        timed = job.kind == "analyse" if job else survey.state == "done"
        # Before there is a baseline the times decide it, and new settings may read them differently.
        _reset(tx, job, survey, "analyse" if timed and tx.site.baseline_id else "read", reason)
    return len(surveys)


def _reset(tx: Transaction, job: JobRow | None, survey: SurveyRow, kind: str, reason: str | None) -> None:
    if job is None:
        job = JobRow(site_id=tx.site_id, survey_id=survey.id, name=survey.name)
        tx.session.add(job)
    job.kind, job.acquired_at = kind, survey.acquired_at if kind == "analyse" else None
    job.rerun = survey.run_id is not None
    job.monitor_only = job.troubled = False
    job.faults = job.interruptions = 0
    job.daemon_id = job.token = job.lease_until = None
    job.not_before = now()
    survey.state, survey.reason = "waiting", reason


def first(tx: Transaction, kind: str) -> JobRow | None:
    """The head of the queue for one kind of job, whether or not anyone is working on it."""
    return tx.session.scalar(_in_order(tx, kind))


def first_free(tx: Transaction, kind: str) -> JobRow | None:
    due = or_(JobRow.not_before <= now(), JobRow.not_before > now() + LONGEST_WAIT)
    return tx.session.scalar(_in_order(tx, kind).where(JobRow.token.is_(None), due))


def earliest_candidate(tx: Transaction) -> JobRow | None:
    """The earliest survey that might found a baseline."""
    query = _jobs(tx).where(JobRow.kind == "analyse", ~JobRow.monitor_only)
    return tx.session.scalar(query.order_by(JobRow.acquired_at, JobRow.name).limit(1))


def is_alone(tx: Transaction, job: JobRow) -> bool:
    return tx.session.scalar(_jobs(tx).where(JobRow.id != job.id).limit(1)) is None


def has_more_than(tx: Transaction, count: int) -> bool:
    return tx.session.scalar(_jobs(tx).offset(count).limit(1)) is not None


def is_next(tx: Transaction, job: JobRow) -> bool:
    """Whether no survey still to come was, or may have been, acquired before this one."""
    if job.troubled:
        return True
    unread = first(tx, "read")
    return (unread is None or unread.troubled) and first(tx, "analyse") is job


def has_reruns(tx: Transaction) -> bool:
    """Whether some of the results that stand are about to be replaced."""
    return tx.session.scalar(_jobs(tx).where(JobRow.rerun, ~JobRow.troubled).limit(1)) is not None


def treat_as_reruns(tx: Transaction) -> None:
    """For surveys that people have heard of before: of the alerts in them, only those still open are sent."""
    waiting = update(JobRow).where(JobRow.site_id == tx.site_id, JobRow.survey_id.is_not(None))
    tx.session.execute(waiting.values(rerun=True))


def survey_of(tx: Transaction, job: JobRow) -> SurveyRow | None:
    return tx.session.get_one(SurveyRow, job.survey_id) if job.survey_id else None


def lease(tx: Transaction, job: JobRow, daemon_id: str, lease_s: float) -> str:
    """Take a job. Returns the token that its result must show."""
    token = uuid.uuid4().hex
    job.daemon_id, job.token, job.lease_until = daemon_id, token, now() + timedelta(seconds=lease_s)
    if survey := survey_of(tx, job):
        survey.state = "running"
    return token


def leased(tx: Transaction, token: str) -> JobRow | None:
    """The job held under this token. None if it has since been finished, queued again or taken over."""
    return tx.session.scalar(select(JobRow).where(JobRow.token == token))


def all_leased(tx: Transaction) -> list[JobRow]:
    return list(tx.session.scalars(_jobs(tx).where(JobRow.lease_until.is_not(None))))


def renew(tx: Transaction, tokens: Collection[str], lease_s: float) -> None:
    if tokens:
        until = now() + timedelta(seconds=lease_s)
        tx.session.execute(update(JobRow).where(JobRow.token.in_(tokens)).values(lease_until=until))


def release(tx: Transaction, job: JobRow, reason: str | None = None, delay_s: float = 0.0) -> None:
    """Put a job back for anyone to take."""
    job.daemon_id = job.token = job.lease_until = None
    job.not_before = now() + min(timedelta(seconds=delay_s), LONGEST_WAIT)
    if survey := survey_of(tx, job):
        survey.state, survey.reason = "waiting", reason


def remove(tx: Transaction, job: JobRow) -> None:
    tx.session.delete(job)
    tx.session.flush()
