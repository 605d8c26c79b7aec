import shutil
import sqlite3
from contextlib import closing
from functools import partial

import pytest

from monitor.daemon import backup, generations
from monitor.daemon.backup import restore
from monitor.daemon.rebuilding import rebuild
from monitor.errors import GhostmonError
from monitor.store import alerts, exports, queue
from monitor.store.database import close_connections
from tests.daemon.yard import Yard

back_up = partial(backup.back_up, keep=3)


def tables(yard):
    return {name: yard.table(name) for name in exports.FIELDS}


def restored(source, folder, snapshot=None):
    site = Yard(folder)
    (folder / "site.toml").unlink()
    restore(source, folder, snapshot)
    return site


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_backup_taken_beside_the_daemon_restores_to_a_site_that_works(
    yard, tmp_path, monkeypatch, request, kind
):
    postgres = request.getfixturevalue("postgres") if kind == "postgresql" else None
    if postgres:
        monkeypatch.setenv("PATH", str(postgres.programs), prepend=":")
        monkeypatch.setenv("GHOSTMON_DATABASE", postgres.new_database())
        yard.configure('[database]\nurl_env = "GHOSTMON_DATABASE"')
    (yard.folder / ".env").write_text("a secret")
    yard.drop("base", 0, product=True)
    with yard.daemon():
        yard.wait_for("base")
        assert back_up(yard.folder, tmp_path / "backup") == 1
        yard.drop("leak", 1, dv=-1)
        yard.wait_for("leak")
        with yard.store.writing() as tx:
            alerts.acknowledge(tx, 1, "ines", "crew sent")
        assert back_up(yard.folder, tmp_path / "backup") == 2
    before = tables(yard)
    assert not (tmp_path / "backup/.env").exists()

    if postgres:
        with pytest.raises(GhostmonError, match="already holds records"):
            restore(tmp_path / "backup", tmp_path / "new")
        monkeypatch.setenv("GHOSTMON_DATABASE", postgres.new_database())
    new = restored(tmp_path / "backup", tmp_path / "new")
    assert tables(new) == before
    assert (new.folder / new.runs("base")[0].products["virtual shots"]).is_file()
    with new.store.writing() as tx:
        queue.requeue(tx, "asked for")
    new.run()
    assert tables(new) == before
    assert len(new.runs("leak")) == 2


def test_a_site_moves_from_sqlite_to_postgresql_by_its_backup(yard, tmp_path, postgres):
    yard.drop_series([0, -1])
    yard.run()
    back_up(yard.folder, tmp_path / "backup")
    with (tmp_path / "backup/site.toml").open("a") as settings:
        settings.write(f'[database]\nurl = "{postgres.new_database()}"')
    moved = restored(tmp_path / "backup", tmp_path / "moved")
    assert moved.store.engine.dialect.name == "postgresql"
    assert tables(moved) == tables(yard)
    moved.drop_series([0, 0], start=2)
    moved.run()
    assert moved.events() == [("opened", "s01"), ("resolved", "s03")]


def test_nothing_is_overwritten(yard, tmp_path):
    yard.drop("base", 0)
    yard.run()
    back_up(yard.folder, tmp_path / "backup")
    other = Yard(tmp_path / "other", name="south")
    other.run()
    for action, source, target, complaint in [
        (back_up, yard.folder, yard.folder / "copy", "inside the site"),
        (back_up, yard.folder, other.folder, "neither empty nor"),
        (back_up, other.folder, tmp_path / "backup", "neither empty nor"),
        (restore, tmp_path / "backup", other.folder, "is not empty"),
        (restore, other.folder, tmp_path / "new", "is not a backup"),
    ]:
        with pytest.raises(GhostmonError, match=complaint):
            action(source, target)


def test_a_damaged_archive_is_reported(yard, tmp_path):
    yard.drop("base", 0)
    yard.run()
    (archived,) = yard.folder.glob("archive/??/*")
    archived.unlink()
    archived.write_bytes(b"rot")
    with pytest.raises(GhostmonError, match=f"missing or damaged.*{archived.name}"):
        back_up(yard.folder, tmp_path / "backup")


