"""The installed command and the real analysis, from a file in the inbox to a message on the wire."""

import json
import signal
import subprocess
import sys

import numpy as np

from monitor.formats import write_segy
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, vertical_well
from tests.alerts.test_delivery import channels, web_server
from tests.daemon.yard import DEADLINE_S, day, eventually

GHOSTMON = [sys.executable, "-m", "monitor"]
TOPS_M = (0, 150, 300, 420)


def shoot(path, number, third_layer_m_s):
    rock = Rock.layered(
        TOPS_M, (1600, 2400, third_layer_m_s, 3000), (1900, 2200, 2000, 2400), (40, 80, 60, 100), 30
    )
    well = Wavefield.of(rock, vertical_well(np.arange(10, 560, 15)), length_s=1.2)
    write_segy(path, drifting_shots([well], np.random.default_rng(number), 0.002, 0.002), day(number))


def test_a_leak_dropped_beside_the_daemon_reaches_the_database_and_the_operator(yard, monkeypatch):
    yard.configure(channels("hook") + "".join(f"[[layers]]\ntop_m = {top}\n" for top in TOPS_M), settle_s=0.3)
    shoot(yard.inbox / "z-base.sgy", 0, 2000)
    shoot(yard.inbox / "repeat.sgy", 1, 2000)
    with web_server() as (url, received):
        monkeypatch.setenv("GHOSTMON_HOOK", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with subprocess.Popen([*GHOSTMON, "run", yard.folder, "--workers", "2"]) as daemon:
            try:
                yard.wait_for("repeat")
                shoot(yard.inbox / "leak.sgy", 2, 1960)
                eventually(
                    lambda: any("velocity alert in layer 3" in message["title"] for message in received)
                )
                daemon.send_signal(signal.SIGTERM)
                assert daemon.wait(DEADLINE_S) == 0
            finally:
                daemon.kill()
    alerts = json.loads(
        subprocess.check_output([*GHOSTMON, "export", yard.folder, "alerts", "--format", "json"])
    )
    changes = [(a["survey"], a["layer"], a["quantity"]) for a in alerts if a["quantity"] != "data"]
    assert changes == [("leak", 3, "velocity")]
    assert yard.status().baseline == ["z-base"]
    assert abs(yard.changes()["leak"] + 2) < 0.2
