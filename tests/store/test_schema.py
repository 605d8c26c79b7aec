"""Migrations, on SQLite and on PostgreSQL."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from monitor.errors import GhostmonError, SettingsError
from monitor.site import Site
from monitor.store import schema
from monitor.store.database import NoRecordsError, open_store
from monitor.store.tables import Base
from tests.daemon.yard import free_port

NEXT_RELEASE = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", {head!r}

def upgrade():
    recreate = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    with op.batch_alter_table("surveys", recreate=recreate) as table:
        table.add_column(sa.Column("crew", sa.Text()))
    {more}
"""


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    def install(more=""):
        folder = shutil.copytree(schema.migrations_folder(), tmp_path / "100% new")
        (folder / "versions/9000_next.py").write_text(NEXT_RELEASE.format(head=schema.HEAD, more=more))
        monkeypatch.setattr(schema, "migrations_folder", lambda: folder)
        monkeypatch.setattr(schema, "HEAD", "9000")

    return install


def test_models_and_migrations_are_equal(any_yard):
    assert ScriptDirectory(str(schema.migrations_folder())).get_heads() == [schema.HEAD]
    with open_store(any_yard.folder, any_yard.site, create=True).engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_daemons_that_start_together_make_one_schema_and_one_site(any_yard):
    with ThreadPoolExecutor(4) as threads:
        stores = threads.map(lambda _: open_store(any_yard.folder, any_yard.site, create=True), range(4))
        assert len({store.site_id for store in stores}) == 1


def test_a_newer_schema_is_refused(any_yard):
    with open_store(any_yard.folder, any_yard.site, create=True).writing() as tx:
        tx.session.execute(text("UPDATE alembic_version SET version_num = '9000'"))
    for create in (False, True):
        with pytest.raises(schema.SchemaError, match=r"has schema 9000, newer .* upgrade ghostmon"):
            open_store(any_yard.folder, any_yard.site, create=create)


def test_an_upgrade_keeps_every_record(any_yard, next_release):
    any_yard.drop_series([0, -1])
    any_yard.run()
    before = any_yard.table("estimates"), any_yard.table("alerts")
    next_release()
    with pytest.raises(schema.SchemaError, match="upgrades it"):
        open_store(any_yard.folder, any_yard.site)
    any_yard.run()
    assert (any_yard.table("estimates"), any_yard.table("alerts")) == before


def test_sqlite_is_backed_up_before_an_upgrade_and_checks_references_after_it(yard, next_release):
    yard.drop_series([0, -1])
    yard.run()
    assert not list(yard.folder.glob("*.bak"))
    head = schema.HEAD
    next_release()
    yard.run()
    (backup,) = yard.folder.glob("*.bak")
    with closing(sqlite3.connect(backup)) as copy:
        query = "SELECT version_num, (SELECT count(*) FROM runs) FROM alembic_version"
        assert copy.execute(query).fetchall() == [(head, 2)]
    with yard.store.reading() as tx:
        assert tx.session.scalar(text("PRAGMA foreign_keys")) == 1


def test_an_upgrade_that_fails_leaves_the_database_as_it_was(any_yard, next_release):
    engine, head = open_store(any_yard.folder, any_yard.site, create=True).engine, schema.HEAD
    next_release(more="1 / 0")
    with pytest.raises(ZeroDivisionError):
        any_yard.run()
    with engine.connect() as connection:
        assert schema.stored_version(connection) == head
        assert "crew" not in [column["name"] for column in inspect(connection).get_columns("surveys")]


def test_reading_creates_nothing(tmp_path):
    with pytest.raises(NoRecordsError, match="ghostmon run"):
        open_store(tmp_path, Site(name="north"))
    assert not list(tmp_path.iterdir())


def test_a_renamed_site_keeps_its_own_database_in_any_folder(tmp_path):
    folder = tmp_path / "50%20 pad?"
    folder.mkdir()
    first = open_store(folder, Site(name="north"), create=True)
    assert open_store(folder, Site(name="north-pad"), create=True).site_id == first.site_id
    assert (folder / "ghostmon.db").exists()


def test_a_site_does_not_take_the_history_of_a_guest_in_its_database(tmp_path):
    guest = Site(name="south", database={"url": "sqlite:///ghostmon.db"})
    guest_id = open_store(tmp_path, guest, create=True).site_id
    own_id = open_store(tmp_path, Site(name="north"), create=True).site_id
    assert own_id != guest_id
    assert open_store(tmp_path, Site(name="north-pad"), create=True).site_id == own_id
    assert open_store(tmp_path, guest).site_id == guest_id


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "ghostmon.db").write_text("not a database" * 100)
    with pytest.raises(GhostmonError, match=r"ghostmon\.db is damaged"):
        open_store(tmp_path, Site(name="north"), create=True)


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("", "is not set"),
        ("hunter2", "is not a database URL"),
        ("mysql://ghostmon:hunter2@127.0.0.1/ghostmon", "must be postgresql"),
        ("postgres://ghostmon:hunter2@127.0.0.1:{port}/ghostmon", "is unavailable"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, monkeypatch, url, complaint):
    monkeypatch.setenv("GHOSTMON_DATABASE", url.format(port=free_port()))
    with pytest.raises(GhostmonError, match=complaint) as refusal:
        open_store(tmp_path, Site(name="north", database={"url_env": "GHOSTMON_DATABASE"}), create=True)
    assert "hunter2" not in str(refusal.value)


def test_a_password_in_site_toml_is_refused_without_being_repeated(yard):
    yard.database_url = "postgresql://ghostmon:hunter2@127.0.0.1/ghostmon"
    yard.configure()
    with pytest.raises(SettingsError, match="url_env") as refusal:
        yard.run()
    assert "hunter2" not in str(refusal.value)
