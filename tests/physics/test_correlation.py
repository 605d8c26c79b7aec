import numpy as np
import pytest

from monitor.physics.attenuation import zero_crossing
from monitor.physics.correlation import autocorrelate, end_taper, q_scan


def test_the_scan_equals_gaining_and_correlating_each_trace():
    rng = np.random.default_rng(0)
    samples, weights, gains = rng.standard_normal((7, 600)), rng.random(7), np.array([0.0, 1.0, 3.0])
    want = [
        sum(w * np.correlate(x, x, "full")[599:699] for w, x in zip(weights, gained, strict=True))
        for gained in samples * np.exp(gains[:, None, None] * 0.002 * np.arange(600))
    ]
    assert q_scan(samples, weights, 0.002, gains, 100) == pytest.approx(np.array(want), rel=1e-9, abs=1e-9)


def transmission(decay_per_sample):
    """A plane wave through two layers under a free surface, as spikes: two-way times of 50 and 30 samples."""
    z = np.exp(-(decay_per_sample + 2j * np.pi * np.fft.rfftfreq(4096)))
    top, bottom = -0.3, 0.4
    return np.fft.irfft(1 / (1 + top * z**50 + bottom * z**80 + top * bottom * z**30))[None]


def test_there_is_no_ghost_without_loss():
    lags = autocorrelate(transmission(0.0), 60)[0]
    assert abs(lags[30]) < 1e-6 * lags[0]
    assert lags[50] / lags[0] == pytest.approx(0.3)


def test_a_ghost_vanishes_when_the_gain_undoes_the_loss():
    gains = np.linspace(0, 0.006, 31)
    ghost = q_scan(transmission(0.004)[:, :2000], np.ones(1), 1.0, gains, 60)[:, 30]
    assert zero_crossing(gains, ghost) == pytest.approx(0.004, rel=0.01)


def test_the_taper_is_symmetric_and_flat_in_the_middle():
    weights = end_taper(np.arange(0.0, 101))
    assert weights == pytest.approx(weights[::-1])
    assert weights[0] < 0.01
    assert np.all(weights[25:76] == 1)
