"""Minute files of a running fibre, from the inbox to results."""

import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon.archive import sha256_of
from monitor.daemon.rebuilding import rebuild
from monitor.daemon.service import serve
from monitor.daemon.stream import closing
from monitor.daemon.task import Fault, perform
from monitor.presentation.downloads import table_csv
from monitor.presentation.figures.sources import sources
from monitor.store import firings, views
from monitor.store.database import NoRecordsError
from tests.daemon.yard import ROOT, ThreadPool, Yard, eventually
from tests.sweeps import installation
from tests.sweeps.installation import (
    CHAIN,
    MINUTES,
    SETTINGS,
    START,
    SURVEYS,
    deliver,
    deliver_fibre,
    deliver_pilot,
)

TRUE_DV_PCT = [0, 0, -1.96, -1.96]


class Installation(Yard):
    def set(self, more="", settings=SETTINGS):
        self.configure(f"{settings}\n{more}")
        self.stream = self.inbox / "fibre"
        return self

    def run(self, pool=None):
        serve([self.folder], pool or ThreadPool(), once=True, chain=CHAIN)

    @contextmanager
    def process(self):
        command = [sys.executable, "-m", "tests.sweeps.installation", str(self.folder)]
        with subprocess.Popen(command, cwd=ROOT) as daemon:
            try:
                yield
            finally:
                daemon.kill()

    def dv_pct(self):
        return [row["dv_pct"] for row in self.table("results")]

    def runs_used(self):
        return [row["runs_used"] for row in self.table("sources")]

    def firings(self):
        try:
            with self.store.reading() as tx:
                return firings.between(tx, START, START + timedelta(days=1))
        except NoRecordsError:
            return []

    def clearable(self, *flags):
        lines = (
            CliRunner().invoke(app, ["clearable", str(self.folder), *flags], catch_exceptions=False).stdout
        )
        return [line.removeprefix(f"{self.inbox}/") for line in lines.splitlines()]


@pytest.fixture
def yard(tmp_path, postgres):
    return Installation(tmp_path / "site", postgres.new_database()).set()


@pytest.fixture
def local(tmp_path):
    return Installation(tmp_path / "site").set()


def test_a_live_daemon_that_is_killed_midway_gets_what_whole_records_give(local, tmp_path):
    whole = Installation(tmp_path / "whole").set(settings='[acquisition]\nsweep = "orbital"\nlisten_s = 1.5')
    installation.deliver_whole(whole.inbox)
    whole.run()
    assert whole.dv_pct() == pytest.approx(TRUE_DV_PCT, abs=0.02)
    assert len(whole.clearable()) == 8
    with whole.store.reading() as tx:
        lines = sources(views.vibrators(tx)).data
    assert [(line.name, len(line.y)) for line in lines[:2]] == [("(0, 0)", 2), ("(0, 200)", 2)]

    local.set("runs = 4")
    with local.process():
        deliver(local.stream, MINUTES[:4])
        eventually(lambda: sum(row.sha256 is not None for row in local.firings()) >= 3, "three runs")
    with local.process():
        deliver(local.stream, MINUTES[4:])
        local.wait_for(SURVEYS[1])
    assert local.states() == whole.states()
    assert local.dv_pct() == pytest.approx(whole.dv_pct(), abs=0.01)
    assert local.episodes() == whole.episodes() == [(SURVEYS[1], "velocity", "critical", "open")] * 2
    for field, within in (("runs_used", 0), ("y_m", 0), ("high_hz", 1), ("horizontal_ratio", 0.02)):
        ours, theirs = ([row[field] for row in each.table("sources")] for each in (local, whole))
        assert ours == pytest.approx(theirs, abs=within)
    assert (len(local.firings()), [len(local.runs(name)) for name in SURVEYS]) == (8, [1, 1])
    for row in local.table("recordings"):
        assert (
            sha256_of(local.folder / "archive/continuous" / row["sha256"][:2] / row["sha256"])
            == row["sha256"]
        )
    for day, count in ((START.date(), 18), (START.date() + timedelta(days=1), 0)):
        assert table_csv(local.store, local.site, "recordings", views.Period(day)).count(b"\n") == 1 + count
    assert len(local.table("recordings")) == len(local.clearable()) == 18


