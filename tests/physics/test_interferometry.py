import weakref

import numpy as np
import pytest
from scipy import signal

from monitor.physics.interferometry import (
    FrequencyBins,
    band_taper,
    cross_spectra,
    deconvolve,
    source_weights,
    virtual_gathers,
)
from monitor.physics.wavelets import ricker

DT_S = 0.004
TIMES_S = DT_S * np.arange(300)


def test_virtual_gathers_are_the_weighted_sum_of_correlations():
    random = np.random.default_rng(0)
    panels, weights = random.standard_normal((37, 5, 60)), random.uniform(-1, 2, 37)
    bins = FrequencyBins.covering(0, 0.5 / DT_S, 90 * DT_S, DT_S)
    stream = ((weight, bins.spectrum(panel, DT_S)) for weight, panel in zip(weights, panels, strict=True))
    for master, gather in zip((3, 0), virtual_gathers(stream, bins, np.array([3, 0]), DT_S, 30), strict=True):
        each = [[signal.correlate(trace, panel[master])[59:89] for trace in panel] for panel in panels]
        assert gather == pytest.approx(np.tensordot(weights, each, 1), abs=2e-3)


def test_panels_are_let_go_as_they_stream_through():
    alive, most = [], 0

    def panels():
        nonlocal most
        for _ in range(200):
            spectrum = np.ones((3, 4), np.complex64)
            alive.append(weakref.ref(spectrum))
            most = max(most, sum(reference() is not None for reference in alive))
            yield 1.0, spectrum

    assert cross_spectra(panels(), slice(None)) == pytest.approx(np.full((4, 3, 3), 200))
    assert most <= 33


def test_a_band_gives_one_spectrum_whatever_the_sampling():
    bins = FrequencyBins.covering(5, 50, 1.5, DT_S)
    first, second = (dt * bins.spectrum(ricker(np.arange(0, 1, dt), 20, 0.3), dt) for dt in (DT_S, 0.0013))
    assert second == pytest.approx(first, abs=1e-6)


def test_deconvolution_leaves_the_echo_and_none_of_the_source():
    bins = FrequencyBins.covering(8, 45, 2.0, DT_S)

    def power(peak_hz, strength):
        trace = strength * (ricker(TIMES_S, peak_hz, 0.2, 50) - 0.3 * ricker(TIMES_S, peak_hz, 0.6, 50))
        return np.abs(deconvolve(bins.spectrum(trace[None], DT_S), bins)[0]) ** 2

    ripple = 1 - 0.6 / 1.09 * np.cos(2 * np.pi * bins.frequency_hz * 0.4)
    assert power(25, 1.0) == pytest.approx(band_taper(bins) * ripple, abs=0.12)
    assert power(22, 1e-9) == pytest.approx(power(28, 1e6), abs=0.03)


def test_source_weights_follow_spacing_and_are_shared_by_repeats():
    along_m = np.concatenate([np.arange(0, 50, 1.0), np.arange(50, 101, 2.0), [30.0]])
    weights = source_weights(along_m)
    assert weights[[29, 30, -1, 60]] == pytest.approx([1, 0.5, 0.5, 2])
    assert weights[0] < 0.02
