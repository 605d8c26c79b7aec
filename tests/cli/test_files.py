import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.errors import GhostmonError
from monitor.site import load_site
from tests.formats.files import DEPTHS_M, ELEVATION, SAMPLES, npy, prodml, segy


def ghostmon(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def written(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("folder", ["field-forms", "public-segy", "public-other"])
def test_reference_files(shared, folder):
    command = shlex.join([sys.executable, "-m", "monitor"])
    scorer = [sys.executable, shared / "formats/score.py", shared / "formats" / folder, command]
    done = subprocess.run(scorer, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_inspect_says_where_values_come_from_and_prints_headers_as_text(tmp_path):
    data = segy(headers={ELEVATION: DEPTHS_M}, text="C 1 [red]PAD[/red] \x1b[2J")
    output = ghostmon("inspect", written(tmp_path / "[b]\x07.sgy", data)).stdout
    assert "100 to 240 m  (from bytes 41-44, read as depth)" in output
    assert "First breaks show" in output
    assert r"[red]PAD[/red] \x1b[2J" in output
    assert r"[b]\x07.sgy" in output


def test_inspect_without_geometry_says_what_to_set(tmp_path):
    result = ghostmon("inspect", written(tmp_path / "a.sgy", segy(headers={ELEVATION: 0})), "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["receiver_depth_m"]) == (0, None)
    assert summary["sum_abs"] == pytest.approx(np.abs(SAMPLES).sum())
    assert "Set receivers" in result.stderr


@pytest.mark.parametrize(
    ("name", "sidecar"), [("inbox/a.npy", "a.toml"), ("inbox/a/x.npy", "any.toml"), ("a.npy", "a.toml")]
)
def test_inspect_uses_the_site_and_the_sidecars(tmp_path, name, sidecar):
    written(tmp_path / "site.toml", b'name = "a"\n[input]\nsample_interval_s = 0.004')
    path = written(tmp_path / name, npy())
    written(path.with_name(sidecar), f"receivers = {DEPTHS_M.tolist()}".encode())
    written(tmp_path / "inbox/b.toml", b"broken")
    options = [] if "inbox" in name else ["--site", tmp_path]
    summary = json.loads(ghostmon("inspect", path, "--json", *options).stdout)
    assert (summary["dt_s"], summary["receiver_depth_m"]) == (0.004, DEPTHS_M.tolist())


@pytest.mark.parametrize(
    ("name", "cause"), [("gone", "no such file"), (".", "is a folder"), ("a.toml", "is a sidecar")]
)
def test_inspect_refuses(tmp_path, name, cause):
    written(tmp_path / "a.toml", b"")
    with pytest.raises(GhostmonError, match=cause):
        ghostmon("inspect", tmp_path / name)


@pytest.mark.parametrize(
    ("data", "drawn"),
    [(segy(), "Depth (m)"), (segy(np.ones((50, 9)), {ELEVATION: 0}), '"heatmap"}')],
    ids=["placed", "unplaced"],
)
def test_the_plot_is_self_contained_and_escapes_the_name(tmp_path, data, drawn):
    ghostmon("inspect", written(tmp_path / "<img src=x>.sgy", data), "--plot", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert drawn in page
    assert not re.search(r"<img src=x|<script[^>]* src=", page)


def test_the_plot_cannot_overwrite_a_survey(tmp_path):
    path = written(tmp_path / "a.sgy", segy())
    with pytest.raises(GhostmonError, match=r"\.html"):
        ghostmon("inspect", path, "--plot", path)
    assert path.read_bytes() == segy()


def test_init_makes_a_site_and_never_overwrites(tmp_path):
    site = tmp_path / 'new/Pad "Ø" \\ 1'
    ghostmon("init", site)
    assert (load_site(site).name, (site / "inbox").is_dir()) == (site.name, True)
    (site / "site.toml").write_text("mine")
    with pytest.raises(GhostmonError, match="exists already"):
        ghostmon("init", site)
    assert (site / "site.toml").read_text() == "mine"


def test_every_setting_in_the_template_works(tmp_path):
    ghostmon("init", tmp_path)
    text = (tmp_path / "site.toml").read_text(encoding="utf-8")
    # Those that name a file stay off.
    switched_on = re.sub(r"(?m)^# (?=\[|\w+ = )(?!.*(\.csv|\.las|\.geojson))", "", text)
    (tmp_path / "site.toml").write_text(switched_on, encoding="utf-8")
    site = load_site(tmp_path)
    assert (len(site.layers), site.input.header_bytes["receiver_depth"].byte) == (3, 181)


def test_init_from_a_survey_pins_what_first_breaks_showed(tmp_path):
    ghostmon("init", tmp_path, "--from", written(tmp_path / "a.sgy", segy(headers={ELEVATION: DEPTHS_M})))
    assert load_site(tmp_path).input.depth_stored_as == "depth"
    assert "100 to 240 m deep" in (tmp_path / "site.toml").read_text(encoding="utf-8")


def test_init_from_a_fibre_file(tmp_path):
    prodml(tmp_path / "a.h5")
    assert "channel_map" in ghostmon("init", tmp_path, "--from", tmp_path / "a.h5").stdout
    acquisition = load_site(tmp_path).acquisition
    assert (acquisition.sensor, acquisition.gauge_length_m) == ("strain_rate", 10)


def test_init_from_a_file_that_needs_a_setting_or_is_broken(tmp_path):
    ghostmon("init", tmp_path / "one", "--from", written(tmp_path / "a.npy", npy()))
    assert "TO SETTLE" in (tmp_path / "one/site.toml").read_text(encoding="utf-8")
    with pytest.raises(GhostmonError, match="truncated"):
        ghostmon("init", tmp_path / "two", "--from", written(tmp_path / "a.sgy", segy()[:-5]))
    assert not (tmp_path / "two").exists()
