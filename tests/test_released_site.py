"""What a release stored opens whole in this one, and what it offered is offered still."""

import json
import shutil
import stat

import pytest
import typer
from typer.testing import CliRunner

import monitor
from monitor import kinds
from monitor.cli import app
from monitor.daemon.rebuilding import rebuild
from monitor.daemon.service import serve
from monitor.store import baselines, outbox, runs, surveys
from monitor.store.database import open_store
from monitor.store.encoding import decode_baseline
from tests.daemon.yard import ThreadPool


@pytest.fixture(params=["257b27c"])
def release(request, shared):
    return shared / "released" / request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "offered.json").read_text())


@pytest.fixture
def folder(release, tmp_path):
    folder = shutil.copytree(release / "site", tmp_path / "site")
    for path in (folder, *folder.rglob("*")):
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
    (folder / "inbox").mkdir(exist_ok=True)
    return folder


def export(folder, table):
    return json.loads(CliRunner().invoke(app, ["export", str(folder), table], catch_exceptions=False).stdout)


def test_its_site_opens_whole_after_migration(folder, offered):
    store = open_store(folder, monitor.load_site(folder), create=True)
    for table in offered.keys() - {"flags", "python"}:
        rows = export(folder, table)
        assert [{field: row[field] for field in offered[table][0]} for row in rows] == offered[table]
    with store.reading() as tx:
        assert decode_baseline(baselines.current(tx).arrays).arrays
        for row in offered["surveys"]:
            run_id = surveys.get(tx, row["survey"]).run_id
            assert runs.load_findings(tx, run_id).estimates
            assert runs.load_plots(tx, run_id)
    report = folder / "report.html"
    CliRunner().invoke(app, ["report", str(folder), "--output", str(report)], catch_exceptions=False)
    assert all(alert["message"] in report.read_text() for alert in offered["alerts"])


def test_a_new_analysis_of_its_site_loses_nothing_and_sends_nothing_again(folder, offered, monkeypatch):
    with (folder / "site.toml").open("a") as settings:
        settings.write(
            '\n[alerts]\nsilence_h = 0\n[[alerts.channels]]\nname = "ops"\nurl_env = "GHOSTMON_TEST_UNSET"\n'
        )
    monkeypatch.setattr(kinds, "REVISION", kinds.REVISION + 1)
    serve([folder], ThreadPool(), once=True)

    results = export(folder, "results")
    assert [(r["survey"], r["layer"], r["stale"]) for r in results] == [
        (r["survey"], r["layer"], False) for r in offered["results"]
    ]
    kept = ("id", "layer", "quantity", "acknowledged_by", "note", "withdrawn")
    now = [[alert[field] for field in kept] for alert in export(folder, "alerts")]
    assert all([alert[field] for field in kept] in now for alert in offered["alerts"])
    assert export(folder, "alert-events")[: len(offered["alert-events"])] == offered["alert-events"]
    with open_store(folder, monitor.load_site(folder)).reading() as tx:
        assert [message.body for message in outbox.pending(tx)] == []


def test_its_archive_alone_rebuilds_it_by_the_times_in_its_files(folder, offered):
    (folder / "ghostmon.db").unlink()
    assert rebuild(folder).unnamed == len(offered["surveys"])
    serve([folder], ThreadPool(), once=True)
    kept = ("acquired_at", "state", "baseline")
    assert [[row[field] for field in kept] for row in export(folder, "surveys")] == [
        [row[field] for field in kept] for row in offered["surveys"]
    ]


def test_its_flags_and_python_names_are_still_offered(offered):
    commands = typer.main.get_command(app).commands
    for name, flags in offered["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}
    assert set(offered["python"]) <= set(monitor.__all__)
    assert all(callable(getattr(monitor, name)) for name in offered["python"])
