"""Workers that hang or die, daemons that are killed, and disks and databases that give out."""

import errno
import json
import random
import signal
import sys
import threading
import time
from collections import Counter

import psutil
import pytest
from sqlalchemy import event

from monitor.alerts import reconciling
from monitor.cli.status import check_health
from monitor.daemon import archive, commit, service, station
from monitor.daemon.pool import ProcessPool
from monitor.errors import GhostmonError
from monitor.store import queue
from tests.daemon.standin import StandIn
from tests.daemon.yard import DEADLINE_S, ThreadPool, Yard, eventually

STORY = [0, 0, -0.4, -0.5, -1.5, -0.3, 0, 0, 0, -0.6, -0.6, 0]
CHANNEL = '[[alerts.channels]]\nname = "ops"\nurl_env = "GHOSTMON_TEST_UNSET"\n'


def analyses(log):
    """Survey, worker and daemon of each analysis that was started."""
    lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
    return [(name, int(worker), int(daemon)) for stage, name, worker, daemon in lines if stage == "analyse"]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def everything(yard):
    return yard.table("results"), yard.episodes(), yard.events(), [m.title for m in yard.messages()]


@pytest.fixture
def undisturbed(tmp_path):
    calm = Yard(tmp_path / "calm")
    calm.configure(CHANNEL)
    calm.drop_series(STORY)
    calm.run()
    assert len(calm.episodes()) == 2
    return everything(calm)


def test_bad_surveys_are_tried_a_bounded_number_of_times_and_the_rest_go_on(yard, tmp_path):
    log, flag = tmp_path / "log", tmp_path / "flag"
    flag.touch()
    yard.configure(attempts=2)
    yard.drop("base", 0)
    yard.drop("dies", 1, act="die", log=log)
    yard.drop("raises", 2, act="raise", log=log)
    yard.drop("unlucky", 3, act="die", only_while=flag, log=log)
    yard.drop("unstorable", 4, act="unstorable", log=log)
    yard.drop("useless", 5, act="reject", log=log)
    yard.drop("good", 6, dv=-1)
    yard.run(ProcessPool(1))
    assert [row["state"] for row in yard.table("surveys")] == [
        *("done", "failed", "failed", "done", "failed", "rejected", "done")
    ]
    assert "killed" in yard.survey("dies")["reason"]
    assert "ZeroDivisionError" in yard.survey("raises")["reason"]
    assert "cannot be stored" in yard.survey("unstorable")["reason"]
    tries = Counter(name for name, *_ in analyses(log))
    assert tries == {"dies": 2, "raises": 2, "unlucky": 2, "unstorable": 2, "useless": 1}


def test_a_survey_that_hangs_has_its_worker_killed(yard, tmp_path):
    yard.drop("base", 0)
    yard.run()
    yard.configure(attempts=2, timeout_s=1.5)
    yard.drop("hangs", 1, act="hang", log=tmp_path / "log")
    yard.run(ProcessPool(1))
    assert yard.survey("hangs")["state"] == "failed"
    assert "attempt 2: it was still running after 1.5 s" in yard.survey("hangs")["reason"]
    assert all(has_ended(worker) for _, worker, _ in analyses(tmp_path / "log"))


def test_an_alert_does_not_wait_for_ever_behind_a_slow_survey(yard, tmp_path, monkeypatch):
    monkeypatch.setattr(station, "HOLD_S", 0.3)
    yard.drop("base", 0)
    yard.drop("slow", 1, dv=-1, gate=tmp_path / "gate")
    yard.drop("leak", 2, dv=-1)
    with yard.daemon(ThreadPool(2)):
        try:
            yard.wait_for("leak")
        finally:
            (tmp_path / "gate").touch()
        yard.wait_for("slow")
    assert yard.events() == [("opened", "leak"), ("revised", "slow")]


def test_workers_that_cannot_start_cost_the_survey_nothing(yard, monkeypatch):
    yard.configure(attempts=1)
    yard.drop("base", 0)
    monkeypatch.setattr(service, "ONCE_PATIENCE_S", 0.3)
    monkeypatch.setattr(sys, "executable", "/bin/false")
    with pytest.raises(GhostmonError, match="a worker could not start"):
        yard.run(ProcessPool(1))
    assert yard.states() == {"base": "waiting"}


def test_four_workers_give_the_alerts_of_one(any_yard, undisturbed):
    any_yard.configure(CHANNEL)
    for number in reversed(range(len(STORY))):  # Within each four, the later a survey the sooner it ends.
        any_yard.drop(f"s{number:02}", number, dv=STORY[number], sleep_s=0.05 * (3 - number % 4))
    any_yard.run(ThreadPool(4))
    assert everything(any_yard) == undisturbed


