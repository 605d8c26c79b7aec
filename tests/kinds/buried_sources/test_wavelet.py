import numpy as np
import pytest

from monitor.kinds.buried_sources.wavelet import Wavelets

FREQUENCY_HZ = np.arange(6.0, 40.0, 0.4)


def test_one_cycle_of_a_sine_is_recovered_under_layers_and_its_notch_is_not_trusted():
    ratio = FREQUENCY_HZ / 13.1
    source = (np.sin(np.pi * ratio) / (1 - ratio**2)) ** 2 * np.exp(-0.1 * FREQUENCY_HZ)
    layered = 1 / np.abs(1 + 0.3 * np.exp(-2j * np.pi * FREQUENCY_HZ * 0.3))[None] ** 2
    found = Wavelets.fitted(source * layered, 0 * layered, layered, FREQUENCY_HZ, 0.15)
    trusted = found.trust[0] > 0.8
    assert found.power[0, trusted] == pytest.approx(source[trusted], rel=0.03)
    assert trusted[FREQUENCY_HZ < 22].all() and np.interp(26.2, FREQUENCY_HZ, found.trust[0]) < 0.05
