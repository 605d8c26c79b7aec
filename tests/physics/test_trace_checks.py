import numpy as np
import pytest

from monitor.physics import trace_checks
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
