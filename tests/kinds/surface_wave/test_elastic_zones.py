import numpy as np
import pytest

from monitor.kinds.surface_wave.elastic_zones import Groove, body_velocities_m_s, surface_motion
from monitor.physics.slabs import Slab

# At 1 Hz, a wavelength is as many metres as the velocity.
ROCK = Slab(100.0, 1.0, 2000.0, poisson=0.3)


def test_a_uniform_half_space_gives_the_rayleigh_wave_of_lambs_problem():
    k, (kp, ks) = 2 * np.pi, 2 * np.pi / np.array(body_velocities_m_s(ROCK))

    def rayleigh(k):
        return (2 * k**2 - ks**2) ** 2 - 4 * k**2 * np.sqrt(k**2 - kp**2) * np.sqrt(k**2 - ks**2)

    modulus, slope = ROCK.density_kg_m3 * (2 * np.pi / ks) ** 2, (rayleigh(k + 1e-6) - rayleigh(k)) / 1e-6
    residue = 1j * ks**2 * np.sqrt(k**2 - kp**2) / (modulus * slope)
    x_m = np.array([95.0, 99.3, 100.4, 104.0])
    motion = surface_motion([ROCK] * 3, None, (85.0, 250.0), x_m, 1.0, 1.0)[0]
    assert motion == pytest.approx(residue * np.exp(-1j * k * (x_m - 85)), rel=0.05)


def test_source_and_receiver_can_change_places_across_a_weld_and_a_groove():
    zones = [Slab(5.0, 1.0, 1400, 15, 0.38), Slab(6.0, 2.9, 2700), Slab(9.0, 2.0, 2200, 50)]
    ends_m = np.array([2.0, 15.0])
    (_, there), (back, _) = surface_motion(zones, Groove(0.4, 1.5), tuple(ends_m), ends_m, 1 - 0.01j, 1.0)
    assert there == pytest.approx(back, rel=1e-6)


def test_a_weld_reflects_less_than_its_impedances_say_and_scatters_much_of_the_rest():
    pvc, aluminium = Slab(400.0, 0.99, 1360.0, poisson=0.38), Slab(300.0, 2.9, 2700.0, poisson=0.34)
    away_m = np.linspace(30, 60, 100)
    x_m = np.concatenate([400 - away_m, 400 + 3 * away_m])
    motion = surface_motion([pvc, aluminium, aluminium], None, (300.0, 900.0), x_m, 1.0, 1.0)

    def waves(source, side, slab, path_m):
        both = np.exp(2j * np.pi / slab.velocity_m_s * np.outer(path_m, [-1, 1]))
        return np.abs(np.linalg.lstsq(both, np.split(motion[source], 2)[side])[0])

    (arriving, reflected), (entering, _) = waves(0, 0, pvc, -away_m), waves(0, 1, aluminium, 3 * away_m)
    (returning, _), (leaving, _) = waves(1, 1, aluminium, -3 * away_m), waves(1, 0, pvc, away_m)
    # Finite differences give 0.58 and 0.23, where impedances give 0.71 and 1 - r².
    assert reflected / arriving == pytest.approx(0.58, abs=0.05)
    assert entering / arriving * leaving / returning == pytest.approx(0.23, abs=0.07)
