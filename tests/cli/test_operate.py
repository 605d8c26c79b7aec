"""The commands that run a site and keep its records, as a user types them."""

import csv
import io
import json
import shutil
import urllib.request

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon import service
from monitor.daemon.metrics import serving_metrics
from monitor.errors import GhostmonError
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool, Yard, eventually, free_port


@pytest.fixture
def yard(tmp_path, monkeypatch):
    """A site at which every command's daemon has the stand-in for its analysis."""
    serve = service.serve
    monkeypatch.setattr(
        service, "serve", lambda sites, _, **given: serve(sites, ThreadPool(), chain=StandIn(), **given)
    )
    monkeypatch.setattr("monitor.daemon.logs.start_logging", lambda *_: None)
    return Yard(tmp_path / "site")


def ghostmon(command, yard, *arguments, exit_code=0):
    result = CliRunner().invoke(
        app, [command, str(yard.folder), *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == exit_code, result.output
    return result.stdout


def test_before_the_first_run_commands_say_what_to_do(yard):
    assert "ghostmon run" in ghostmon("status", yard)
    assert json.loads(ghostmon("export", yard, "results")) == []
    assert "unhealthy" in ghostmon("status", yard, "--check", exit_code=1)
    ghostmon("run", yard, "--once")
    assert "no results yet" in ghostmon("status", yard)
    assert ghostmon("alerts", yard) == "No open alerts.\n"
    for command, complaint in (("baseline", "no baseline yet"), ("test-alert", "sent to nobody")):
        with pytest.raises(GhostmonError, match=complaint):
            ghostmon(command, yard)


def test_run_status_export_and_acknowledge(yard):
    yard.configure('[[alerts.layers]]\nlayer = "Sael"\nloss = 1')
    yard.drop("base", 0)
    yard.drop("=[red]leak\x1b[2J", 1, dv=-1.25)
    (yard.inbox / "junk.sgy").write_bytes(b"\xff" * 50)
    ghostmon("run", yard, "--once")
    ghostmon("acknowledge", yard, 1, "--by", "Inês", "--note", "[/bold] :fire: crew sent")

    status = ghostmon("status", yard)
    for expected in (
        r"survey =[red]leak\x1b[2J, 2025-01-02 06:00 UTC, against baseline base",
        "-1.25 ± 0.02",
        "0.25 / 2.0",
        "Acknowledged by Inês: [/bold] :fire: crew sent",
        "2 done, 1 rejected",
        "junk (rejected): junk.sgy",
        "'Sael', which is no layer here",
        "Daemon: stopped",
    ):
        assert expected in status
    assert "\x1b" not in status + ghostmon("alerts", yard, "--all")

    (alert,) = csv.DictReader(io.StringIO(ghostmon("export", yard, "alerts", "--format", "csv")))
    assert (alert["survey"][:3], alert["state"], alert["severity"]) == ("'=[", "acknowledged", "critical")
    assert json.loads(ghostmon("export", yard, "results", "--format", "json"))[-1]["dv_pct"] == -1.25


def test_the_check_is_of_the_daemon_and_not_of_the_rock(yard):
    yard.configure(lease_s=4)
    yard.drop_series([0, -5])
    with yard.daemon():
        yard.wait_for("s01")
        eventually(lambda: CliRunner().invoke(app, ["status", str(yard.folder), "--check"]).exit_code == 0)
    assert ghostmon("status", yard, "--check", exit_code=1) == "unhealthy: no daemon is running\n"


def test_reprocessing_outlives_the_inbox_and_sends_nothing_again(yard):
    yard.configure('[[alerts.channels]]\nname = "ops"\nurl_env = "GHOSTMON_TEST_UNSET"')
    yard.drop_series([0, -1, 0, 0, -1])
    yard.run()
    before = yard.table("results"), yard.table("alerts"), len(yard.messages())
    shutil.rmtree(yard.inbox)
    assert ghostmon("reprocess", yard) == "Surveys: 5 done\n"
    ghostmon("reprocess", yard, "s01")
    assert [len(yard.runs(name)) for name in ("s00", "s01")] == [2, 3]
    assert (yard.table("results"), yard.table("alerts"), len(yard.messages())) == before
    with pytest.raises(GhostmonError, match="has no survey 's99'"):
        ghostmon("reprocess", yard, "s99")


def test_reprocessing_mends_a_lost_archive_and_a_named_survey_follows_the_inbox(yard):
    yard.drop("base", 0)
    yard.drop("may/good", 1)
    unwanted = yard.drop("may/unwanted", 1, dv=-1)
    yard.run()
    shutil.rmtree(yard.folder / "archive")
    assert ghostmon("reprocess", yard) == "Surveys: 2 done\n"
    unwanted.unlink()
    ghostmon("reprocess", yard)
    assert yard.changes()["may"] == -1
    ghostmon("reprocess", yard, "may")
    assert yard.changes()["may"] == 0


def test_the_baseline_is_shown_changed_and_refused(yard):
    yard.drop_series([0.2, 0, 0])
    yard.drop("flat", 9, wells="horizontal")
    yard.run()
    assert "Baseline: s00 (the earliest usable" in ghostmon("baseline", yard)
    assert "Baseline: s01, s02 (chosen by" in ghostmon("baseline", yard, "s01", "s02")
    assert yard.changes()["s00"] == 0.2
    with pytest.raises(GhostmonError, match="stays as it was: flat has no vertical well"):
        ghostmon("baseline", yard, "flat")


def test_backup_and_restore(yard, tmp_path):
    yard.drop_series([0, -1])
    yard.run()
    assert "2 archived files" in ghostmon("backup", yard, tmp_path / "backup")
    before = ghostmon("export", yard, "results")
    shutil.rmtree(yard.folder)
    assert CliRunner().invoke(app, ["restore", str(tmp_path / "backup"), str(yard.folder)]).exit_code == 0
    assert ghostmon("export", yard, "results") == before


def test_metrics_are_served_on_loopback(yard):
    port, direct = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scrape():
        with direct.open(f"http://127.0.0.1:{port}/metrics") as response:
            return response.read().decode()

    with serving_metrics([yard.folder], port):
        assert 'ghostmon_healthy{site="north-pad"} 0.0' in scrape()
        yard.drop_series([0, -1])
        with yard.daemon():
            yard.wait_for("s01")
            text = scrape()
        with pytest.raises(GhostmonError, match="cannot serve metrics"):
            ghostmon("run", yard, "--once", "--metrics-port", port)
    assert 'ghostmon_healthy{site="north-pad"} 1.0' in text
    assert 'ghostmon_surveys{site="north-pad",state="done"} 2.0' in text
    assert 'ghostmon_alerts{severity="critical",site="north-pad",state="open"} 1.0' in text
    assert 'ghostmon_dv_percent{layer="3",site="north-pad"} -1.0' in text
