from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from monitor.physics.layered import Medium, Spread, Wavenumbers, response, sensitivity

OMEGA = 2 * np.pi * np.linspace(6, 60, 12) - 1j
DEPTH_M = np.array([60.0, 200.0, 310.0, 700.0, 1200.0])


def medium(top_m, velocity_m_s, density_kg_m3, q):
    arrays = (np.array(values, float) for values in (top_m, velocity_m_s, density_kg_m3))
    return Medium(*arrays, 1 / np.array(q, float), reference_hz=25)


LAYERS = medium([0, 150, 400, 480], [1600, 2300, 1900, 3000], [1900, 2200, 2050, 2400], [30, 80, 50, 110])


def misfit(got, want):
    return np.max(np.linalg.norm(got - want, axis=-1) / np.linalg.norm(want, axis=-1))


@pytest.mark.parametrize("offset_m", [0, 25, 600])
@pytest.mark.parametrize("source", ["point", "line"])
def test_a_half_space_gives_the_field_of_a_dipole(source, offset_m):
    rock = medium([0], [2000], [2000], [50])
    k0, z = rock.slowness(OMEGA) * OMEGA, DEPTH_M[:, None]
    r = np.hypot(z, offset_m)
    if source == "point":
        want = z / r * (1j * k0 + 1 / r) * np.exp(-1j * k0 * r) / (2 * np.pi * r)
    else:
        want = -0.5j * k0 * z / r * special.hankel2(1, k0 * r)
    got = response(rock, Spread(DEPTH_M, np.full(5, offset_m), source, "pressure"), OMEGA)
    assert misfit(got, want) < 3e-3


def test_a_plane_wave_reverberates_in_a_layer_as_the_closed_form_says():
    rock = medium([0, 200], [1500, 2500], [1800, 2300], [np.inf, np.inf])
    plane = Wavenumbers(np.array([1e-9 + 1e-9j]), np.array([np.pi + 0j]))
    got = response(rock, Spread(np.array([500.0]), np.zeros(1), "line", "pressure"), OMEGA, plane)
    r = (2500 * 2300 - 1500 * 1800) / (2500 * 2300 + 1500 * 1800)
    direct = (1 + r) * np.exp(-1j * OMEGA * (200 / 1500 + 300 / 2500))
    assert misfit(got, direct / (1 + r * np.exp(-2j * OMEGA * 200 / 1500))) < 1e-4


def test_amplitude_decays_as_pi_f_t_over_q():
    spread, omega = Spread(np.array([2000.0]), np.zeros(1)), np.array([2 * np.pi * 25 - 1e-3j])
    lossy, lossless = (response(medium([0], [2000], [2000], [q]), spread, omega) for q in (50, np.inf))
    assert abs(lossy / lossless).item() == pytest.approx(np.exp(-np.pi * 25 * 1.0 / 50), rel=2e-3)


def test_strain_rate_is_the_difference_of_velocity_over_the_gauge():
    offset_m = np.full(5, 15.0)
    above, below = (response(LAYERS, Spread(DEPTH_M + dz, offset_m), OMEGA) for dz in (-5, 5))
    got = response(LAYERS, Spread(DEPTH_M, offset_m, sensor="strain_rate", gauge_m=10), OMEGA)
    assert misfit(got, (below - above) / 10) < 2e-3


@pytest.mark.parametrize(
    "spread",
    [
        Spread(DEPTH_M, np.full(5, 20.0)),
        Spread(DEPTH_M, np.zeros(5), "line", "pressure"),
        Spread(DEPTH_M, np.full(5, 20.0), sensor="strain_rate", gauge_m=10),
        Spread(np.full(3, 600.0), np.array([0.0, 150, 300])),
    ],
    ids=["geophones", "hydrophones", "fibre", "horizontal"],
)
def test_derivatives_match_finite_differences(spread):
    wavenumbers = Wavenumbers.choose(LAYERS, spread, OMEGA)
    got = sensitivity(LAYERS, spread, OMEGA, wavenumbers, np.array([0, 1, 3]), with_tops=True)
    middle = np.array([0, 1, 1, 0])

    def slope(changed, step):
        ahead, behind = (
            response(replace(LAYERS, **changed(s)), spread, OMEGA, wavenumbers) for s in (step, -step)
        )
        return ((ahead - behind) / (2 * step)).ravel()

    slower = slope(lambda s: {"velocity_m_s": LAYERS.velocity_m_s * np.exp(-s * middle)}, 5e-4)
    denser = slope(lambda s: {"density_kg_m3": LAYERS.density_kg_m3 * np.exp(s * middle)}, 1e-2)
    deeper = slope(lambda s: {"top_m": LAYERS.top_m + s * np.array([0, 1, 0, 0])}, 0.1)
    lower, higher = (
        response(LAYERS, replace(spread, depth_m=spread.depth_m + dz), OMEGA, wavenumbers)
        for dz in (0.1, -0.1)
    )
    assert misfit(got.to_receiver_depth, (lower - higher) / 0.2) < 5e-3
    assert misfit(got.to_log_slowness[1].ravel(), slower) < 5e-3
    assert misfit(got.to_log_density[1].ravel(), denser) < 5e-3
    assert misfit(got.to_top_m[1].ravel(), deeper) < 5e-3
