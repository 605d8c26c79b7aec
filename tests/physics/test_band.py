from dataclasses import astuple

import numpy as np
import pytest

from monitor.physics.band import measure_band
from monitor.physics.wavelets import ricker

DT_S = 0.001
TIMES_S = DT_S * np.arange(2000)
DELAYS_S = TIMES_S - np.linspace(0.3, 0.6, 40)[:, None]
NOISE = np.random.default_rng(0).standard_normal(DELAYS_S.shape)
RICKER = ricker(DELAYS_S, 30)


def test_the_band_ends_where_the_arrival_sinks_into_noise():
    quiet, noisy = (measure_band(RICKER + level * NOISE, DT_S) for level in (0.003, 0.1))
    assert (quiet.dominant_hz, noisy.dominant_hz) == pytest.approx((31, 31), abs=1.5)
    assert quiet.low_hz < noisy.low_hz < 13
    assert 50 < noisy.high_hz < 68 < 78 < quiet.high_hz < 90


def test_weak_signal_far_above_the_dominant_frequency_is_in_the_band():
    band = measure_band(ricker(DELAYS_S, 20) + 0.3 * ricker(DELAYS_S, 60) + 0.003 * NOISE, DT_S)
    assert band.dominant_hz < 25
    assert band.high_hz > 120


def test_a_notch_does_not_end_the_band():
    with_ghost = RICKER - ricker(DELAYS_S - 0.02, 30)  # Nothing is left at 50 Hz.
    assert measure_band(with_ghost + 0.003 * NOISE, DT_S).high_hz > 75


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + 0.05 * np.sin(2 * np.pi * 150 * TIMES_S),
        lambda x: x * (DELAYS_S > -0.1) * (DELAYS_S < 0.9),
        lambda x: x * (np.arange(40) % 3 > 0)[:, None],
        lambda x: 1e-20 * (x + 5),
    ],
    ids=["hum", "mutes", "dead traces", "gain and bias"],
)
def test_what_is_not_signal_leaves_the_band_alone(spoil):
    samples = RICKER + 0.01 * NOISE
    assert astuple(measure_band(spoil(samples), DT_S)) == pytest.approx(
        astuple(measure_band(samples, DT_S)), abs=4
    )


@pytest.mark.parametrize("samples", [NOISE, 0 * NOISE, NOISE[:1, :16]], ids=["noise", "silence", "short"])
def test_traces_without_an_arrival_still_have_a_band_that_can_be_sampled(samples):
    band = measure_band(samples, DT_S)
    assert 0 < band.low_hz <= band.dominant_hz <= band.high_hz < 0.5 / DT_S
