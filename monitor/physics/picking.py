"""Times and amplitudes of arrivals. Positions are in samples, with fractions; rows are traces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from monitor.gather import Floats


def analytic(samples: Floats) -> NDArray[np.complexfloating[Any, Any]]:
    """Each row plus i times its Hilbert transform, padded so that its two ends do not meet."""
    n_samples = samples.shape[-1]
    size = fft.next_fast_len(n_samples + n_samples // 2)
    spectrum = fft.rfft(samples, size)
    spectrum[..., 1 : (size + 1) // 2] *= 2
    return np.asarray(fft.ifft(spectrum, size)[..., :n_samples])


def envelope(samples: Floats) -> Floats:
    """Instantaneous amplitude, which does not depend on a wavelet's phase or polarity."""
    return np.asarray(np.abs(analytic(samples)))


def refine_peak(values: Floats, index: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Position and height of the parabola through each row's `index` and its two neighbours.

    A sample that is not a local maximum, or lies at an end, is returned as it is.
    """
    last = values.shape[-1] - 1
    before, at, after = (
        np.take_along_axis(values, np.clip(index + step, 0, last)[..., None], -1)[..., 0]
        for step in (-1, 0, 1)
    )
    bend = before - 2 * at + after
    is_peak = (index > 0) & (index < last) & (at >= before) & (at >= after) & (bend < 0)
    shift = np.where(is_peak, (before - after) / (2 * np.where(is_peak, bend, 1.0)), 0.0)
    return np.asarray(index + shift, dtype=float), at - (before - after) * shift / 4


def peak(values: Floats, start: Floats | float = 0, stop: Floats | float = np.inf) -> tuple[Floats, Floats]:
    """Position and height of each row's greatest value from `start` to `stop`, which may differ by row.

    Both are NaN for a row with no sample in its range.

    >>> [float(x) for x in peak(np.array([0.0, 3.0, 3.0, 0.0]))]
    [1.5, 3.375]
    """
    positions = np.arange(values.shape[-1])
    inside = (positions >= np.asarray(start)[..., None]) & (positions <= np.asarray(stop)[..., None])
    position, height = refine_peak(values, np.asarray(np.argmax(np.where(inside, values, -np.inf), axis=-1)))
    found = inside.any(axis=-1)
    return np.where(found, position, np.nan), np.where(found, height, np.nan)


def first_arrival(samples: Floats, share: float = 0.5) -> tuple[Floats, Floats]:
    """Position and height of the first peak of each row's envelope to reach this share of its greatest."""
    heights = envelope(samples)
    strong = heights >= share * heights.max(axis=-1, keepdims=True)
    falling = np.diff(heights, axis=-1, append=-1.0) < 0
    return refine_peak(heights, np.asarray(np.argmax(strong & falling, axis=-1)))


def delay(samples: Floats, reference: Floats, max_lag: int) -> tuple[Floats, Floats]:
    """How much later each row is than its reference, and their correlation coefficient at that lag.

    One reference may serve every row. A dead trace has a coefficient of zero.
    """
    size = fft.next_fast_len(max(samples.shape[-1], reference.shape[-1]) + max_lag + 1, real=True)
    correlation = fft.irfft(fft.rfft(samples, size) * np.conj(fft.rfft(reference, size)), size)
    position, height = peak(correlation[..., np.arange(-max_lag, max_lag + 1)])
    energy = np.linalg.norm(samples, axis=-1) * np.linalg.norm(reference, axis=-1)
    alive = energy > 0
    return np.where(alive, position - max_lag, 0.0), np.clip(height / np.where(alive, energy, 1.0), -1.0, 1.0)
