"""Direct arrivals along a well: their times, interval velocities and spectral ratios."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats
from monitor.physics.filters import band_weights, window
from monitor.physics.picking import peak

# An arrival is sought this many periods either side of where its neighbours put it.
_SEARCH_PERIODS = 0.75
# The direct arrival is cut out over this many periods either side of its peak, with a taper as long.
_HALF_WINDOW_PERIODS = 0.8


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    time_s: Floats
    """From the first sample to the arrival's peak."""
    likeness: Floats
    """Correlation with the arrival on neighbouring traces. It is negative for a reversed trace."""
    peak_over_noise: Floats


def pick(samples: Floats, dt_s: float, dominant_hz: float, position_m: Floats) -> FirstBreaks:
    """Pick by envelope, overrule picks that neighbours contradict, and refine against the mean wavelet."""
    period = 1 / (dominant_hz * dt_s)
    size = fft.next_fast_len(samples.shape[1] + round(4 * period))
    spectra = fft.rfft(samples, size)
    spectra *= band_weights(fft.rfftfreq(size, dt_s), 0.5 * dominant_hz, 1.7 * dominant_hz).astype(np.float32)
    analytic = fft.ifft(2 * spectra, size)[:, : samples.shape[1]]
    height = np.abs(analytic)
    noise = np.quantile(height[:, :: max(1, round(period / 2))], 0.25, axis=1)
    strong = height >= 0.5 * height.max(axis=1, keepdims=True)
    rough = np.argmax(strong & (np.diff(height, axis=1, append=-1.0) < 0), axis=1).astype(float)
    guide = _trend(position_m, rough)
    guide = np.clip(
        np.where(np.abs(rough - guide) < _SEARCH_PERIODS * period, rough, guide), 0, height.shape[1] - 1
    )

    reach, half = round(0.5 * period) + 1, round(period)
    offsets = np.arange(-half - reach, half + reach + 1)
    taper = window(np.arange(-half, half + 1.0), -half / 2, half / 2, half / 2)
    rows = np.arange(len(samples))
    for _ in range(3):
        centre = np.rint(guide).astype(int)
        cuts = analytic[rows[:, None], np.clip(centre[:, None] + offsets, 0, height.shape[1] - 1)]
        cuts = np.lib.stride_tricks.sliding_window_view(cuts, 2 * half + 1, axis=1) * taper
        cuts = cuts / (np.linalg.norm(cuts, axis=2, keepdims=True) + 1e-30)
        pilot = np.linalg.svd(cuts[:, reach], full_matrices=False)[2][0]
        match = cuts @ pilot.conj()
        # The envelope says where the wavelet is. Its phase there, against the neighbours', gives the
        # polarity.
        lag, _ = peak(np.abs(match))
        there = match[rows, np.rint(lag).astype(int)] * np.exp(2j * np.pi * (lag - np.rint(lag)) / period)
        polarity = _polarity(there)
        match *= polarity[:, None] * np.exp(-1j * np.angle(np.sum(there * polarity)))
        lag, _ = peak(match.real, lag - period / 2, lag + period / 2)
        guide = np.clip(centre + lag - reach, 0, height.shape[1] - 1)
    # A wavelet that is only distorted can pass for a reversed one half a period off its neighbours' line.
    expected = np.interp(position_m, position_m[polarity > 0], guide[polarity > 0])
    mistaken = (polarity < 0) & (np.abs(guide - expected) > period / 4) & (rows > 0) & (rows < rows[-1])
    guide, polarity = np.where(mistaken, expected, guide), np.where(mistaken, 1.0, polarity)
    strength = height[rows, np.rint(guide).astype(int)] / (noise + 1e-30)
    return FirstBreaks(guide * dt_s, polarity * np.abs(there), strength)


