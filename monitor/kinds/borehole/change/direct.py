"""Direct-arrival velocity and spectral-ratio Q on the vertical well: the cross-check, and the fallback."""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.ground.first_breaks import (
    decay_time_s,
    direct_spectra,
    interval_slopes,
    path_lengths_m,
)
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.records.wells import Band, Well

MIN_RECEIVERS = 4
"""In a layer with fewer, a slope's error cannot be judged."""

# Reflections overlap the direct arrival near each top. They move its time by up to this many periods.
_INTERFERENCE_PERIODS = 0.03
# The same overlap, as the share of a change that is misplaced in a layer one period thick.
_MISPLACED_SHARE = 0.1
# The least share of their scatter that runs on from trace to trace. It is greater where arrivals that no
# model explains overlap them, and there these are the numbers that alert.
_WANDER, _WANDER_UNEXPLAINED = 0.03, 0.25


@dataclass(frozen=True, eq=False)
class Direct:
    """Each pair is values and errors by layer, NaN where the layer has too few receivers."""

    velocity_m_s: tuple[Floats, Floats]
    loss: tuple[Floats, Floats]
    log_velocity_change: tuple[Floats, Floats]
    loss_change: tuple[Floats, Floats]
    frequency_hz: Floats
    log_amplitude: Floats
    """Of this survey's direct arrivals, by receiver."""
    log_amplitude_before: Floats
    delay_s: Floats
    """Of each arrival against the baseline's, but for a constant."""
    stretch: tuple[Floats, Floats]
    """The share by which each layer's travel time grew, however few its receivers."""

    def rough_change(self, sd: float) -> Floats:
        """The change of ln velocity, or zero where it is within this many errors."""
        stretch, error = self.stretch
        return np.where(np.abs(stretch) > sd * error, -np.log1p(stretch), 0.0)


def measure(base: Well, now: Well, ground: Ground, band: Band) -> Direct:
    """`base` and `now` match trace for trace. Ratios of spectra cancel the source and the receivers."""
    high_hz = min(band.high_hz, 1.6 * band.dominant_hz)
    frequency_hz = np.linspace(max(band.low_hz, 0.375 * high_hz), high_hz, 16)
    paths_m, old_paths_m = (path_lengths_m(ground.top_m, w.depth_m, w.offset_m) for w in (now, base))
    layer = np.searchsorted(ground.top_m, now.depth_m, side="right") - 1
    slowness, slowness_sd = _within_layers(old_paths_m, base.pick_s, layer)
    slowness = np.abs(slowness)
    before, after = (
        direct_spectra(w.samples, band.dt_s, w.pick_s, band.dominant_hz, frequency_hz) for w in (base, now)
    )
    weight = 1 / np.sum(1 / np.mean(np.abs([before, after]) ** 2, axis=1), axis=0)

    cross = after * before.conj()
    phase = np.angle(cross * np.sum(cross / np.abs(cross), axis=0).conj())
    omega = 2 * np.pi * frequency_hz
    delay_s = now.pick_s - base.pick_s - phase @ (weight * omega) / (weight @ omega**2)
    delay_s -= (paths_m - old_paths_m) @ slowness
    old_decay_s, decay_s = (decay_time_s(np.log(np.abs(x)), frequency_hz, weight) for x in (before, after))

    paths_s, wander = paths_m * slowness, _WANDER if ground.fits else _WANDER_UNEXPLAINED
    loss, loss_sd = _within_layers(paths_s, old_decay_s, layer)
    stretch, stretch_sd = interval_slopes(paths_s, delay_s, wander=wander)
    more, more_sd = interval_slopes(paths_s, decay_s - old_decay_s, wander=wander)
    stretch = np.maximum(stretch, -0.5)
    loss_change = (more - stretch * loss) / (1 + stretch)

    sampled = np.where(np.bincount(layer, minlength=len(slowness)) >= MIN_RECEIVERS, 1.0, np.nan)
    crossed = np.ptp(paths_s, axis=0) > band.period_s / 8
    periods = np.maximum(np.ptp(paths_s, axis=0) * band.dominant_hz, 1e-3)
    # A change in a layer also alters the reflections that overlap its neighbours' direct arrivals.
    nearby = np.convolve(np.abs(stretch * crossed), [0.7, 1, 0.7])[1:-1]
    misplaced = _MISPLACED_SHARE * nearby / periods
    velocity_sd = np.hypot(slowness_sd / slowness, _INTERFERENCE_PERIODS / periods) / slowness
    return Direct(
        velocity_m_s=(sampled / slowness / (1 + stretch), velocity_sd),
        loss=(sampled * (loss + loss_change), np.hypot(loss_sd, _INTERFERENCE_PERIODS / 3 / periods)),
        log_velocity_change=(-sampled * np.log1p(stretch), np.hypot(stretch_sd, misplaced)),
        loss_change=(sampled * loss_change, np.hypot(more_sd, misplaced)),
        frequency_hz=frequency_hz,
        log_amplitude=np.log(np.abs(after)),
        log_amplitude_before=np.log(np.abs(before)),
        delay_s=delay_s - delay_s[0],
        stretch=(stretch * crossed, stretch_sd),
    )


def _within_layers(paths: Floats, values: Floats, layer: Indices) -> tuple[Floats, Floats]:
    """Slopes from each layer's own receivers, if it has enough, so that no gradient biases another."""
    slopes, errors = interval_slopes(paths, values)
    for i in np.flatnonzero(np.bincount(layer) >= MIN_RECEIVERS):
        own = layer == i
        above = paths[own, :i] @ slopes[:i]
        (slopes[i],), (errors[i],) = interval_slopes(paths[own, i : i + 1], values[own] - above)
    return slopes, errors
