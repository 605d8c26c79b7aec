"""Fluids and mixing laws, against published values, closed forms and rock-physics-open."""

import numpy as np
import pytest
from rock_physics_open.equinor_utilities import std_functions
from rock_physics_open.fluid_models.brine_model.brine_properties import brine_properties, brine_viscosity
from rock_physics_open.span_wagner import co2_properties

from monitor.physics.rock import Fluid, fluids, mixing

SAND = mixing.Frame(2.56e9, 0.85e9, 36.9e9, 0.37)
BRINE, CO2 = Fluid(1019.88, 2.546e9, 0.7e-3), Fluid(628.6, 45.79e6, 0.048e-3)
PRESSURE_PA, TEMPERATURE_C = np.array([5e6, 10e6, 20e6, 45e6]), np.array([25.0, 40, 70, 120])


def wave(bulk_pa, saturation):
    density = 0.63 * 2650 + 0.37 * (BRINE.density_kg_m3 * (1 - saturation) + CO2.density_kg_m3 * saturation)
    modulus = bulk_pa + 4 / 3 * SAND.shear_pa
    return 1 / np.sqrt(density / modulus).real, modulus.imag / modulus.real


def test_co2_and_brine_at_10_mpa_and_40_degrees():
    co2, brine = fluids.pure("CO2", 10e6, 40), fluids.brine(10e6, 40, 35_000)
    assert [co2.density_kg_m3, co2.modulus_pa] == pytest.approx([628.6, 45.79e6], rel=2e-4)
    assert np.sqrt(brine.modulus_pa / brine.density_kg_m3) == pytest.approx(1580.14, abs=0.01)


def test_fluids_agree_with_an_outside_package():
    salinity_ppm = np.array([0.0, 35e3, 120e3, 250e3])
    brine = fluids.brine(PRESSURE_PA, TEMPERATURE_C, salinity_ppm)
    theirs = brine_properties(TEMPERATURE_C, PRESSURE_PA, salinity_ppm)[1:]
    np.testing.assert_allclose([brine.density_kg_m3, brine.modulus_pa], theirs, rtol=1e-9)
    np.testing.assert_allclose(1e3 * brine.viscosity_pa_s, brine_viscosity(TEMPERATURE_C, salinity_ppm))
    co2 = fluids.pure("CO2", PRESSURE_PA, TEMPERATURE_C)
    theirs = co2_properties(TEMPERATURE_C, PRESSURE_PA)[1:]
    np.testing.assert_allclose([co2.density_kg_m3, co2.modulus_pa], theirs, rtol=2e-3)


def test_thin_methane_is_an_ideal_gas():
    gas = fluids.pure("Methane", 1e5, 26.85)
    assert gas.density_kg_m3 == pytest.approx(1e5 * 0.016043 / (8.3145 * 300), rel=0.005)
    assert gas.modulus_pa == pytest.approx(1.303e5, rel=0.005)


def test_a_state_that_is_no_fluid_is_nan():
    assert np.isnan(fluids.pure("CO2", 10e6, -100).density_kg_m3)
    assert np.isnan(fluids.pure("CO2", 10e6, np.array([40.0, -100])).modulus_pa).tolist() == [False, True]


def test_uniform_and_brie_mixing_in_a_loose_sand():
    share = np.array([0, 0.1, 0.5, 1])
    uniform, brie = mixing.uniform(SAND, BRINE, CO2, share), mixing.brie(SAND, BRINE, CO2, share, 3)
    assert wave(uniform, share)[0] == pytest.approx([2107, 1505, 1406, 1414], abs=0.6)
    assert wave(brie, share)[0] == pytest.approx([2107, 1953, 1513, 1414], abs=0.6)
    # Its brine's share is of the liquids. Given as of the pores, it acts like an exponent lower by one.
    one = np.ones(4)
    fluid_pa = std_functions.brie(share, CO2.modulus_pa * one, one, BRINE.modulus_pa * one, 0 * one, one, 3)
    np.testing.assert_allclose(brie, std_functions.gassmann(2.56e9 * one, 0.37 * one, fluid_pa, 36.9e9 * one))


def test_whites_patches_agree_with_a_solution_of_biots_equations():
    speed, loss = wave(mixing.white(SAND, BRINE, CO2, 0.1, 9.869e-13 / (2 * np.pi * 30 * 0.25**2)), 0.1)
    assert speed == pytest.approx(1828, abs=4)
    assert 1 / loss == pytest.approx(5.1, abs=0.35)


def test_whites_patches_run_from_uniform_mixing_to_hills_average_within_the_semicircle():
    share, stiff = np.array([[0.02], [0.3], [0.9]]), 4 / 3 * SAND.shear_pa
    bulk = mixing.white(SAND, BRINE, CO2, share, np.logspace(-8, -24, 33))
    wet, dry = (mixing.gassmann(SAND, fluid.modulus_pa) + stiff for fluid in (BRINE, CO2))
    soft, hill = mixing.uniform(SAND, BRINE, CO2, share), 1 / ((1 - share) / wet + share / dry) - stiff
    np.testing.assert_allclose(bulk[:, [0, -1]], np.hstack([soft, hill]), rtol=1e-3)
    assert np.all(bulk.imag > 0)
    assert np.all(np.abs(bulk - (soft + hill) / 2) < 1.001 * (hill - soft) / 2)
    assert np.all(hill < mixing.brie(SAND, BRINE, CO2, share, 1))
