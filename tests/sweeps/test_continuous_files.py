"""Finding firings in back-to-back files, and cutting them out."""

from datetime import timedelta

import numpy as np
import pytest

from monitor.errors import InputError, SettingsError
from monitor.formats import read_survey
from monitor.formats.continuous.cutting import reduce_firing
from monitor.formats.continuous.finding import contents_of, firings_in
from monitor.formats.continuous.run_file import RunFile
from monitor.site import Site
from monitor.site.validation import validate
from tests.sweeps.vibrators import AT, DT_S, Vibroseis, error, record, write

SOURCE = Vibroseis(harmonics=(0.2,))
TRACES, PILOT = record(SOURCE, start_s=7.3, listen_s=8.7)
LOG = """Sweeps of March

Date;Time;x (ft);y (ft);Direction
01.03.2026;07:00:06,5;0;100;CW
13.03.2026;07:00:00;0;0;
"""
SITE = Site(
    name="logged",
    acquisition={"sweep": "linear", "sweep_hz": (8, 90), "sweep_s": 8},
    input={"time_zone": "+01:00"},
    continuous={"folder": "fibre", "shot_log": "shots*.csv"},
)


def logged(tmp_path, text=LOG):
    (tmp_path / "log").write_text(text)
    return contents_of("fibre/shots-march.csv", tmp_path / "log", SITE).firings


def fibre(tmp_path, *spans_s):
    files = {}
    for first_s, last_s in spans_s:
        name = f"fibre/{first_s}-{last_s}.sgy"
        samples = TRACES[:, round(first_s / DT_S) : round(last_s / DT_S)]
        write(files.setdefault(name, tmp_path / name), samples, at=AT + timedelta(seconds=first_s))
    return files


def test_a_shot_log_gives_times_places_and_directions(tmp_path):
    first, second = logged(tmp_path)
    assert (first.starts_at - AT, first.ends_at - AT) == (timedelta(seconds=6.5), timedelta(seconds=14.5))
    assert logged(tmp_path, "time,x,y\n") == ()
    assert (first.source_m, first.direction, second.direction) == ((0, 30.48, 0), "cw", "")
    assert logged(tmp_path, "Time (UTC),Length (ms)\n2026-03-01 06:00:00,9000\n")[
        0
    ].ends_at == AT + timedelta(seconds=9)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("time\n2026-03-01 06:00:00\nsoon\n", "line 3"),
        ("time\n2026-03-01 06:00\n", "line 2: .* no seconds"),
        ("time\n2026-03-01\n", "line 2: .* no seconds"),
        ("time,length\n2026-03-01 06:00:00,8000\n", "in seconds"),
        ("when,x\n2026-03-01 06:00:00,8\n", "no column is headed 'time'"),
    ],
)
def test_a_bad_shot_log_is_refused_with_its_cause(tmp_path, text, why):
    with pytest.raises(InputError, match=f"shots-march.csv.*{why}"):
        logged(tmp_path, text)


@pytest.mark.parametrize(
    "spans_s",
    [((0, 9), (9, 13), (13, 24)), ((0, 11), (10, 24)), ((0, 2), (5, 12), (12, 18), (19, 24))],
    ids=["back to back", "overlapping", "gaps outside the sweep"],
)
def test_a_logged_sweep_is_joined_across_files_and_stored(tmp_path, spans_s):
    files, firing = fibre(tmp_path, *spans_s), logged(tmp_path)[0]
    (path := tmp_path / "run").write_bytes(reduce_firing(firing, files, {}, {"raw": "hash"}, SITE).encode())
    survey = read_survey("march", {firing.run_name("march"): path}, SITE)
    (gather,), (vibrator,) = survey.gathers, survey.vibrators
    assert error(gather, (vibrator.low_hz, vibrator.high_hz), free_pulse=True) < 0.01
    assert (gather.source_m, survey.acquired_at) == ((0, 30.48, 0), firing.starts_at)
    assert RunFile.read(path).hashes == {"raw": "hash"}
    assert path.read_bytes() == reduce_firing(firing, files, {}, {"raw": "hash"}, SITE).encode()


@pytest.mark.parametrize(
    ("spans_s", "why"),
    [
        (((0, 10), (11, 24)), "gap in the fibre's files, from 06:00:10 to fibre/11-24.sgy"),
        (((0, 13),), "whole of its sweep"),
        (((10, 24),), "whole of its sweep"),
        (((0, 24), (1, 23)), "one interrogator"),
        ((), "none of the fibre's files"),
    ],
)
def test_a_sweep_that_the_files_do_not_hold_is_stored_as_a_fault(tmp_path, spans_s, why):
    firing = logged(tmp_path)[0]
    (path := tmp_path / "run").write_bytes(
        reduce_firing(firing, fibre(tmp_path, *spans_s), {}, {}, SITE).encode()
    )
    with pytest.raises(InputError, match=f"march: no run can be used: .*{why}"):
        read_survey("march", {firing.run_name("march"): path}, SITE)


def test_a_channel_of_nan_is_only_dead(tmp_path):
    traces = np.where(np.arange(len(TRACES))[:, None] == 3, np.float32("nan"), TRACES)
    write(path := tmp_path / "minute.sgy", traces)
    reduced = reduce_firing(logged(tmp_path)[0], {"fibre/minute.sgy": path}, {}, {}, SITE).record.traces
    assert np.flatnonzero(~reduced.any(axis=1)).tolist() == [3]


def test_a_pilots_sweep_is_cut_short_until_its_next_file_comes(tmp_path):
    site, files = Site(name="piloted"), {}
    for first_s in (0, 12):
        name = f"fibre/pilot_20260301_0600{first_s:02}.npz"
        files[name] = tmp_path / f"{first_s}.npz"
        np.savez(files[name], samples=PILOT[round(first_s / DT_S) :][: round(12 / DT_S)], dt_s=DT_S)
    (part,), (whole,) = firings_in(dict(list(files.items())[:1]), site), firings_in(files, site)
    assert (part.cut_short, whole.cut_short) == (True, False)
    seconds = [(moment - AT).total_seconds() for moment in (whole.starts_at, whole.ends_at)]
    assert seconds == pytest.approx([7.3, 15.3], abs=0.1)


def test_a_file_with_no_time_and_a_site_with_no_sweeps_are_refused(tmp_path):
    np.savez(tmp_path / "undated.npz", samples=TRACES, dt_s=DT_S)
    with pytest.raises(InputError, match=r"undated.npz: states no time"):
        contents_of("fibre/undated.npz", tmp_path / "undated.npz", SITE)
    with pytest.raises(SettingsError, match="needs sweep"):
        validate(Site, {"name": "impulsive", "continuous": {"folder": "fibre"}}, "site.toml")
