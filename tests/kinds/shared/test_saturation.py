"""From a layer's settings and measured changes to its saturation."""

import numpy as np
import pytest

from benchmarks.saturation import score, trial
from monitor.errors import SettingsError
from monitor.estimates import Estimate, Findings, Layer
from monitor.kinds.shared.saturation import formation_of, with_saturations
from monitor.physics.rock import Rocks
from monitor.site import Site
from monitor.site.validation import validate

LAYER = Layer(2, "Sand", 1000, 1060)
SAND = {"top_m": 1000, "porosity": 0.37, "pressure_mpa": 10, "temperature_c": 40, "salinity_ppm": 35_000}
# That sand, at 2107 m/s with brine, is this much slower with a tenth of CO2 by Brie's law with exponent 3.
TENTH_PCT = 100 * (1953.4 / 2107 - 1)
SHEAR = {"shear_m_s": 644.4, "shear_sd_m_s": 5.0, "d_shear_pct": 0.35, "d_shear_sd_pct": 0.1}


def site_of(kind="borehole", **rock):
    return validate(Site, {"name": "a", "kind": kind, "layers": [{"top_m": 0}, SAND | rock]}, "site.toml")


def estimate(dv_pct, velocity_m_s=2107, **values):
    now = {"velocity_m_s": velocity_m_s * (1 + dv_pct / 100), "velocity_sd_m_s": 5.0}
    return Estimate(2, "match", True, dv_pct=dv_pct, dv_sd_pct=0.05, **now | values)


def found(given, **rock):
    return with_saturations(Findings((LAYER,), (given,)), site_of(**rock)).estimates[0]


def width(e):
    return e.saturation_high - e.saturation_low


def test_a_stated_law_gives_the_saturation_and_more_doubt_widens_its_range():
    given = estimate(TENTH_PCT, **SHEAR)
    e = found(given, brie_exponent=3)
    assert e.saturation == pytest.approx(0.1, abs=0.005)
    assert 0.08 < e.saturation_low < 0.1 < e.saturation_high < 0.12
    assert (e.saturation_method, e.saturation_note) == ("CO2, Gassmann, Brie mixing with exponent 3", None)
    assert width(found(given, brie_exponent=3, porosity_sd=0.04)) > 1.3 * width(e)
    steady, rising = (found(estimate(TENTH_PCT), brie_exponent=3, pressure_change_mpa=x) for x in (0, 8))
    assert rising.saturation_low < steady.saturation_low - 0.02


def test_unchanged_rock_has_none():
    for e in (found(estimate(dv), **law) for dv in (0.09, -0.09) for law in ({}, {"brie_exponent": 3})):
        assert e.saturation == e.saturation_low == 0 < e.saturation_high < 0.05


def test_without_a_law_the_range_spans_them_all_until_other_changes_narrow_it():
    given = estimate(TENTH_PCT, **SHEAR | {"d_shear_sd_pct": 3.0})
    whole = found(given)
    for law in ({"mixing": "uniform"}, {"brie_exponent": 3}, {"brie_exponent": 1}):
        assert whole.saturation_low <= found(given, **law).saturation <= whole.saturation_high
    assert width(whole) > 0.25
    for more in (
        {"d_density_pct": -0.71, "d_density_sd_pct": 0.1},
        {"d_shear_pct": 0.35, "d_shear_sd_pct": 0.05},
    ):
        narrowed = found(estimate(TENTH_PCT, **SHEAR | {"d_shear_sd_pct": 3.0} | more))
        assert narrowed.saturation_low < 0.1 < narrowed.saturation_high < whole.saturation_high
    lossy = found(estimate(TENTH_PCT, **SHEAR | {"d_shear_sd_pct": 3.0}, d_loss=100.0, d_loss_sd=2.0))
    assert whole.saturation_low + 0.002 < lossy.saturation_low < lossy.saturation_high < whole.saturation_high


def test_changes_that_contradict_the_velocity_are_set_aside_and_named():
    e = found(estimate(TENTH_PCT, **SHEAR, d_density_pct=5.0, d_density_sd_pct=0.2), brie_exponent=3)
    assert e.saturation_low < 0.1 < e.saturation_high
    assert "only its velocity is used" in e.saturation_note


def test_shear_that_shows_a_large_rise_of_pressure_takes_its_share_of_the_slowing():
    # Loose grains that lose 40% of their effective stress: their moduli fall by 15.7%.
    dv_pct = 100 * (np.sqrt((7.754 - 0.157 * (1.133 + 0.75 * 2.56)) / 7.754) * 1953.4 / 2107 - 1)
    shear = {"shear_m_s": 644.4 * 0.921, "d_shear_pct": -7.9}
    e = found(estimate(dv_pct, **SHEAR | shear), brie_exponent=3)
    assert e.saturation == pytest.approx(0.1, abs=0.012)  # That sum leaves out how the brine stiffens.
    assert e.saturation_high < found(estimate(dv_pct), brie_exponent=3).saturation