@pytest.mark.parametrize("file", ["data/records.db", "site"])
def test_a_database_of_any_name_is_copied_only_as_a_snapshot(tmp_path, file):
    yard = Yard(tmp_path / "pad", f"sqlite:///{file}")
    (yard.folder / "data").mkdir()
    yard.drop("base", 0)
    with yard.daemon():
        yard.wait_for("base")
        back_up(yard.folder, tmp_path / "backup")
    kept = {path.name for path in (tmp_path / "backup").rglob("*") if path.is_file()}
    archived = {path.name for path in yard.folder.glob("archive/*/*")}
    assert kept - archived == {"BACKUP", "BACKUP.origin", "ghostmon.db", "ghostmon.db.sha256", "site.toml"}
    assert tables(restored(tmp_path / "backup", tmp_path / "new")) == tables(yard)


def spoil(path, where):
    """Overwrite an index, which no ordinary query need touch, or a few bytes in the midst of some plots."""
    close_connections()
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT rootpage FROM sqlite_master WHERE name = 'ix_runs_survey_id'"
        ((page,),), ((size,),) = database.execute(query), database.execute("PRAGMA page_size")
        (plots,) = database.execute("SELECT plots FROM evidence").fetchone()
    content = bytearray(path.read_bytes())
    start = (page - 1) * size if where == "index" else content.index(plots[100:132])
    content[start : start + 32] = b"\xff" * 32
    path.write_bytes(content)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def backed_up(yard, tmp_path):
    yard.drop_series([0, -1])
    yard.run()
    back_up(yard.folder, tmp_path / "backup")
    return tmp_path / "backup"


@pytest.mark.parametrize("where", ["index", "plots"])
def test_a_damaged_database_leaves_the_backup_as_it_was(yard, backed_up, where):
    before = files_in(backed_up)
    spoil(yard.folder / "ghostmon.db", where)
    with pytest.raises(GhostmonError, match=r"is damaged .* left as it was"):
        back_up(yard.folder, backed_up)
    assert files_in(backed_up) == before


@pytest.mark.parametrize("released", [False, True], ids=["now", "as released"])
def test_a_backup_is_never_refreshed_from_another_database(yard, backed_up, tmp_path, released):
    if released:
        (backed_up / backup.ORIGIN).unlink()
    namesake = Yard(tmp_path / "namesake")
    namesake.drop("leak", 9, dv=-5)
    namesake.run()
    before = files_in(backed_up)
    with pytest.raises(GhostmonError, match="a backup of another database"):
        back_up(namesake.folder, backed_up)
    assert files_in(backed_up) == before
    assert back_up(restored(backed_up, tmp_path / "new").folder, backed_up) == 2


@pytest.mark.parametrize("checksum", [True, False], ids=["now", "as released"])
def test_generations_are_kept_and_stand_in_for_a_damaged_snapshot(yard, backed_up, tmp_path, checksum):
    for number in (2, 3, 4):
        yard.drop(f"s{number:02}", number, dv=-1)
        yard.run()
        back_up(yard.folder, backed_up)
    oldest, last_but_one = generations.earlier(backed_up)
    spoil(backed_up / "ghostmon.db", "index")
    if not checksum:
        (backed_up / "ghostmon.db.sha256").unlink()
    with pytest.raises(GhostmonError, match=f"is damaged .* such as {last_but_one}"):
        restore(backed_up, tmp_path / "new")
    assert not (tmp_path / "new").exists()

    new = restored(backed_up, tmp_path / "new", oldest)
    assert list(new.states()) == ["s00", "s01", "s02"]
    assert rebuild(new.folder).versions == 2
    new.run()
    assert (new.table("results"), new.events()) == (yard.table("results"), yard.events())


def test_a_dump_that_was_cut_short_is_not_restored(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("PATH", str(postgres.programs), prepend=":")
    monkeypatch.setenv("GHOSTMON_DATABASE", postgres.new_database())
    yard = Yard(tmp_path / "site")
    yard.configure('[database]\nurl_env = "GHOSTMON_DATABASE"')
    yard.drop("base", 0)
    yard.run()
    back_up(yard.folder, tmp_path / "backup")
    dump = tmp_path / "backup/ghostmon.pgdump"
    dump.write_bytes(dump.read_bytes()[:-300])
    (tmp_path / "backup/ghostmon.pgdump.sha256").unlink()
    monkeypatch.setenv("GHOSTMON_DATABASE", postgres.new_database())
    with pytest.raises(GhostmonError, match="is damaged"):
        restore(tmp_path / "backup", tmp_path / "new")


def test_files_that_a_backup_has_lost_are_named_on_restoring(backed_up, tmp_path):
    shutil.rmtree(next(backed_up.glob("archive/??")))
    with pytest.raises(GhostmonError, match="restored, but for 1 files missing"):
        restore(backed_up, tmp_path / "new")
