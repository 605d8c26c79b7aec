import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon import run_sites
from monitor.formats import read_survey, write_segy
from monitor.kinds.buried_sources import example as buried_sources
from monitor.kinds.buried_sources.simulation import GROUND, Field, shots
from monitor.kinds.imaging import example as imaging
from monitor.kinds.imaging.simulation import BLOCK, simulate
from monitor.site import load_site
from tests.kinds.surface_lines import SMALL_BENCH, loosened


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A site of each kind that makes gathers, each with a baseline and a change, after one run."""
    field = Field(n_receivers=31, n_sources=9, noise=0.002)
    slower = replace(GROUND, velocity_m_s=GROUND.velocity_m_s * [1, 0.98, 1, 1, 1])
    sites = {
        "buried": (buried_sources, [shots(GROUND, 0, field), shots(slower, 1, field)]),
        "imaging": (imaging, [simulate(BLOCK, 0, SMALL_BENCH), simulate(loosened(BLOCK), 1, SMALL_BENCH)]),
    }
    root = tmp_path_factory.mktemp("sites")
    for name, (kind, surveys) in sites.items():
        (root / name / "inbox").mkdir(parents=True)
        (root / name / "site.toml").write_text(f"{kind.example().site_toml}\n[daemon]\nsettle_s = 0\n")
        for label, survey in zip(("before", "after"), surveys, strict=True):
            write_segy(root / name / "inbox" / f"{label}.sgy", survey.gathers, survey.acquired_at)
    run_sites([root / name for name in sites], once=True)
    return root


def export(site, table):
    return json.loads(CliRunner().invoke(app, ["export", str(site), table, "--format", "json"]).stdout)


def exported_gathers(site, product):
    (path,) = (site / "products" / "before").glob(f"{product}.*.sgy")
    return read_survey("before", {path.name: path}, load_site(site)).gathers


@pytest.mark.parametrize(("name", "alert"), [("buried", (2, "velocity")), ("imaging", (1, "data"))])
def test_a_change_goes_from_the_inbox_to_an_alert(folder, name, alert):
    assert [row["state"] for row in export(folder / name, "surveys")] == ["done"] * 2
    opened = [(row["survey"], row["layer"], row["quantity"]) for row in export(folder / name, "alerts")]
    assert opened == [("after", *alert)]


def test_buried_sources_export_their_results_and_muted_gathers(folder):
    shale = [row for row in export(folder / "buried", "results") if row["layer_name"] == "Shale"]
    assert [row["dv_pct"] for row in shale] == pytest.approx([0, -2], abs=0.15)
    assert [row["q_overburden"] for row in shale] == pytest.approx([40] * 2, rel=0.1)
    gathers = exported_gathers(folder / "buried", "ghost-muted-gathers")
    assert [shot.source_m[0] for shot in gathers] == pytest.approx([-240, -120, 0, 120, 240])
    assert gathers[2].receivers_m[:, 0] == pytest.approx(np.arange(-300, 301, 20))


def test_ultrasonic_gathers_keep_their_sampling_in_seg_y(folder):
    shot = exported_gathers(folder / "imaging", "virtual-gathers")[5]
    assert (shot.dt_s, shot.source_m[0]) == pytest.approx((SMALL_BENCH.dt_s, 0.05))
    assert np.abs(shot.samples).max() > 0
