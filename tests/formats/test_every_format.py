"""What every reader must do."""

import gzip
import struct
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError, InstallationError
from monitor.formats import limits
from monitor.formats.fibre import libraries
from tests.formats import files
from tests.formats.files import DEPTHS_M, DT_S, FORMS, SAMPLES, TIME, delivered, read

every_form = pytest.mark.parametrize("form", FORMS)


def read_form(folder, form, change=lambda data: data, samples=SAMPLES, **settings):
    data, sidecar = delivered(form, folder, samples)
    return read(folder, {"a.bin": change(data), "a.toml": sidecar}, modified_at=None, **settings)


@pytest.mark.parametrize("form", [*FORMS, *(f"{form}.gz" for form in FORMS)])
def test_gives_the_same_survey_whatever_its_name(tmp_path, form):
    survey = read_form(tmp_path, form)
    (gather,) = survey.gathers
    assert (survey.name, survey.acquired_at, gather.origin) == ("a", TIME, "a.bin")
    assert gather.samples.dtype == np.float32
    np.testing.assert_array_equal(gather.samples, SAMPLES)
    np.testing.assert_allclose(gather.receivers_m, np.outer(DEPTHS_M, (0, 0, 1)))
    assert (gather.dt_s, gather.t0_s, gather.source_m) == (pytest.approx(DT_S), 0, (0, 0, 0))


@every_form
def test_settings_overrule_the_file(tmp_path, form):
    data, _ = delivered(form, tmp_path)
    stated = {"receivers": list(DEPTHS_M[::-1] + 1), "source_m": (30, 0, 2)}
    gather = files.read_one(tmp_path, data, sample_interval_s=0.004, first_sample_s=-0.1, **stated)
    assert (gather.dt_s, gather.t0_s, gather.source_m) == (0.004, -0.1, (30, 0, 2))
    np.testing.assert_array_equal(gather.depth_m, DEPTHS_M + 1)
    np.testing.assert_array_equal(gather.samples, SAMPLES[::-1])


@every_form
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_names_traces_that_are_not_finite_and_can_skip_them(tmp_path, form, value):
    samples = SAMPLES.copy()
    samples[2, 50] = value
    with pytest.raises(InputError, match=r"a\.bin: has NaN .* skip_traces = \[3\]"):
        read_form(tmp_path, form, samples=samples)
    (gather,) = read_form(tmp_path, form, samples=samples, skip_traces=[3]).gathers
    np.testing.assert_array_equal(gather.depth_m, np.delete(DEPTHS_M, 2))


@pytest.mark.parametrize("form", [*FORMS, "segy.gz"])
def test_names_truncation(tmp_path, form):
    with pytest.raises(InputError, match=r"a\.bin: .*truncated"):
        read_form(tmp_path, form, lambda data: data[:-47])


@every_form
@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_TRACES", 7), ("MAX_SAMPLES", 900), ("MAX_FILE_BYTES", 999)]
)
def test_keeps_to_the_limits(tmp_path, monkeypatch, form, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="over the limit"):
        read_form(tmp_path, form)


def huge_seg2():
    data = bytearray(files.seg2())
    struct.pack_into("<I", data, struct.unpack_from("<I", data, 32)[0] + 8, 2**31)
    return data


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: files.segy(
                headers={(115, "H"): 0}, binary={(3501, "B"): 2, (3221, "H"): 0, (3269, "i"): 2**30}
            ),
            "truncated",
        ),
        (lambda: files.segy(binary={(3501, "B"): 2, (3513, "Q"): 2**40}), "truncated"),
        (lambda: files.segy(binary={(3505, "h"): 30_000}), "truncated"),
        (huge_seg2, "truncated"),
        (lambda: files.npy().replace(b"(8, 120), }      ", b"(8, 120000000), }"), "truncated"),
        (lambda: gzip.compress(bytes(2**24)) * 1000, "decompress"),
    ],
)
def test_refuses_false_promises_without_setting_memory_aside(tmp_path, monkeypatch, make, cause):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**25)
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(tmp_path, data)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_refuses_what_expands_beyond_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 2**20)
    zeros = np.zeros((8, 60_000), np.float32)
    for data in (gzip.compress(files.segy(zeros)), files.npy(zeros, dt_s=DT_S)):
        with pytest.raises(InputError, match="expands over 200 times"):
            read(tmp_path, data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (np.random.default_rng(0).bytes(9000), "no format"),
        (bytes(9000), "no format"),
        (b"Dear all,\nthe survey is late.\n", "no columns of numbers"),
        (b"\x80\x04K\x01.", "pickle"),
        (b"BZh91AY&SY\0\1\2", "not with gzip"),
        (gzip.compress(gzip.compress(b"x")), "twice"),
        (files.segy(text="C".ljust(80) * 40)[:2000], "truncated"),
        (files.segy()[:3600], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_says_what_else_a_file_is(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)


def test_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    data, _ = delivered("fibre", tmp_path)
    monkeypatch.setitem(sys.modules, "dascore", None)
    libraries.load.cache_clear()
    with pytest.raises(InstallationError, match=r"ghostmon\[das\]"):
        read(tmp_path, data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", ["segy", "su", "seg2", "miniseed2", "csv", "npy", "npz", "segy.gz"])
@settings(max_examples=120)
@given(data=st.data())
def test_a_mutated_file_gives_gathers_or_our_own_error(tmp_path, form, data):
    original, sidecar = delivered(form, tmp_path)
    mutated = bytearray(original)
    # Most changes go where the headers are.
    headers = st.integers(3200, 3840) if form == "segy" else st.integers(0, 400)
    values = st.sampled_from([b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff", b"\0\2", b"\n", b",", b'"', b""])
    for _ in range(data.draw(st.integers(1, 5))):
        at = data.draw(headers | headers | st.integers(0, len(mutated)))
        new = data.draw(values | st.binary(min_size=1, max_size=4))
        mutated[at : at + (len(new) or 1)] = new
    cut = data.draw(st.none() | st.none() | st.integers(0, len(mutated)))
    try:
        survey = read(tmp_path, {"a.bin": bytes(mutated[:cut]), "a.toml": sidecar})
    except InputError as error:
        assert str(error).startswith("a.bin: ")
        assert str(error).isprintable()
        return
    for gather in survey.gathers:
        assert gather.samples.size and gather.dt_s > 0
        assert np.isfinite(
            [*gather.samples.flat, *gather.receivers_m.flat, *gather.source_m, gather.t0_s]
        ).all()


SEG_D = bytes.fromhex("0012 8058 000000000000 26 2063 050607 13 0000 000000 10 00 8fff 01 16 00 00 00")


@pytest.mark.parametrize("label", [b"", b"   1SD2.1RECORDB2".ljust(128)], ids=["bare", "labelled"])
def test_seg_d_is_named(tmp_path, label):
    with pytest.raises(InputError, match=r"is SEG-D.*SEG-Y"):
        read(tmp_path, label + SEG_D + bytes(600) + SAMPLES.astype(">f4").tobytes())


def test_a_million_columns_are_refused_before_they_are_parsed(tmp_path):
    with pytest.raises(InputError, match="1,100,000 columns, over the limit"):
        read(tmp_path, ((",".join("1" * 1_100_000) + "\n") * 3).encode())
