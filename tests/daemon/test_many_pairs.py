"""Several sources and wells through the real daemon and analysis, to the exports and the Map page.

One site serves every test here, since it is slow to process.
"""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import segyio
import shapely

from monitor.daemon.service import serve
from monitor.formats import write_segy
from monitor.kinds.borehole.plume.simulation import Gas, Installation
from monitor.kinds.borehole.simulation import Rock
from monitor.presentation.downloads import outlines_geojson
from monitor.presentation.report import build_report
from monitor.site.borehole import Acquisition
from monitor.store.views import ALL_TIME
from tests.daemon.yard import ThreadPool, Yard, day
from tests.dashboard.conftest import browser, page  # noqa: F401
from tests.dashboard.serving import dashboard, go_to, settle
from tests.presentation.sites import MARKUP

# In UTM zone 31 north, on the meridian of 3° E.
ORIGIN_M = np.array([500_000.0, 5_000_000.0])
TOPS_M = (0, 60, 220, 270, 400, 450)
SOURCES_M = np.array([(-60, 50), (-40, -300), (330, 300), (480, -60)]) + ORIGIN_M
PLUME = Gas(400, 450, tuple(np.add(ORIGIN_M, (10, -20))), (110, 110), -10, 5, -2.4)
LEAK = Gas(220, 270, tuple(np.add(ORIGIN_M, (255, 100))), (65, 65), -10, 5, -2)
SURVEYS = (([], 0), ([], -3), ([PLUME], 2), ([PLUME], 1), ([PLUME, LEAK], 3))
STORE = 'role = "store"\nporosity = 0.3\npressure_mpa = 6\ntemperature_c = 32\nbrie_exponent = 3\n'
SETTINGS = f"""
[map]
crs = "EPSG:32631"
[[wells]]
name = '{MARKUP}'
x_m = {ORIGIN_M[0]}
y_m = {ORIGIN_M[1]}
[[sources]]
name = "South"
x_m = {SOURCES_M[1, 0] + 20}
y_m = {SOURCES_M[1, 1]}
""" + "".join(
    f"[[layers]]\ntop_m = {top_m}\n" + {0: 'role = "near-surface"\n', 400: STORE}.get(top_m, "")
    for top_m in TOPS_M
)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """The last source comes with the second survey. South is moved once the plume is there."""
    velocity, density = [1800, 2300, 2150, 2750, 2400, 3100], [1950, 2200, 2100, 2400, 2150, 2500]
    rock = Rock.layered(TOPS_M, velocity, density, [50] + [90] * 5, 28, [1.9] * 6).weathered(15, 0.7)
    receivers_m = np.array([(ORIGIN_M[0] + x, ORIGIN_M[1], z) for x in (0, 220) for z in range(40, 510, 12)])
    ground = Installation(rock, SOURCES_M, receivers_m, Acquisition(), 0.8)
    site = Yard(tmp_path_factory.mktemp("field") / "field")
    site.configure(SETTINGS)
    for n, (bodies, season_pct) in enumerate(SURVEYS):
        gathers = ground.shoot(bodies, season_pct, np.random.default_rng(n), 0.002, 0.002)[: 3 + (n > 0)]
        if n >= 3:
            gathers = [
                replace(x, source_m=(*SOURCES_M[1] + (60, 0), 0)) if x.shot == 2 else x for x in gathers
            ]
        write_segy(site.inbox / f"s{n}.sgy", gathers, day(n))
    serve([site.folder], ThreadPool(), once=True)
    return site


def test_each_source_and_well_is_a_pair_and_a_late_or_moved_source_costs_only_its_own(field):
    assert set(field.states().values()) == {"done"}
    pairs = field.table("pairs")
    assert [sum(x["survey"] == f"s{n}" for x in pairs) for n in range(5)] == [6, 8, 8, 10, 10]
    last = {(x["source"], x["baseline"], x["state"]) for x in pairs if x["survey"] == "s4"}
    assert sorted(x[1:] for x in last) == [
        ("s0", "absent"),
        ("s0", "mapped"),
        ("s0", "mapped"),
        ("s1", "mapped"),
        ("s3", "mapped"),
    ]
    assert ("South", "s0", "absent") in last
    (lost,) = (x for x in field.table("alerts") if x["code"].startswith("lost"))
    assert lost["survey"] == "s3" and "South is lost" in lost["message"]


