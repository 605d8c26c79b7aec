"""The files in deploy/ call commands and copy paths that exist. Nothing is started."""

import json
import re
import shlex

import typer
import yaml

from monitor.cli import app
from tests.daemon.yard import ROOT

DEPLOY = ROOT / "deploy"


def assert_parses(arguments):
    command = typer.main.get_command(app).commands[arguments[0]]
    assert command.make_context(arguments[0], arguments[1:]).params


def test_the_units_run_real_commands_without_privileges():
    units = [path.read_text() for path in DEPLOY.glob("systemd/*.service")]
    assert len(units) == 4
    for unit in units:
        (command,) = re.findall(r"^ExecStart=\S+/ghostmon (.*)", unit, re.MULTILINE)
        assert_parses(shlex.split(command.replace("${GHOSTMON_PORT}", "8501")))
        assert {"User=ghostmon", "NoNewPrivileges=yes", "ProtectSystem=strict"} <= set(unit.splitlines())


def test_the_image_is_built_from_files_that_exist_and_does_not_run_as_root():
    text = (DEPLOY / "Dockerfile").read_text()
    allowed = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    for sources in re.findall(r"^COPY (?!--from)(.*) \S+$", text, re.MULTILINE):
        assert all((ROOT / source).exists() and f"!{source}" in allowed for source in sources.split())
    health, default = map(json.loads, re.findall(r"CMD (\[.*\])", text))
    assert_parses(health[1:])
    assert_parses(default)
    assert re.search(r"^USER [1-9]", text, re.MULTILINE)


def test_compose_runs_real_commands_and_publishes_only_to_loopback():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for name in ("daemon", "dashboard"):
        assert_parses(services[name]["command"])
    assert [port for service in services.values() for port in service.get("ports", [])] == [
        "127.0.0.1:8501:8501"
    ]


def test_compiled_code_has_a_writable_place_that_outlasts_a_restart():
    unit = (DEPLOY / "systemd/ghostmon@.service").read_text()
    (writable,) = re.findall(r"^CacheDirectory=(.*)", unit, re.MULTILINE)
    assert f"NUMBA_CACHE_DIR=%C/{writable}/" in unit
    image = (DEPLOY / "Dockerfile").read_text()
    (volume,) = re.findall(r"NUMBA_CACHE_DIR=(/\w+)", image)
    assert re.search(rf"^VOLUME .*{volume}", image, re.MULTILINE)
    assert re.search(rf"-o ghostmon .*{volume}", image)
    assert (
        f"cache:{volume}"
        in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["daemon"]["volumes"]
    )
