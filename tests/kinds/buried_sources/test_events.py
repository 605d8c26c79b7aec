import numpy as np
import pytest

from monitor.kinds.buried_sources.events import UpgoingRays, cut_panel, find_events
from monitor.physics.picking import envelope
from monitor.physics.wavelets import ricker

DT_S = 0.004
ALONG_M = np.arange(-500, 501, 25.0)
UNIFORM = UpgoingRays(np.array([0.0, 600.0]), np.array([2000.0, 2000.0]))


def arrival(n_samples, place_m, depth_m, origin_s):
    time_s = origin_s + np.hypot(ALONG_M - place_m, depth_m)[:, None] / 2000
    return ricker(DT_S * np.arange(n_samples) - time_s, 20, phase_deg=70)


def test_rays_obey_snells_law():
    rays, sines = UpgoingRays(np.array([0.0, 300.0]), np.array([1500.0, 3000.0])), np.array([0.3, 0.6])
    path_m = np.array([300, 500]) / np.sqrt(1 - sines**2)
    assert rays.time_s(path_m @ sines, 800.0) == pytest.approx(path_m @ (1 / rays.velocity_m_s), rel=1e-4)


@pytest.mark.parametrize("strength", [1e-12, -3e7])
def test_a_panel_is_located_and_normalised_by_its_first_arrival(strength):
    samples = arrival(600, 130, 900, 0.37) + 0.03 * np.random.default_rng(0).standard_normal((41, 600))
    samples[5, 40] = 9
    panel = cut_panel(strength * samples, DT_S, ALONG_M, UNIFORM, (6, 45), length_s=1.0)
    assert panel.source_m == pytest.approx((130, 0, 900), abs=15)
    assert np.median(envelope(panel.samples).max(axis=1)) == pytest.approx(1, abs=0.1)
    assert panel.times_s[-1] - panel.arrival_s.min() == pytest.approx(1.0, abs=2 * DT_S)


def test_noise_makes_no_panel():
    noise = np.random.default_rng(0).standard_normal((41, 600))
    assert cut_panel(noise, DT_S, ALONG_M, UNIFORM, (6, 45), length_s=1.0) is None


def test_events_are_found_and_their_multiples_and_spikes_are_not():
    record = 0.03 * np.random.default_rng(0).standard_normal((41, 6000))
    for origin_s, strength in ((2, 1.0), (9, 0.3), (14, 8.0)):
        record += strength * (arrival(6000, 0, 800, origin_s) - 0.4 * arrival(6000, 0, 2000, origin_s))
    record[:8, 5000] = 100
    assert find_events(record, DT_S, 0.3, 1.3, (6, 45)) == pytest.approx([2.42, 9.42, 14.42], abs=0.25)
