import numpy as np
import pytest

from monitor.kinds.borehole.ground import first_breaks
from monitor.kinds.borehole.ground.tops import find_tops
from monitor.physics import trace_checks
from monitor.physics.layered import Medium
from monitor.physics.wavelets import ricker

DT_S = 0.002
TIMES_S = DT_S * np.arange(800)
DEPTH_M = np.arange(100.0, 700, 20)
ARRIVAL_S = 0.1 + DEPTH_M / 2000


def gather(noise=0.01, times_s=TIMES_S):
    clean = ricker(times_s - ARRIVAL_S[:, None], 30)
    return (clean + noise * np.random.default_rng(0).standard_normal(clean.shape)).astype(np.float32)


def test_dead_and_clipped_traces_are_told_from_sound_ones():
    samples = gather()
    samples[3], samples[8] = 7.0, np.clip(samples[8], -0.5, 0.5)
    assert np.flatnonzero(trace_checks.dead(samples)).tolist() == [3]
    assert np.flatnonzero(trace_checks.clipped(samples) & ~trace_checks.dead(samples)).tolist() == [8]


def test_hum_is_subtracted_and_a_reverberation_is_kept():
    samples = gather()
    samples[9] += 0.3 * np.exp(-6 * TIMES_S) * np.sin(2 * np.pi * 20 * TIMES_S)
    humming = samples.copy()
    humming[4] += 0.5 * np.sin(2 * np.pi * 49.9 * TIMES_S + 1) + 0.1 * np.sin(2 * np.pi * 149.7 * TIMES_S)
    cleaned, mended = trace_checks.without_hum(humming)
    assert np.flatnonzero(mended).tolist() == [4]
    assert np.abs(cleaned - samples).max() < 0.025


@pytest.mark.parametrize("new_dt_s", [0.0005, 0.0025, 0.004])
def test_resampling_keeps_the_wavelet_and_its_time(new_dt_s):
    got = trace_checks.resample(gather(0), DT_S, new_dt_s)
    assert got == pytest.approx(gather(0, new_dt_s * np.arange(got.shape[1])), abs=2e-3)


def test_first_breaks_survive_a_reversed_trace_and_an_early_spike():
    samples = gather()
    samples[7] *= -1
    samples[15] += 2 * ricker(TIMES_S - 0.05, 30)
    breaks = first_breaks.pick(samples, DT_S, 30, DEPTH_M)
    assert breaks.time_s - np.median(breaks.time_s - ARRIVAL_S) == pytest.approx(ARRIVAL_S, abs=3e-4)
    assert np.flatnonzero(breaks.likeness < 0).tolist() == [7]


def test_interval_slopes_give_layer_velocities_in_spite_of_an_outlier():
    paths_m = first_breaks.path_lengths_m(np.array([0.0, 400]), DEPTH_M, np.zeros(len(DEPTH_M)))
    time_s = 0.05 + paths_m @ [1 / 1800, 1 / 2600] + np.random.default_rng(0).normal(0, 1e-4, len(DEPTH_M))
    time_s[10] += 0.02
    slowness, sd = first_breaks.interval_slopes(paths_m, time_s)
    assert 1 / slowness == pytest.approx([1800, 2600], rel=0.003)
    assert np.all(np.abs(slowness - [1 / 1800, 1 / 2600]) < 3 * sd)


def test_a_step_is_a_top_and_bedding_on_a_gradient_is_not():
    top_m, rng = np.arange(0.0, 1200, 8), np.random.default_rng(1)
    velocity = (1800 + 0.6 * top_m) * np.exp(0.03 * rng.standard_normal(len(top_m)))
    for step, want in ((1.0, []), (1.2, [640])):
        stepped = velocity * np.where(top_m >= 640, step, 1)
        beds = Medium(top_m, stepped, 310 * stepped**0.25, np.zeros(len(top_m)), 30)
        assert find_tops(beds, 1 / 30, 50, 1150).tolist() == want
