"""Pick the first arrival along a well, even where a later one is stronger."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.physics.filters import band_weights, window
from monitor.physics.picking import peak

# An arrival is sought this many periods either side of where its neighbours put it.
_SEARCH_PERIODS = 0.75
# What comes this many periods before a wavelet's peak is not part of it.
_ONSET_PERIODS = 1.5
# Below this share of a trace's peak, a filter's own ringing would pass for an arrival.
_FAINTEST = 0.01
# An arrival this many times stronger than what precedes it is plain, and hardly plainer for being stronger.
_PLAIN = 5.0
# No first arrival moves along a well more slowly, or up it.
_SLOWEST_M_S, _SLOWEST_RISING_M_S = 500.0, 1500.0
# Triggers of two tool settings may differ by this many periods.
_TRIGGER_PERIODS = 3.0


@dataclass(frozen=True, eq=False)
class FirstBreaks:
    time_s: Floats
    """From the first sample to the arrival's peak."""
    likeness: Floats
    """Correlation with the arrival on other traces. It is negative for a reversed trace."""
    peak_over_noise: Floats


def pick(
    samples: Floats, dt_s: float, dominant_hz: float, position_m: Floats, setting: Indices
) -> FirstBreaks:
    """Follow the onset down the well, overrule what neighbours contradict, and refine by the mean wavelet."""
    period = 1 / (dominant_hz * dt_s)
    size = fft.next_fast_len(samples.shape[1] + round(4 * period))
    spectra = fft.rfft(samples, size)
    spectra *= band_weights(fft.rfftfreq(size, dt_s), 0.6 * dominant_hz, 1.7 * dominant_hz).astype(np.float32)
    analytic = fft.ifft(2 * spectra, size)[:, : samples.shape[1]]
    height, rows, stride = np.abs(analytic), np.arange(len(samples)), max(1, int(period / 4))
    noise = np.quantile(height[:, :: 2 * stride], 0.25, axis=1)
    moves = np.diff(position_m) / _SLOWEST_M_S / dt_s + period * (
        0.5 + _TRIGGER_PERIODS * (np.diff(setting) != 0)
    )
    onset = stride * _best_path(_novelty(height[:, ::stride], noise, period / stride), moves / stride)
    after = np.minimum(onset[:, None] + np.arange(round(_SEARCH_PERIODS * period)), height.shape[1] - 1)
    rough = onset + np.median(height[rows[:, None], after].argmax(axis=1))
    guide = trend(position_m, rough)
    guide = np.clip(
        np.where(np.abs(rough - guide) < _SEARCH_PERIODS * period, rough, guide), 0, height.shape[1] - 1
    )

    reach, half = round(0.5 * period) + 1, round(period)
    offsets = np.arange(-half - reach, half + reach + 1)
    taper = window(np.arange(-half, half + 1.0), -half / 2, half / 2, half / 2)
    for _ in range(3):
        centre = np.rint(guide).astype(int)
        cuts = analytic[rows[:, None], np.clip(centre[:, None] + offsets, 0, height.shape[1] - 1)]
        cuts = np.lib.stride_tricks.sliding_window_view(cuts, 2 * half + 1, axis=1) * taper.astype(np.float32)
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


def too_late(time_s: Floats, depth_m: Floats, period_s: float, staged: bool) -> Mask:
    """Picks that a wave rising from a deeper receiver would beat. They are shear, where noise hides P."""
    beaten_s = trend(depth_m, time_s) + (depth_m - depth_m[:, None]) / _SLOWEST_RISING_M_S
    beaten_s = np.where(depth_m > depth_m[:, None], beaten_s, np.inf).min(axis=1)
    return np.asarray(time_s > beaten_s + period_s * (1 + staged))


def _novelty(height: Floats, noise: Floats, period: float) -> Floats:
    """How like a first arrival each sample is: far above what came before it, and with little before it."""
    gap = round(_ONSET_PERIODS * period)
    before = np.cumsum(np.pad(height**2, ((0, 0), (gap, 0)))[:, :-gap], axis=1)
    before = before / np.maximum(np.arange(height.shape[1]) + 1 - gap, 1)
    floor = (2 * noise[:, None]) ** 2 + (_FAINTEST * height.max(axis=1, keepdims=True)) ** 2 + 1e-30
    before = np.maximum(before, floor)
    novelty = np.log1p(height**2 / before)
    return np.asarray(np.minimum(novelty, np.log(_PLAIN**2)) + 0.2 * novelty - 0.5 * np.log(before / floor))


def _best_path(score: Floats, moves: Floats) -> Indices:
    """A sample of each trace, for the greatest sum of scores, moving no more than this between traces."""
    reach, totals = np.minimum(np.ceil(moves), score.shape[1]).astype(int), [score[0]]
    for row, most in zip(score[1:], reach, strict=True):
        totals.append(row + ndimage.maximum_filter1d(totals[-1], 2 * most + 1, mode="nearest"))
    path = [int(totals[-1].argmax())]
    for total, most in zip(totals[-2::-1], reach[::-1], strict=True):
        start = max(path[-1] - most, 0)
        path.append(start + int(total[start : path[-1] + most + 1].argmax()))
    return np.array(path[::-1])


def trend(position_m: Floats, values: Floats) -> Floats:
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
