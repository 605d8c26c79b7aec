"""Someone is told when ghostmon itself fails, and a clock or a frozen daemon does not stop it."""

import errno
import socket
import tempfile
import threading
from datetime import datetime, timedelta

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from monitor.alerts import delivery, faults
from monitor.cli import app
from monitor.daemon import archive, schedule
from monitor.daemon.post import Post
from monitor.daemon.service import serve
from monitor.daemon.task import NoWorker
from monitor.store import heartbeats, locks
from monitor.store.engine import UnavailableError
from tests.alerts.services import SECRET, address_of, channels, web_server
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool, Yard, eventually, free_port


@pytest.fixture
def hooked(monkeypatch, direct_and_quick):
    """What the channel `hook` receives."""
    monkeypatch.setattr(faults, "LASTING_S", 0.0)
    for name in ("FAULTS_S", "PING_S", "TICK_S"):
        monkeypatch.setattr(schedule, name, 0.05)
    with web_server() as (url, received):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        monkeypatch.setenv("GHOSTMON_PING", address_of(url))
        yield received


def headlines(received):
    return [(message["title"], message["type"]) for message in received]


def down_and_up(source):
    return [
        ("[CRITICAL] north-pad is not being watched", "failure"),
        (f"[resolved] north-pad: its {source} is in order", "success"),
    ]


@pytest.mark.parametrize("fault", ["database", "disk", "cluster"])
def test_a_lasting_fault_is_sent_directly_and_so_is_its_end(yard, hooked, monkeypatch, fault):
    yard.configure(channels("hook"))
    database, away, pool = yard.folder / "ghostmon.db", yard.folder / "away.db", ThreadPool()

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with yard.daemon(pool):
        with monkeypatch.context() as patch:
            if fault == "database":
                database.rename(away)
            elif fault == "disk":
                patch.setattr(archive, "install", full)
            else:
                patch.setattr("tests.daemon.yard.perform", lambda _: NoWorker("the cluster has no workers"))
            yard.drop("base", 0)
            said = eventually(lambda: hooked)[0]["message"]
        if fault == "database":
            away.rename(database)
        eventually(lambda: len(hooked) > 1)
    assert {"database": "was moved", "disk": "No space left", "cluster": "no workers"}[fault] in said
    assert headlines(hooked) == down_and_up("daemon")


def test_a_database_that_is_down_from_the_start_is_told_of(tmp_path, hooked):
    yard = Yard(tmp_path / "site", f"postgresql://ghostmon@/ghostmon?host={tmp_path}")
    yard.configure(channels("hook"))
    stop = threading.Event()
    daemon = threading.Thread(
        target=serve, args=([yard.folder], ThreadPool()), kwargs={"stop": stop, "chain": StandIn()}
    )
    daemon.start()
    try:
        assert "is unavailable" in eventually(lambda: hooked)[0]["message"]
    finally:
        stop.set()
        daemon.join()


def test_a_fault_is_told_once_it_lasts_then_daily_and_when_it_gets_worse(yard, hooked, monkeypatch):
    monkeypatch.setattr(faults, "LASTING_S", 240.0)
    yard.configure(channels("hook"))
    herald, slip, outage = (
        faults.Herald("daemon"),
        faults.Trouble("a slip", "warning"),
        faults.Trouble("an outage"),
    )
    for now_s, trouble, told in [
        (0, outage, 0),
        (100, None, 0),
        (200, slip, 0),
        (400, slip, 0),
        (440, slip, 1),
        (500, outage, 2),
        (80_000, outage, 2),
        (90_000, outage, 3),
    ]:
        herald.report(yard.folder, yard.site, trouble, now_s)
        assert len(hooked) == told


def test_the_check_tells_once_of_a_dead_daemon_and_of_its_return(yard, hooked):
    yard.configure(channels("hook"))
    yard.run()

    def check():
        return CliRunner().invoke(app, ["status", str(yard.folder), "--check", "--notify"]).exit_code

    assert (check(), check()) == (1, 1)
    with yard.daemon():
        eventually(lambda: yard.status().daemon_is_running)
        assert (check(), check()) == (0, 0)
    assert headlines(hooked) == down_and_up("check")
    assert hooked[0]["message"] == "no daemon is running"


