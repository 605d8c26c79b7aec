"""Names, sidecars and times."""

from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.formats import is_sidecar, open_survey, survey_name
from monitor.site import Site
from tests.formats.files import CLOCK, DEPTHS_M, SAMPLES, TIME, csv, npy, read, read_one, segy

UNDATED = segy(headers=dict.fromkeys(CLOCK, 0))
YEAR, BASIS = (157, "h"), (167, "h")


@pytest.mark.parametrize(
    ("relative", "survey", "sidecar"),
    [
        ("2026-01-05.sgy", "2026-01-05", False),
        ("2026.01.05.SGY.GZ", "2026.01.05", False),
        ("2026.01.05", "2026.01.05", False),
        ("2026.01.05.toml", "2026.01.05", True),
        ("run.v2.seg2", "run.v2", False),
        ("run.v2.TOML", "run.v2", True),
        ("shot.001", "shot.001", False),
        ("a.sgy.gz.json", "a", True),
        ("a.sgy.sha256", "a", True),
        ("a.csv", "a", False),
        ("a.Receivers.csv", "a", True),
        ("a.sgy.receivers.csv", "a", True),
        ("v1.2/deep/x.sgy", "v1.2", False),
        ("a/sources.csv", "a", True),
        ("a/README.txt", "a", True),
    ],
)
def test_names(relative, survey, sidecar):
    assert (survey_name(relative), is_sidecar(relative)) == (survey, sidecar)


@pytest.mark.parametrize(
    ("files", "settings", "moment", "source"),
    [
        (
            {"2020-01-01.sgy": segy(), "2020-01-01.toml": "acquired_at = 2021-01-01"},
            {},
            "2026-03-04T05:06:07",
            "headers",
        ),
        ({"a.sgy": segy(headers={YEAR: 94})}, {}, "1994-03-04T05:06:07", "headers"),
        ({"a.sgy": segy(headers={YEAR: 26})}, {}, "2026-03-04T05:06:07", "headers"),
        ({"a.sgy": segy(headers={YEAR: 126})}, {}, "2026-03-04T05:06:07", "headers"),
        ({"a.sgy": segy()}, {"time_zone": "America/Denver"}, "2026-03-04T05:06:07", "headers"),
        (
            {"a.sgy": segy(headers={BASIS: 1})},
            {"time_zone": "America/Denver"},
            "2026-03-04T12:06:07",
            "headers",
        ),
        ({"a.sgy": segy(headers={BASIS: 5})}, {}, "2026-03-04T05:05:49", "headers"),
        ({"a.sgy": segy(headers={(163, "h"): range(9, 1, -1)})}, {}, "2026-03-04T05:02:07", "headers"),
        (
            {"2020-01-01.sgy": UNDATED, "2020-01-01.toml": "acquired_at = 2021-06-01T12:00:00+02:00"},
            {},
            "2021-06-01T10:00",
            "sidecar",
        ),
        (
            {"a.sgy": UNDATED, "a.json": '{"acquired_at": "1 June 2021 12:00", "time_zone": "Europe/Oslo"}'},
            {},
            "2021-06-01T10:00",
            "sidecar",
        ),
        (
            {"a.sgy": segy(), "a.toml": 'time_from = "sidecar"\nacquired_at = 2021-06-01'},
            {},
            "2021-06-01",
            "sidecar",
        ),
        ({"vsp_20210601_1230.sgy": UNDATED}, {"time_zone": "+02:00"}, "2021-06-01T10:30", "name"),
        ({"2021-06-01T12-30-15Z.sgy": UNDATED}, {"time_zone": "+02:00"}, "2021-06-01T12:30:15", "name"),
        ({"1Jun2021/x.sgy": UNDATED}, {}, "2021-06-01", "name"),
        ({"01.06.2021.sgy": UNDATED}, {"date_order": "day-first"}, "2021-06-01", "name"),
        ({"2021-06-01.sgy": segy()}, {"time_from": "name"}, "2021-06-01", "name"),
        ({"2021-06-01/a.sgy": UNDATED, "2021-06-01/b.sgy": segy()}, {}, "2026-03-04T05:06:07", "headers"),
        ({"shot-20219999.sgy": UNDATED}, {}, "2026-03-04T05:06:07", "modification time"),
    ],
)
def test_time(tmp_path, files, settings, moment, source):
    survey = read(tmp_path, files, **settings)
    assert (survey.acquired_at, survey.time_source) == (
        datetime.fromisoformat(moment).replace(tzinfo=UTC),
        source,
    )


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"01-06-2021.sgy": UNDATED}, "day-first or month-first.*date_order"),
        ({"a.sgy": UNDATED, "a.toml": 'acquired_at = "soon"'}, "acquired_at.*not a date"),
        ({"a.sgy": segy(), "a.toml": 'time_from = "name"'}, "time_from"),
        ({"a.sgy": segy(), "a.toml": "sample_interval = 2"}, r"a\.toml: .*Did you mean sample_interval_s"),
        ({"a.sgy": segy(), "a.toml": "sample_interval_s = 0,002"}, r"a\.toml: .*decimal point"),
        ({"a.sgy": segy(), "a.toml": 'receivers = "../site.toml"'}, "not among the survey's files"),
        ({"a.toml": ""}, "no file of traces"),
        ({"a/log.txt": "Rain."}, r"log\.txt: .*no columns of numbers"),
        ({"a/good.sgy": segy(), "a/bad.sgy": segy()[:-9]}, r"a/bad\.sgy: is truncated"),
    ],
)
def test_refusals(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, files)


