"""Tables and logs as a field's database exports them: with nulls, empty columns and other wells."""

import pytest

from monitor.errors import InputError, SettingsError
from tests.formats import files
from tests.site.test_load import load

TOPS = "Well,Surface,MD\nA-1,Seal,490\n,Store,610\nB-2,Seal,520\nB-2,Store,655\n"
NULLS = ["-999.25", "999.25", "-999.2500", "-999", "-9999", "-99999", "1e30"]


def tops(folder, table, more=""):
    return load(folder, f'name = "a"\nlayers = "tops.csv"\n[input]\n{more}', tops_csv=table).layers


def geometry(folder, key, table, more=""):
    return getattr(load(folder, f'name = "a"\n[input]\n{key} = "t.csv"\n{more}', t_csv=table).input, key)


def log(folder, curves, rows, null="-999.25"):
    head = f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. {null} :\n~C\n" + "".join(
        f"{c} :\n" for c in curves.split()
    )
    return load(folder, 'name = "a"\nwell_log = "w.las"', w_las=f"{head}~A\n{rows}").well_log


@pytest.mark.parametrize("null", NULLS)
def test_a_null_where_a_number_is_needed_is_named(tmp_path, null):
    with pytest.raises(SettingsError, match=rf"t\.csv, line 4, column 'Azi': {null} stands for a missing"):
        geometry(tmp_path, "deviation", f"MD,Inc,Azi\n0,0,0\n300,20,10\n600,20,{null}\n1200,20,10\n")
    with pytest.raises(SettingsError, match=r"line 3.*missing value"):
        geometry(tmp_path, "receivers", f"channel,depth\n1,100\n2,{null}\n3,120\n")


@pytest.mark.parametrize("null", NULLS)
def test_a_null_where_none_is_needed_is_passed_over(tmp_path, null):
    layers = tops(tmp_path, f"Name,Top (ft),Vp (ft/s)\nA,0,5000\nB,100,{null}\nC,200,9000\n")
    assert [layer.velocity_m_s for layer in layers] == [1524, None, pytest.approx(2743.2)]
    stations = geometry(tmp_path, "deviation", f"MD,Inc,Azi\n0,0,{null}\n300,20,10\n")
    assert [station.azimuth_deg for station in stations] == [0, 10]


@pytest.mark.parametrize("depths", [(999, 999.25, 999.5), (998.75, 999, 999.25), (999.25, 1009.25, 1019.25)])
def test_a_true_depth_of_999_25(tmp_path, depths):
    rows = geometry(tmp_path, "receivers", "depth\n" + "\n".join(map(str, depths)))
    assert tuple(row.depth_m for row in rows) == depths


@pytest.mark.parametrize("empty", ["", "-999.25"])
def test_an_empty_column_gives_way_to_a_full_one(tmp_path, empty):
    assert [layer.top_m for layer in tops(tmp_path, f"Name,TVD,MD\nA,{empty},50\nB,{empty},90\n")] == [
        0,
        50,
        90,
    ]
    with pytest.raises(SettingsError, match="'Top': the column holds only blanks or nulls"):
        tops(tmp_path, f"Name,Top,Vp\nA,{empty},2000\nB,{empty},3000\n")


def test_tops_of_several_wells_need_a_choice(tmp_path):
    with pytest.raises(SettingsError, match=r"tops\.csv holds 2 wells \(A-1, B-2\)\. Name one with well"):
        tops(tmp_path, TOPS)
    assert [layer.top_m for layer in tops(tmp_path, TOPS, 'well = "a-1"')] == [0, 490, 610]
    with pytest.raises(SettingsError, match="no rows for the well 'C-3', only for A-1, B-2"):
        tops(tmp_path, TOPS, 'well = "C-3"')


def test_wells_that_no_column_names_show_in_depths_that_start_again(tmp_path):
    with pytest.raises(SettingsError, match="line 4: the depths start again"):
        tops(tmp_path, "Surface,MD\nSeal,490\nStore,610\nSeal,520\nStore,655\n")
    with pytest.raises(SettingsError, match="line 5: the depths start again"):
        geometry(tmp_path, "deviation", "MD,Inc,Azi\n10,1,5\n50,2,5\n90,3,5\n20,4,80\n60,9,80\n99,9,80\n")
    assert len(tops(tmp_path, "Name,Top\nSand,0\nShale,50\nSand,90\n")) == 3


def test_one_table_may_place_the_receivers_of_two_wells(tmp_path):
    table = "well,channel,x,depth\nA,1,0,100\nA,2,0,110\nB,3,40,500\nB,4,50,500\n"
    assert len(geometry(tmp_path, "receivers", table, 'well = "A"')) == 4
    with pytest.raises(SettingsError, match="holds 2 wells"):
        geometry(tmp_path, "receivers", "well,channel,depth\nA,1,100\nB,2,110\n")


def test_a_surveys_own_table_follows_the_sites_well(tmp_path):
    table = "UWI,channel,depth\n7,1,10\n7,8,80\n9,1,300\n9,8,370\n"
    survey = {"may.sgy": files.segy(), "may.channel_map.csv": table}
    assert files.read_one(tmp_path, survey, well=9).depth_m[[0, -1]].tolist() == [300, 370]
    with pytest.raises(InputError, match="holds 2 wells"):
        files.read(tmp_path, survey)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Name,Top\n" + "a,1\n" * 300_000, "300,001 lines, over the limit"),
        ("Name,Top\n" + "".join(f"a,{n}\n" for n in range(1001)), "1,001 layers, over the limit"),
        ("Name,Top\n" + "1," * 100_000, "too long a line"),
    ],
    ids=["lines", "layers", "columns"],
)
def test_an_outsize_table_is_refused(tmp_path, table, cause):
    with pytest.raises(SettingsError, match=cause):
        tops(tmp_path, table)


def test_a_spreadsheets_empty_rows_do_not_count(tmp_path):
    assert len(tops(tmp_path, "Name,Top\nA,0\nB,50\n" + ",\n" * 1_000_000)) == 2


@pytest.mark.parametrize("curves", ["DT.US/M DTCO.US/M", "DT.US/M DT.US/M"])
@pytest.mark.parametrize("empty", ["-999.25", "999.25", "0"])
def test_an_empty_curve_gives_way_to_a_full_one(tmp_path, curves, empty):
    rows = "".join(f"{depth} -999.25 {empty} 500 {empty} 2.3\n" for depth in (10, 11, 12))
    read = log(tmp_path, f"DEPT.M TVD.M {curves} RHOB.G/CC RHOZ.G/CC", rows)
    assert (read.depth_m, read.velocity_m_s, read.density_kg_m3) == ((10, 11, 12), (2000,) * 3, (2300,) * 3)


def test_nulls_that_a_log_does_not_declare(tmp_path):
    rows = "999 500 2300\n999.25 999.25 999.25\n1000 500 2300\n"
    read = log(tmp_path, "DEPT.M DT.US/M RHOB.KG/M3", rows, null="-9999")
    assert (read.velocity_m_s, read.density_kg_m3) == ((2000, 2000), (2300, 2300))


def test_a_log_of_two_wells_or_of_only_nulls(tmp_path):
    with pytest.raises(SettingsError, match="holds 2 wells"):
        log(tmp_path, "DEPT.M DT.US/M", "1 500\n2 500\n~W\nWELL. B :\n~A\n1 400\n2 400\n")
    with pytest.raises(SettingsError, match=r"no sonic curve.*DT \(all null\)"):
        log(tmp_path, "DEPT.M DT.US/M", "1 -999.25\n2 -999.25\n")
