"""Noise that every channel of a fibre shares, as when the interrogator is shaken."""

import numpy as np
from scipy import ndimage

from monitor.gather import Floats
from monitor.physics.trace_checks import noise_rms

# The mean over channels holds common noise if it has this many times the power that chance gives it.
_LEAST_EXCESS = 4.0


def without_common_noise(samples: Floats, period_samples: float) -> Floats | None:
    """Subtract what the channels that are quiet at each moment share. None if they share nothing.

    A flat arrival is loud wherever it is, so it has little weight, and the estimate is shrunk towards zero
    when no channel is quiet.
    """
    level = noise_rms(samples)[:, None] + 1e-6 * np.abs(samples).max(axis=1, keepdims=True)
    traces = samples / level
    weight = 1 / np.maximum(ndimage.uniform_filter1d(traces**2, round(4 * period_samples), axis=1), 1)
    share = np.ones(len(traces), np.float32)
    for _ in range(2):
        certainty = share**2 @ weight
        common = share @ (weight * traces) / certainty
        share = (weight * traces) @ common / (weight @ common**2)
    power = float(noise_rms(common[None])[0] ** 2)
    if power * np.quantile(certainty, 0.85) < _LEAST_EXCESS:
        return None
    common *= power / (power + 1 / certainty)
    return np.asarray(samples - level * np.outer(share, common), np.float32)
