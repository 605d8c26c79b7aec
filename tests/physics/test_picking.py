import numpy as np
import pytest

from monitor.physics.picking import delay, envelope, first_arrival, peak

SAMPLES = np.arange(400)


def pulse(at, phase=0.0):
    return np.exp(-(((SAMPLES - at) / 15) ** 2)) * np.cos(0.5 * (SAMPLES - at) + phase)


@pytest.mark.parametrize("phase", [0, 1, np.pi])
def test_envelope_ignores_phase(phase):
    assert peak(envelope(pulse(123.4, phase))) == pytest.approx((123.4, 1), abs=0.01)


def test_each_row_has_its_own_range():
    rows = envelope(np.array([pulse(100) + 0.5 * pulse(300)] * 3))
    position, _ = peak(rows, np.array([0, 200, 500]), np.array([200, 400, 600]))
    assert position == pytest.approx([100, 300, np.nan], abs=0.01, nan_ok=True)


def test_first_arrival_passes_over_a_precursor_but_not_to_a_stronger_arrival():
    position, height = first_arrival(0.1 * pulse(50) + 0.7 * pulse(150.5) + pulse(300))
    assert (position, height) == pytest.approx((150.5, 0.7), abs=0.01)


def test_delay_is_positive_for_a_later_trace_and_zero_for_a_dead_one():
    lag, coefficient = delay(np.array([3 * pulse(203.3), pulse(190.8), 0 * pulse(0)]), pulse(200), 20)
    assert lag == pytest.approx([3.3, -9.2, 0], abs=0.01)
    assert coefficient == pytest.approx([1, 1, 0], abs=0.01)
