import numpy as np
import pytest

from monitor.kinds.buried_sources.events import SourcePanel
from monitor.kinds.buried_sources.match import larger
from monitor.kinds.buried_sources.response import GroupResponse, Layering, Setting, vertical_log_power
from monitor.kinds.buried_sources.zero_offset import group_weights
from monitor.physics.medium import Medium
from monitor.physics.waves.response import Spread, response

CONSTANT_Q = np.array([0.0, 1.0])


def ghost_amplitude(top_loss):
    """At the second layer's time, in the autocorrelation of a vertical wave under frequency-blind damping."""
    layering = Layering(
        np.array([0.32, 0.2]), np.array([0.03, 0.02]), np.array([top_loss, 0]), np.array([1.0, 0])
    )
    frequency_hz = np.arange(25, 50, 0.25)
    power = np.exp(vertical_log_power(layering, frequency_hz + 0j, 20.0))
    return np.mean(power * np.cos(2 * np.pi * frequency_hz * 0.2))


@pytest.mark.parametrize("top_loss", [0.0, 0.01, 0.03, -0.01])
def test_a_ghost_is_what_loss_above_leaves_of_two_terms_that_cancel(top_loss):
    expected = -0.03 * 0.02 * (1 - np.exp(-2 * np.pi * 20 * 0.32 * top_loss))
    assert ghost_amplitude(top_loss) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("source", ["line", "point"])
@pytest.mark.parametrize("below_m_s", [3200.0, 2300.0])
def test_the_group_records_the_sum_of_its_receivers_exact_wavefields(source, below_m_s):
    velocity_m_s, density = np.array([1700.0, 2600, below_m_s]), np.array([1900.0, 2100, 2500])
    medium = Medium(np.array([0.0, 200, 500]), velocity_m_s, density, np.array([0.03, 0.015, 0]), 20.0)
    along_m, frequency_hz = np.arange(-400, 401, 20.0), np.arange(10, 40, 0.5) - 0.2j
    panel = SourcePanel(np.empty((41, 0)), 0.004, along_m, (110.0, 0.0, 700.0), np.zeros(41))
    spread = Spread(np.full(41, 700.0), panel.offset_m, source, "pressure")
    exact = group_weights(along_m) @ response(medium, spread, 2 * np.pi * frequency_hz)

    impedance = velocity_m_s * density
    reflection = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    layering = Layering(2 * np.diff(medium.top_m) / velocity_m_s[:2], reflection, medium.loss[:2], CONSTANT_Q)
    group = GroupResponse([panel], Setting(medium.top_m, below_m_s, 20.0, source == "point"), frequency_hz)
    ratio = group.spectra(Layering.unpack(layering.pack()[None]))[0, 0] / exact
    assert ratio / ratio.mean() == pytest.approx(np.ones_like(ratio), abs=0.004)


def test_the_larger_of_two_covariances_covers_both_whatever_their_units():
    assert larger(np.diag([1e-10, 4.0]), np.diag([3e-10, 1.0])) == pytest.approx(
        np.diag([3e-10, 4.0]), rel=1e-9
    )
