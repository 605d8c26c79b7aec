"""Zero-phase filters and tapered windows. Time is always the last axis."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from monitor.gather import Floats


def ramp(values: ArrayLike, zero_at: ArrayLike, one_at: ArrayLike) -> Floats:
    """Half a cosine from 0 to 1, flat beyond both ends. It falls if `one_at` is the smaller.

    >>> ramp([0.0, 1.0, 1.5, 2.0, 3.0], 1.0, 2.0).round(3)
    array([0. , 0. , 0.5, 1. , 1. ])
    """
    share = np.subtract(values, zero_at) / np.subtract(one_at, zero_at)
    return np.asarray(np.sin(np.pi / 2 * np.clip(share, 0.0, 1.0)) ** 2)


def window(times_s: Floats, start_s: ArrayLike, end_s: ArrayLike, taper_s: float) -> Floats:
    """Weights of 1 from start to end, which fall to 0 over `taper_s` outside them. A mute is 1 minus this.

    Either limit may be infinite, or hold one value for each trace, which gives shape (traces, samples).

    >>> window(np.arange(6.0), 2.0, np.inf, taper_s=2.0).round(3)
    array([0. , 0.5, 1. , 1. , 1. , 1. ])
    """
    start, end = np.asarray(start_s)[..., None], np.asarray(end_s)[..., None]
    outside_s = np.maximum(start - times_s, times_s - end)
    return ramp(outside_s, taper_s, 0.0) if taper_s > 0 else np.asarray(outside_s <= 0, dtype=float)


def band_weights(
    frequency_hz: Floats, low_hz: float, high_hz: float, taper_hz: float | None = None
) -> Floats:
    """The response of `band_pass`: 1 from low to high, falling to 0 over `taper_hz` outside them.

    By default each flank is half as wide as its corner frequency, and no wider than the band, so that a
    narrow band stays narrow. A low corner of 0 makes it a low-pass.
    """
    below_hz = taper_hz or min(low_hz / 2, high_hz - low_hz)
    above_hz = taper_hz or min(high_hz / 2, high_hz - low_hz)
    weights = ramp(frequency_hz, high_hz + above_hz, high_hz)
    return weights * ramp(frequency_hz, max(low_hz - below_hz, 0.0), low_hz) if low_hz > 0 else weights


def band_pass(
    samples: Floats, dt_s: float, low_hz: float, high_hz: float, taper_hz: float | None = None
) -> Floats:
    """Keep a band without moving any arrival. Padding stops the record's end from ringing into its start."""
    n_samples = samples.shape[-1]
    size = fft.next_fast_len(2 * n_samples, real=True)
    weights = band_weights(fft.rfftfreq(size, dt_s), low_hz, high_hz, taper_hz)
    return np.asarray(fft.irfft(fft.rfft(samples, size) * weights, size)[..., :n_samples])


def fan_filter(
    samples: Floats,
    dt_s: float,
    spacing_m: float,
    slowness_s_m: tuple[float, float],
    taper_s_m: float,
    mode: Literal["pass", "reject"] = "pass",
) -> Floats:
    """An f-k filter on evenly spaced traces, of shape (..., traces, samples).

    The fan holds the events whose slope dt/dx lies within `slowness_s_m`, and fades over `taper_s_m` outside
    it. A slope is positive if the event comes later on later traces, and a limit may be infinite. Aliased
    energy is taken for the slope that it seems to have.
    """
    n_traces, n_samples = samples.shape[-2:]
    size = fft.next_fast_len(2 * n_traces), fft.next_fast_len(2 * n_samples, real=True)
    wavenumber_per_m = fft.fftfreq(size[0], spacing_m)[:, None]
    frequency_hz = fft.rfftfreq(size[1], dt_s)
    frequency_hz[0] = frequency_hz[1] / 2  # A slope has no meaning at 0 Hz.
    # An event s(t - px) has its energy on the line k = -p f.
    slope_s_m = -wavenumber_per_m / frequency_hz
    outside_s_m = np.maximum(slowness_s_m[0] - slope_s_m, slope_s_m - slowness_s_m[1])
    fan = ramp(outside_s_m, taper_s_m, 0.0)
    spectrum = fft.rfft2(samples, size) * (fan if mode == "pass" else 1 - fan)
    return np.asarray(fft.irfft2(spectrum, size)[..., :n_traces, :n_samples])
