"""Autocorrelation, the retrieved zero-offset trace, and the Q-compensation scan."""

import numpy as np
from scipy import fft

from monitor.gather import Floats

# Samples in one band of the lag-product matrix: bounds the memory for long records.
_BAND_SAMPLES = 256


def autocorrelate(samples: Floats, n_lags: int) -> Floats:
    """Autocorrelation of each row, at lags 0 to `n_lags` - 1.

    >>> autocorrelate(np.array([[1.0, 2.0, 3.0]]), 3).round(6)
    array([[14.,  8.,  3.]])
    """
    size = fft.next_fast_len(samples.shape[-1] + n_lags, real=True)
    spectrum = fft.rfft(samples, size)
    return np.asarray(fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., :n_lags])


def end_taper(position_m: Floats, share: float = 0.25) -> Floats:
    """Weights that fall to zero, as a cosine, over this share of a line's length at each end."""
    length_m = float(np.ptp(position_m))
    if length_m == 0:
        return np.ones(len(position_m))
    spacing_m = length_m / (len(position_m) - 1)
    from_end_m = np.minimum(position_m - position_m.min(), position_m.max() - position_m) + spacing_m / 2
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_end_m / (share * length_m), 1)) ** 2)


def q_scan(samples: Floats, weights: Floats, dt_s: float, gain_per_s: Floats, n_lags: int) -> Floats:
    """Weighted stack of autocorrelations after a gain of exp(a t), for each a: shape (gains, lags).

    Compensating for a trial Q at frequency f0 is a = π f0 / Q (Draganov et al. 2013, section 2.2), and
    a = 0 gives the retrieved zero-offset trace. Time counts from the first sample. The gained stack at
    lag τ is exp(aτ) Σ_t exp(2at) P(t, τ), where P(t, τ) = Σ_j w_j d_j(t) d_j(t + τ), so the traces are
    multiplied once, whatever the number of trials.
    """
    n_traces, n_samples = samples.shape
    padded = np.zeros((n_samples + _BAND_SAMPLES + n_lags, n_traces))
    padded[:n_samples] = samples.T
    weighted = padded[:n_samples] * weights
    stack = np.zeros((len(gain_per_s), n_lags))
    within_band = np.exp(2 * dt_s * np.outer(gain_per_s, np.arange(_BAND_SAMPLES)))
    for start in range(0, n_samples, _BAND_SAMPLES):
        early = weighted[start : start + _BAND_SAMPLES]
        products = early @ padded[start : start + len(early) + n_lags].T
        # Row t of P starts on the diagonal of the products.
        row, column = products.strides
        by_lag = np.lib.stride_tricks.as_strided(products, (len(early), n_lags), (row + column, column))
        stack += np.exp(2 * dt_s * start * gain_per_s)[:, None] * (within_band[:, : len(early)] @ by_lag)
    return np.asarray(stack * np.exp(dt_s * np.outer(gain_per_s, np.arange(n_lags))))
