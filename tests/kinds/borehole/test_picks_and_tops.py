import numpy as np
import pytest

from monitor.kinds.borehole.ground.tops import find_tops
from monitor.kinds.borehole.records import first_breaks
from monitor.physics.medium import Medium
from monitor.physics.wavelets import ricker
from tests.physics.test_trace_checks import ARRIVAL_S, DEPTH_M, DT_S, TIMES_S, gather

ONE_SETTING = np.zeros(len(DEPTH_M), int)


def test_first_breaks_survive_a_reversed_trace_and_an_early_spike():
    samples = gather()
    samples[7] *= -1
    samples[15] += 2 * ricker(TIMES_S - 0.05, 30)
    breaks = first_breaks.pick(samples, DT_S, 30, DEPTH_M, ONE_SETTING)
    assert breaks.time_s - np.median(breaks.time_s - ARRIVAL_S) == pytest.approx(ARRIVAL_S, abs=3e-4)
    assert np.flatnonzero(breaks.likeness < 0).tolist() == [7]


def test_a_later_arrival_ten_times_as_strong_is_not_picked():
    samples = gather(noise=0.02) + 10 * ricker(TIMES_S - 2 * ARRIVAL_S[:, None] - 0.1, 25).astype(np.float32)
    breaks = first_breaks.pick(samples, DT_S, 30, DEPTH_M, ONE_SETTING)
    assert breaks.time_s == pytest.approx(ARRIVAL_S, abs=0.004)


def test_picks_that_a_wave_from_below_would_beat_are_too_late():
    time_s = ARRIVAL_S + 0.3 * (DEPTH_M < 170)
    assert np.flatnonzero(first_breaks.too_late(time_s, DEPTH_M, 1 / 30, staged=False)).tolist() == [
        0,
        1,
        2,
        3,
    ]


def test_a_step_is_a_top_and_bedding_on_a_gradient_is_not():
    top_m, rng = np.arange(0.0, 1200, 8), np.random.default_rng(1)
    velocity = (1800 + 0.6 * top_m) * np.exp(0.03 * rng.standard_normal(len(top_m)))
    for step, want in ((1.0, []), (1.2, [640])):
        stepped = velocity * np.where(top_m >= 640, step, 1)
        beds = Medium(top_m, stepped, 310 * stepped**0.25, np.zeros(len(top_m)), 30)
        assert find_tops(beds, 1 / 30, 50, 1150).tolist() == want
