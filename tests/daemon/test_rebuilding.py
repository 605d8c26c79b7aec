"""A site that has lost its database."""

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon.rebuilding import rebuild
from monitor.daemon.service import serve
from monitor.errors import GhostmonError
from monitor.store import baselines
from monitor.store.database import close_connections
from tests.alerts.services import channels
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool


def lose_database(yard):
    close_connections()
    for file in [*yard.folder.glob("ghostmon.db*"), *yard.inbox.rglob("*.sgy")]:
        file.unlink()


@pytest.mark.parametrize("left", [None, b""], ids=["deleted", "emptied"])
def test_a_changed_survey_is_not_taken_for_a_fresh_baseline_beside_a_full_archive(yard, left):
    yard.drop_series([0, 0])
    yard.run()
    lose_database(yard)
    if left is not None:
        (yard.folder / "ghostmon.db").write_bytes(left)
    yard.drop("leak", 2, dv=-5)
    for _ in range(2):
        with pytest.raises(GhostmonError, match=r"has no records .* `ghostmon rebuild"):
            yard.run()
    rebuild(yard.folder)
    yard.run()
    assert yard.changes() == {"s00": 0, "s01": 0, "leak": -5}
    assert yard.episodes() == [("leak", "velocity", "critical", "open")]


def test_a_new_postgresql_database_is_refused_and_rebuilt_alike(yard, postgres):
    yard.drop_series([0, -1])
    yard.run()
    yard.database_url = postgres.new_database()
    yard.configure()
    with pytest.raises(GhostmonError, match="has no records"):
        yard.run()
    rebuild(yard.folder)
    yard.run()
    assert yard.changes() == {"s00": 0, "s01": -1}


def test_rebuilding_keeps_names_folders_and_a_chosen_baseline_and_sends_only_what_is_open(yard, monkeypatch):
    yard.configure(channels("unset"))
    yard.drop_series([1, 0.1, -0.1, -0.5, 0, 0])
    yard.drop("visit/a", 6)
    yard.drop("visit/b", 6.01, dv=-2)
    yard.run()
    with yard.store.writing() as tx:
        baselines.choose(tx, ["s01", "s02"], "ines")
    yard.run()
    before = yard.table("surveys"), yard.table("results")
    lose_database(yard)

    monkeypatch.setattr(
        "monitor.daemon.run_sites",
        lambda folders, **_: serve(folders, ThreadPool(), once=True, chain=StandIn()),
    )
    monkeypatch.setattr("monitor.daemon.logs.start_logging", lambda _: None)
    said = CliRunner().invoke(app, ["rebuild", str(yard.folder)], catch_exceptions=False).stdout
    assert "Baseline: s01, s02 (chosen by ines" in said
    assert (yard.table("surveys"), yard.table("results")) == before
    assert [message.title for message in yard.messages()] == [
        "[CRITICAL] north-pad: velocity alert in layer 3"
    ]
    assert rebuild(yard.folder).versions == 0


def test_a_baseline_that_was_overwritten_is_rebuilt_from_its_archived_original(yard):
    yard.drop("latest", 0)
    yard.run()
    yard.drop("latest", 30, dv=-2)
    yard.run()
    lose_database(yard)
    rebuild(yard.folder)
    yard.run()
    assert yard.changes() == {"latest": -2}
