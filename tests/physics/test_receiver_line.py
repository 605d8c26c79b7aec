import numpy as np
import pytest

from monitor.physics.receiver_line import Line, sound_traces
from monitor.physics.wavelets import ricker


def test_a_slanting_line_with_a_gap_keeps_its_spacing_and_its_places():
    along_m = np.delete(10.0 * np.arange(20), [7, 8])
    receivers_m = np.outer(along_m, [0.6, -0.8, 0]) + np.array([500_000, 6_000_000, 0])
    line = Line.from_array(Line.through(receivers_m[::-1]).to_array())
    assert (len(line.stations_m), line.spacing_m) == pytest.approx((20, 10))
    assert line.positions(line.along(receivers_m)) == pytest.approx(receivers_m, abs=1e-3)
    assert line.covered(line.along(receivers_m)) == 0.9


def test_missing_traces_are_interpolated_and_none_is_made_up_beyond_the_ends():
    line = Line.through(np.outer(np.arange(8.0), [1, 0, 0]))
    along_m = np.array([5.0, 0, 1, 3, 4])
    assert line.regular(along_m[:, None] + 1, along_m)[:, 0].tolist() == [1, 2, 3, 4, 5, 6, 6, 0]


def test_dead_loud_and_reversed_traces_are_told_from_sound_ones():
    along_m = np.arange(30.0)
    samples = ricker(0.004 * np.arange(200) - 0.001 * along_m[:, None], 20, 0.3)
    samples[3], samples[11], samples[20] = 7.0, 30 * samples[11], -samples[20]
    assert np.flatnonzero(~sound_traces(samples, along_m)).tolist() == [3, 11, 20]
