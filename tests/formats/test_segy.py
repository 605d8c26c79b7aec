import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
import segyio

from monitor.errors import InputError
from monitor.formats import read_survey, write_segy
from monitor.gather import Gather
from monitor.site import Site
from tests.formats.files import (
    DELAY,
    DEPTHS_M,
    INTERVAL,
    SAMPLES,
    TIME,
    read,
    read_one,
    segy,
    su,
)

COUNTS = np.round(SAMPLES * 100)
FORMAT, REVISION = (3225, "h"), (3501, "B")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "kind"),
    [
        (2, "i4"),
        (3, "i2"),
        (5, "f4"),
        (6, "f8"),
        (8, "i1"),
        (9, "i8"),
        (10, "u4"),
        (11, "u2"),
        (12, "u8"),
        (16, "u1"),
    ],
)
def test_sample_formats(tmp_path, order, code, kind):
    counts = COUNTS + 100 * kind.startswith("u")
    gather = read_one(tmp_path, segy(counts, binary={FORMAT: code}, order=order, kind=kind))
    np.testing.assert_array_equal(gather.samples, counts)


@pytest.mark.parametrize(("order", "name"), [("<", "little"), (">", "big")])
def test_24_bit_integers(tmp_path, order, name):
    def encode(trace):
        return b"".join(int(value).to_bytes(3, name, signed=True) for value in trace)

    gather = read_one(tmp_path, segy(COUNTS * 8000, binary={FORMAT: 7}, order=order, kind=encode))
    np.testing.assert_array_equal(gather.samples, COUNTS * 8000)


def test_ibm_floats_normalised_or_not(tmp_path):
    words = [[0xC276A000, 0x41100000, 0x43001000, 0]]
    gather = read_one(tmp_path, segy(words, binary={FORMAT: 1}, kind="u4"))
    assert gather.samples.tolist() == [[-118.625, 1, 1, 0]]


def test_integers_are_descaled_by_the_weighting_factor(tmp_path):
    gather = read_one(tmp_path, segy(COUNTS, {(169, "h"): 3}, {FORMAT: 2}, kind="i4"))
    np.testing.assert_array_equal(gather.samples, COUNTS / 8)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("n_samples", [120, 257, 256, 1024])
def test_su_in_either_byte_order_even_when_its_length_reads_both_ways(tmp_path, order, n_samples):
    samples = np.random.default_rng(0).normal(size=(8, n_samples)).astype("f4")
    np.testing.assert_array_equal(read_one(tmp_path, su(samples, order=order)).samples, samples)


def test_su_whose_samples_look_like_a_format_code(tmp_path):
    data = bytearray(su())
    data[3224:3226] = b"\0\5"
    assert read_one(tmp_path, data).n_traces == 8


def test_su_cut_inside_its_second_header_is_called_truncated(tmp_path):
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, su()[:760])


@pytest.mark.parametrize(
    ("headers", "binary", "dt_s"),
    [
        ({INTERVAL: 0}, {}, 0.002),
        ({}, {(3217, "H"): 0}, 0.002),
        ({}, {(3217, "h"): -2}, 0.002),
        ({INTERVAL: 40_000}, {(3217, "H"): 40_000}, 0.04),
        ({INTERVAL: 0}, {(3217, "H"): 0, REVISION: 2, (3273, "d"): 0.04}, 4e-8),
        ({}, {(3273, "d"): 7.0}, 0.002),
    ],
)
def test_sample_interval(tmp_path, headers, binary, dt_s):
    assert read_one(tmp_path, segy(headers=headers, binary=binary)).dt_s == pytest.approx(dt_s)


@pytest.mark.parametrize(("in_traces", "in_file"), [(2000, 1000), (0, 0)])
def test_an_interval_in_doubt_needs_the_setting(tmp_path, in_traces, in_file):
    data = segy(headers={INTERVAL: in_traces}, binary={(3217, "H"): in_file})
    with pytest.raises(InputError, match=r"sample interval.*sample_interval_s"):
        read(tmp_path, data)
    assert read_one(tmp_path, data, sample_interval_s=0.001).dt_s == 0.001


@pytest.mark.parametrize(
    ("headers", "binary"),
    [
        ({(115, "H"): 999}, {}),
        ({(115, "H"): 0}, {}),
        ({}, {(3221, "H"): 0}),
        ({}, {(3221, "H"): 77}),
        ({}, {(3221, "H"): 30}),
    ],
)
def test_the_sample_count_that_the_file_bears_out_wins(tmp_path, headers, binary):
    np.testing.assert_array_equal(read_one(tmp_path, segy(headers=headers, binary=binary)).samples, SAMPLES)


def test_traces_of_different_lengths_are_padded(tmp_path):
    gather = read_one(tmp_path, segy([trace[: 100 + 2 * row] for row, trace in enumerate(SAMPLES)]))
    np.testing.assert_array_equal(gather.samples[-1], SAMPLES[-1, :114])
    np.testing.assert_array_equal(gather.samples[0], [*SAMPLES[0, :100], *[0] * 14])


@pytest.mark.parametrize(("count", "revision"), [(2, 1), (-1, 1), (2, 0)])
def test_extended_text_headers(tmp_path, count, revision):
    data = segy(binary={(3505, "h"): count, REVISION: revision})
    data = data[:3600] + b"((a))".ljust(3200) + b"((SEG: EndText))".ljust(3200) + data[3600:]
    np.testing.assert_array_equal(read_one(tmp_path, data).samples, SAMPLES)


