import numpy as np
import pytest
from scipy import special

from monitor.physics.attenuation import slowness_factor
from monitor.physics.slabs import Recording, Slab, along, through

RECORDING = Recording(25, 20, 2e-3, 400, 0.06)
WAVENUMBER = 2 * np.pi * RECORDING.frequency_hz * slowness_factor(RECORDING.frequency_hz, 1 / 30, 20) / 500
COMPLIANCE = (WAVENUMBER / RECORDING.frequency_hz) ** 2


def test_a_uniform_plate_passes_spherical_waves_from_the_source_and_its_images():
    offset_m = np.array([0.0, 40.0])
    distance_m = np.hypot(offset_m[:, None, None], 100 * np.array([1, 3, 5])[:, None])
    exact = RECORDING.traces(COMPLIANCE * np.sum(np.exp(-1j * WAVENUMBER * distance_m) / distance_m, axis=1))
    slabs = (Slab(30, 500, 2000, 30), Slab(70, 500, 2000, 30))
    assert through(slabs, offset_m, RECORDING, "point") == pytest.approx(exact, abs=0.005)


def test_a_step_in_density_reflects_a_circular_wave_as_an_image_source():
    receivers_m = np.arange(60.0, 200.0, 30.0)

    def wave(distance_m):
        return -1j * COMPLIANCE * special.hankel2(0, np.outer(distance_m, WAVENUMBER))

    r, before = (2000 - 6000) / (2000 + 6000), receivers_m[:, None] < 130
    exact = wave(receivers_m - 20) + r * np.where(before, wave(240 - receivers_m), wave(receivers_m - 20))
    slabs = (Slab(130, 500, 2000, 30), Slab(100, 500, 6000, 30))
    assert along(slabs, 20, receivers_m, RECORDING, wall=0.0) == pytest.approx(
        RECORDING.traces(exact), abs=0.005
    )