def test_results_keep_one_row_a_layer_and_say_which_well_it_speaks_for(field):
    results, wells = ([x for x in field.table(name) if x["survey"] == "s2"] for name in ("results", "wells"))
    assert [x["layer"] for x in results] == [1, 2, 3, 4, 5, 6] and len(wells) == 12
    assert results[4]["well"] == MARKUP and results[4]["dv_pct"] == pytest.approx(-10, abs=2.5)
    assert {x["well"] for x in field.table("profile")} == {MARKUP, "well 2"}


def test_the_map_shows_the_gas_and_blames_no_other_layer_nor_the_season(field):
    cells = field.table("plume")
    changed = [x for x in cells if x["state"] == "changed"]
    assert {(x["survey"], x["layer"]) for x in changed} == {("s2", 5), ("s3", 5), ("s4", 5), ("s4", 3)}
    for cell in changed:
        gas = PLUME if cell["layer"] == 5 else LEAK
        assert math.dist((cell["x_m"], cell["y_m"]), gas.centre_m) < gas.radii_m[0] + cell["resolution_m"]
        assert cell["change"] < 0 < cell["change_sd"]
    assert not any(x["y_m"] > ORIGIN_M[1] + 250 for x in cells if x["layer"] == 5)


def test_the_plume_is_expected_and_the_leak_that_touches_no_well_is_critical(field):
    alerts = [x for x in field.table("alerts") if x["quantity"] != "data"]
    assert {(x["layer"], x["severity"], x["survey"]) for x in alerts} == {
        (5, "notice", "s2"),
        (3, "critical", "s4"),
    }
    assert "touches no well. First seen on 2025-01-05" in alerts[-1]["message"]


def test_the_range_of_mass_holds_what_is_there(field):
    (store,) = (x for x in field.table("maps") if (x["survey"], x["layer"]) == ("s2", 5))
    # A fifth of its pores hold CO2 of 165 kg/m³.
    assert store["mass_low_t"] < math.pi * 110**2 * 50 * 0.3 * 0.2 * 0.165 < store["mass_high_t"]
    assert all(x["well_t"] < x["map_t"] for x in field.table("limits") if x["layer"] == 3)


def test_outlines_go_out_in_degrees_and_sections_as_segy(field):
    features = json.loads(outlines_geojson(field.store, field.site))["features"]
    first = shapely.geometry.shape(features[0]["geometry"])
    assert features[0]["properties"]["survey"] == "s2" and first.contains(shapely.Point(3, 45.1534))
    path = field.folder / field.runs("s2")[-1].products["difference-sections"]
    with segyio.open(path, ignore_geometry=True) as file:
        assert set(file.attributes(segyio.TraceField.FieldRecord)[:]) == set(range(1, 9))
        assert np.abs(file.trace.raw[:]).max() > 0


def test_the_map_page_in_chromium(field, page, tmp_path):  # noqa: F811
    from playwright.sync_api import expect

    with dashboard(field.folder) as url:
        page.goto(url)
        expect(page.locator(".gm-statements .gm-headline").first).to_have_text(
            "Gas may be leaving the store."
        )
        go_to(page, "Map")
        page.goto(f"{url}/map?layer=5")
        expect(page.locator(".legendtext", has_text="2025-01-03")).to_be_visible()
        expect(page.get_by_text("Difference section", exact=True)).to_be_visible()
        heading = page.get_by_text("Behind the cell at")
        before, cells = heading.inner_text(), page.locator(".st-key-plan .scatterlayer .trace .point")
        box = cells.nth(3).bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
        expect(heading).not_to_have_text(before)
        settle(page)
        page.get_by_role("slider").press("ArrowLeft")
        expect(page.get_by_text("in survey s3")).to_be_visible()
        assert not any("probe" in asked for asked in page.asked)
    (tmp_path / "report.html").write_text(build_report(field.store, field.folder, field.site, ALL_TIME))
    page.goto((tmp_path / "report.html").as_uri())
    page.get_by_text("See the evidence").nth(1).click()
    expect(page.get_by_role("heading", name="Maps")).to_be_in_viewport()
    assert not any("probe" in asked for asked in page.asked)
