from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from monitor.kinds.laboratory.ghost import PlateArrivals
from monitor.kinds.laboratory.match import PlateMatch
from monitor.kinds.laboratory.plates import ECHOES, Plates, series_term
from monitor.kinds.laboratory.transducers import Transducers
from monitor.physics.aligned import AlignedTraces
from monitor.physics.pulses import Passband, find_pulses

PLATES = Plates(np.array([0.03, 0.05]), np.array([40e-6, 25e-6]), np.array([1 / 50, 0.0]), 0.38, 1.0, 5e5)


def test_the_series_sums_to_the_closed_form():
    r, x, y = np.array([0.38, -0.6]), 0.3j, 0.2 - 0.1j
    total = sum(series_term((m, n), r) * x**m * y**n for m in range(25) for n in range(25))
    assert total == pytest.approx(1 / (1 + r * x - r * y - x * y))


def test_rays_through_one_material_are_straight():
    same = replace(PLATES, two_way_s=2 * PLATES.thickness_m / 2000, coefficient=0.0)
    amplitude, time_s = same.rays([(1, 1)], np.array([-0.06]))
    direct_m, echo_m = np.hypot(0.06, [0.08, 0.24])
    assert time_s.sum() == pytest.approx((echo_m - direct_m) / 2000)
    assert amplitude[0, 0] == pytest.approx(direct_m / echo_m)


@pytest.mark.parametrize("spreading", [0.0, 1.0])
def test_in_a_narrow_band_the_ghost_vanishes_where_the_closed_form_says(spreading):
    plates = replace(PLATES, spreading=spreading, two_way_s=10 * PLATES.two_way_s, loss=PLATES.loss / 10)
    times_s = 2e-7 * np.arange(5000)
    burst = np.cos(1e6 * np.pi * times_s) * np.exp(-(((times_s - 1e-4) / 15e-6) ** 2))
    pulses, _ = find_pulses(np.tile(burst, (5, 1)), 2e-7, np.zeros(5), Passband(3e5, 7e5))
    record = AlignedTraces.aligned(pulses, np.zeros(5), 7e-5)
    echoes = record.traces(
        record.direct * plates.transfer(list(ECHOES), np.zeros(5), record.frequency_hz).sum(0)
    )
    record = replace(record, samples=record.samples + echoes)
    arrivals = PlateArrivals.cut(PlateMatch(plates, Transducers(0.0), np.zeros(7), record, echoes), spreading)

    assert arrivals.coefficient(np.ones(5)) == pytest.approx(0.38)
    scan = arrivals.scan(np.ones(5), 0, 0.38)
    top, bottom = 0.03 * 150, 0.05 * 400  # Thickness times velocity.
    extra = ((top + bottom) * (top + 3 * bottom) / ((3 * top + bottom) * (3 * top + 3 * bottom))) ** spreading
    expected = 1 / 500 - np.log((1 - 2 * 0.38**2) * extra) / (2 * np.pi * 5e5 * 400e-6)
    assert scan.crossing == pytest.approx(expected, rel=0.005)
    assert scan.loss == pytest.approx(1 / 500, rel=0.002)


def test_two_discs_on_one_axis_have_the_diffraction_loss_of_lommels_integral():
    same = replace(PLATES, two_way_s=2 * PLATES.thickness_m / 2000)
    frequency_hz = np.linspace(1e4, 2e6, 50)
    turn = 2 * np.pi * frequency_hz * 0.01**2 / (2000 * 0.08)
    lommel = 1 - np.exp(-1j * turn) * (special.j0(turn) + 1j * special.j1(turn))
    response = Transducers(0.02).response(same, [(0, 0)], np.zeros(1), frequency_hz)[0, 0]
    assert response == pytest.approx(lommel / (0.5j * turn), abs=1e-3)


@pytest.mark.parametrize("line", [False, True])
def test_far_away_each_face_has_the_directivity_of_a_piston(line):
    far = replace(PLATES, thickness_m=np.array([30.0, 50.0]), two_way_s=np.array([0.03, 0.05]))
    frequency_hz = np.linspace(1e4, 1e6, 50)
    turn = 2 * np.pi * frequency_hz / 2000 * 0.005 * np.sin(np.arctan(20 / 80))
    piston = np.sin(turn) / turn if line else 2 * special.j1(turn) / turn
    response = Transducers(0.01, line).response(far, [(0, 0)], np.array([20.0]), frequency_hz)[0, 0]
    assert response == pytest.approx(piston**2, abs=2e-3)
