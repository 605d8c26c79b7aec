from dataclasses import replace

import numpy as np
import pytest

from monitor.formats import write_segy
from monitor.gather import Gather
from tests.formats import files
from tests.formats.files import CODE, DELAY, DEPTHS_M, DT_S, ELEVATION, SAMPLES, TIME, read, read_one

HORIZONTALS = np.stack([2 * SAMPLES, -3 * SAMPLES])
CODES = np.repeat([12, 14, 13], len(SAMPLES))
ORDERS = {
    "in blocks": np.arange(24),
    "interleaved, from the bottom": np.arange(24).reshape(3, 8).T.ravel()[::-1],
}


def three_components(order=ORDERS["in blocks"], horizontals=HORIZONTALS, codes=CODES, headers=None):
    own = {CODE: codes[order], ELEVATION: -np.tile(DEPTHS_M, 3)[order]}
    return files.segy(np.vstack([SAMPLES, *horizontals])[order], own | (headers or {}))


@pytest.mark.parametrize("order", ORDERS)
def test_horizontals_line_up_with_their_verticals(tmp_path, order):
    gather = read_one(tmp_path, three_components(ORDERS[order]))
    np.testing.assert_array_equal(gather.samples, SAMPLES)
    np.testing.assert_array_equal(gather.horizontals, HORIZONTALS)


def test_a_missing_skipped_or_not_finite_horizontal_is_zeros(tmp_path):
    spoilt, expected = HORIZONTALS.copy(), HORIZONTALS.copy()
    spoilt[0, 2, 7] = np.nan
    expected[0, 2] = expected[1, 0] = expected[1, 7] = 0
    gather = read_one(tmp_path, three_components(np.arange(23), spoilt), skip_traces=[17])
    np.testing.assert_array_equal(gather.horizontals, expected)


@pytest.mark.parametrize("dead", [0, 3, 7])
def test_without_positions_in_the_headers_a_dead_horizontal_shifts_no_other(tmp_path, dead):
    codes, expected = CODES.copy(), HORIZONTALS.copy()
    codes[8 + dead], expected[0, dead] = 2, 0
    data = three_components(codes=codes, headers={ELEVATION: 0})
    np.testing.assert_array_equal(read_one(tmp_path, data, receivers=DEPTHS_M.tolist()).horizontals, expected)


def test_horizontals_with_delays_of_their_own_take_the_verticals_time_axis(tmp_path):
    gather = read_one(tmp_path, three_components(headers={DELAY: np.repeat([10, 14, 4], 8)}))
    np.testing.assert_array_equal(gather.horizontals[0, :, 2:], HORIZONTALS[0, :, :-2])
    np.testing.assert_array_equal(gather.horizontals[1, :, :-3], HORIZONTALS[1, :, 3:])


def test_miniseed_pairs_by_station(tmp_path):
    traces = dict(zip("ZNE", (SAMPLES, *HORIZONTALS), strict=True))
    segments = [(f"XX.W{n}..DP{axis}", 0, traces[axis][n]) for axis in traces for n in range(8)]
    gather = read_one(tmp_path, files.miniseed(segments[:-1]), receivers=DEPTHS_M.tolist())
    np.testing.assert_array_equal(gather.horizontals[:, :-1], HORIZONTALS[:, :-1])
    assert not gather.horizontals[1, -1].any()


def test_only_a_wells_verticals_have_horizontals(tmp_path):
    assert read_one(tmp_path, files.segy()).horizontals is None
    assert read_one(tmp_path, three_components(), component="in-line").horizontals is None
    assert read_one(tmp_path, three_components(), kind="imaging").horizontals is None


def test_written_horizontals_read_back(tmp_path):
    first = Gather(SAMPLES, DT_S, np.c_[np.zeros((8, 2)), DEPTHS_M], (50, 0, 0), horizontals=HORIZONTALS)
    shots = [first, replace(first, horizontals=-HORIZONTALS), replace(first, shot=2, horizontals=None)]
    write_segy(tmp_path / "written.sgy", shots, TIME)
    for got, shot in zip(read(tmp_path, (tmp_path / "written.sgy").read_bytes()).gathers, shots, strict=True):
        np.testing.assert_array_equal(got.samples, shot.samples)
        np.testing.assert_array_equal(got.horizontals, shot.horizontals)
