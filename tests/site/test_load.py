import pickle

import pytest

from monitor.errors import SettingsError
from monitor.site import Site, load_site

CLEAN = 'name = "Sleipner Øst"\n[acquisition]\nsensor = "strain_rate"\n'
LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
~Curve
DEPT.{} :
{} :
RHOB.G/CC :
~A
"""


def load(folder, settings, **tables):
    for name, data in {"site_toml": settings, **tables}.items():
        (folder / name.replace("_", ".")).write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_site(folder)


def layers(*tops):
    return "".join(f"[[layers]]\ntop_m = {top}\n" for top in tops)


@pytest.mark.parametrize(
    "settings",
    [
        *(CLEAN.replace("\n", "\r\n").encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
        'Name = "Sleipner Øst"\n[ACQUISITION]\nSensor = "Strain rate"\n',
        CLEAN.replace(" = ", "\xa0=\xa0"),
    ],
)
def test_however_it_is_saved(tmp_path, settings):
    assert load(tmp_path, settings) == Site(name="Sleipner Øst", acquisition={"sensor": "strain_rate"})


def test_a_comment_may_be_in_any_code_page(tmp_path):
    assert load(tmp_path, 'name = "a" # скважина'.encode("cp1251")).name == "a"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("", "name is required"),
        ('nmae = "a"', "nmae is not a setting. Did you mean name"),
        (CLEAN + "[aquisition]", "Did you mean acquisition"),
        (
            CLEAN + "gauge_length = 10",
            "acquisition.gauge_length is not a setting. Did you mean gauge_length_m",
        ),
        (CLEAN + 'Sensor = "pressure"', "repeats sensor"),
        (CLEAN + 'layers = "tops.csv"', "acquisition.layers .* top of the file"),
        (CLEAN + 'time_zone = "UTC"', r"belongs under \[input\]"),
        (CLEAN + "gauge_length_m = -1", "acquisition.gauge_length_m must be greater than 0"),
        (CLEAN + "gauge_length_m = nan", "acquisition.gauge_length_m must be a finite"),
        (CLEAN + "gauge_length_m = true", "acquisition.gauge_length_m must be a number"),
        (CLEAN + "gauge_length_m = 10,5", "line 4.*decimal point"),
        (CLEAN + "[daemon]\ntimeout_s = 9999999", "daemon.timeout_s must be less than"),
        (CLEAN + "[daemon]\nrescan_s = 1e300", "daemon.rescan_s must be less than"),
        (CLEAN + "[daemon]\nlease_s = 1e15", "daemon.lease_s must be less than"),
        (CLEAN + f"[alerts]\nrejections = {10**20}", "alerts.rejections must be less than"),
        (CLEAN + "source = point", "line 4.*between double quotes"),
        (CLEAN + "source = “point”", "straight quotes"),
        (CLEAN + 'source = "dot"', "acquisition.source must be 'point' or 'line'"),
        (CLEAN + layers(10, 20), r"layers\[1\].top_m must be 0"),
        (CLEAN + layers(0, 30, 20), r"layers\[3\].top_m \(20\) must be below"),
        (CLEAN + layers(0, '"deep"'), r"layers\[2\].top_m must be a valid number"),
        (CLEAN + layers(0) + "bottom_m = 5", r"layers\[1\].bottom_m.*laboratory"),
        (CLEAN + "[layers]\ntop_m = 0", r"layers must be a list"),
        (CLEAN + '[input]\ntime_zone = "Oslo"', "input.time_zone.*not a time zone"),
        (
            CLEAN + "[input]\nheader_bytes = {receiver_depth = 239}",
            "input.header_bytes.receiver_depth.*runs past",
        ),
        (CLEAN + "[input]\nheader_bytes = {depth = 181}", "input.header_bytes.depth must be"),
        (CLEAN + '[input]\nreceivers = "gone.csv"', "input.receivers: there is no file"),
        (CLEAN + "[input]\nreceivers = [{id = 1, x_m = 0}, {id = 1, x_m = 1}]", "'1' has two rows"),
        (
            CLEAN + '[input.files."a*"]\nsource = 1',
            r"input.files.a\*.source is not a setting. Did you mean source_m",
        ),
        ('name = "Песок"'.encode("cp1251"), "UTF-8"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, settings, cause):
    with pytest.raises(SettingsError, match=rf"site\.toml: .*{cause}"):
        load(tmp_path, settings)


def test_no_settings(tmp_path):
    with pytest.raises(SettingsError, match="ghostmon init"):
        load_site(tmp_path)


def test_tops_from_a_table_start_at_the_surface(tmp_path):
    table = "Formation;Top (ft);Base (ft);Vp (km/s)\nReservoir;3000;3300;2,9\nSeal;2500;3000;\n"
    site = load(tmp_path, 'name = "a"\nlayers = "tops.csv"', tops_csv=table)
    assert [(layer.name, layer.velocity_m_s) for layer in site.layers] == [
        (None, None),
        ("Seal", None),
        ("Reservoir", 2900),
    ]
    assert [layer.top_m for layer in site.layers] == pytest.approx([0, 762, 914.4])


@pytest.mark.parametrize("heading", ["z", "Tiefe (m)"])
def test_depths_under_another_heading_are_not_dropped(tmp_path, heading):
    with pytest.raises(SettingsError, match="depth"):
        load(tmp_path, CLEAN + '[input]\nreceivers = "r.csv"', r_csv=f"x,{heading}\n0,100\n")


def test_tables_are_read_in_so_that_a_change_shows_and_no_folder_is_needed(tmp_path):
    settings = 'name = "a"\nwell_log = "w.las"\n[input]\nchannel_map = "m.csv"\nheader_bytes = {shot = 17}'
    log = LAS.format("M", "DT.US/M") + "100 500 2.2\n101 400 2.3\n"
    site = load(tmp_path, settings, w_las=log, m_csv="channel,depth\n0,0\n9,90")
    assert pickle.loads(pickle.dumps(site)) == site == Site.model_validate_json(site.model_dump_json())
    assert (
        load(tmp_path, settings, m_csv="channel,depth\n0,0\n9,91").analysis_settings()
        != site.analysis_settings()
    )


def well_log(folder, unit, curve, rows):
    return load(folder, 'name = "a"\nwell_log = "w.las"', w_las=LAS.format(unit, curve) + rows).well_log


@pytest.mark.parametrize(
    ("curve", "slow", "fast"), [("DT.US/F", 152.4, 76.2), ("dtco.us/m", 500, 250), ("VP.KM/S", 2, 4)]
)
def test_a_log_comes_in_si_units_by_ascending_depth_without_nulls(tmp_path, curve, slow, fast):
    log = well_log(
        tmp_path, "FT", curve, f"1030 {fast} 2.6\n1020 -999.25 2.5\n1010 {slow} -999.25\n1000 {slow} 2.1\n"
    )
    assert log.depth_m == pytest.approx((304.8, 307.848, 313.944))
    assert log.velocity_m_s == pytest.approx((2000, 2000, 4000))
    assert log.density_kg_m3 == pytest.approx((2100, 2300, 2600))


def test_measured_depths_of_tops_and_logs_become_vertical_depths_below_the_ground(tmp_path):
    settings = 'name = "a"\nlayers = "t.csv"\nwell_log = "w.las"\n[input]\ndepth_reference_m = 5\n'
    settings += "deviation = [{measured_depth_m = 0, inclination_deg = 60}]"
    log = LAS.format("M", "DT.US/M") + "100 500 2.2\n300 400 2.3\n"
    site = load(tmp_path, settings, t_csv="Name,Top MD (m)\nSoil,0\nSeal,300\n", w_las=log)
    assert [layer.top_m for layer in site.layers] == [0, 145]
    assert site.well_log.depth_m == (45, 145)


def test_averaging_a_fine_log_keeps_its_travel_time(tmp_path):
    log = well_log(tmp_path, "M", "VP.M/S", "100 2000 -999.25\n100.25 6000 -999.25\n")
    assert (log.velocity_m_s, log.density_kg_m3) == ((3000,), None)


@pytest.mark.parametrize(
    ("curve", "cause"), [("GR.API", "no sonic curve"), ("DT.", "unit"), ("VP.KM/S", "Check its unit")]
)
def test_a_log_that_gives_no_velocity(tmp_path, curve, cause):
    with pytest.raises(SettingsError, match=f"well_log: w.las.*{cause}"):
        well_log(tmp_path, "M", curve, "100 2000 2.2\n101 2100 2.3\n")


@pytest.mark.parametrize("kind", ["laboratory", "surface-wave", "buried-sources", "imaging"])
def test_a_kind_that_needs_layers_says_so_before_any_survey_is_read(tmp_path, kind):
    (tmp_path / "site.toml").write_text(f'name = "here"\nkind = "{kind}"\n')
    with pytest.raises(SettingsError, match=rf"site\.toml.*{kind}.*\[\[layers\]\]"):
        load_site(tmp_path)
