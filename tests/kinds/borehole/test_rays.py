import numpy as np
import pytest

from monitor.kinds.borehole.ground import rays
from monitor.physics.medium import Medium


def medium(top_m, velocity_m_s):
    top_m = np.array(top_m, float)
    return Medium(top_m, np.array(velocity_m_s, float), np.ones(len(top_m)), np.zeros(len(top_m)), 30)


@pytest.mark.parametrize(
    ("depth_m", "offset_m"), [(800, 0), (800, 500), (100, 1500)], ids=["down", "bent", "turning"]
)
def test_a_gradient_gives_the_time_of_a_circular_ray(depth_m, offset_m):
    top_m, gradient = np.arange(0, 1500, 2.0), 1.2
    got = rays.trace(medium(top_m, 1800 + gradient * (top_m + 1)), np.array([depth_m]), np.array([offset_m]))
    cosh = 1 + gradient**2 * (depth_m**2 + offset_m**2) / (2 * 1800 * (1800 + gradient * depth_m))
    assert got.time_s.item() == pytest.approx(np.arccosh(cosh) / gradient, rel=1e-3)


def test_a_head_wave_comes_first_beyond_the_crossover():
    got = rays.trace(medium([0, 100], [1500, 3000]), np.array([60.0, 60.0]), np.array([50.0, 900.0]))
    head_s = 900 / 3000 + 140 * np.sqrt(1500**-2 - 3000**-2)
    assert got.time_s == pytest.approx([np.hypot(60, 50) / 1500, head_s])
    assert got.slowness_s_m[1] == pytest.approx(1 / 3000)
