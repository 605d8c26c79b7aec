import numpy as np
import pytest

from monitor.kinds.borehole.plume.rays import Fan
from monitor.physics.medium import Medium


def fan(gradient):
    top_m = np.arange(0, 1000, 2.0)
    velocity = 2000 + gradient * (top_m + 1)
    return Fan.through(Medium(top_m, velocity, 0 * top_m + 2200, 0 * top_m, 30), 1000, 1 / 30)


def test_in_uniform_rock_a_reflection_comes_from_the_receivers_image():
    rays, depth_m, offset_m = fan(0), np.array([100.0, 400]), np.array([300.0, 500])
    level = rays.level_at(700)
    paths, image_m = rays.reflected(depth_m, offset_m), 2 * rays.depth_m[level] - depth_m
    assert paths.time_s[:, level] == pytest.approx(np.hypot(image_m, offset_m) / 2000, rel=1e-4)
    assert paths.spreading_m[:, level] == pytest.approx(np.hypot(image_m, offset_m), rel=0.01)
    away_m = rays.along(paths.slowness_s_m[:, level])[0][:, level]
    assert away_m == pytest.approx(offset_m * rays.depth_m[level] / image_m, rel=1e-3)
    assert np.isnan(paths.time_s[1, : rays.level_at(400)]).all()


def test_in_a_gradient_a_direct_ray_is_a_circle():
    cosh = 1 + (800**2 + 500**2) / (2 * 2000 * 2800)
    assert fan(1).direct(np.array([800.0]), np.array([500.0])).time_s == pytest.approx(np.arccosh(cosh), 2e-3)