def _trend(position_m: Floats, values: Floats) -> Floats:
    """Each value as its nearest neighbours predict it, by a line that outliers do not move (Siegel 1982)."""
    count = min(len(values), 11)
    near = np.clip(np.arange(len(values)) - count // 2, 0, len(values) - count)[:, None] + np.arange(count)
    x, y = position_m[near] - position_m[:, None], values[near]
    others = (np.arange(count)[:, None] + np.arange(1, count)) % count
    slopes = (y[:, others] - y[:, :, None]) / (x[:, others] - x[:, :, None])
    slope = np.median(np.median(slopes, axis=2), axis=1, keepdims=True)
    return np.asarray(np.median(y - slope * x, axis=1))


def _polarity(phasors: Complexes) -> Floats:
    """The signs that make a slowly turning phase continuous, with most traces positive."""
    doubled = ndimage.uniform_filter1d(phasors**2, 7, mode="nearest")
    signs = np.where((phasors * np.exp(-0.5j * np.unwrap(np.angle(doubled)))).real < 0, -1.0, 1.0)
    return signs if signs.sum() >= 0 else -signs


def direct_spectra(
    samples: Floats, dt_s: float, time_s: Floats, dominant_hz: float, frequency_hz: Floats
) -> Complexes:
    """The spectrum of each direct arrival, with its phase counted from `time_s`."""
    half_s = _HALF_WINDOW_PERIODS / dominant_hz
    offsets = np.arange(-round(2 * half_s / dt_s) - 1, round(2 * half_s / dt_s) + 2)
    centre = np.rint(time_s / dt_s).astype(int)
    index = centre[:, None] + offsets
    cuts = np.take_along_axis(samples, np.clip(index, 0, samples.shape[1] - 1), axis=1)
    cuts = (
        cuts
        * (index >= 0)
        * window(offsets * dt_s, time_s - centre * dt_s - half_s, time_s - centre * dt_s + half_s, half_s)
    )
    spectra = cuts @ np.exp(-2j * np.pi * dt_s * np.outer(offsets, frequency_hz))
    return np.asarray(spectra * np.exp(2j * np.pi * np.outer(time_s - centre * dt_s, frequency_hz)))


def decay_time_s(log_amplitude: Floats, frequency_hz: Floats, weight: Floats) -> Floats:
    """t* = t / Q of each trace, from the slope -π t* of its log spectrum. A shared source adds a constant."""
    centred = frequency_hz - np.average(frequency_hz, weights=weight)
    return np.asarray(-(log_amplitude @ (weight * centred)) / (weight @ centred**2) / np.pi)


def path_lengths_m(top_m: Floats, depth_m: Floats, offset_m: Floats) -> Floats:
    """Length of the straight ray to each receiver within each layer: shape (receivers, layers)."""
    within_m = np.clip(depth_m[:, None] - top_m, 0, np.diff(top_m, append=np.inf))
    return np.asarray(within_m * (np.hypot(depth_m, offset_m) / depth_m)[:, None])


def interval_slopes(
    paths: Floats, values: Floats, smoothing: float = 1e-3, wander: float = 0.03
) -> tuple[Floats, Floats]:
    """Fit values = constant + paths @ slopes, robustly, and give the slopes and their errors.

    `smoothing` ties each slope to the next, so a layer without receivers takes its neighbours' value. Errors
    of direct arrivals run on from trace to trace, since reflections overlap them, so they are taken as noise
    plus a random walk, each as large as the residuals allow. A fit absorbs much of a walk, so that is given
    at least the share `wander` of their power.
    """
    scale = float(np.ptp(paths.sum(axis=1))) / len(values) or 1.0
    design = np.column_stack([np.ones(len(values)), paths / scale])
    tie = smoothing * np.diff(np.eye(design.shape[1])[1:], axis=0)
    weight = np.ones(len(values))
    for _ in range(6):
        solver = np.linalg.pinv((design.T * weight) @ design + tie.T @ tie) @ (design.T * weight)
        residual = values - design @ (solver @ values)
        spread = 1.4826 * np.median(np.abs(residual)) + 1e-12 * np.abs(values).max() + 1e-300
        weight = 1 / (1 + (residual / (3 * spread)) ** 2)
    freedom = len(values) / max(len(values) - design.shape[1], 1)
    power = freedom * weight * residual**2
    # A layer's few residuals may be small by chance, so none counts for less than the well's typical one.
    noise = np.maximum(ndimage.uniform_filter1d(power, 7, mode="nearest"), np.mean(power))
    # What is left of a walk of n steps, once a line is fitted, has n/15 of a step's variance.
    step = 15 * max(
        np.mean(power) - np.mean(np.diff(np.sqrt(weight) * residual) ** 2) / 2, wander * np.mean(power)
    )
    step *= max(np.linalg.matrix_rank(design) - 1, 1) / len(values)
    variance = solver**2 @ noise + step * np.sum(np.cumsum(solver, axis=1) ** 2, axis=1)
    return (solver @ values)[1:] / scale, np.sqrt(variance[1:]) / scale
