from dataclasses import replace

import numpy as np
import pyprop8
import pytest
from scipy import special

from monitor.physics.attenuation import slowness_factor
from monitor.physics.medium import Medium
from monitor.physics.waves.response import Spread, response, sensitivity

OMEGA = 2 * np.pi * np.linspace(6, 60, 12) - 1j
DEPTH_M = np.array([60.0, 200.0, 310.0, 700.0, 1200.0])


def medium(top_m, velocity_m_s, density_kg_m3, q):
    arrays = (np.array(values, float) for values in (top_m, velocity_m_s, density_kg_m3))
    return Medium(*arrays, 1 / np.array(q, float), reference_hz=25)


LAYERS = medium([0, 150, 400, 480], [1600, 2300, 1900, 3000], [1900, 2200, 2050, 2400], [30, 80, 50, 110])
SOLID = replace(LAYERS, shear_m_s=LAYERS.velocity_m_s / [2.6, 2.0, 1.9, 1.7], shear_loss=1.3 * LAYERS.loss)


def misfit(got, want):
    return np.max(np.linalg.norm(got - want, axis=-1) / np.linalg.norm(want, axis=-1))


@pytest.mark.parametrize("offset_m", [0, 25, 600])
@pytest.mark.parametrize("source", ["point", "line"])
def test_a_half_space_gives_the_field_of_a_dipole(source, offset_m):
    rock = medium([0], [2000], [2000], [50])
    k0, z = slowness_factor(OMEGA / (2 * np.pi), 1 / 50, 25) / 2000 * OMEGA, DEPTH_M[:, None]
    r = np.hypot(z, offset_m)
    if source == "point":
        want = z / r * (1j * k0 + 1 / r) * np.exp(-1j * k0 * r) / (2 * np.pi * r)
    else:
        want = -0.5j * k0 * z / r * special.hankel2(1, k0 * r)
    got = response(rock, Spread(DEPTH_M, np.full(5, offset_m), source, "pressure"), OMEGA)
    assert misfit(got, want) < 3e-3


def test_the_first_multiple_of_a_layer_is_the_image_that_its_reflection_calls_for():
    rock = medium([0, 200], [2000, 2000], [1800, 2700], [np.inf, np.inf])
    got = response(rock, Spread(np.array([500.0]), np.zeros(1), sensor="pressure"), OMEGA)
    k0, r, z = OMEGA / 2000, (2700 - 1800) / (2700 + 1800), 500 + 400 * np.arange(12)[:, None]
    images = (-r) ** np.arange(12)[:, None] * (1j * k0 + 1 / z) * np.exp(-1j * k0 * z) / (2 * np.pi * z)
    assert misfit(got, (1 + r) * images.sum(axis=0)) < 2e-3


@pytest.mark.parametrize(("depth_m", "offset_m"), [(40, 5), (40, 120), (170, 60), (170, 400)])
@pytest.mark.parametrize("radial", [False, True], ids=["vertical", "radial"])
def test_the_elastic_response_is_that_of_pyprop8(depth_m, offset_m, radial):
    """Its source must lie below its receiver, so the two change places. Its units are km and g/cm³."""
    rock = medium([0, 15, 120, 200], [900, 1900, 2600, 2200], [1700, 2000, 2300, 2100], [np.inf] * 4)
    rock = replace(rock, shear_m_s=rock.velocity_m_s / [2.6, 2.1, 1.8, 1.9], shear_loss=rock.loss)
    omega = 2 * np.pi * np.array([8.0, 20, 45]) - 4j
    beds = [np.diff(rock.top_m, append=np.inf), rock.velocity_m_s, rock.shear_m_s, rock.density_kg_m3]
    force = np.array([[-1.0], [0], [0]] if radial else [[0], [0], [1.0]])
    theirs = pyprop8.compute_spectra(
        pyprop8.LayeredStructureModel((np.transpose(beds) / 1000).tolist()),
        pyprop8.PointSource(offset_m / 1000, 0, depth_m / 1000, np.zeros((3, 3)), force, 0),
        pyprop8.ListOfReceivers(np.zeros(1), np.zeros(1), depth=0),
        omega,
        stencil_kwargs={"kmin": 0, "kmax": 500, "nk": 3000},
        show_progress=False,
    )
    ours = response(rock, Spread(np.array([depth_m, 600.0]), np.full(2, offset_m), radial=radial), omega)
    assert misfit(1e9 * ours[0], 1j * omega * np.squeeze(theirs)[2]) < 5e-3


def test_a_receiver_just_below_the_surface_gives_finite_numbers():
    spread = Spread(np.array([0.5, 500.0]), np.full(2, 300.0))
    assert np.isfinite(response(SOLID, spread, 2 * np.pi * np.array([0.2, 1, 5, 40]) - 2j)).all()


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
        Spread(DEPTH_M, np.full(5, 220.0)),
        Spread(DEPTH_M, np.full(5, 40.0), "line"),
        Spread(DEPTH_M, np.full(5, 90.0), sensor="strain_rate", gauge_m=10),
        Spread(np.full(3, 600.0), np.array([30.0, 150, 300])),
    ],
    ids=["geophones", "line source", "fibre", "horizontal"],
)
@pytest.mark.parametrize("rock", [LAYERS, SOLID], ids=["scalar", "elastic"])
def test_derivatives_match_finite_differences(spread, rock):
    (got,) = sensitivity(rock, spread, OMEGA, np.array([0, 1, 3]))
    middle = np.array([0, 1, 1, 0])

    def slope(changed, step):
        ahead, behind = (response(*changed(s), OMEGA) for s in (step, -step))
        return ((ahead - behind) / (2 * step)).ravel()

    for kind, (name, sign) in enumerate([("velocity_m_s", -1), ("shear_m_s", -1), ("density_kg_m3", 1)]):
        if (values := getattr(rock, name)) is not None:
            want = slope(
                lambda s, n=name, v=values: (replace(rock, **{n: v * np.exp(s * middle)}), spread), 1e-3
            )
            assert misfit(sign * got.to_beds[:, :, kind, 1].ravel(), want) < 0.02, name
    deeper = slope(lambda s: (rock, replace(spread, depth_m=spread.depth_m + s)), 0.1)
    further = slope(lambda s: (rock, replace(spread, offset_m=np.sqrt(spread.offset_m**2 + s))), 20)
    assert misfit(got.to_receiver_depth.ravel(), deeper) < 5e-3
    assert misfit(got.to_offset_squared.ravel(), further) < 5e-3
