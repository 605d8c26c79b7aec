"""Find and mend bad traces. Rows are traces."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from monitor.gather import Floats, Mask

# A wave touches its peak once or twice; a converter at its limit stays there.
_CLIPPED_SAMPLES = 3
# A trace is cut into this many blocks to tell its quiet parts from its arrivals.
_BLOCKS = 24
# Hum holds at least this share of the quiet parts' power. The strongest line in noise holds a few percent.
_HUM_SHARE = 0.2
# Mains and its first harmonics.
_HUM_LINES = 3


def dead(samples: Floats) -> Mask:
    return np.asarray(samples.max(axis=1) == samples.min(axis=1))


def clipped(samples: Floats) -> Mask:
    at_limit = np.zeros(len(samples), bool)
    for limit in (samples.max(axis=1, keepdims=True), samples.min(axis=1, keepdims=True)):
        there = (samples == limit) & (limit != 0)
        at_limit |= (there.sum(axis=1) >= _CLIPPED_SAMPLES) & (there[:, 1:] & there[:, :-1]).any(axis=1)
    return at_limit


def noise_rms(samples: Floats) -> Floats:
    """The rms of each trace's quiet parts."""
    return np.asarray(np.sqrt(np.quantile(_block_power(samples), 0.15, axis=1)))


def without_hum(samples: Floats) -> tuple[Floats, Mask]:
    """Subtract steady tones, and say which traces had any.

    A tone is fitted where the trace is quiet, and counts as hum only if taking it out makes those parts
    quieter. A layer's reverberation dies away, so it fails that test and is kept.
    """
    samples, humming = samples.copy(), np.zeros(len(samples), bool)
    time = np.arange(samples.shape[1]) - samples.shape[1] / 2
    size = fft.next_fast_len(2 * len(time), real=True)
    rows = np.arange(len(samples))
    for _ in range(_HUM_LINES):
        power = _block_power(samples[rows])
        quiet = np.quantile(power, 0.15, axis=1, keepdims=True) + 1e-12 * power.max(axis=1, keepdims=True)
        block = np.arange(len(time)) * power.shape[1] // len(time)
        weight = (quiet / np.maximum(power, quiet))[:, block].astype(np.float32)
        line_power = np.abs(fft.rfft(samples[rows] * weight, size)) ** 2
        share = 2 * line_power.max(axis=1) / weight.sum(axis=1) ** 2 / quiet[:, 0]
        mended = []
        for i in np.flatnonzero(share > _HUM_SHARE):
            trace = samples[rows[i]]
            cleaned = trace - _tone(trace, weight[i], time, 2 * np.pi * float(line_power[i].argmax()) / size)
            if noise_rms(cleaned[None])[0] ** 2 < (1 - 2 * _HUM_SHARE) * quiet[i, 0]:
                samples[rows[i]] = cleaned
                mended.append(rows[i])
        if not mended:
            break
        rows = np.array(mended)
        humming[rows] = True
    return samples, humming


def _tone(trace: Floats, weight: Floats, time: Floats, radians_per_sample: float) -> Floats:
    for _ in range(3):
        cos, sin = np.cos(radians_per_sample * time), np.sin(radians_per_sample * time)
        basis = np.array([cos, sin, time * cos, time * sin])
        a, b, c, d = fitted = np.linalg.lstsq((basis * weight) @ basis.T, (basis * weight) @ trace)[0]
        radians_per_sample += (b * c - a * d) / (a * a + b * b)
    return np.asarray(fitted @ basis)


def _block_power(samples: Floats) -> Floats:
    blocks = int(np.clip(samples.shape[1] // 16, 1, _BLOCKS))
    starts = -(-np.arange(blocks) * samples.shape[1] // blocks)
    return np.asarray(np.add.reduceat(samples**2, starts, axis=1) / np.diff(starts, append=samples.shape[1]))


def resample(samples: Floats, dt_s: float, new_dt_s: float) -> Floats:
    """The same traces at another interval, with a smooth anti-alias filter."""
    ratio = Fraction(new_dt_s / dt_s).limit_denominator(2000)
    if ratio == 1:
        return samples
    repeats = -(-int(samples.shape[1] * 1.1 + 16 * ratio) // ratio.numerator)
    repeats = fft.next_fast_len(repeats, real=True)
    size, new_size = repeats * ratio.numerator, repeats * ratio.denominator
    kept = min(size, new_size) // 2
    fade = np.sin(np.pi / 2 * np.clip(5 * (1 - np.arange(kept) / kept), 0, 1)).astype(np.float32) ** 2
    resampled = fft.irfft(fft.rfft(samples, size)[:, :kept] * fade, new_size)
    return np.asarray(resampled[:, : int(samples.shape[1] / ratio)] * np.float32(new_size / size))


def nrms_pct(first: NDArray[Any], second: NDArray[Any], axis: int | None = None) -> Floats:
    """Normalised rms difference (Kragh and Christie 2002), up to 200: of the whole, or along one axis.

    >>> nrms_pct(np.array([[1.0, -1.0]]), np.array([[-1.0, 1.0]]), axis=1)
    array([200.])
    """
    difference, one, other = (np.linalg.norm(x, axis=axis) for x in (first - second, first, second))
    return np.asarray(200 * difference / (one + other))
