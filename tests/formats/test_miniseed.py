import numpy as np
import pytest

from monitor.errors import InputError
from tests.formats.files import SAMPLES, TIME, miniseed, read, read_one

STATIONS = [{"id": "B", "x_m": 20}, {"id": "xx.a", "x_m": 10}]
ON_THE_GROUND = {"kind": "buried-sources", "receivers": STATIONS}


def test_the_vertical_channel_of_each_station_in_the_table(tmp_path):
    channels = ("A..HHE", "A..HHZ", "A..VMZ", "B.00.HHN", "B.00.HHZ", "C..HHZ")
    data = miniseed([(f"XX.{channel}", 0, trace) for channel, trace in zip(channels, SAMPLES, strict=False)])
    np.testing.assert_array_equal(read_one(tmp_path, data, **ON_THE_GROUND).samples, SAMPLES[[1, 4]])
    np.testing.assert_array_equal(
        read_one(tmp_path, data, component="N", **ON_THE_GROUND).samples, SAMPLES[[3]]
    )


def test_two_instruments_at_a_station_need_the_setting(tmp_path):
    data = miniseed([("XX.A..HHZ", 0, SAMPLES[0]), ("XX.A..HNZ", 0, SAMPLES[1])])
    with pytest.raises(InputError, match=r"'hhz', 'hnz'.*component"):
        read(tmp_path, data, **ON_THE_GROUND)
    np.testing.assert_array_equal(
        read_one(tmp_path, data, component="HNZ", **ON_THE_GROUND).samples, SAMPLES[1:2]
    )


def test_a_file_for_each_station_and_each_hour_makes_one_record(tmp_path):
    files = {
        "day/a1": miniseed([("XX.A..HHZ", 0, SAMPLES[0, :60])]),
        "day/a2": miniseed([("XX.A..HHZ", 0.12, SAMPLES[0, 60:])]),
        "day/b": miniseed([("XX.B..HHZ", 0.02, SAMPLES[1, 10:])]),
    }
    survey = read(tmp_path, files, **ON_THE_GROUND)
    (gather,) = survey.gathers
    np.testing.assert_allclose(gather.samples, SAMPLES[:2], atol=1e-9)
    assert survey.acquired_at == TIME


def test_triggered_recordings_are_separate_shots(tmp_path):
    data = miniseed([(f"XX.{station}..DPZ", start, SAMPLES[0]) for station in "AB" for start in (0, 60)])
    gathers = read(tmp_path, data, receivers=[100, 120]).gathers
    assert [(gather.shot, gather.t0_s, gather.samples.shape) for gather in gathers] == [
        (1, 0, (2, 120)),
        (2, 0, (2, 120)),
    ]


def test_a_gap_thins_a_continuous_record_but_spoils_a_shot(tmp_path):
    data = miniseed([("XX.A..HHZ", 0, [5] * 50), ("XX.A..HHZ", 0.14, [5] * 50), ("XX.B..HHZ", 0, SAMPLES[0])])
    assert read_one(tmp_path, data, **ON_THE_GROUND).samples[0].tolist() == [5] * 120
    with pytest.raises(InputError, match=r"gaps.*skip_traces = \[1\]"):
        read(tmp_path, data, receivers=[100, 120])
