import json
from datetime import timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.daemon import run_sites
from monitor.kinds.borehole.simulation import Rock, Wavefield, vertical_well
from tests.formats.files import DT_S, FORMS, TIME, delivered

TOPS_M = (0, 200, 400)
DEPTHS_M = np.arange(60.0, 620.0, 15.0)
SETTINGS = 'name = "formats"\n[daemon]\nsettle_s = 0\n' + "".join(
    f"[[layers]]\ntop_m = {top}\n" for top in TOPS_M
)


def test_one_survey_gives_the_same_layers_in_every_format(tmp_path):
    rock = Rock.layered(TOPS_M, [1800, 2400, 3000], [1900, 2200, 2400], [40, 70, 100], peak_hz=40)
    rng = np.random.default_rng(0)
    before, after = (
        Wavefield.of(ground, vertical_well(DEPTHS_M), 1.0).shoot(rng, DT_S, noise=0.002).samples
        for ground in (rock, rock.changed(2, dv_pct=-2))
    )
    (tmp_path / "site.toml").write_text(SETTINGS)
    (inbox := tmp_path / "inbox").mkdir()
    forms = (*FORMS, "segy.gz")
    for day, form in enumerate(("segy", *forms)):
        data, sidecar = delivered(
            form, tmp_path, after if day else before, DEPTHS_M, time=TIME + timedelta(day)
        )
        (inbox / f"day{day}.{form}").write_bytes(data)
        if sidecar:
            (inbox / f"day{day}.toml").write_text(sidecar)

    run_sites([tmp_path], once=True)

    rows = json.loads(
        CliRunner().invoke(app, ["export", str(tmp_path), "results", "--format", "json"]).stdout
    )
    fields = ("layer", "velocity_m_s", "q", "dv_pct", "d_loss")
    first, *others = (
        [row[field] for row in rows if row["survey"] == f"day{day + 1}" for field in fields]
        for day in range(len(forms))
    )
    assert first[fields.index("dv_pct") :: len(fields)] == pytest.approx([0, -2, 0], abs=0.3)
    for form, other in zip(forms[1:], others, strict=True):
        assert other == pytest.approx(first, rel=1e-6, abs=1e-6), form