def test_results_and_alerts_commit_together(yard, monkeypatch):
    yard.drop("base", 0)
    yard.run()
    yard.drop("leak", 1, dv=-1)

    def power_cut(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reconciling, "announce", power_cut)
        yard.run()
    assert (yard.runs("leak"), yard.episodes()) == ([], [])
    yard.run()
    assert (len(yard.runs("leak")), len(yard.episodes())) == (1, 1)


def test_after_kill_9_a_restart_takes_over_at_once_and_no_worker_lingers(any_yard, tmp_path):
    any_yard.configure(lease_s=3600)
    any_yard.drop("base", 0)
    any_yard.drop("leak", 1, dv=-1, gate=tmp_path / "gate", log=tmp_path / "log")
    with any_yard.process() as daemon:
        ((_, worker, _),) = eventually(lambda: analyses(tmp_path / "log"))
        daemon.kill()
    eventually(lambda: has_ended(worker), "the worker's end")
    assert any_yard.states()["leak"] == "running"
    assert not check_health(any_yard.folder)
    (tmp_path / "gate").touch()
    any_yard.run()
    assert any_yard.events() == [("opened", "leak")]


def test_kills_at_random_moments_change_nothing(yard, undisturbed):
    yard.configure(CHANNEL, lease_s=3600)
    yard.drop_series(STORY, sleep_s=0.03)
    moments = random.Random(1)
    for reached in (
        lambda: (yard.folder / "ghostmon.db").exists(),
        lambda: yard.states(),
        *(lambda n=n: len(yard.changes()) >= n for n in (2, 5, 9)),
    ):
        with yard.process("2"):
            eventually(reached)
            time.sleep(moments.uniform(0, 0.05))
    yard.run()
    assert everything(yard) == undisturbed
    assert all(len(yard.runs(name)) == 1 for name in yard.states())


def test_sigterm_stops_cleanly_in_the_middle_of_a_survey(yard, tmp_path):
    yard.drop("base", 0)
    yard.drop("slow", 1, gate=tmp_path / "gate", log=tmp_path / "log")
    with yard.process() as daemon:
        ((_, worker, _),) = eventually(lambda: analyses(tmp_path / "log"))
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(DEADLINE_S) == 0
    assert has_ended(worker)
    assert yard.states() == {"base": "done", "slow": "waiting"}
    assert yard.status().daemon.stopped_at
    log = [json.loads(line) for line in (yard.folder / "daemon.log").read_text().splitlines()]
    assert any(line["event"] == "survey done" and line["survey"] == "base" for line in log)
    assert {line["level"] for line in log} == {"info"}


def test_two_daemons_do_no_work_twice(any_yard, tmp_path, undisturbed):
    any_yard.configure(CHANNEL, settle_s=2)
    log, gate = tmp_path / "log", tmp_path / "gate"
    any_yard.drop_series(STORY, log=log, gate=gate)
    with any_yard.process(), any_yard.process():
        eventually(lambda: len({daemon for *_, daemon in analyses(log)}) == 2, "both being at work")
        gate.touch()
        eventually(lambda: len(any_yard.changes()) == len(STORY))
    assert Counter(name for name, *_ in analyses(log)) == dict.fromkeys(any_yard.states(), 1)
    assert everything(any_yard) == undisturbed


def test_a_frozen_daemon_loses_its_lease_and_its_late_result_is_ignored(yard, tmp_path):
    yard.configure(lease_s=2)
    yard.drop("base", 0)
    yard.drop("leak", 1, dv=-1, gate=tmp_path / "gate", log=tmp_path / "log")
    with yard.process() as frozen:
        eventually(lambda: analyses(tmp_path / "log"))
        with yard.store.writing():  # So that it is not frozen with the database locked.
            frozen.send_signal(signal.SIGSTOP)
        (tmp_path / "gate").touch()
        yard.run()
        frozen.send_signal(signal.SIGCONT)
        yard.drop("next", 2)
        yard.wait_for("next")
    assert len(yard.runs("leak")) == 1
    assert yard.events() == [("opened", "leak")]


def test_a_lease_is_renewed_for_as_long_as_its_survey_takes(yard, tmp_path):
    yard.configure(lease_s=1)
    yard.drop("base", 0, gate=tmp_path / "gate", log=tmp_path / "log")

    def lease_until():
        with yard.store.reading() as tx:
            return queue.all_leased(tx)[0].lease_until

    with yard.daemon():
        try:
            eventually(lambda: analyses(tmp_path / "log"))
            first = lease_until()
            eventually(lambda: lease_until() > first)
        finally:
            (tmp_path / "gate").touch()
        yard.wait_for("base")
    assert len(analyses(tmp_path / "log")) == 1


def test_a_survey_that_keeps_taking_the_daemon_down_fails_in_the_end(yard, tmp_path, monkeypatch):
    monkeypatch.setattr(commit, "MAX_INTERRUPTIONS", 1)
    yard.drop("base", 0)
    yard.drop("fatal", 1, act="hang", log=tmp_path / "log")
    with yard.process():
        eventually(lambda: analyses(tmp_path / "log"))
    yard.run()
    assert yard.survey("fatal")["state"] == "failed"
    assert "the daemon died" in yard.survey("fatal")["reason"]


