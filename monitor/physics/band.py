"""The frequencies at which traces hold signal. Rows are traces."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from monitor.gather import Floats, Mask

# Medians over this many traces are steady to about a fifth in power.
_TRACES = 60
# An arrival lasts while its smoothed power stays above this share of the trace's greatest.
_STRONG = 0.2
# Signal stands above noise where it has twice the amplitude.
_LEAST_POWER_OVER_NOISE = 4.0
# 50 dB down, the window's own leakage passes for signal.
_LEAST_POWER = 1e-5
# However noisy the traces, their band reaches down to half of the peak's amplitude.
_ALWAYS_POWER = 0.25
# Noise is judged by the quietest quarter of a trace, in stretches of this many periods.
_QUIET_SHARE, _QUIET_PERIODS = 0.25, 4
# A notch or a line of hum narrower than this share of the dominant frequency does not end the band.
_NOTCH = 0.5
# Recorders' anti-alias filters cut in at this share of the sampling rate.
_ANTI_ALIAS = 0.4


@dataclass(frozen=True)
class Band:
    low_hz: float
    dominant_hz: float
    high_hz: float

    @property
    def period_s(self) -> float:
        return 1 / self.dominant_hz

    def below(self, high_hz: float) -> "Band":
        """What is left after a high cut."""
        return (
            self
            if high_hz >= self.high_hz
            else Band(self.low_hz, min(self.dominant_hz, 0.7 * high_hz), high_hz)
        )


def measure_band(samples: Floats, dt_s: float, least_power: float = _LEAST_POWER) -> Band:
    """Where the typical trace's strongest arrivals stand above its noise, and above this share of their peak.

    Arrivals are windowed out, so a long record's noise does not count against them. Noise is measured at
    each frequency where the trace is quiet. Medians over traces and frequencies ignore bad traces and hum.

    >>> from monitor.physics.wavelets import ricker
    >>> round(measure_band(ricker(0.002 * np.arange(-250, 250), 30.0)[None], 0.002).dominant_hz)
    31
    """
    alive = np.flatnonzero(np.ptp(samples, axis=1))
    traces = samples[alive[:: 1 + len(alive) // _TRACES]].astype(float)
    frequency_hz = fft.rfftfreq(samples.shape[1], dt_s)
    step_hz, highest_hz = float(frequency_hz[1]), _ANTI_ALIAS / dt_s
    if not len(traces):
        return Band(step_hz, highest_hz / 2, highest_hz)
    traces = signal.detrend(traces)
    dominant_hz = 10 * step_hz
    for _ in range(3):  # The window follows the period, which the window measures.
        window = _around_arrivals(traces, max(3, round(2 / (dominant_hz * dt_s))))
        own = np.abs(fft.rfft(traces * window)) ** 2 / np.sum(window**2, axis=1, keepdims=True)
        power = _typical(own / own.sum(axis=1, keepdims=True))
        dominant_hz = float(np.clip(np.average(frequency_hz, weights=power**2), step_hz, highest_hz))

    noise = _noise_power(traces, round(_QUIET_PERIODS / (dominant_hz * dt_s)))
    clear = _typical(own / noise) > _LEAST_POWER_OVER_NOISE
    present = (clear & (power > least_power * power.max())) | (power > _ALWAYS_POWER * power.max())
    first, last = _run_around(int(power.argmax()), present, round(_NOTCH * dominant_hz / step_hz))
    # A window tells nothing of periods longer than itself.
    lowest_hz = 1 / (dt_s * float(np.median(np.count_nonzero(window, axis=1))))
    low_hz = min(max(first * step_hz, lowest_hz), dominant_hz)
    return Band(low_hz, dominant_hz, float(np.clip(last * step_hz, dominant_hz, highest_hz)))


def _around_arrivals(traces: Floats, width: int) -> Floats:
    local = ndimage.uniform_filter1d(ndimage.uniform_filter1d(traces**2, width), width)
    window = ndimage.maximum_filter1d(local > _STRONG * local.max(axis=1, keepdims=True), width).astype(float)
    for _ in range(2):
        window = ndimage.uniform_filter1d(window, 1 + 2 * (width // 3), mode="constant")
    return np.where(window > 1e-9, window, 0.0)


def _typical(values: Floats) -> Floats:
    return np.asarray(ndimage.median_filter(np.median(values, axis=0), 5, mode="nearest"))


def _noise_power(traces: Floats, length: int) -> Floats:
    """Each trace's, for each sample of record, at the frequencies of its own transform."""
    n_samples = traces.shape[1]
    length = int(np.clip(length, 4, n_samples))
    stretches = np.lib.stride_tricks.sliding_window_view(traces, length, axis=1)[:, :: length // 2]
    taper = signal.windows.hann(length, sym=False)
    power = np.abs(fft.rfft(signal.detrend(stretches) * taper)) ** 2 / np.sum(taper**2)
    # A mute or padding is silent, which says nothing of the noise beside the arrivals.
    energy = power.sum(axis=2)
    recorded = energy >= 1e-20 * energy.max(axis=1, keepdims=True)
    quiet = (np.quantile(own[rows], _QUIET_SHARE, axis=0) for own, rows in zip(power, recorded, strict=True))
    noise = [np.interp(fft.rfftfreq(n_samples), fft.rfftfreq(length), own) for own in quiet]
    # The power of Gaussian noise is exponentially distributed, which relates this quantile to the mean.
    return np.asarray(np.array(noise) / -np.log(1 - _QUIET_SHARE) + 1e-30 * energy.max(axis=1, keepdims=True))


def _run_around(index: int, present: Mask, longest_gap: int) -> tuple[int, int]:
    """The first and last of the run of present frequencies that holds this one."""
    found = np.flatnonzero(present)
    runs = np.split(found, np.flatnonzero(np.diff(found) > longest_gap + 1) + 1)
    return next((int(run[0]), int(run[-1])) for run in runs if run[-1] >= index)
