"""The sweeps found in a continuous recording, on their way into surveys."""

from collections.abc import Collection, Sequence
from datetime import datetime

from sqlalchemy import Select, select

from monitor.store.database import Transaction
from monitor.store.tables import FiringRow

WAITING, REDUCED, DELIVERED = "waiting", "reduced", "delivered"


def _firings(tx: Transaction) -> Select[FiringRow]:
    return select(FiringRow).where(FiringRow.site_id == tx.site_id).order_by(FiringRow.starts_at)


def add(tx: Transaction, row: FiringRow) -> None:
    row.site_id, row.state = tx.site_id, WAITING
    tx.session.add(row)
    tx.session.flush()


def remove(tx: Transaction, row: FiringRow) -> None:
    tx.session.delete(row)


def between(tx: Transaction, first: datetime, last: datetime) -> Sequence[FiringRow]:
    return tx.session.scalars(_firings(tx).where(FiringRow.ends_at > first, FiringRow.starts_at < last)).all()


def waiting(tx: Transaction) -> Sequence[FiringRow]:
    return tx.session.scalars(_firings(tx).where(FiringRow.state == WAITING)).all()


def of_survey(tx: Transaction, name: str) -> Sequence[FiringRow]:
    return tx.session.scalars(_firings(tx).where(FiringRow.survey == name)).all()


def open_surveys(tx: Transaction) -> list[str]:
    """Those with a run that they have not been given yet, oldest first."""
    rows = tx.session.scalars(_firings(tx).where(FiringRow.state.in_((WAITING, REDUCED))))
    return list(dict.fromkeys(row.survey for row in rows))


def reopen(row: FiringRow) -> None:
    """Its run stands until a new one is stored. One that is being made just now will be refused."""
    row.state, row.revision = WAITING, row.revision + 1


def unchanged(tx: Transaction, key: int, revision: int) -> FiringRow | None:
    row = tx.session.get(FiringRow, key)
    return row if row and row.revision == revision and row.state == WAITING else None


def reduce_again(tx: Transaction, surveys: Collection[str]) -> None:
    """A run whose raw files are gone stays as it is."""
    for row in (row for name in surveys for row in of_survey(tx, name)):
        reopen(row)
