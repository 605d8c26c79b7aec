"""Which surveys are the baseline, with which settings, and when it must be built again.

A baseline names exact versions of its surveys. It is replaced only once its successor has been built, so
nothing that happens in the inbox can leave a site without one.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import func, or_, select, update

from monitor.errors import GhostmonError
from monitor.store import queue, runs, surveys
from monitor.store.database import Transaction, digest
from monitor.store.tables import BaselineRow, FileRow, InputRow, JobRow, SettingsRow, SurveyRow

SAME_VISIT = timedelta(hours=1)
"""A baseline file rewritten with a time this close is a corrected copy. Otherwise it is another survey under
the old name, and following it would hide whatever changed between the two."""
LEAST_SIZE_SHARE = 0.98
"""A baseline file rewritten much smaller is likelier a copy that was cut short than a correction, and
following it would blind the layers that its lost traces saw. Corrections to text change its size a little."""

_WHY_AGAIN = {
    "chosen": "the baseline has changed",
    "rewritten": "the baseline's files have changed",
    "settings": "the analysis or its settings have changed",
    "joined": "a source or a well has joined the baseline",
}


def current(tx: Transaction) -> BaselineRow | None:
    return tx.session.get_one(BaselineRow, tx.site.baseline_id) if tx.site.baseline_id else None


def founding(tx: Transaction) -> BaselineRow | None:
    """The present baseline as it was first built, before any new settings, release or corrected copy."""
    query = select(BaselineRow).where(
        BaselineRow.site_id == tx.site_id, BaselineRow.cause.in_(("first", "chosen"))
    )
    return tx.session.scalar(query.order_by(BaselineRow.id.desc()).limit(1))


def passed_over(tx: Transaction, baseline: BaselineRow) -> list[SurveyRow]:
    """The unusable surveys that came before this baseline: by their time, or else by their files' age."""
    member = baseline.members[0]
    acquired_at = datetime.fromisoformat(member["acquired_at"])
    query = select(SurveyRow).where(
        SurveyRow.site_id == tx.site_id,
        SurveyRow.state.in_(("rejected", "failed")),
        SurveyRow.name != member["survey"],
        SurveyRow.first_seen_at <= baseline.created_at,
        or_(SurveyRow.acquired_at.is_(None), SurveyRow.acquired_at < acquired_at),
    )
    return [
        survey
        for survey in tx.session.scalars(query.order_by(SurveyRow.acquired_at.nulls_last(), SurveyRow.name))
        if survey.acquired_at or _written(tx, survey.name) < _written(tx, member["survey"])
    ]


def _written(tx: Transaction, name: str) -> tuple[datetime, str]:
    """A key that puts surveys in the order in which their first files were written."""
    survey = surveys.get(tx, name)
    query = select(func.min(FileRow.modified_at)).join(InputRow).where(InputRow.survey_id == survey.id)
    return tx.session.scalar(query) or survey.first_seen_at, name


def member_named(baseline: BaselineRow | None, name: str) -> dict[str, Any] | None:
    return next((m for m in baseline.members if m["survey"] == name), None) if baseline else None


def adopt_settings(tx: Transaction, content: dict[str, Any]) -> int:
    """Make these the site's analysis settings. If they are new, queue every survey, and return how many."""
    fingerprint = digest(content)
    row = tx.session.scalar(
        select(SettingsRow).where(SettingsRow.site_id == tx.site_id, SettingsRow.digest == fingerprint)
    )
    if row is None:
        row = SettingsRow(site_id=tx.site_id, digest=fingerprint, content=content)
        tx.session.add(row)
        tx.session.flush()
    tx.site.baseline_fault = None
    if row.id == tx.site.settings_id:
        return 0
    tx.site.settings_id = row.id
    if building := queue.first(tx, "baseline"):
        queue.release(tx, building)
    return queue.requeue(tx, _WHY_AGAIN["settings"])


def _member(survey: SurveyRow) -> dict[str, Any]:
    return {
        "survey": survey.name,
        "input_id": survey.input_id,
        "acquired_at": survey.acquired_at and survey.acquired_at.isoformat(),
        "time_source": survey.time_source,
    }


def _request(
    tx: Transaction, members: list[Any], cause: str, by: str | None = None, joined: list[Any] | None = None
) -> JobRow:
    request = {"members": members, "cause": cause, "by": by, "joined": joined or []}
    job = JobRow(site_id=tx.site_id, kind="baseline", name="", request=request)
    tx.session.add(job)
    tx.session.flush()
    return job


def choose(tx: Transaction, names: Sequence[str], by: str) -> None:
    """Ask for these surveys to become the baseline. If that fails, the site's `baseline_refusal` says why."""
    chosen = [surveys.get(tx, name) for name in dict.fromkeys(names)]
    for survey in chosen:
        if survey.state == "duplicate" or survey.acquired_at is None:
            why = f": {survey.reason}" if survey.reason else ""
            raise GhostmonError(f"{survey.name} cannot be a baseline, as it is {survey.state}{why}")
    if earlier := queue.first(tx, "baseline"):
        queue.remove(tx, earlier)
    tx.site.baseline_refusal = None
    _request(tx, [_member(s) for s in sorted(chosen, key=lambda s: (s.acquired_at, s.name))], "chosen", by)


def request_again(tx: Transaction, members: list[Any], by: str | None) -> None:
    """Ask for the baseline that the site had before its database was lost."""
    if queue.first(tx, "baseline") is None:
        _request(tx, members, "chosen" if by else "first", by)


