import numpy as np
import pytest

from monitor.errors import InputError
from tests.formats.files import SAMPLES, csv, read, read_one

VALUES = [0.5, -1.25, 2.0, 0.0, 1.5]


def rows(template, start=-4.0, step=2.0):
    return "".join(template.format(t=start + step * n, v=value, n=n) + "\n" for n, value in enumerate(VALUES))


SECONDS = {"start": -4e-6, "step": 2e-6}
LAYOUTS = {
    "comment": "# \n# microseconds,volts\n" + rows("{t},{v}"),
    "units row": "x-axis,1\nsecond,Volt\n" + rows("{t:+E},{v:+E}", **SECONDS),
    "bracketed units": "Time\tChannel A\n(µs)\t(mV)\n\n" + rows("{t}\t{v}"),
    "preamble": "Model,DPO\nRecord Length,5\nSample Interval,2e-06\n,\nTIME,CH1\n"
    + rows("{t},{v},", **SECONDS),
    "two numbers in the preamble": "Segments,1,SegmentSize,5\n#1,0\nTime,Ampl\n" + rows("{t},{v}", **SECONDS),
    "beside the settings": rows(",,,{t},{v},", **SECONDS)
    .replace(",,,", "Record Length,5,,", 1)
    .replace(",,,", "Source,CH1,,", 1),
    "sequence": "X,CH1,Start,Increment,\nSequence,Volt,-4e-06,2e-06\n" + rows("{n},{v},"),
    "no headings": rows("{t} {v}", **SECONDS),
    "rate": "Sample rate: 500 kHz\nt0 = -4 us\n" + rows("{v}"),
    "row numbers": ",time_us,v\n" + rows("{n},{t},{v}"),
    "decimal commas": ("Messung 1;\n;\nZeit [µs];U [V]\n" + rows("{t};{v}") + ";\nEnde;\n").replace(".", ","),
    "quoted commas": '"Time (us)","V"\n' + rows('"{t}","{v}"').replace(".", ","),
    "spaced commas": "t(us)  V\n" + rows("  {t:.1f}   {v}").replace(".", ","),
    "times last": "CH1,Time (us)\n" + rows("{v},{t}"),
    "empty first column": ",Time (us),V\n" + rows(",{t},{v}"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_oscilloscopes_and_spreadsheets(tmp_path, layout, encoding):
    gather = read_one(tmp_path, LAYOUTS[layout].replace("\n", "\r\n").encode(encoding), receivers=[1])
    assert gather.samples.tolist() == [VALUES]
    assert (gather.dt_s, gather.t0_s) == pytest.approx((2e-6, -4e-6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,v\n" + rows("{t},{v}"), "no unit.*time_unit"),
        ("time (min),v\n" + rows("{t},{v}"), "'min'.*time_unit"),
        (rows("{v}"), "sample interval.*sample_interval_s"),
        ("t (s),v\n0,1\n1,1\n2,1\n5,1\n6,1\n7,1\n", "line 5"),
        ("t (s),v\n0,1\n1,oops\n2,1\n3,1\n", "line 3: 'oops' is not a number"),
        ("t (s),v\n0,oops\n1,1\n2,1\n3,1\n", "line 2: 'oops' is not a number"),
        ("t (s),v\n#DIV/0!,1\n1,1\n2,1\n3,1\n", "line 2"),
        ("t,v\n" + rows("{t} ms,{v}"), "units in its cells"),
        ("t (s),v\n0,1\n1,\n2,1\n3,1\n", "NaN"),
        ("t (s),v\n0,1\n1,1,5\n2,1\n3,1\n", "line 3 has more numbers"),
        ("t (s),v\n0,0,1,5\n0,1,2,5\n0,2,1,5\n0,3,1,5\n", "2 headings"),
        ("t (s);v\n1;1,250\n2;2,500\n3;1,125\n", "decimal comma or a thousands separator"),
        ("Record Length,9\nt (s),v\n" + rows("{t},{v}"), "truncated"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, receivers=[1])


def test_the_unit_of_time_can_be_set(tmp_path):
    gather = read_one(tmp_path, rows("{t},{v}"), receivers=[1], time_unit="ms")
    assert (gather.dt_s, gather.t0_s) == (0.002, -0.004)


def test_traces_in_rows(tmp_path):
    text = "\n".join(",".join(map(str, trace)) for trace in SAMPLES[:2])
    gather = read_one(tmp_path, text, receivers=[1, 2], traces_in="rows", sample_interval_s=0.002)
    np.testing.assert_array_equal(gather.samples, SAMPLES[:2])


def test_bare_numbers_as_headings_are_channels_unless_set_to_be_depths(tmp_path):
    data = csv(SAMPLES[:2], names=["100", "120"])
    assert read_one(tmp_path, data, receivers=[{"id": 120, "depth_m": 7}]).depth_m.tolist() == [7]
    assert read_one(tmp_path, data, depth_stored_as="depth").depth_m.tolist() == [100, 120]


def test_the_date_above_the_numbers(tmp_path):
    survey = read(tmp_path, b"Date,13.01.2026\nTime,06:30:00\n" + csv(SAMPLES[:1]), receivers=[1])
    assert (survey.acquired_at.isoformat(), survey.time_source) == ("2026-01-13T06:30:00+00:00", "headers")
