import numpy as np
import pytest

from monitor.kinds.buried_sources.events import UpgoingRays
from monitor.kinds.imaging.migration import Migration

STATIONS_M = np.arange(0, 801, 16.0)
FREQUENCY_HZ = np.arange(8, 48.0)
DEPTH_M = np.arange(0, 600, 2.0)
TOP_M, VELOCITY_M_S = np.array([0.0, 150.0]), np.array([1800.0, 2600.0])
MIGRATION = Migration(STATIONS_M, FREQUENCY_HZ, TOP_M, VELOCITY_M_S)


def migrated(time_s):
    """Of one event, at these times by (source, receiver)."""
    spectra = np.exp(-2j * np.pi * FREQUENCY_HZ[:, None, None] * time_s) * np.hanning(40)[:, None, None]
    return np.abs(MIGRATION.image(spectra.astype(np.complex64), DEPTH_M))


def test_a_diffraction_collapses_to_its_scatterer_under_a_layer():
    one_way_s = UpgoingRays(TOP_M, VELOCITY_M_S).time_s(STATIONS_M - 304, 400.0)
    station, depth = np.unravel_index(np.argmax(migrated(one_way_s[:, None] + one_way_s)), (51, 300))
    assert (STATIONS_M[station], DEPTH_M[depth]) == pytest.approx((304, 400), abs=4)


def test_a_reflection_images_at_its_depth_along_the_line():
    time_s = 2 * UpgoingRays(TOP_M, VELOCITY_M_S).time_s((STATIONS_M[:, None] - STATIONS_M) / 2, 330.0)
    assert DEPTH_M[np.argmax(migrated(time_s)[15:36], axis=1)] == pytest.approx(330, abs=4)


def test_the_flat_image_of_a_vertical_echo_is_at_half_its_delay():
    echo = np.hanning(51)[:, None] * np.hanning(40) * (1 + 0.3 * np.exp(-2j * np.pi * FREQUENCY_HZ * 0.3))
    height = np.abs(MIGRATION.flat_image(MIGRATION.plane_wave_power(echo[None]), VELOCITY_M_S, DEPTH_M)[0])
    assert DEPTH_M[100 + np.argmax(height[100:])] == pytest.approx(150 + 2600 * (0.15 - 150 / 1800), abs=3)
