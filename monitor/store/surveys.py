"""Surveys: their versions as they arrive, duplicates among them, and how they end."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from itertools import groupby

from sqlalchemy import Select, func, select, update

from monitor.errors import GhostmonError
from monitor.store import queue, runs
from monitor.store.columns import now
from monitor.store.database import Transaction, digest
from monitor.store.tables import BaselineRow, FileRow, InputRow, RunRow, SurveyRow

STATES = ("waiting", "running", "done", "rejected", "failed", "duplicate")


@dataclass(frozen=True)
class InputFile:
    """A file that is safe in the archive."""

    path: str
    sha256: str
    size_bytes: int
    modified_at: datetime
    sidecar: bool


def _surveys(tx: Transaction) -> Select[SurveyRow]:
    return select(SurveyRow).where(SurveyRow.site_id == tx.site_id)


def find(tx: Transaction, name: str) -> SurveyRow | None:
    return tx.session.scalar(_surveys(tx).where(SurveyRow.name == name))


def get(tx: Transaction, name: str) -> SurveyRow:
    survey = find(tx, name)
    if survey is None:
        raise GhostmonError(
            f"{tx.site.name} has no survey {name!r}; `ghostmon export SITE surveys` lists them"
        )
    return survey


def signatures(tx: Transaction) -> dict[str, str | None]:
    query = select(SurveyRow.name, SurveyRow.signature).where(SurveyRow.site_id == tx.site_id)
    return {name: signature for name, signature in tx.session.execute(query)}  # noqa: C416


def look_again(tx: Transaction, names: Sequence[str] | None) -> None:
    """Have the inbox's files archived afresh. A survey that is named also loses files gone from the inbox."""
    if names is None:
        tx.session.execute(update(SurveyRow).where(SurveyRow.site_id == tx.site_id).values(signature=""))
    for name in names or ():
        get(tx, name).signature = None


def count_by_state(tx: Transaction) -> dict[str, int]:
    query = (
        select(SurveyRow.state, func.count()).where(SurveyRow.site_id == tx.site_id).group_by(SurveyRow.state)
    )
    return dict.fromkeys(STATES, 0) | {state: count for state, count in tx.session.execute(query)}  # noqa: C416


def latest_arrivals(tx: Transaction, count: int) -> list[SurveyRow]:
    """The surveys whose files came last, the very last first. Duplicates are not counted."""
    query = _surveys(tx).where(SurveyRow.input_id.is_not(None), SurveyRow.state != "duplicate")
    return list(tx.session.scalars(query.order_by(SurveyRow.input_id.desc()).limit(count)))


def recent_times(tx: Transaction, count: int) -> list[tuple[datetime, datetime]]:
    """When the last surveys to arrive with a result were acquired, and when they arrived."""
    query = select(SurveyRow.acquired_at, SurveyRow.first_seen_at).where(
        SurveyRow.site_id == tx.site_id, SurveyRow.run_id.is_not(None)
    )
    rows = tx.session.execute(query.order_by(SurveyRow.input_id.desc()).limit(count))
    return [(acquired_at, seen_at) for acquired_at, seen_at in rows if acquired_at]


def received_at(tx: Transaction, survey: SurveyRow) -> datetime:
    return tx.session.get_one(InputRow, survey.input_id).received_at


def add(tx: Transaction, name: str, state: str = "waiting", reason: str | None = None) -> SurveyRow:
    survey = SurveyRow(site_id=tx.site_id, name=name, state=state, reason=reason)
    tx.session.add(survey)
    tx.session.flush()
    return survey


def receive(
    tx: Transaction, name: str, signature: str, files: Sequence[InputFile], at: datetime | None = None
) -> SurveyRow | None:
    """Record the files that the inbox holds for a survey, and queue it. None if they are nothing new."""
    survey = find(tx, name)
    known = runs.files_of(tx, survey.input_id) if survey else []
    if all(file.sidecar for file in files):  # Its traces are still to come, or have been cleared away.
        traces = [row for row in known if not row.sidecar]
        if not traces:
            return None
        files = [*files, *(InputFile(r.path, r.sha256, r.size_bytes, r.modified_at, False) for r in traces)]
    survey = survey or add(tx, name)
    present, before = {(f.path, f.sha256) for f in files}, {(row.path, row.sha256) for row in known}
    unchanged = present == before or (present < before and _outlives_its_files(tx, survey))
    survey.signature = signature
    if unchanged:
        return None

    version = InputRow(survey_id=survey.id, received_at=at or now())
    survey.first_seen_at = min(survey.first_seen_at, version.received_at)
    tx.session.add(version)
    tx.session.flush()
    tx.session.add_all(FileRow(input_id=version.id, **asdict(file)) for file in files)
    former_content = survey.content_digest
    hashes = sorted(file.sha256 for file in files if not file.sidecar)
    survey.input_id, survey.content_digest = version.id, digest(hashes)
    _queue_unless_duplicate(tx, survey)
    if former_content and former_content != survey.content_digest:
        _review_duplicates(tx, former_content)
    return survey