def test_no_time_at_all(tmp_path):
    with pytest.raises(InputError, match="states no time"):
        read(tmp_path, UNDATED, modified_at=None)


def test_the_most_particular_setting_wins(tmp_path):
    files = {f"a/{name}.npy": npy() for name in ("one", "two", "wide")}
    files["a/survey.toml"] = 'first_sample_s = 0\n[files."w*"]\nsample_interval_s = 0.003'
    files["a/two.toml"] = '[input]\nsample_interval_s = 0.002\nchannel_map = "Map.csv"'
    files["a/map.csv"] = "channel,depth\n0,0\n7,70"
    one, two, wide = read(
        tmp_path, files, sample_interval_s=0.001, first_sample_s=1, receivers=list(DEPTHS_M)
    ).gathers
    assert [(gather.dt_s, gather.t0_s) for gather in (one, two, wide)] == [(0.001, 0), (0.002, 0), (0.003, 0)]
    assert [gather.depth_m[-1] for gather in (one, two, wide)] == [240, 70, 240]


def test_paperwork_beside_the_traces_is_passed_over(tmp_path):
    files = {"a/x.sgy": segy(), "a/observer.txt": "Shot 1 at 10:00.\nRain.", "a/pad.jpg": b"\xff\xd8"}
    assert read_one(tmp_path, files | {"a/recorder.json": '{"serial": 7}'}).origin == "a/x.sgy"


def test_a_laboratory_survey_of_one_file_for_each_source(tmp_path):
    files = {f"day/s{n}.csv": csv(SAMPLES[n : n + 1], 2e-8) for n in range(3)}
    files["day/sources.csv"] = "File,x (mm)\ns0.csv,-2.5\ns1,0\nS2.CSV,2.5"
    survey = read(tmp_path, files, kind="laboratory", receivers=[{"x_m": 0}])
    assert [gather.source_m for gather in survey.gathers] == [(-0.0025, 0, 0), (0, 0, 0), (0.0025, 0, 0)]
    assert all(
        gather.dt_s == pytest.approx(2e-8) and not gather.receivers_m.any() for gather in survey.gathers
    )
    assert survey.acquired_at == TIME


def test_a_laboratory_receiver_is_at_the_origin_unless_placed(tmp_path):
    sources = [{"x_m": 0.001 * n} for n in range(8)]
    survey = read(tmp_path, csv(dt_s=2e-8), kind="laboratory", sources=sources)
    assert [gather.offset_m.tolist() for gather in survey.gathers] == [[s["x_m"]] for s in sources]
    assert not read_one(
        tmp_path, csv(SAMPLES[:1], 2e-8), kind="laboratory", source_m=(0, 0, 0)
    ).offset_m.any()


def test_open_survey_takes_a_file_with_its_sidecar_or_a_folder_and_keeps_what_was_assumed(tmp_path):
    (tmp_path / "june").mkdir()
    for name in ("may.npy", "june/a.npy", "june/b.npy"):
        np.save(tmp_path / name, np.random.default_rng(0).standard_normal((3, 50)))
    (tmp_path / "may.toml").write_text('acquired_at = "2026-05-01 06:30"\n')
    site = Site(name="here", input={"sample_interval_s": 0.002, "receivers": [10, 20, 30]})
    may, june = open_survey(tmp_path / "may.npy", site), open_survey(str(tmp_path / "june"), site)
    assert (may.name, may.time_source, len(may.gathers)) == ("may", "sidecar", 1)
    assert (june.name, june.time_source, len(june.gathers)) == ("june", "modification time", 2)
    assert any(note.startswith("may.npy: The time has no zone") for note in may.notes)
    with pytest.raises(InputError, match="no such file"):
        open_survey(tmp_path / "july.npy", site)
