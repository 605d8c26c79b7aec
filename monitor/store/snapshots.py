"""Consistent copies of a database in use, and putting one back."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from sqlalchemy import URL, func, insert, select

from monitor.errors import GhostmonError
from monitor.store import schema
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
    elif snapshot.name == DUMP_FILE:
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


def _run_tool(name: str, url: URL, *arguments: str) -> None:
    tool = shutil.which(name)
    if tool is None:
        raise GhostmonError(f"{name} is not on PATH; install PostgreSQL's client programs")
    # Anyone can read a command line, so the password goes by the environment.
    password = url.password or url.query.get("password")
    public = URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    address = public.difference_update_query(["password"]).render_as_string()
    environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    command = [tool, "--no-password", f"--dbname={address}", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
    if result.returncode:
        raise GhostmonError(f"{name} failed on {describe(url)}: {result.stderr.strip()}")
