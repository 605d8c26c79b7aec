"""Makes a survey of each period's runs, once it is whole or its time has passed."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from monitor.daemon.stream.ledger import firing_of
from monitor.site.continuous import Continuous
from monitor.store import firings, recordings, runs, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.surveys import InputFile
from monitor.store.tables import FiringRow, SurveyRow

# A sweep that is found afresh may be given a start this much later.
_SAME_START = timedelta(seconds=5)


def is_due(tx: Transaction, row: FiringRow, settings: Continuous, once: bool) -> bool:
    """Whether its period's late files have had their time. A single pass is told that they have all come."""
    wait = timedelta(seconds=settings.wait_s)
    if now() < row.period_ends_at + wait:
        return False
    arrived_at = None if once else recordings.last_arrival(tx, row.period_starts_at, row.period_ends_at)
    return arrived_at is None or not arrived_at <= now() < arrived_at + wait


def closable(tx: Transaction, settings: Continuous, once: bool, caught_up: bool) -> Iterator[str]:
    """Unless the daemon has `caught_up` with the files, only a survey that is whole."""
    for name in firings.open_surveys(tx):
        rows = firings.of_survey(tx, name)
        if all(row.state != firings.WAITING for row in rows):
            whole = settings.runs is not None and len(rows) >= settings.runs
            if whole or (caught_up and is_due(tx, rows[0], settings, once)):
                yield name


def close(tx: Transaction, name: str) -> SurveyRow | None:
    """Queue the survey. A late run makes a new version of it. None if nothing has changed."""
    rows = firings.of_survey(tx, name)
    files = {
        row: InputFile(firing_of(row).run_name(name), row.sha256, row.size_bytes or 0, row.starts_at, False)
        for row in rows
        if row.sha256
    }
    kept = list(_known_to_the_archive_alone(tx, name, rows))
    others = [file for row, file in files.items() if not any(_is_of(old, row) for old in kept)]
    for row in rows:
        row.state = firings.DELIVERED
    return surveys.receive(tx, name, "", [*kept, *others])


def _is_of(file: InputFile, row: FiringRow) -> bool:
    return row.starts_at - _SAME_START <= file.modified_at < row.ends_at


def _known_to_the_archive_alone(tx: Transaction, name: str, rows: Sequence[FiringRow]) -> Iterator[InputFile]:
    """A rebuilt database has a survey's runs, and finds only those again whose raw files are still there."""
    survey = surveys.find(tx, name)
    for old in runs.files_of(tx, survey.input_id) if survey else ():
        file = InputFile(old.path, old.sha256, old.size_bytes, old.modified_at, old.sidecar)
        if all(row.fault for row in rows if _is_of(file, row)):
            yield file
