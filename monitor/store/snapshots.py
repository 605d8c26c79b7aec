"""Consistent copies of a database in use, and putting one back."""

import os
import shutil
import subprocess
from pathlib import Path

from sqlalchemy import URL

from monitor.errors import GhostmonError
from monitor.store import schema
from monitor.store.engine import DEFAULT_FILE, describe, explained, make_engine, sqlite_file

DUMP_FILE = "ghostmon.pgdump"


def snapshot_in(folder: Path, url: URL) -> Path:
    return folder / (DEFAULT_FILE if sqlite_file(url) else DUMP_FILE)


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
    else:
        _run_tool("pg_restore", url, "--single-transaction", "--no-owner", "--no-privileges", str(snapshot))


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