def _outlives_its_files(tx: Transaction, survey: SurveyRow) -> bool:
    """Clearing the inbox must not shrink a good survey. Taking a file from a rejected one is a repair."""
    if survey.signature is None:  # A person asked for the survey as the inbox has it now.
        return False
    run = tx.session.get(RunRow, survey.run_id) if survey.run_id else None
    return survey.state == "duplicate" or (run is not None and run.input_id == survey.input_id)


def _queue_unless_duplicate(tx: Transaction, survey: SurveyRow) -> None:
    # The same traces may do better than a rejected survey did, under another name or with a sidecar.
    same = tx.session.scalars(_surveys(tx).where(SurveyRow.content_digest == survey.content_digest))
    original = next((s for s in same if s is not survey and s.state not in ("duplicate", "rejected")), None)
    if original is None or _is_in_baseline(tx, survey):
        queue.enqueue(tx, survey)
        return
    if job := queue.job_of(tx, survey):
        queue.remove(tx, job)
    _drop_result(tx, survey)
    survey.state, survey.reason = "duplicate", f"the same content as {original.name}"
    survey.acquired_at, survey.time_source = original.acquired_at, original.time_source


def _is_in_baseline(tx: Transaction, survey: SurveyRow) -> bool:
    """Whatever is written over the baseline must be analysed, for that is how it is noticed."""
    baseline = tx.session.get(BaselineRow, tx.site.baseline_id) if tx.site.baseline_id else None
    return baseline is not None and any(member["survey"] == survey.name for member in baseline.members)


def _review_duplicates(tx: Transaction, content_digest: str | None) -> None:
    """Their original has changed or been rejected, so the first of them takes its place."""
    query = _surveys(tx).where(SurveyRow.content_digest == content_digest)
    for survey in sorted(tx.session.scalars(query), key=lambda row: row.id):
        if survey.state == "duplicate":
            _queue_unless_duplicate(tx, survey)


def _drop_result(tx: Transaction, survey: SurveyRow) -> None:
    if survey.run_id is not None:
        survey.run_id = tx.site.rule_state = None


def give_up(tx: Transaction, survey: SurveyRow, state: str, reason: str) -> None:
    """End a survey as rejected or failed. A bad rewrite does not erase a good result, or its alerts."""
    runs.add_run(tx, survey, state, reason=reason)
    if job := queue.job_of(tx, survey):
        queue.remove(tx, job)
    earlier = tx.session.get(RunRow, survey.run_id) if survey.run_id else None
    if earlier and (earlier.baseline_id == tx.site.baseline_id or _only_ghostmon_changed(tx, earlier)):
        reason = f"{reason.rstrip('.')}. The result of an earlier run stands"
    else:
        _drop_result(tx, survey)
    survey.state, survey.reason = state, reason
    if state == "rejected":
        _review_duplicates(tx, survey.content_digest)


def _only_ghostmon_changed(tx: Transaction, run: RunRow) -> bool:
    """The baseline was built again from the same files and settings. An upgrade must not cost a result."""
    then, now = (tx.session.get(BaselineRow, key or 0) for key in (run.baseline_id, tx.site.baseline_id))
    return bool(then and now and (then.members, then.settings_id) == (now.members, now.settings_id))


def first_archived(tx: Transaction) -> FileRow | None:
    query = select(FileRow).join(SurveyRow, SurveyRow.input_id == FileRow.input_id)
    return tx.session.scalar(
        query.where(SurveyRow.site_id == tx.site_id).order_by(SurveyRow.input_id).limit(1)
    )


def versions(tx: Transaction, after_id: int = 0) -> Iterator[tuple[int, datetime, str, list[InputFile]]]:
    """Each version of each survey's files in order of arrival, with its number, time and survey."""
    query = (
        select(InputRow.id, InputRow.received_at, SurveyRow.name, FileRow)
        .join(SurveyRow, SurveyRow.id == InputRow.survey_id)
        .join(FileRow, FileRow.input_id == InputRow.id)
        .where(SurveyRow.site_id == tx.site_id, InputRow.id > after_id)
        .order_by(InputRow.id)
    )
    for (input_id, at, name), rows in groupby(tx.session.execute(query), lambda row: row[:3]):
        files = [InputFile(f.path, f.sha256, f.size_bytes, f.modified_at, f.sidecar) for *_, f in rows]
        yield input_id, at, name, sorted(files, key=lambda file: file.path)


def hashes_of(tx: Transaction, input_id: int) -> list[str]:
    return sorted(file.sha256 for file in runs.files_of(tx, input_id))


def archived_hashes(tx: Transaction) -> set[str]:
    """Of every file of every version."""
    query = select(FileRow.sha256).join(InputRow).join(SurveyRow, SurveyRow.id == InputRow.survey_id)
    return set(tx.session.scalars(query.where(SurveyRow.site_id == tx.site_id)))
