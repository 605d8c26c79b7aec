"""One run: its pilot, and the response that deconvolution recovers."""

import numpy as np
import pytest
from scipy import linalg, signal

from monitor.gather import Gather
from monitor.sweeps import reduction
from monitor.sweeps.deconvolution import Deconvolver, Grid
from monitor.sweeps.pilot import Pilot, find_sweeps, turns_back
from monitor.sweeps.reduction import BadRunError, RawTraces, reduce
from tests.sweeps.vibrators import DT_S, RECEIVERS_M, Orbital, Vibroseis, error, record

VERTICAL_ONLY = Orbital(way=0)


def reduced(traces, pilot, dt_s=DT_S):
    pilot = pilot if isinstance(pilot, Pilot) else Pilot(pilot, dt_s)
    return reduce(RawTraces(traces.__getitem__, *traces.shape, dt_s), pilot, 4.0)


def error_of(response, **options):
    wavelet = response.run.wavelet
    gather = Gather(response.samples, response.dt_s, RECEIVERS_M, t0_s=response.t0_s + 2 * wavelet.period_s)
    return error(gather, (wavelet.low_hz, wavelet.high_hz), **options)


def test_sweeps_are_found_among_noise_hum_and_thumps():
    times_s = DT_S * np.arange(40_000)
    rng = np.random.default_rng(0)
    samples = 0.01 * rng.standard_normal(len(times_s)) + 0.05 * np.sin(2 * np.pi * 50 * times_s) + 7
    samples += Vibroseis(12, 110, 10).pilot(times_s - 9) + Orbital(top_hz=70, length_s=20).pilot(times_s - 40)
    samples[15_000:15_003] += 3
    linear, orbital = find_sweeps(samples, DT_S)
    assert (linear.start_s, linear.end_s) == pytest.approx((9, 19), abs=0.15)
    assert (linear.low_hz, linear.high_hz) == pytest.approx((12, 110), abs=2.5)
    assert (orbital.high_hz, linear.strength, orbital.strength) == pytest.approx(
        (70, 1, (7 / 8) ** 2), rel=0.03
    )
    assert (turns_back(linear), turns_back(orbital)) == (False, True)
    assert not find_sweeps(samples[:4000], DT_S)


def test_the_fast_solution_is_that_of_dense_least_squares():
    rng = np.random.default_rng(1)
    force, traces = rng.standard_normal(300), rng.standard_normal((3, 339))
    grid = Grid(512, 1.0, 1)
    found = Deconvolver(grid, np.fft.rfft(force, 512), 0, 39).responses(np.fft.rfft(traces, 512))
    assert found == pytest.approx(linalg.lstsq(linalg.convolution_matrix(force, 40), traces.T)[0].T, abs=1e-5)


@pytest.mark.parametrize(
    "source", [Vibroseis(), Vibroseis(120, 14), Vibroseis(5, 45, 12), VERTICAL_ONLY], ids=str
)
def test_each_arrival_comes_back_at_its_time_and_size(source):
    assert error_of(reduced(*record(source, noise=0.0))) < 0.003


def test_notches_cost_less_noise_than_dividing_spectra_does():
    traces, pilot = record(VERTICAL_ONLY, noise=0.02)
    response = reduced(traces, pilot)
    wavelet, frequency_hz = response.run.wavelet, np.fft.rfftfreq(8192, DT_S)
    spectra, force = np.fft.rfft(traces - 0.3, 8192), np.fft.rfft(pilot, 8192)
    errors = []
    for level in 10.0 ** np.arange(-7, -1):
        ratio = spectra * force.conj() / np.maximum(np.abs(force) ** 2, level * np.abs(force).max() ** 2)
        samples = np.roll(np.fft.irfft(ratio * wavelet.spectrum(frequency_hz)), 100, axis=1) / DT_S
        gather = Gather(
            samples[:, : response.samples.shape[1]], DT_S, RECEIVERS_M, t0_s=2 * wavelet.period_s - 0.2
        )
        errors.append(error(gather, (wavelet.low_hz, wavelet.high_hz)))
    assert error_of(response) < 0.8 * min(errors)


