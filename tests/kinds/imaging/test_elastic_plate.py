from dataclasses import replace

import numpy as np
import pytest

from monitor.kinds.imaging.simulation import BLOCK, EPOXY, GRANITE

OMEGA = 2 * np.pi * 200e3 - 3e4j


def test_a_lossless_cylinder_conserves_energy():
    plate = replace(BLOCK, host=replace(GRANITE, loss=0), filling=replace(EPOXY, loss=0))
    outgoing = np.eye(2) + 2 * plate.scattering(2 * np.pi * 300e3 + 0j, np.arange(-6.0, 7))
    assert np.abs(outgoing[6 + 2, 0, 1]) > 0.05
    assert np.abs(outgoing @ outgoing.conj().transpose(0, 2, 1) - np.eye(2)).max() < 1e-10


def test_a_uniform_push_rings_a_uniform_plate_as_in_one_dimension():
    sources_m = np.arange(0, 0.2, 0.002)
    found = replace(BLOCK, filling=GRANITE).response(OMEGA, sources_m, np.array([0.03]), 0.2)[0].sum() * 0.002
    (p_wavenumber, s_wavenumber), _ = GRANITE.waves(OMEGA)
    expected = 1j * OMEGA * p_wavenumber / s_wavenumber**2 / np.sin(p_wavenumber * 0.1)
    assert found == pytest.approx(-expected, rel=1e-6)


def test_turning_the_plate_over_swaps_sources_and_receivers():
    one, other = np.array([0.01, 0.06]), np.array([0.03, 0.045, 0.1])
    forward = replace(BLOCK, axis_m=(0.04, 0.035)).response(OMEGA, one, other, 0.8)[0]
    backward = replace(BLOCK, axis_m=(0.04, 0.065)).response(OMEGA, other, one, 0.8)[0]
    assert forward == pytest.approx(backward.T, rel=1e-4)
    assert forward != pytest.approx(
        replace(BLOCK, filling=GRANITE).response(OMEGA, one, other, 0.8)[0], rel=0.1
    )
