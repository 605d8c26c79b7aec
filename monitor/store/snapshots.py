"""Consistent copies of a database in use, and putting one back."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import URL, func, insert, select

from monitor.errors import GhostmonError
from monitor.store import encoding, schema
from monitor.store.engine import DEFAULT_FILE, describe, explained, make_engine, sqlite_file
from monitor.store.tables import Base

DUMP_FILE = "ghostmon.pgdump"
_BATCH_ROWS = 200
"""Few, since a row of evidence holds all of a survey's plots."""


def name_for(url: URL) -> str:
    return DEFAULT_FILE if sqlite_file(url) else DUMP_FILE


def find(folder: Path, url: URL) -> Path | None:
    """The snapshot here that this database can take. PostgreSQL takes SQLite's too, for a move."""
    return next((folder / name for name in (name_for(url), DEFAULT_FILE) if (folder / name).is_file()), None)


def take(url: URL, target: Path) -> None:
    """Copy the whole database, with any other sites that share it. Writers are not held up."""
    if file := sqlite_file(url):
        schema.copy_sqlite(file, target)
        return
    partial = target.with_name(f"{target.name}.partial")
    try:
        _run_tool("pg_dump", url, "--format=custom", f"--file={partial}")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def damage(snapshot: Path, *, is_dump: bool) -> str | None:
    """What is wrong with a snapshot, from reading all of it. SQLite copies damaged pages without a word."""
    if is_dump:
        result = _run("pg_restore", [f"--file={os.devnull}", str(snapshot)])
        return (result.stderr.strip() or "pg_restore cannot read it") if result.returncode else None
    try:
        with closing(_read_only(snapshot)) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                return " ".join(verdict.split())
            if connection.execute("PRAGMA foreign_key_check").fetchone():
                return "records that others refer to are missing"
            # Most of the file is these, and SQLite checks nothing of what is in them.
            blobs = (
                "SELECT plots FROM evidence UNION ALL SELECT arrays FROM baselines WHERE arrays IS NOT NULL"
            )
            if not all(encoding.is_whole(blob) for (blob,) in connection.execute(blobs)):
                return "stored plots or baseline arrays fail their checksum"
    except sqlite3.Error as error:
        return str(error)
    return None


def began_at(snapshot: Path, site_name: str) -> str | None:
    """When the site's records in a SQLite snapshot began, in ISO 8601. None if it cannot say."""
    with suppress(sqlite3.Error, ValueError), closing(_read_only(snapshot)) as connection:
        for (stored,) in connection.execute("SELECT created_at FROM sites WHERE name = ?", [site_name]):
            return datetime.fromisoformat(stored).replace(tzinfo=UTC).isoformat()
    return None


def _read_only(snapshot: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{snapshot.resolve().as_uri()}?mode=ro&immutable=1", uri=True)


def is_empty(url: URL) -> bool:
    if (file := sqlite_file(url)) and not file.exists():
        return True
    engine = make_engine(url)
    try:
        with explained(url), engine.connect() as connection:
            return schema.stored_version(connection) is None
    finally:
        engine.dispose()


def put_back(snapshot: Path, url: URL) -> None:
    """The database must be empty."""
    if file := sqlite_file(url):
        file.parent.mkdir(parents=True, exist_ok=True)
        schema.copy_sqlite(snapshot, file)
    elif snapshot.name.endswith(DUMP_FILE):
        _run_tool("pg_restore", url, "--single-transaction", "--no-owner", "--no-privileges", str(snapshot))
    else:
        _move_to_postgres(snapshot, url)


def _move_to_postgres(snapshot: Path, url: URL) -> None:
    with tempfile.TemporaryDirectory() as folder, explained(url), ExitStack() as stack:
        copy = Path(folder, DEFAULT_FILE)  # It may need upgrading, and a backup is never altered.
        schema.copy_sqlite(snapshot, copy)
        source, target = make_engine(URL.create("sqlite", database=str(copy))), make_engine(url)
        stack.callback(source.dispose)
        stack.callback(target.dispose)
        schema.upgrade(source)
        reader = stack.enter_context(source.connect())
        writer = stack.enter_context(target.execution_options(writing=True).begin())
        schema.migrate(writer)
        for table in Base.metadata.sorted_tables:
            for rows in reader.execute(select(table)).mappings().partitions(_BATCH_ROWS):
                writer.execute(insert(table), [dict(row) for row in rows])
            if (column := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, column.name)
                writer.execute(select(func.setval(sequence, func.max(column))))


def _run(name: str, arguments: list[str], **variables: str) -> subprocess.CompletedProcess[str]:
    tool = shutil.which(name)
    if tool is None:
        raise GhostmonError(f"{name} is not on PATH; install PostgreSQL's client programs")
    return subprocess.run(
        [tool, *arguments], env=os.environ | variables, capture_output=True, text=True, errors="replace"
    )


def _run_tool(name: str, url: URL, *arguments: str) -> None:
    # Anyone can read a command line, so the password goes by the environment.
    password = url.password or url.query.get("password")
    public = URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    address = public.difference_update_query(["password"]).render_as_string()
    variables = {"PGPASSWORD": str(password)} if password else {}
    result = _run(name, ["--no-password", f"--dbname={address}", *arguments], **variables)
    if result.returncode:
        raise GhostmonError(f"{name} failed on {describe(url)}: {result.stderr.strip()}")