def test_pressure_is_named_where_it_could_explain_the_change_and_only_there():
    assert "Pressure alone could explain this change, by a rise of" in found(estimate(-1.0)).saturation_note
    squeezed = found(estimate(-1.0, **SHEAR | {"d_shear_pct": -2.9}))
    assert "Pressure alone" in squeezed.saturation_note and squeezed.saturation_low < 0.001
    assert found(estimate(-1.0, **SHEAR | {"d_shear_pct": 0.05})).saturation_note is None
    assert found(estimate(-1.0), pressure_change_mpa=0.1).saturation_note is None
    assert found(estimate(-20.0)).saturation_note is None
    faster = found(estimate(1.0), brie_exponent=3)
    assert faster.saturation is None and "by a fall of" in faster.saturation_note


@pytest.mark.parametrize(
    ("given", "rock", "reason"),
    [
        (estimate(-2, 1550), {}, "floated in brine"),
        (estimate(-2, 6500), {"shear_m_s": 2500}, "stiffer than its minerals"),
        (estimate(-2), {"porosity": 0.01}, "porosity under 0.03"),
        (estimate(-60), {}, "no saturation slows this rock so much"),
        (Estimate(2, "match", True), {}, "not both measured"),
        (estimate(-2), {"kind": "surface-wave"}, "not the P velocity"),
        (estimate(-2), {"patch_radius_m": 1, "permeability_md": 100}, "reference_frequency_hz"),
    ],
)
def test_what_cannot_be_held_gets_a_reason_and_no_number(given, rock, reason):
    e = found(given, **rock)
    assert (e.saturation, e.saturation_low, e.saturation_high) == (None, None, None)
    assert reason in e.saturation_note


def test_methane_and_an_own_fluid_in_a_store_that_is_already_in_use():
    oil = {"fluid": "Oil", "fluid_density_kg_m3": 800, "fluid_modulus_mpa": 1000}
    for fluid, name, density in (({"fluid": "methane"}, "Methane", 70.0), (oil, "Oil", 800)):
        rock = fluid | {"brie_exponent": 2, "baseline_saturation": 0.4, "pressure_change_mpa": 0}
        site = site_of(**rock)
        rocks = Rocks.like(formation_of(LAYER, site.layers[LAYER.number - 1], [estimate(0.0, **SHEAR)], site))
        response = rocks.response(np.array([0.2, 0.4]))
        np.testing.assert_allclose(response.impedance[:, 1], 0, atol=1e-12)
        assert np.median(response.mass_kg_m3[:, 0]) == pytest.approx(0.37 * 0.2 * density, rel=0.02)
        dv_pct = float(100 * np.expm1(np.median(response.velocity[:, 0])))
        e = found(estimate(dv_pct, **SHEAR | {"d_shear_pct": 0.0, "d_shear_sd_pct": 3.0}), **rock)
        assert dv_pct > 1 and e.saturation == pytest.approx(0.2, abs=0.01)
        assert e.saturation_method.startswith(name)


@pytest.mark.parametrize("stated", [True, False], ids=["law stated", "no law"])
def test_ranges_hold_the_truth_in_random_rocks(stated):
    trials = [trial(seed, ("brie", "uniform", "white")[seed % 3], stated, True) for seed in range(12)]
    ranged, held, _, error = score(trials)
    assert ranged == 1 and held > 0.9 and error < (0.06 if stated else 0.15)


@pytest.mark.parametrize(
    ("rock", "message"),
    [
        ({"porosity": 27}, r"layers\[2\].porosity must be less than 1"),
        ({"temperature_c": None}, r"layers\[2\]: saturation.* needs temperature_c too"),
        ({"mixing": "brie"}, "brie mixing needs brie_exponent"),
        ({"patch_radius_m": 1}, "white mixing needs permeability_md"),
        ({"mixing": "uniform", "brie_exponent": 3}, "brie and uniform mixing. Keep one"),
        ({"fluid": "oil"}, "needs fluid_density_kg_m3 and fluid_modulus_mpa"),
        ({"role": "seal"}, "must be 'store' or 'near-surface'"),
    ],
)
def test_mistaken_settings_are_refused_by_name(rock, message):
    with pytest.raises(SettingsError, match=message):
        site_of(**rock)
