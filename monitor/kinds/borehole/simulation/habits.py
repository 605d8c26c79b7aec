"""What wells and recorders add to a wavefield. The match models none of it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats, Gather
from monitor.kinds.borehole.simulation.wavefield import Wavefield, drifting_shots
from monitor.physics.filters import band_pass
from monitor.physics.wavelets import ricker


def with_bad_traces(gather: Gather, rng: np.random.Generator, hum_hz: float = 50.0) -> Gather:
    """With one trace dead, one reversed and one humming."""
    samples = gather.samples.copy()
    dead, turned, humming = rng.choice(len(samples), 3, replace=False)
    samples[dead] = 0
    samples[turned] *= -1
    samples[humming] += 0.2 * np.abs(samples[humming]).max() * np.sin(2 * np.pi * hum_hz * gather.times_s)
    return replace(gather, samples=samples)


def with_tube_wave(gather: Gather, rng: np.random.Generator, peak_hz: float) -> Gather:
    """Ground roll starts one at the wellhead. It runs down and back, never twice alike."""
    depth_m, speed_m_s = gather.depth_m[:, None], rng.uniform(1380, 1470)
    start_s = 2.5 / peak_hz + gather.offset_m[0] / 600
    paths_m = ((depth_m, 1.0), (2 * depth_m[-1] + 30 - depth_m, -0.5))
    wave = sum(
        size * ricker(gather.times_s - start_s - path_m / speed_m_s, 0.8 * peak_hz)
        for path_m, size in paths_m
    )
    strength = rng.uniform(0.2, 0.6) * np.abs(gather.samples[-5:]).max()
    return replace(gather, samples=(gather.samples + strength * wave).astype(np.float32))


def with_ringing_clamps(gather: Gather, resonance_hz: Floats) -> Gather:
    """Each geophone rides on a spring that resonates at its own frequency."""
    ratio = fft.rfftfreq(2 * gather.n_samples, gather.dt_s) / resonance_hz[:, None]
    spring = (1 + 0.2j * ratio) / (1 - ratio**2 + 0.2j * ratio)
    horizontals = None if gather.horizontals is None else _filtered(gather.horizontals, spring)
    return replace(gather, samples=_filtered(gather.samples, spring), horizontals=horizontals)


def with_fibre_noise(gather: Gather, rng: np.random.Generator, peak_hz: float, noise: float) -> Gather:
    """Noise common to all channels, and a few channels that have faded to ten times the noise."""
    hiss = band_pass(
        rng.standard_normal((1 + gather.n_traces, gather.n_samples)), gather.dt_s, 0.0, 2.6 * peak_hz
    )
    peak, faded = np.abs(gather.samples).max(axis=1, keepdims=True), rng.random((gather.n_traces, 1)) < 0.04
    more = noise / hiss.std() * (3 * np.median(peak) * hiss[0] + 10 * faded * peak * hiss[1:])
    return replace(gather, samples=(gather.samples + more).astype(np.float32))


def wireline_shots(
    well: Wavefield, rng: np.random.Generator, dt_s: float, noise: float, levels: int
) -> list[Gather]:
    """One shot for each setting of a tool with this many levels."""
    settings = (
        well.select(slice(first, first + levels)) for first in range(0, len(well.receivers_m), levels)
    )
    return [
        replace(drifting_shots([part], rng, dt_s, noise)[0], shot=n) for n, part in enumerate(settings, 1)
    ]


def as_one_shot(shots: list[Gather]) -> Gather:
    """With no header to tell the settings apart."""
    samples, receivers_m = (
        np.vstack([getattr(shot, name) for shot in shots]) for name in ("samples", "receivers_m")
    )
    return replace(shots[0], samples=samples, receivers_m=receivers_m, horizontals=None)


def _filtered(samples: Floats, spectra: Complexes) -> Floats:
    count = samples.shape[-1]
    return np.asarray(fft.irfft(fft.rfft(samples, 2 * count) * spectra)[..., :count], np.float32)