def test_a_gap_is_reported_and_a_late_file_mends_it(yard):
    deliver(yard.stream, MINUTES[:2])
    deliver(yard.stream, MINUTES[2:3], fibre=False)
    yard.run()
    assert yard.runs_used() == [2, 1]
    assert {row["code"] for row in yard.table("alerts")} == {"bad-runs", "missing-direction@0,200"}
    deliver_fibre(yard.stream, 2)
    deliver_fibre(yard.stream, 1, name="copy-of-01.h5")
    yard.run()
    assert (yard.runs_used(), len(yard.firings()), len(yard.runs(SURVEYS[0]))) == ([2, 2], 4, 2)
    assert {row["state"] for row in yard.table("alerts")} == {"resolved"}


def test_a_survey_waits_for_its_time_and_a_pilot_that_comes_late_displaces_its_echo(local, monkeypatch):
    monkeypatch.setattr(closing, "now", lambda: START + timedelta(minutes=4))
    deliver(local.stream, MINUTES[:3], pilots=False)
    for minute in MINUTES[:3]:
        deliver_pilot(local.stream, "near", minute)
    deliver_pilot(local.stream, "far", 1)
    local.run()
    assert local.states() == {}
    deliver_pilot(local.stream, "far", 2)
    monkeypatch.setattr(closing, "now", lambda: START + timedelta(minutes=14))
    local.run()
    assert [(row["y_m"], row["runs_used"]) for row in local.table("sources")] == [(0, 2), (200, 2)]


def test_reduced_runs_alone_are_enough_to_reprocess_and_to_rebuild(local):
    local.set('keep = "reduced"')
    deliver(local.stream, MINUTES[:3])
    (cut := local.stream / "das/02.h5").write_bytes(cut.read_bytes()[:9000])
    hashes = {sha256_of(path) for path in local.stream.rglob("*.*")}
    local.run()
    assert {row["sha256"] for row in local.table("recordings")} == hashes
    assert not hashes & {path.name for path in (local.folder / "archive").rglob("*")}
    kept = dict(line.split(": ", 1) for line in local.clearable("--kept"))
    assert (
        "truncated" in kept["fibre/das/02.h5"] and "the run of 2026-03-01 06:01:5" in kept["fibre/das/01.h5"]
    )
    assert local.clearable() == [
        f"fibre/{name}" for name in ("das/00.h5", "far-pilot/00.npz", "near-pilot/00.npz")
    ]

    for name in local.clearable():
        (local.inbox / name).unlink()
    deliver_fibre(local.stream, 2)
    local.run()
    before = local.table("sources")
    assert [row["runs_used"] for row in before] == [2, 2]

    for path in [*local.stream.glob("das/*"), *local.folder.glob("ghostmon.db*")]:
        path.unlink()
    local.set('keep = "reduced"', SETTINGS.replace("[0, 200, 0]", "[0, 210, 0]"))
    assert rebuild(local.folder).unnamed == 0
    local.run()
    assert local.table("sources") == [before[0], before[1] | {"y_m": 210}]


class Choosy(ThreadPool):
    """Its worker dies of one firing."""

    most_files = 0

    def submit(self, task):
        self.most_files = max(self.most_files, len(task.sources[0].files) * (task.kind == "reduce"))
        if task.firing and task.firing.starts_at < START + timedelta(seconds=30):
            return self._threads.submit(Fault, "its worker was killed")
        return self._threads.submit(perform, task)


def test_a_firing_that_kills_its_worker_costs_only_itself_and_is_reduced_again_from_the_archive(local):
    deliver(local.stream, MINUTES[:3])
    local.run(pool := Choosy())
    assert (local.runs_used(), pool.most_files) == ([1, 2], 2)
    assert "could not be reduced: its worker was killed" in str(local.table("alerts"))
    for name in local.clearable():
        (local.inbox / name).unlink()
    with local.store.writing() as tx:
        firings.reduce_again(tx, SURVEYS[:1])
    local.run()
    assert local.runs_used() == [2, 2]