def request_joining(tx: Transaction, survey: SurveyRow) -> None:
    """Ask for a survey to be the baseline of the sources and wells that are new in it.

    One from before the baseline is history, and adds none.
    """
    baseline, member = current(tx), _member(survey)
    if baseline is None or queue.first(tx, "baseline") or member in (joined := baseline.joined or []):
        return
    if survey.acquired_at and survey.acquired_at > datetime.fromisoformat(
        baseline.members[-1]["acquired_at"]
    ):
        _request(tx, baseline.members, "joined", baseline.chosen_by, [*joined, member])


def is_usable(tx: Transaction, baseline: BaselineRow | None, revision: int) -> bool:
    return baseline is not None and (baseline.settings_id, baseline.revision) == (
        tx.site.settings_id,
        revision,
    )


def plan(tx: Transaction, baseline: BaselineRow | None, revision: int, *, may_found: bool) -> JobRow | None:
    """The job that builds a baseline, if one is under way or is due. Analysis waits while there is one."""
    if job := queue.first(tx, "baseline"):
        return job
    if baseline is None:
        # Every survey's time must be known before the earliest can be.
        candidate = queue.earliest_candidate(tx) if may_found and not queue.first(tx, "read") else None
        survey = candidate and queue.survey_of(tx, candidate)
        return _request(tx, [_member(survey)], "first") if survey else None
    members = [_corrected(tx, member) or member for member in baseline.members]
    if members != baseline.members:
        return _request(tx, members, "rewritten", baseline.chosen_by, baseline.joined)
    if not is_usable(tx, baseline, revision) and tx.site.baseline_fault is None:
        return _request(tx, members, "settings", baseline.chosen_by, baseline.joined)
    return None


def _corrected(tx: Transaction, member: dict[str, Any]) -> dict[str, Any] | None:
    """The member's newer files, if they are more of the same survey or a corrected copy of it."""
    survey = surveys.get(tx, member["survey"])
    job = queue.job_of(tx, survey) if survey.input_id != member["input_id"] else None
    if job is None or job.acquired_at is None or job.monitor_only:
        return None
    before, after = (
        {file.path: file for file in runs.files_of(tx, version) if not file.sidecar}
        for version in (member["input_id"], survey.input_id)
    )
    if any(after[p].size_bytes < LEAST_SIZE_SHARE * before[p].size_bytes for p in before.keys() & after):
        return None
    old, new = ({file.sha256 for file in files.values()} for files in (before, after))
    same_visit = abs(job.acquired_at - datetime.fromisoformat(member["acquired_at"])) <= SAME_VISIT
    return (
        _member(survey) if old <= new or same_visit or member["time_source"] == "modification time" else None
    )


def can_progress(tx: Transaction) -> bool:
    """Whether the queue holds anything but surveys that wait for a baseline which cannot be had yet."""
    if queue.first(tx, "read") or queue.first(tx, "baseline"):
        return True
    if tx.site.baseline_id is None:
        return queue.earliest_candidate(tx) is not None
    return tx.site.baseline_fault is None and queue.first(tx, "analyse") is not None


def adopt(tx: Transaction, job: JobRow, revision: int, arrays: bytes) -> BaselineRow:
    """Make a newly built baseline the site's, and queue every survey for comparison with it."""
    request, former = job.request or {}, current(tx)
    if former and request["cause"] == "joined" and is_usable(tx, former, revision):
        # Its other pairs are as they were, so the results of earlier surveys stand.
        former.joined, former.arrays = request["joined"], arrays
        queue.remove(tx, job)
        since = datetime.fromisoformat(request["joined"][-1]["acquired_at"])
        later = select(SurveyRow.name).where(SurveyRow.site_id == tx.site_id, SurveyRow.acquired_at >= since)
        queue.requeue(tx, _WHY_AGAIN["joined"], tx.session.scalars(later).all())
        return former
    alerts_from = former.alerts_from if former else None
    if request["cause"] == "chosen":
        alerts_from = datetime.fromisoformat(request["members"][0]["acquired_at"])
    baseline = BaselineRow(
        site_id=tx.site_id,
        settings_id=tx.site.settings_id,
        revision=revision,
        members=request["members"],
        joined=request.get("joined"),
        cause=request["cause"],
        chosen_by=request["by"],
        alerts_from=alerts_from,
        arrays=arrays,
    )
    tx.session.add(baseline)
    queue.remove(tx, job)
    tx.site.baseline_id, tx.site.baseline_fault = baseline.id, None
    if former:
        former.arrays = None
        queue.requeue(tx, _WHY_AGAIN[request["cause"]])
    return baseline


def refuse(tx: Transaction, job: JobRow, state: str, reason: str) -> SurveyRow | None:
    """A baseline could not be built.

    `state` is what becomes of a first candidate: waiting, rejected or failed. It is returned if that ends it.
    """
    request = job.request or {}
    queue.remove(tx, job)
    if request["cause"] == "chosen":
        tx.site.baseline_refusal = reason
    elif request["cause"] == "settings":
        tx.site.baseline_fault = reason
        waiting = update(SurveyRow).where(SurveyRow.site_id == tx.site_id, SurveyRow.state == "waiting")
        tx.session.execute(waiting.values(reason=f"the baseline cannot be built: {reason}"))
    elif request["cause"] != "joined":  # The next survey to hold the new pairs asks again.
        for member in request["members"]:
            survey = surveys.get(tx, member["survey"])
            tried = queue.job_of(tx, survey) if survey.input_id == member["input_id"] else None
            if tried and request["cause"] == "first" and state != "waiting":
                surveys.give_up(tx, survey, state, reason)
                return survey
            if tried:
                tried.monitor_only, survey.reason = (
                    True,
                    f"waiting for a baseline, as it cannot be one: {reason}",
                )
    return None
