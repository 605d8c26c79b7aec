"""Opening a site's records, and transactions on them."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from monitor.errors import GhostmonError
from monitor.site import Site
from monitor.store import locks, schema
from monitor.store.engine import UnavailableError, database_url, describe, explained, make_engine, sqlite_file
from monitor.store.tables import SiteRow

_engines: dict[URL, Engine] = {}
_engines_lock = threading.Lock()


class NoRecordsError(GhostmonError):
    """The daemon has not run on this site yet."""


def digest(content: Any) -> str:
    """A fingerprint of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass
class Transaction:
    """One site's records, as they stand at one moment. Rows read from it stay readable after it ends."""

    session: Session
    site_id: int
    after_commit: list[Callable[[], None]] = field(default_factory=list)
    """Called once the changes are safe, so that the log tells of nothing that was rolled back."""

    @cached_property
    def site(self) -> SiteRow:
        return self.session.get_one(SiteRow, self.site_id)


@dataclass(frozen=True)
class Store:
    """One site's part of a database. It may be shared between threads, and needs no closing."""

    engine: Engine
    site_id: int
    inode: int | None
    """Of the SQLite file that was opened."""
    lease_s: float

    def _check_file(self) -> None:
        """SQLite would go on writing to a file that has been deleted, and all of that would be lost."""
        if _inode(self.engine.url) != self.inode:
            raise UnavailableError(
                f"{describe(self.engine.url)} was moved or replaced while in use; put it back, or restart"
            )

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """A snapshot, which neither waits for writers nor holds them up."""
        self._check_file()
        with explained(self.engine.url), Session(self.engine) as session:
            yield Transaction(session, self.site_id)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Commits on leaving, or not at all. A site has one writer at a time, across every process."""
        self._check_file()
        while True:
            with _writing(self.engine) as session:
                if site := locks.lock_site(session, self.site_id):
                    tx = Transaction(session, self.site_id)
                    tx.site = site
                    yield tx
                    break
            with explained(self.engine.url):
                locks.evict_frozen_writer(self.engine, self.site_id, self.lease_s)
        for action in tx.after_commit:
            action()


def _inode(url: URL) -> int | None:
    file = sqlite_file(url)
    return file.stat().st_ino if file and file.exists() else None


@contextmanager
def _writing(engine: Engine) -> Iterator[Session]:
    with (
        explained(engine.url),
        engine.connect().execution_options(writing=True) as connection,
        Session(connection, expire_on_commit=False) as session,
        session.begin(),
    ):
        yield session


def open_store(folder: Path, site: Site, *, create: bool = False) -> Store:
    """Open the records of the site in this folder.

    With `create`, the database is made or upgraded and the site is entered in it. Without, nothing is
    written, and `NoRecordsError` says that there is nothing to read yet.
    """
    url = database_url(folder, site.database)
    file = sqlite_file(url)
    nothing_yet = NoRecordsError(f"{site.name} has no records yet; start with `ghostmon run {folder}`")
    if file and not file.exists():
        _forget(url)  # Connections to a file that was deleted would go on using it.
        if not create:
            raise nothing_yet
    with _engines_lock:
        if url not in _engines:
            _engines[url] = make_engine(url)
        engine = _engines[url]
    with explained(url):
        if create:
            schema.upgrade(engine)
        with Session(engine) as session:
            version = schema.stored_version(session.connection())
            if version is None:
                raise nothing_yet
            if version != schema.HEAD:
                raise schema.SchemaError(
                    f"{describe(url)} is from an earlier ghostmon; `ghostmon run {folder}` upgrades it"
                )
            row = _find_site(session, site)
    if create and (row is None or (row.name, row.owns_database) != (site.name, site.database.is_default)):
        return Store(engine, _enter_site(engine, site), _inode(url), site.daemon.lease_s)
    if row is None:
        raise nothing_yet
    return Store(engine, row.id, _inode(url), site.daemon.lease_s)


def _find_site(session: Session, site: Site) -> SiteRow | None:
    row = session.scalar(select(SiteRow).where(SiteRow.name == site.name))
    if row is None and site.database.is_default:
        return session.scalar(select(SiteRow).where(SiteRow.owns_database).order_by(SiteRow.id).limit(1))
    return row


def _enter_site(engine: Engine, site: Site) -> int:
    try:
        with _writing(engine) as session:
            row = _find_site(session, site) or SiteRow()
            row.name, row.owns_database = site.name, site.database.is_default
            session.add(row)
    except IntegrityError:  # Another daemon entered it at the same moment.
        with _writing(engine) as session:
            return session.scalars(select(SiteRow.id).where(SiteRow.name == site.name)).one()
    return row.id


def _forget(url: URL) -> None:
    with _engines_lock:
        if engine := _engines.pop(url, None):
            engine.dispose()


def close_connections() -> None:
    """Close idle connections, which folds SQLite's write-ahead log into its file. Stores stay usable."""
    with _engines_lock:
        for engine in _engines.values():
            engine.dispose()
