from dataclasses import replace

import numpy as np
import pytest

from monitor.leaks import Sensitivity
from monitor.physics.rock import Formation, RockError, Rocks, mass
from monitor.site.alerts import Thresholds

# CO2 weighs 628.6 kg/m³ here.
SAND = Formation((2400, 10), (0.3, 0.005), (37e9, 1e9), (10e6, 1e4), (40, 0.1), (35e3, 1e3), 10e6, 0, law=2.0)


def weighed(formation, saturation, stated=None):
    """A million cubic metres of rock, of which the map reads three quarters."""
    change = float(np.median(Rocks.like(formation).response(saturation).impedance))
    return mass.weigh(Rocks.like(stated or formation), 0.75e6 * change, 0.7 * change, 0.05)


@pytest.mark.parametrize("saturation", [0.05, 0.2, 0.5])
def test_mass_is_volume_times_porosity_saturation_and_density(saturation):
    true_t = 1e6 * 0.3 * saturation * 0.6286
    best, low, high = weighed(SAND, saturation)
    assert best == pytest.approx(true_t, rel=0.25) and true_t / 3 < low < true_t < high < 3 * true_t
    _, lower, higher = weighed(SAND, saturation, replace(SAND, law=None))
    assert lower < low and true_t < higher


def test_a_working_store_that_speeds_up_has_lost_mass():
    best, low, high = weighed(replace(SAND, saturation=0.4), 0.2)
    assert low < -1e6 * 0.3 * 0.2 * 0.6286 < high < 0 and low < best < high


@pytest.mark.parametrize(("change", "said"), [(0.05, "become faster"), (-0.9, "no saturation")])
def test_a_change_that_gas_cannot_make_has_no_mass(change, said):
    with pytest.raises(RockError, match=said):
        mass.weigh(Rocks.like(SAND), 1e6 * change, change, 0.1)


def test_a_leak_holds_the_mass_of_a_middling_saturation():
    assert mass.leak(Rocks.like(SAND), (0.1, 0.4)).mass_kg_m3 == pytest.approx(0.3 * 0.25 * 628.6, rel=0.1)


def test_the_smallest_leak_delays_its_layer_or_a_slice_by_what_alerts():
    layer, limits = Sensitivity(2, False, None, -20.0, 100.0, 200.0), Thresholds()
    assert vars(limits.smallest_leak(layer, 0.01)) == {"well_t": 250, "sheet_m": 2.5, "reason": None}
    assert limits.smallest_leak(layer, 0.01, widened_pct=0.25).sheet_m == pytest.approx(10)
    sliced = replace(layer, slice_m=10, slice_sd_pct=0.2, slices=4)
    assert limits.smallest_leak(sliced, 0.01).sheet_m == pytest.approx(10 * 4.51 * 0.2 / 20, rel=0.01)
    assert limits.smallest_leak(replace(sliced, slice_sd_pct=0.01), 0.01).sheet_m == 3 * 10 * 0.25 / 20
    assert "could fill it" in limits.smallest_leak(layer, 6).reason
    assert "not measured" in limits.smallest_leak(layer, None).reason
