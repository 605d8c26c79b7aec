import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.errors import SettingsError
from monitor.kinds.borehole.plan import Design, advise, installation
from monitor.site import Site

LAYERS = [{"top_m": z, "velocity_m_s": v} for z, v in ((0, 1900), (120, 2700), (220, 2100), (300, 3000))]
WELL = [{"name": "A", "x_m": 1000, "y_m": 2000}]


def site(**more):
    return Site(**{"name": "a", "layers": LAYERS} | more)


def test_a_plan_gives_each_layers_limits_and_ghost_and_stores_nothing(tmp_path):
    rock = "porosity = 0.33\npressure_mpa = 2.6\ntemperature_c = 20\n"
    tables = [f"[[layers]]\ntop_m = {x['top_m']}\nvelocity_m_s = {x['velocity_m_s']}\n" for x in LAYERS]
    (tmp_path / "site.toml").write_text("".join(['name = "a"\n', *tables[:3], rock, tables[3]]))
    options = [
        "--peak-hz",
        "25",
        "--noise-pct",
        "0.1",
        "--receivers-m",
        "30",
        "400",
        "12",
        "--offset-m",
        "20",
    ]
    done = CliRunner().invoke(app, ["plan", str(tmp_path), *options, "--json"])
    first, seal, store, _ = json.loads(done.stdout)["layers"]
    assert [seal["ghost_time_s"], store["ghost_time_s"]] == pytest.approx([200 / 2700, 160 / 2100], rel=0.03)
    assert first["ghost_time_s"] is None and "No ghost" in first["reason"]
    # CO2 weighs 55 kg/m³ there, and the sheet is a wavelength in radius.
    in_a_metre_t = math.pi * (2100 / 25) ** 2 * 0.33 * 0.25 * 0.055
    assert store["well_t"] / store["sheet_m"] == pytest.approx(in_a_metre_t, rel=0.5)
    assert store["dv_detectable_pct"] == 0.25 and store["sheet_m"] < 1
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


def test_a_log_gives_the_rock_and_layers_fill_in_above_it():
    depth_m = np.arange(100.0, 400)
    log = {"depth_m": depth_m.tolist(), "velocity_m_s": (2000 + depth_m).tolist()}
    medium = installation(site(well_log=log), Design())[0].rock.medium
    assert medium.velocity_m_s[medium.bed_at(np.array([50, 150, 350]))] == pytest.approx(
        [1900, 2150, 2350], 0.01
    )


def test_a_dense_fibre_is_simulated_with_the_noise_of_its_averaged_channels():
    made, noise = installation(site(), Design(noise_pct=1, receivers_m=(20, 418, 0.5)))
    assert (len(made.receivers_m), noise) == (200, pytest.approx(0.005))


def test_another_source_goes_to_the_dark_side_and_stays_useful_to_the_licence():
    sources = [{"name": str(n), "x_m": 1200, "y_m": 2000 + y} for n, y in enumerate((-130, 0, 130))]
    placed = site(wells=WELL, sources=sources)
    advice = advise(placed, installation(placed, Design())[0])
    assert advice.x_m < 900 and advice.gain_pct > 20 and advice.layers == (2, 3, 4)
    north = "POLYGON ((500 2000, 1500 2000, 1500 2500, 500 2500, 500 2000))"
    bounded = site(wells=WELL, sources=sources, map={"boundary": {"wkt": north}})
    assert advise(bounded, installation(bounded, Design())[0]).y_m > 2050


@pytest.mark.parametrize(
    ("settings", "design", "said"),
    [
        ({"layers": [*LAYERS, {"top_m": 400}]}, {}, "each have a velocity_m_s"),
        ({"layers": LAYERS[:1]}, {}, "the receivers' depths"),
        ({"sources": WELL}, {}, "places of"),
        ({}, {"receivers_m": (300, 100, 10)}, "at least"),
        ({}, {"receivers_m": (10, 300, 0)}, "at least"),
        ({}, {"peak_hz": 450}, "wavelengths deep"),
        ({}, {"offset_m": 5000}, "5,000 m from a well"),
    ],
)
def test_what_a_plan_lacks_is_named(settings, design, said):
    with pytest.raises(SettingsError, match=said):
        installation(site(**settings), Design(**design))