def test_a_backup_that_fails_tells_at_once(yard, hooked, tmp_path, monkeypatch):
    monkeypatch.setattr(faults, "LASTING_S", 240.0)
    yard.configure(channels("hook"))
    yard.run()
    for target, code in ((yard.folder / "inside", 1), (tmp_path / "backup", 0)):
        assert (
            CliRunner().invoke(app, ["backup", str(yard.folder), str(target), "--notify"]).exit_code == code
        )
    assert [message["type"] for message in hooked] == ["failure", "success"]
    assert "the backup failed" in hooked[0]["message"]


def test_the_dead_man_ping_goes_only_while_all_is_well(yard, hooked, monkeypatch, caplog):
    yard.configure(ping_url_env="GHOSTMON_PING")
    with yard.daemon():
        assert eventually(lambda: hooked)[0] == {"path": f"/{SECRET}"}
    monkeypatch.setattr(schedule, "PING_S", 3600)
    hooked.clear()
    yard.run()
    assert len(hooked) == 1

    monkeypatch.setenv("GHOSTMON_PING", f"http://127.0.0.1:{free_port()}/{SECRET}")
    yard.run()
    assert "ping not sent" in caplog.text and SECRET not in repr([vars(record) for record in caplog.records])
    caplog.clear()
    yard.inbox.rmdir()
    yard.run()
    assert "ping not sent" not in caplog.text


def test_systemd_hears_that_the_daemon_is_ready_and_alive_until_its_loop_sticks(yard, hooked, monkeypatch):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(120)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        chores = schedule.Schedule([Post(yard.folder, yard.site)], threading.Event())
        chores.start()
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        chores.close()
        while systemd.recv(99) != b"STOPPING=1":
            pass

        ticks = []
        monkeypatch.setattr(schedule, "_clock_offset_s", lambda: ticks.append(1) or 0.0)
        chores = schedule.Schedule([Post(yard.folder, yard.site)], threading.Event())
        chores.turned_at -= 2 * schedule.STUCK_S
        chores.start()
        eventually(lambda: len(ticks) > 3)
        chores.close()
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"STOPPING=1"]


@pytest.fixture
def set_clock_back(monkeypatch):
    class Behind(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - timedelta(hours=1)

    def set_back():
        for module in ("monitor.store.columns", "apscheduler.schedulers.base"):
            monkeypatch.setattr(f"{module}.datetime", Behind)

    return set_back


def test_a_clock_set_back_an_hour_stalls_neither_delivery_nor_rescans(
    yard, hooked, monkeypatch, set_clock_back
):
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 300)
    monkeypatch.setattr("monitor.daemon.inbox.Inbox.start_watching", lambda _: None)
    yard.configure(channels("hook", "late"), rescan_s=0.2)
    yard.drop_series([0, -0.5])
    with yard.daemon(), web_server() as (url, late):
        eventually(lambda: hooked and yard.messages()[1].last_error)
        monkeypatch.setenv("GHOSTMON_LATE", url)
        set_clock_back()
        assert eventually(lambda: late)[0]["title"].startswith("[WARNING]")
        yard.drop("s02", 2, dv=-2)
        eventually(lambda: len(hooked) == 2)
        eventually(lambda: yard.status().daemon_is_running)


def test_a_clock_set_back_does_not_keep_a_dead_daemon_alive(yard, set_clock_back):
    yard.run()
    with yard.store.writing() as tx:
        heartbeats.beat(tx, "dead", 60)
    assert yard.status().daemon_is_running
    set_clock_back()
    assert not yard.status().daemon_is_running


def test_a_daemon_frozen_inside_a_postgresql_write_is_cut_off_after_its_lease(
    postgres, tmp_path, monkeypatch
):
    monkeypatch.setattr(locks, "LEAST_FROZEN_S", 1.0)
    yard = Yard(tmp_path / "site", postgres.new_database())
    yard.configure(lease_s=1)
    yard.run()
    with pytest.raises(UnavailableError), yard.store.writing() as frozen:
        frozen.session.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
        frozen.site.baseline_refusal = "never committed"
        frozen.session.flush()
        yard.drop_series([0, -1])
        with yard.daemon():
            yard.wait_for("s01")
    with yard.store.reading() as tx:
        assert tx.site.baseline_refusal is None
