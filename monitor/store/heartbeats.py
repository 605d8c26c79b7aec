"""Which daemons serve a site, and whether they are alive."""

import os
import socket
from datetime import timedelta

from sqlalchemy import delete, select

from monitor import __version__
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import DaemonRow

KEPT_FOR = timedelta(days=7)
"""Daemons that have gone are of interest for a while. A site run by cron would collect them for ever."""


def beat(tx: Transaction, daemon_id: str, lease_s: float, problem: str | None = None) -> None:
    moment = now()
    row = tx.session.get(DaemonRow, (tx.site_id, daemon_id))
    if row is None:
        tx.session.execute(
            delete(DaemonRow).where(DaemonRow.site_id == tx.site_id, DaemonRow.beat_at < moment - KEPT_FOR)
        )
        row = DaemonRow(
            site_id=tx.site_id, id=daemon_id, host=socket.gethostname(), pid=os.getpid(), version=__version__
        )
        tx.session.add(row)
    row.beat_at, row.alive_until = moment, moment + timedelta(seconds=lease_s)
    row.stopped_at, row.problem = None, problem


def sign_off(tx: Transaction, daemon_id: str) -> None:
    if row := tx.session.get(DaemonRow, (tx.site_id, daemon_id)):
        row.stopped_at = row.alive_until = row.beat_at = now()


def mark_dead(tx: Transaction, daemon_id: str) -> None:
    """It is known to have died, so nobody need wait for its heartbeat to run out."""
    if row := tx.session.get(DaemonRow, (tx.site_id, daemon_id)):
        row.alive_until = row.beat_at


def alive(tx: Transaction) -> list[DaemonRow]:
    query = select(DaemonRow).where(DaemonRow.site_id == tx.site_id, DaemonRow.alive_until > now())
    return list(filter(is_alive, tx.session.scalars(query.order_by(DaemonRow.beat_at.desc()))))


def latest(tx: Transaction) -> DaemonRow | None:
    """A living daemon if there is one, else the last to be heard from. See `is_alive`."""
    query = select(DaemonRow).where(DaemonRow.site_id == tx.site_id)
    return next(iter(alive(tx)), None) or tx.session.scalar(
        query.order_by(DaemonRow.alive_until.desc()).limit(1)
    )


def is_alive(daemon: DaemonRow | None) -> bool:
    """A beat more than a lease in the future is from before the clock was set back, and proves nothing."""
    return daemon is not None and abs(now() - daemon.beat_at) < daemon.alive_until - daemon.beat_at
