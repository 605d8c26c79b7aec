"""The schema's version, and migration to it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text

from monitor import __version__
from monitor.errors import GhostmonError
from monitor.store.columns import now
from monitor.store.engine import describe, sqlite_file

HEAD = "0006"
"""The latest migration. They are numbered, so that any release can tell a newer schema from an older."""

_MIGRATION_LOCK = 0x67686F7374
"""Any number will do for PostgreSQL's advisory lock. This one spells "ghost"."""


class SchemaError(GhostmonError):
    """The database was written by another release."""


def migrations_folder() -> Path:
    """Inside the package when installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "migrations"
    return inside if inside.is_dir() else package.parent / "migrations"


def stored_version(connection: Connection) -> str | None:
    """None for an empty database. A schema newer than this release is refused."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if version is not None and version > HEAD:
        raise SchemaError(
            f"{describe(connection.engine.url)} has schema {version}, newer than the {HEAD} of ghostmon "
            f"{__version__}. It was left untouched; upgrade ghostmon to open it"
        )
    return version


def copy_sqlite(source: Path, target: Path) -> None:
    """A consistent copy of a database in use. It appears under its name only when whole."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(partial)) as copy:
            original.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")
        partial.replace(target)
    except sqlite3.Error as error:
        raise GhostmonError(f"cannot copy {source} to {target}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def upgrade(engine: Engine) -> None:
    """Create the schema or bring it up to date, in one transaction, whoever else is trying."""
    with engine.connect() as connection:
        if stored_version(connection) == HEAD:
            return
    with engine.connect().execution_options(writing=True) as connection:
        if sqlite_file(engine.url):
            # Altering a table copies and drops it, which foreign keys would forbid or cascade.
            connection.connection.cursor().execute("PRAGMA foreign_keys=OFF")
        try:
            with connection.begin():
                migrate(connection)
        finally:
            connection.invalidate()


def migrate(connection: Connection) -> None:
    """Within the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    file = sqlite_file(connection.engine.url)
    if not file:
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
    version = stored_version(connection)
    if version == HEAD:
        return
    if file and version:
        copy_sqlite(file, file.with_name(f"{file.name}.schema-{version}.{now():%Y%m%dT%H%M%SZ}.bak"))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    command.upgrade(config, HEAD)
    if file and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise SchemaError(
            f"migrating {file} would break references between its tables; it was left as it was"
        )
