import json

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon import run_sites
from monitor.formats import write_segy
from monitor.kinds.laboratory import example as laboratory
from monitor.kinds.surface_wave import example as surface_wave


@pytest.mark.parametrize(
    ("simulation", "velocity_m_s", "q"),
    [(laboratory, 2470, 35), (surface_wave, 970.2, 11)],
    ids=["laboratory", "surface-wave"],
)
def test_an_example_goes_from_the_inbox_to_alerts(tmp_path, simulation, velocity_m_s, q):
    example = simulation.example()
    (tmp_path / "site.toml").write_text(f"{example.site_toml}\n[daemon]\nsettle_s = 0\n")
    (tmp_path / "inbox").mkdir()
    surveys = [make() for make in example.surveys]
    for survey in surveys:
        write_segy(tmp_path / "inbox" / f"{survey.name}.sgy", survey.gathers, survey.acquired_at)

    run_sites([tmp_path], once=True)

    def export(table):
        return json.loads(
            CliRunner().invoke(app, ["export", str(tmp_path), table, "--format", "json"]).stdout
        )

    assert [row["state"] for row in export("surveys")] == ["done"] * 4
    last = next(row for row in export("results") if (row["survey"], row["layer"]) == (surveys[-1].name, 1))
    assert last["method"] == "ghost"
    assert (last["velocity_m_s"], last["q"]) == (
        pytest.approx(velocity_m_s, rel=0.01),
        pytest.approx(q, rel=0.04),
    )
    alerts = export("alerts")
    assert sorted((row["layer"], row["quantity"]) for row in alerts) == [(1, "q"), (1, "velocity")]
    assert {row["survey"] for row in alerts} <= {survey.name for survey in surveys[2:]}
