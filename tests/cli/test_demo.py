import json
import math
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest

GHOSTMON = [sys.executable, "-m", "monitor"]


def ghostmon(*arguments):
    return subprocess.run([*GHOSTMON, *map(str, arguments)], capture_output=True, text=True, timeout=600)


def exported(folder, table):
    return json.loads(ghostmon("export", folder, table, "--format", "json").stdout)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "site"
    done = ghostmon("demo", folder, "--no-serve")
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def test_the_demo_finds_the_injection_and_the_leak_and_nothing_else(demo):
    folder, printed = demo
    assert [row["state"] for row in exported(folder, "surveys")] == ["done"] * 24
    opened = {(alert["layer"], alert["quantity"]): alert["survey"] for alert in exported(folder, "alerts")}
    assert set(opened) == {(5, "velocity"), (5, "q"), (3, "velocity")}
    assert opened[5, "velocity"] == "vsp-08"
    assert "vsp-19" <= opened[3, "velocity"] <= "vsp-21"
    assert "Aquifer" in printed
    severities = {(alert["layer"], alert["severity"]) for alert in exported(folder, "alerts")}
    assert severities == {(5, "notice"), (3, "critical")}


def test_the_demo_measures_what_the_gas_does_to_density_and_shear_and_its_saturation(demo):
    rows = [row for row in exported(demo[0], "estimates") if row["layer"] == 5 and row["reported"]]
    for number, row in enumerate(rows, 1):
        lighter_pct = 0.55 * (1 - math.exp(-max(number - 7, 0) / 5))
        assert abs(row["d_density_pct"] + lighter_pct) < 4 * row["d_density_sd_pct"] < 5
        assert abs(row["d_shear_pct"] - lighter_pct / 2) < 4 * row["d_shear_sd_pct"] < 5
        assert abs(row["shear_m_s"] - 2250 / 2.3) < 4 * row["shear_sd_m_s"] < 150
    assert [row["saturation_low"] for row in rows[:7]] == [0] * 7
    assert 0.05 < rows[-1]["saturation_low"] < rows[-1]["saturation_high"] < 0.15


def test_surveys_keep_arriving_while_it_serves_and_a_signal_stops_it(demo):
    folder, _ = demo
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(
        [*GHOSTMON, "demo", folder, "--port", str(port)], stdout=subprocess.DEVNULL
    ) as child:
        try:
            deadline = time.monotonic() + 240
            while "vsp-25" not in {row["survey"] for row in exported(folder, "results")}:
                assert child.poll() is None
                assert time.monotonic() < deadline
                time.sleep(3)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert direct.open(f"http://127.0.0.1:{port}/", timeout=30).status == 200
        finally:
            child.send_signal(signal.SIGTERM)
        assert child.wait(60) == 0


def test_it_never_writes_into_another_site(tmp_path):
    (tmp_path / "site.toml").write_text('name = "real"\n')
    done = ghostmon("demo", tmp_path, "--no-serve")
    assert done.returncode == 1
    assert "new or empty folder" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_an_example_of_another_kind(tmp_path):
    done = ghostmon("demo", tmp_path, "--example", "laboratory", "--no-serve")
    assert done.returncode == 0, done.stderr
    assert {row["state"] for row in exported(tmp_path, "surveys")} == {"done"}
