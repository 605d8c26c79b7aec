import numpy as np
import pytest

from monitor.physics.filters import band_pass, fan_filter, window
from monitor.physics.wavelets import ricker

DT_S = 0.002
TIMES_S = DT_S * np.arange(500)


def test_band_pass_keeps_a_tone_in_the_band_with_its_phase_and_drops_the_others():
    taper = np.hanning(len(TIMES_S))
    low, kept, high = (taper * np.sin(2 * np.pi * hz * TIMES_S + 1) for hz in (5, 30, 90))
    assert band_pass(low + kept + high, DT_S, 20, 40) == pytest.approx(kept, abs=2e-3)


def test_band_pass_does_not_wrap_the_end_into_the_start():
    spike = np.zeros(len(TIMES_S))
    spike[-1] = 1
    filtered = band_pass(spike, DT_S, 20, 40)
    assert np.abs(filtered[:50]).max() < 1e-3 * filtered[-1]


def test_window_follows_a_limit_for_each_trace():
    weights = window(np.arange(5.0), [1, 3], [1, np.inf], taper_s=0)
    assert weights.tolist() == [[0, 1, 0, 0, 0], [0, 0, 0, 1, 1]]


@pytest.mark.parametrize(("mode", "slope_kept"), [("pass", 1), ("reject", -1)])
def test_fan_filter_separates_events_by_the_sign_of_their_slope(mode, slope_kept):
    x_m = 5.0 * np.arange(-40, 41)[:, None]
    events = {
        sign: np.hanning(81)[:, None] * ricker(TIMES_S - sign * x_m / 1000, 25, 0.5) for sign in (1, -1)
    }
    filtered = fan_filter(events[1] + events[-1], DT_S, 5.0, (2e-4, np.inf), 4e-4, mode)
    assert filtered == pytest.approx(events[slope_kept], abs=0.01)