def test_revision_0_may_hold_anything_in_the_bytes_that_later_ones_use(tmp_path):
    binary = {REVISION: 0, (3505, "h"): 1, (3507, "i"): 9, (3269, "i"): 5}
    gather = read_one(tmp_path, segy(headers={DELAY: 20, (215, "h"): -10}, binary=binary))
    assert (gather.samples.shape, gather.t0_s) == (SAMPLES.shape, 0.02)


def test_delays_that_differ_go_on_one_time_axis(tmp_path):
    times_s = np.c_[[0, 0.01, 0.003, 0, 0, 0, 0, 0]] + 0.002 * np.arange(120)
    pulses = np.exp(-(((times_s - 0.1) / 0.01) ** 2))
    gather = read_one(tmp_path, segy(pulses, {DELAY: times_s[:, 0] * 1e4, (215, "h"): -10}))
    np.testing.assert_allclose(gather.samples[:, :120], np.tile(pulses[0], (8, 1)), atol=1e-5)


def well(**changes):
    return Gather(
        **{"samples": SAMPLES, "dt_s": 0.002, "receivers_m": np.outer(DEPTHS_M, (0, 0, 1))} | changes
    )


def bench(number):
    source_m = (0.002_537 * (number - 2), 0.0, 0.0)
    return Gather(SAMPLES[number : number + 1], 2e-8, np.zeros((1, 3)), source_m, 7.378e-6, shot=number)


@pytest.mark.parametrize(
    "gathers",
    [
        [well()],
        [well(), well(), well(shot=7, source_m=(30.0, -5.0, 2.0))],
        [well(t0_s=-0.1), well(t0_s=1.234_567, shot=2)],
        [well(dt_s=1 / 3000), well(samples=SAMPLES[:, :50], shot=2)],
        [well(samples=np.ones((8, 70_000)))],
        [
            well(
                receivers_m=np.outer(DEPTHS_M, (0, 0, 1.0)) + np.array([720_842.31, 3_983_669.62, 0]),
                source_m=(720_836.43, 3_983_692.84, 0),
            )
        ],
        [
            well(receivers_m=np.outer(DEPTHS_M, (1, 0, 0)), source_m=(5.0, 0.0, depth))
            for depth in (0.0, 300.0)
        ],
        [bench(number) for number in range(1, 5)],
        [bench(2)],
    ],
    ids=["one", "repeats", "delays", "sampling", "long", "map", "surface", "laboratory", "at-the-origin"],
)
def test_what_is_written_reads_back(tmp_path, gathers):
    write_segy(tmp_path / "a", gathers, TIME)
    survey = read_survey("a", {"a": tmp_path / "a"}, Site(name="test"))
    assert (survey.acquired_at, survey.time_source) == (TIME, "headers")
    for got, want in zip(survey.gathers, gathers, strict=True):
        np.testing.assert_array_equal(got.samples, want.samples)
        np.testing.assert_allclose(got.receivers_m, want.receivers_m, rtol=1e-12)
        assert (got.dt_s, got.t0_s, *got.source_m) == pytest.approx(
            (want.dt_s, want.t0_s, *want.source_m), 1e-12
        )
        assert got.shot == want.shot


def test_segyio_reads_what_we_write(tmp_path):
    write_segy(tmp_path / "a", [well(t0_s=0.1)], datetime(2026, 1, 1, tzinfo=UTC))
    with segyio.open(tmp_path / "a", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], SAMPLES)
        assert file.samples[:2].tolist() == [100, 102]
        header = file.header[0]
        assert header[segyio.su.gelev] / header[segyio.su.scalel] == 100


@pytest.mark.parametrize("endian", ["big", "little"])
def test_we_read_what_segyio_writes(tmp_path, endian):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = 1, 2.0 * np.arange(120), 8, endian
    with segyio.create(tmp_path / "a", spec) as file:
        file.trace = SAMPLES.copy()
        file.header = [{segyio.su.gelev: -round(depth)} for depth in DEPTHS_M]
    gather = read_one(tmp_path, (tmp_path / "a").read_bytes())
    np.testing.assert_allclose(gather.samples, SAMPLES, atol=1e-6)
    np.testing.assert_array_equal(gather.depth_m, DEPTHS_M)


def test_the_samples_are_in_memory_once(tmp_path):
    gather = Gather(np.ones((1000, 4000), "f4"), 0.001, np.outer(np.arange(1000), (0, 0, 1.0)))
    write_segy(tmp_path / "a", [gather], TIME)
    tracemalloc.start()
    read_survey("a", {"a": tmp_path / "a"}, Site(name="test"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * gather.samples.nbytes


@pytest.mark.parametrize("order", "><")
def test_revision_2_1_keeps_a_survey_type_beside_the_count_of_extensions(tmp_path, order):
    data = segy(binary={(3501, "B"): 2, (3502, "B"): 1, (3509, "H"): 4}, order=order)
    np.testing.assert_array_equal(read_one(tmp_path, data).samples, SAMPLES)


@pytest.mark.parametrize("count", [b"\0\2\0\4", b"\0\0\0\2"], ids=["in two bytes", "in four"])
def test_revision_2_1_with_extensions(tmp_path, count):
    gather = Gather(SAMPLES, 0.002, np.outer(DEPTHS_M, (0, 0, 1)), t0_s=1 / 3)
    write_segy(tmp_path / "a.sgy", [gather], TIME)
    data = bytearray((tmp_path / "a.sgy").read_bytes())
    data[3501], data[3506:3510] = 1, count
    assert read_one(tmp_path, bytes(data)).t0_s == 1 / 3
