"""Where a site's database is, and connections to it that are safe to share between processes."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from monitor.errors import GhostmonError, SettingsError
from monitor.site.daemon import Database

DEFAULT_FILE = "ghostmon.db"
BUSY_TIMEOUT_S = 30
"""How long a writer waits for SQLite's one write lock."""

# Without these, a server that vanishes from the network holds a connection for hours.
_POSTGRES_TIMEOUTS = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}
_READ_ONLY_TRANSACTION = "25006"
"""The SQLSTATE of a write to a standby, as during a failover."""


class UnavailableError(GhostmonError):
    """The database is down, locked or full. The same work may succeed later."""


def database_url(folder: Path, settings: Database) -> URL:
    text, origin = settings.url, "database.url"
    if settings.url_env:
        text, origin = os.environ.get(settings.url_env), f"the environment variable {settings.url_env}"
        if not text:
            raise SettingsError(f"{origin} is not set, and database.url_env names it")
    if not text:
        return URL.create("sqlite", database=str(folder.resolve() / DEFAULT_FILE))
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise SettingsError(f"{origin} is not a database URL") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return URL.create("sqlite", database=str((folder / str(url.database)).resolve()))
    raise SettingsError(f"{origin} must be postgresql://USER@HOST/NAME or sqlite:///FILE")


def sqlite_file(url: URL) -> Path | None:
    return Path(str(url.database)) if url.drivername == "sqlite" else None


def describe(url: URL) -> str:
    """The database's name for messages, with nothing that could be a secret."""
    return str(sqlite_file(url) or f"the PostgreSQL database {url.database}")


def make_engine(url: URL) -> Engine:
    """Transactions read from one snapshot. Those with the execution option `writing` may also write."""
    if sqlite_file(url):
        engine = create_engine(url, connect_args={"timeout": BUSY_TIMEOUT_S}, hide_parameters=True)
        event.listen(engine, "connect", _prepare_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
        return engine
    timeouts = {key: value for key, value in _POSTGRES_TIMEOUTS.items() if key not in url.query}
    try:
        engine = create_engine(url, connect_args=timeouts, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise SettingsError("PostgreSQL needs ghostmon's extra `postgres`, which is not installed") from None
    event.listen(engine, "begin", _begin_postgres)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # The driver's own transactions begin too late to protect a read.
    deadline = time.monotonic() + BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:  # When two open a new file together, one gets no wait.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA foreign_keys=ON")


def _begin_sqlite(connection: Connection) -> None:
    # A plain BEGIN that goes on to write fails at once if another writer is there, without waiting.
    connection.exec_driver_sql(
        "BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN"
    )


def _begin_postgres(connection: Connection) -> None:
    if connection.get_execution_options().get("writing"):
        # `locks` ends a frozen writer sooner, but can do so only to one of the same role.
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '5min'")
    else:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")


@contextmanager
def explained(url: URL) -> Iterator[None]:
    """Turn the driver's errors into ours, which tell an outage from damage and hold no password."""
    try:
        yield
    except exc.TimeoutError:
        raise UnavailableError(f"{describe(url)} is unavailable: every connection is busy") from None
    except exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        if url.password:
            cause = cause.replace(url.password, "***")
        if (
            isinstance(error, exc.OperationalError | exc.InterfaceError)
            or error.connection_invalidated
            or getattr(error.orig, "sqlstate", None) == _READ_ONLY_TRANSACTION
        ):
            raise UnavailableError(f"{describe(url)} is unavailable: {cause}") from None
        if type(error.orig) is sqlite3.DatabaseError:
            raise GhostmonError(f"{describe(url)} is damaged ({cause}); restore it from a backup") from None
        raise