def test_a_full_archive_is_waited_out(yard, monkeypatch):
    full, install = threading.Event(), archive.install

    def install_if_room(scratch, target):
        if full.is_set():
            raise OSError(errno.ENOSPC, "No space left on device")
        install(scratch, target)

    monkeypatch.setattr(archive, "install", install_if_room)
    yard.configure(lease_s=1)
    full.set()
    yard.drop_series([0, -1])
    with yard.daemon():
        assert "No space left" in eventually(lambda: yard.status().problems)[0]
        assert yard.states() == {}
        full.clear()
        yard.wait_for("s01")
    assert yard.changes() == {"s00": 0, "s01": -1}
    assert not list((yard.folder / "archive/partial").iterdir())


def test_a_full_database_is_waited_out_without_analysing_twice(yard, tmp_path, caplog):
    yard.drop("base", 0)
    yard.run()
    full = threading.Event()

    @event.listens_for(yard.store.engine, "checkout")
    def limit_size(connection, *_):  # SQLite then fails exactly as it does on a full disk.
        connection.execute(f"PRAGMA max_page_count = {1 if full.is_set() else 2**30}")

    yard.drop("leak", 1, dv=-1, gate=tmp_path / "gate", log=tmp_path / "log", bulky=True)
    with yard.daemon():
        eventually(lambda: analyses(tmp_path / "log"))
        full.set()
        (tmp_path / "gate").touch()
        eventually(lambda: any("disk is full" in getattr(line, "reason", "") for line in caplog.records))
        assert yard.states()["leak"] == "running"
        full.clear()
        yard.wait_for("leak")
    assert len(analyses(tmp_path / "log")) == 1
    assert yard.events() == [("opened", "leak")]


def test_a_crash_of_postgresql_is_waited_out(postgres, tmp_path, caplog):
    yard = Yard(tmp_path / "site", postgres.new_database())
    yard.configure(lease_s=1)
    yard.drop("base", 0)
    yard.drop("leak", 1, dv=-1, gate=tmp_path / "gate", log=tmp_path / "log")
    with yard.daemon():
        eventually(lambda: analyses(tmp_path / "log"))
        postgres.crash()
        try:
            (tmp_path / "gate").touch()
            yard.drop("next", 2, dv=-1)
            eventually(lambda: "waiting out a fault" in caplog.messages)
        finally:
            postgres.start()
        yard.wait_for("next")
    assert len(analyses(tmp_path / "log")) == 1
    assert yard.events() == [("opened", "leak")]


def test_a_database_that_is_down_at_the_start_holds_up_no_other_site(postgres, tmp_path, monkeypatch):
    remote, local = Yard(tmp_path / "remote", postgres.new_database()), Yard(tmp_path / "local")
    for yard in (remote, local):
        yard.drop("base", 0)
    monkeypatch.setattr(service, "ONCE_PATIENCE_S", 0.3)
    postgres.crash()
    stop = threading.Event()
    options = {"stop": stop, "chain": StandIn()}
    daemon = threading.Thread(
        target=service.serve, args=([remote.folder, local.folder], ThreadPool()), kwargs=options
    )
    daemon.start()
    try:
        try:
            local.wait_for("base")
            with pytest.raises(GhostmonError, match=r"unavailable.*Nothing is lost"):
                remote.run()
        finally:
            postgres.start()
        remote.wait_for("base")
    finally:
        stop.set()
        daemon.join()


def test_a_database_that_is_moved_away_is_not_written_to_until_it_is_back(yard, caplog):
    database, away = yard.folder / "ghostmon.db", yard.folder / "away"
    yard.drop("base", 0)
    with yard.daemon():
        yard.wait_for("base")
        database.rename(away)
        yard.drop("leak", 1, dv=-1)
        eventually(lambda: any("moved or replaced" in getattr(line, "reason", "") for line in caplog.records))
        away.replace(database)
        yard.wait_for("leak")


def test_sites_share_a_database_and_a_daemon_without_mixing(tmp_path, database_url):
    north, south = (Yard(tmp_path / name, database_url, name) for name in ("north", "south"))
    north.drop_series([0, -1])
    south.drop_series([0, 0, 0])
    service.serve([north.folder, south.folder, north.folder], ThreadPool(2), once=True, chain=StandIn())
    assert (north.changes(), len(north.episodes())) == ({"s00": 0, "s01": -1}, 1)
    assert (south.changes(), south.episodes()) == ({"s00": 0, "s01": 0, "s02": 0}, [])

    namesake = Yard(tmp_path / "other", database_url, "north")
    with pytest.raises(GhostmonError, match="already has a site named 'north'"):
        namesake.run()
    with pytest.raises(GhostmonError, match="both named 'north'"):
        service.serve([north.folder, namesake.folder], ThreadPool(), once=True)
