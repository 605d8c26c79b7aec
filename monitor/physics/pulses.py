"""Traces whose strongest early event is a direct wave: its band, time, strength and length."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from monitor.gather import Floats, Mask
from monitor.physics.band import measure_band
from monitor.physics.filters import band_pass, band_weights
from monitor.physics.picking import envelope, first_arrival

# Enough to pick peaks by parabolas, and to keep the band's upper flank.
_SAMPLES_PER_SHORTEST_PERIOD = 5
# A Ricker wavelet ends 1.5 widths from its peak. The tail that loss adds needs a period or two more.
_REACH_WIDTHS, _REACH_PERIODS = 1.5, 2.0
# Noise alone reaches about 4 times its rms.
_MIN_SIGNAL_TO_NOISE = 8.0
# A crest that stays at one value for this share of a period has lost 7% of its height.
_CLIPPED_PERIODS = 0.12
# A sample that is this many times the two on each side of it is an electrical spike.
_SPIKE, SPIKED = 4.0, "with a spike or a burst"
# A fifth of the envelope of Gaussian noise lies below 0.668 times its rms, whatever the arrivals add above.
_QUIET_SHARE, _QUIET_LEVEL = 0.2, 0.668


@dataclass(frozen=True)
class Passband:
    """A zero-phase filter. It is flat between its corners, or else a bell that has fallen to half at them.

    A sharp flank rings where it cuts through a strong spectrum. A bell keeps close events apart.
    """

    low_hz: float
    high_hz: float
    bell: bool = False

    @property
    def shape(self) -> tuple[float, float, float | None]:
        """As `band_pass` takes it."""
        middle_hz = (self.low_hz + self.high_hz) / 2
        return (
            (middle_hz, middle_hz, self.high_hz - self.low_hz)
            if self.bell
            else (self.low_hz, self.high_hz, None)
        )

    def response(self, frequency_hz: Floats) -> Floats:
        return band_weights(frequency_hz, *self.shape)


@dataclass(frozen=True, eq=False)
class Pulses:
    """Band-passed traces, each divided by the height of its direct wave's envelope."""

    samples: Floats
    dt_s: float
    band: Passband
    t0_s: Floats
    arrival_s: Floats
    """When that envelope peaks, after the first sample."""
    width_s: Floats
    """How long it stays above half its height."""
    noise: Floats
    """Rms, against the direct wave."""

    @property
    def times_s(self) -> Floats:
        return self.dt_s * np.arange(self.samples.shape[1], dtype=float)

    @property
    def weights(self) -> Floats:
        """Noisy traces count for less, but the quietest do not take over."""
        typical = max(float(np.median(self.noise)), 1e-3)
        return np.asarray(1 / (1 + (self.noise / typical) ** 2))

    def reach_s(self, dominant_hz: float) -> float:
        """How far a window must reach either side of an arrival to hold the pulse and its tail."""
        return float(_REACH_WIDTHS * np.median(self.width_s) + _REACH_PERIODS / dominant_hz)

    def select(self, traces: NDArray[Any]) -> Self:
        per_trace = ("samples", "t0_s", "arrival_s", "width_s", "noise")
        return replace(self, **{name: getattr(self, name)[traces] for name in per_trace})


def _without_drift(samples: Floats) -> Floats:
    ramp = np.linspace(-1.0, 1.0, samples.shape[1])
    return np.asarray(
        samples - samples.mean(axis=1, keepdims=True) - np.outer(samples @ ramp, ramp / (ramp @ ramp))
    )


def _spiked(samples: Floats) -> Mask:
    """Whether the largest sample stands alone, as that of a sampled pulse cannot."""
    size, peak = np.pad(np.abs(samples), ((0, 0), (2, 2))), np.abs(samples).argmax(axis=1)[:, None] + 2
    beside = np.take_along_axis(size, peak + np.array([-2, -1, 1, 2]), axis=1)
    return np.asarray(size.max(axis=1) > _SPIKE * beside.max(axis=1))


def find_pulses(
    samples: Floats, dt_s: float, t0_s: Floats, band: Passband
) -> tuple[Pulses, NDArray[np.str_]]:
    """Filter, decimate and normalise traces. Also gives each one's fault, or ''."""
    step = max(int(1 / (_SAMPLES_PER_SHORTEST_PERIOD * band.high_hz * dt_s)), 1)
    level = _without_drift(samples)
    filtered = band_pass(level, dt_s, *band.shape)[:, ::step]
    position, height = first_arrival(filtered)
    dead = (np.ptp(samples, axis=1) == 0) | (height == 0)
    filtered = filtered / np.where(dead, 1.0, height)[:, None]
    heights = envelope(filtered)
    noise = np.quantile(heights, _QUIET_SHARE, axis=1) / _QUIET_LEVEL

    from_peak = np.arange(filtered.shape[1]) - position[:, None]
    low, far = heights < 0.5, filtered.shape[1]
    width = sum(np.where(low & (side > 0), side, far).min(axis=1) for side in (from_peak, -from_peak)) - 1

    at_limit = np.maximum(
        *(np.sum(samples == limit(samples, 1, keepdims=True), 1) for limit in (np.min, np.max))
    )
    clipped = at_limit > max(_CLIPPED_PERIODS * measure_band(samples, dt_s).period_s / dt_s, 2)
    noisy = noise * _MIN_SIGNAL_TO_NOISE > 1
    faults = np.select([dead, clipped, noisy, _spiked(level)], ["dead", "clipped", "noisy", SPIKED], "")
    new_dt_s = step * dt_s
    return Pulses(
        filtered, new_dt_s, band, t0_s, position * new_dt_s, np.asarray(width * new_dt_s), noise
    ), faults
