"""A vibrator's pilot: where it sweeps, through which band and how strongly."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import fft, ndimage, signal

from monitor.gather import Floats
from monitor.physics.filters import ramp
from monitor.physics.picking import peak

# Over a stretch this long a sweep is nearly one tone.
_STRETCH_S, _HOPS = 0.5, 4
# A sweep lasts while it has this share of its greatest amplitude. An orbital one then turns at a tenth of
# its top speed.
_FAINTEST = 0.01
# The strongest line in a stretch of noise has about ten times the median power.
_TONE_OVER_NOISE = 30.0
_SHORTEST_S, _LONGEST_PAUSE_S = 1.5, 1.0
# A sweep spans at least this ratio of frequencies, in steps that are small beside the span.
_LEAST_RATIO, _LARGEST_STEP = 1.3, 0.15


@dataclass(frozen=True, eq=False)
class Sweep:
    """What a pilot shows of one sweep. Times count from the pilot's first sample."""

    start_s: float
    end_s: float
    low_hz: float
    high_hz: float
    strength: float
    """The greatest amplitude, in the pilot's own unit."""
    track: Floats
    """Rows of time, frequency and amplitude."""


@dataclass(frozen=True, eq=False)
class Pilot:
    samples: Floats
    dt_s: float
    start_s: float = 0.0
    """Of its first sample, after the record's first."""
    origin: Literal["trace", "file", "settings"] = "trace"
    """Only a trace of the record itself is sure to share its clock."""

    @classmethod
    def linear(cls, sweep_hz: tuple[float, float], length_s: float, taper_s: float, dt_s: float) -> Self:
        times_s = np.arange(0, length_s, dt_s)
        taper = ramp(np.minimum(times_s, length_s - times_s), 0, max(taper_s, dt_s))
        samples = taper * signal.chirp(times_s, sweep_hz[0], length_s, sweep_hz[1], phi=-90)
        return cls(samples, dt_s, origin="settings")


def find_sweeps(samples: Floats, dt_s: float) -> list[Sweep]:
    """Every gliding tone in a recording, in order. Hum and thumps are passed over.

    >>> pilot = Pilot.linear((10, 90), 12, 0.25, 0.002)
    >>> [(round(sweep.low_hz, -1), round(sweep.high_hz, -1)) for sweep in find_sweeps(pilot.samples, 0.002)]
    [(10.0, 90.0)]
    """
    hop = round(_STRETCH_S / _HOPS / dt_s)
    if hop < 2 or len(samples) * dt_s < _SHORTEST_S or not np.isfinite(samples).all() or not np.ptp(samples):
        return []
    centred = samples - samples.mean(dtype=float)
    scale = float(np.abs(centred).max())
    centred, length = (centred / scale).astype(np.float32), _HOPS * hop
    taper = signal.windows.hann(length, sym=False).astype(np.float32)
    stretches = np.lib.stride_tricks.sliding_window_view(np.pad(centred, length // 2), length)[::hop]
    power = np.abs(fft.rfft(stretches * taper)) ** 2 * (2 / np.sum(taper**2) / length)
    # A sweep passes each frequency quickly, so what is there most of the time is noise or hum.
    background = np.median(power, axis=0)
    tones = np.where(power > _TONE_OVER_NOISE * background, power, 0)
    line, _ = peak(np.sqrt(tones))
    height = tones.max(axis=1)
    active = height > np.maximum(_TONE_OVER_NOISE * np.median(power, axis=1), _FAINTEST**2 * height.max())
    frequency_hz = ndimage.median_filter(line, 3, mode="nearest") / (length * dt_s)
    amplitude = np.sqrt(2 * tones.sum(axis=1))

    sweeps, found = [], np.flatnonzero(active)
    for rows in np.split(found, np.flatnonzero(np.diff(found) * hop * dt_s > _LONGEST_PAUSE_S) + 1):
        if len(rows) * hop * dt_s < _SHORTEST_S or not _glides(frequency_hz[rows]):
            continue
        strength, first = float(amplitude[rows].max()), max(0, (rows[0] - 1) * hop)
        floor = max(_FAINTEST * strength, 5 * float(np.sqrt(background.sum())))
        loud = first + np.flatnonzero(np.abs(centred[first : (rows[-1] + 1) * hop]) > floor)
        start, end = (loud[0], loud[-1]) if len(loud) and floor < strength / 2 else hop * rows[[0, -1]]
        track = np.array([rows * hop * dt_s, frequency_hz[rows], scale * amplitude[rows]])
        low_hz, high_hz = float(track[1].min()), float(track[1].max())
        sweeps.append(Sweep(float(start * dt_s), float(end * dt_s), low_hz, high_hz, scale * strength, track))
    return sweeps


def _glides(frequency_hz: Floats) -> bool:
    low_hz, high_hz = np.quantile(frequency_hz, (0.1, 0.9))
    step_hz = np.abs(np.diff(frequency_hz)).mean()
    return bool(high_hz > _LEAST_RATIO * low_hz and step_hz < _LARGEST_STEP * (high_hz - low_hz))


def turns_back(sweep: Sweep) -> bool:
    """Whether it runs up and then down again, as a motor does."""
    ends_hz = sweep.track[1, [0, -1]]
    return bool(ends_hz.max() < (sweep.low_hz + sweep.high_hz) / 2)