@pytest.mark.parametrize("sweep_hz", [(8, 90), (90, 8)], ids=["up", "down"])
def test_harmonics_that_the_pilot_lacks_leave_no_false_arrival(sweep_hz, monkeypatch):
    traces, pilot = record(Vibroseis(*sweep_hz, 5.0, harmonics=(0.4, 0.2)), 0.0002, listen_s=3.0)
    response = reduced(traces, pilot)
    assert "harmonics" in response.run.remarks[0]
    monkeypatch.setattr(reduction, "with_harmonics", lambda _grid, fundamental, *_: fundamental)
    assert error_of(response) < min(0.01, error_of(reduced(traces, pilot)) / 3)


def test_no_harmonic_is_found_in_noise():
    assert reduced(*record(Vibroseis(), noise=0.3)).run.remarks == ()


def test_a_pilot_that_is_the_distorted_force_itself_needs_no_more():
    source = Vibroseis(harmonics=(0.4, 0.2))
    traces, _ = record(source)
    response = reduced(traces, source.forces(DT_S * np.arange(traces.shape[1]))[0])
    assert error_of(response) < 0.005
    assert response.run.high_hz == pytest.approx(90, abs=2)


@pytest.mark.parametrize(("fast_ppm", "wrong_s"), [(130, 1.7), (-60, -0.9)])
def test_a_pilot_with_its_own_rate_and_clock(fast_ppm, wrong_s):
    source = Orbital(way=0, length_s=30)
    traces, _ = record(source, 0.0005, start_s=2.0, dt_s=0.004)
    own = source.pilot(np.arange(-300, 20_000) / 640 / (1 + 1e-6 * fast_ppm))
    response = reduced(traces, Pilot(own, 1 / 640, 2 - 300 / 640 + wrong_s, "file"), 0.004)
    assert error_of(response, free_pulse=True) < 0.01
    assert float(response.run.remarks[1].split()[4]) == pytest.approx(fast_ppm, abs=3)


def test_blocks_of_any_size_give_the_same_and_none_is_larger(monkeypatch):
    traces, pilot = record(Vibroseis())
    traces, asked = np.tile(traces, (5, 1)), []
    whole = reduced(traces, pilot)
    monkeypatch.setattr(reduction, "_BLOCK_SAMPLES", 7 * traces.shape[1])
    raw = RawTraces(lambda rows: asked.append(len(rows)) or traces[rows], *traces.shape, DT_S)
    assert reduce(raw, Pilot(pilot, DT_S), 4.0).samples == pytest.approx(whole.samples, abs=1e-4)
    assert max(asked) <= 24


def test_clipped_and_dead_traces_come_out_dead():
    traces, pilot = record(Vibroseis())
    traces[2], traces[5] = np.minimum(traces[2], 0.6), 4.0
    response = reduced(traces, pilot)
    assert np.flatnonzero(~response.samples.any(axis=1)).tolist() == [2, 5]
    assert "1 traces are clipped" in response.run.remarks[0]


def test_a_run_that_cannot_be_used_says_why():
    traces, pilot = record(Vibroseis())
    noise = np.random.default_rng(2).standard_normal(traces.shape).astype(np.float32)
    correlated = signal.fftconvolve(traces - 0.3, pilot[None, ::-1])[:, len(pilot) - 1 :]
    for samples, its_pilot, why in (
        (traces, noise[0], "no sweeps in its pilot"),
        (noise, pilot, "no response"),
        (correlated, pilot, "no response"),
        (traces[:, :3500], pilot[:3500], "whole of its sweep"),
    ):
        with pytest.raises(BadRunError, match=why):
            reduced(samples, its_pilot)
