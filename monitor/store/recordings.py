"""The files of a continuous recording: each version of each, with its hash and its times."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Select, func, select

from monitor.store.database import Transaction
from monitor.store.tables import RecordingRow


def _current(tx: Transaction) -> Select[RecordingRow]:
    return select(RecordingRow).where(RecordingRow.site_id == tx.site_id, ~RecordingRow.replaced)


def find(tx: Transaction, path: str, signature: str) -> RecordingRow | None:
    query = _current(tx).where(RecordingRow.path == path, RecordingRow.signature == signature)
    return tx.session.scalar(query.limit(1))


def add(tx: Transaction, row: RecordingRow) -> list[str]:
    """Returns the hashes of the versions that it replaces. A name may be used again for another time."""
    replaced = []
    row.site_id = tx.site_id
    for old in tx.session.scalars(_current(tx).where(RecordingRow.path == row.path)).all():
        if old.sha256 == row.sha256:
            row.archived, row.received_at = row.archived or old.archived, old.received_at
            tx.session.delete(old)
        elif not _apart(old, row) and (old.problem or not row.problem):
            old.replaced = True
            replaced.append(old.sha256)
    tx.session.add(row)
    tx.session.flush()
    return replaced


def _apart(one: RecordingRow, other: RecordingRow) -> bool:
    if not (one.starts_at and one.ends_at and other.starts_at and other.ends_at):
        return False
    return one.ends_at <= other.starts_at or other.ends_at <= one.starts_at


def between(
    tx: Transaction, kind: str, first: datetime, last: datetime, source: str = ""
) -> Sequence[RecordingRow]:
    """Those that hold any of this time, in order. Of copies, the last to come."""
    query = _current(tx).where(RecordingRow.ends_at > first, RecordingRow.starts_at < last)
    query = query.where(RecordingRow.kind == kind, RecordingRow.source == source)
    rows = tx.session.scalars(query.order_by(RecordingRow.starts_at, RecordingRow.id))
    return list({row.sha256: row for row in rows}.values())


def source_of(tx: Transaction, pilot: str) -> str:
    query = select(RecordingRow.source).where(RecordingRow.site_id == tx.site_id, RecordingRow.path == pilot)
    return tx.session.scalar(query.order_by(RecordingRow.id.desc()).limit(1)) or ""


def unsearched(tx: Transaction, count: int) -> Sequence[RecordingRow]:
    query = _current(tx).where(RecordingRow.unsearched).order_by(RecordingRow.starts_at)
    return tx.session.scalars(query.limit(count)).all()


def mark_searched(tx: Transaction, key: int, problem: str | None = None) -> None:
    if row := tx.session.get(RecordingRow, key):
        row.unsearched, row.problem = False, problem


def last_arrival(tx: Transaction, first: datetime, last: datetime) -> datetime | None:
    """When the latest file came that holds any of this time."""
    query = select(func.max(RecordingRow.received_at)).where(RecordingRow.site_id == tx.site_id)
    return tx.session.scalar(query.where(RecordingRow.ends_at > first, RecordingRow.starts_at < last))
