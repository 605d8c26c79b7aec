import pytest

from monitor.daemon.backup import back_up, restore
from monitor.errors import GhostmonError
from monitor.store import alerts, exports, queue
from tests.daemon.yard import Yard


def tables(yard):
    return {name: yard.table(name) for name in exports.FIELDS}


def restored(backup, folder):
    site = Yard(folder)
    (folder / "site.toml").unlink()
    restore(backup, folder)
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
    assert kept == {"BACKUP", "ghostmon.db", "site.toml", *(p.name for p in yard.folder.glob("archive/??/*"))}
    assert tables(restored(tmp_path / "backup", tmp_path / "new")) == tables(yard)
