import numpy as np
import pytest
from scipy import signal

from monitor.physics.wavelets import ricker, ricker_spectrum

DT_S = 0.001
TIMES_S = DT_S * np.arange(4096)


def test_ricker_crosses_zero_where_the_closed_form_does():
    assert ricker(np.array([1 / (np.sqrt(2) * np.pi * 25)]), 25.0) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("phase_deg", [0.0, 37.0, -90.0, 180.0])
def test_spectrum_is_the_transform_of_the_wavelet(phase_deg):
    spectrum = ricker_spectrum(np.fft.rfftfreq(len(TIMES_S), DT_S), 25.0, 2.0, phase_deg)
    assert np.fft.irfft(spectrum) / DT_S == pytest.approx(ricker(TIMES_S, 25.0, 2.0, phase_deg), abs=1e-5)


def test_rotation_keeps_the_envelope():
    plain, rotated = (np.abs(signal.hilbert(ricker(TIMES_S, 25.0, 2.0, phase))) for phase in (0.0, 70.0))
    assert rotated == pytest.approx(plain, abs=1e-4)


def test_complex_frequency_damps():
    spectrum = ricker_spectrum(np.fft.rfftfreq(len(TIMES_S), DT_S) - 1.5j / (2 * np.pi), 25.0, 0.5)
    damped = ricker(TIMES_S, 25.0, 0.5) * np.exp(-1.5 * TIMES_S)
    assert np.fft.irfft(spectrum) / DT_S == pytest.approx(damped, abs=1e-9)
