import numpy as np
import pytest

from monitor.physics.attenuation import (
    dispersion,
    propagator,
    slowness_factor,
    spectral_ratio,
    strip_layers,
    zero_crossing,
)


def test_decay_and_delay_hold_at_the_reference_frequency():
    expected = np.exp(-np.pi * 30 * 0.41 * (1 / 50 + 2j))
    assert propagator(30.0, 0.41, 1 / 50, 30.0) == pytest.approx(expected, rel=0.005)


def test_dispersion_is_the_derivative_of_log_slowness_by_loss():
    frequency_hz = np.array([5.0, 30.0, 90.0 - 2j])
    step = np.log(slowness_factor(frequency_hz, 0.06, 30.0) / slowness_factor(frequency_hz, 0.05, 30.0))
    assert step / 0.01 == pytest.approx(dispersion(2 * np.pi * frequency_hz, 30.0))


def test_velocity_rises_with_the_logarithm_of_frequency():
    assert 1 / slowness_factor(300.0, 1 / 80, 30.0).real - 1 == pytest.approx(
        np.log(10) / (np.pi * 80), rel=0.01
    )


def test_nothing_arrives_before_the_wave():
    response = np.fft.irfft(propagator(np.fft.rfftfreq(8192, 1e-3), 1.0, 1 / 20, 30.0))
    assert np.abs(response[:900]).max() < 1e-4 * response.max()


def test_spectral_ratio_recovers_loss_and_coefficient():
    f = np.linspace(0, 100, 201)
    early = f**2 * np.exp(-((f / 30) ** 2))
    ratio = spectral_ratio(f, early, 0.4 * early * np.exp(-np.pi * f * 0.3 / 40), 0.3, (15, 50))
    assert (ratio.loss, np.exp(ratio.intercept)) == pytest.approx((1 / 40, 0.4))
    assert ratio.band_sd < 1e-12
    assert spectral_ratio(f, early, early, 0.3, (20, 20.6)) is None


def test_spectral_ratio_error_matches_its_scatter():
    rng = np.random.default_rng(1)
    f = np.linspace(10, 60, 40)
    clean = np.array([np.ones(40), np.exp(-np.pi * f * 0.3 / 40)])
    fits = [spectral_ratio(f, *(clean + rng.normal(0, 0.01, clean.shape)), 0.3, (10, 60)) for _ in range(200)]
    assert np.std([(fit.loss - 1 / 40) / fit.loss_sd for fit in fits]) == pytest.approx(1, abs=0.15)


def test_a_curved_ratio_is_sensitive_to_the_band():
    f = np.linspace(1, 100, 100)
    ratio = spectral_ratio(f, np.ones(100), np.exp(-((f / 60) ** 2)), 0.3, (20, 60))
    assert ratio.band_sd > 0.05 * ratio.loss


def test_a_ghost_that_keeps_its_sign_has_no_crossing():
    assert zero_crossing(np.arange(3.0), np.array([3.0, 2.0, 1.0])) is None
    assert zero_crossing(np.arange(3.0), np.array([-1.0, 0.0, 1.0])) == 1


def test_stripping_undoes_equation_4_and_a_thin_layer_magnifies_errors():
    time_s, q = np.array([0.125, 0.15, 0.01]), np.array([35, 90, 80])
    loss, sd = strip_layers(time_s, np.cumsum(time_s / q) / np.cumsum(time_s), np.full(3, 1e-4))
    assert 1 / loss == pytest.approx(q)
    assert sd[[0, 2]] == pytest.approx([1e-4, 1e-4 * np.hypot(0.275, 0.285) / 0.01])
