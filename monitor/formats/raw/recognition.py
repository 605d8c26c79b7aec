"""Tell a vibrator's raw record from an impulsive one.

SEG-Y's flag cannot: "not correlated" is as true of a hammer blow. A raw sweep is narrow in frequency at each
moment, and glides through many times that width.
"""

import numpy as np

from monitor.gather import Floats, Gather

_TRACES = 5
# A stretch counts if it has this share of the loudest one's energy, and so many must count.
_LOUD, _LEAST_STRETCHES = 0.01, 10
# Hum and resonances dwell at a few frequencies, so that some of these quantiles would coincide.
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
# Noise peaks at four to five times its rms, and an orbital sweep at about three.
_IMPULSIVE_CREST = 5.0


def is_raw_sweep(gather: Gather) -> bool:
    picked = gather.samples[:: 1 + gather.n_traces // _TRACES]
    votes = [_glides(trace.astype(float)) for trace in picked if np.ptp(trace)]
    return 2 * sum(votes) > len(votes)


def is_impulsive(samples: Floats) -> bool:
    """Whether these traces peak far above their rms, as neither a sweep nor noise does."""
    live = samples[np.ptp(samples, axis=1) > 0].astype(float)
    live -= live.mean(axis=1, keepdims=True)
    return bool(len(live) and np.median(np.abs(live).max(axis=1) / live.std(axis=1)) > _IMPULSIVE_CREST)


def _glides(trace: Floats) -> bool:
    # Stretches of about the root of the length resolve a glide best.
    length = 3 * int(np.sqrt(len(trace)))
    if len(trace) < length * _LEAST_STRETCHES // 3:
        return False
    stretches = np.lib.stride_tricks.sliding_window_view(trace - trace.mean(), length)[:: length // 3]
    power = np.abs(np.fft.rfft(stretches * np.hanning(length))) ** 2
    energy = power.sum(axis=1)
    loud = energy > _LOUD * energy.max()
    # Squaring lets the tone outweigh white noise.
    weight = (power[loud] / energy.max()) ** 2
    if len(weight) < _LEAST_STRETCHES:
        return False
    weight /= weight.sum(axis=1, keepdims=True)
    bins = np.arange(weight.shape[1])
    centre = weight @ bins
    widths = np.sqrt(np.sum(weight * (bins - centre[:, None]) ** 2, axis=1))
    # Correlation may leave a faint glide, but its loudest stretch is then a broad pulse.
    width = max(np.median(widths), widths[np.argmax(energy[loud])])
    return bool(np.diff(np.quantile(centre, _QUANTILES)).min() > width)
