"""Delays and spectral ratios of the direct wave, along bent rays: the match's start, and its cross-check."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.kinds.borehole.change.pairing import Pair
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.records.first_breaks import trend
from monitor.kinds.borehole.records.settings import with_jumps
from monitor.kinds.borehole.records.well import Well
from monitor.physics.band import Band
from monitor.physics.filters import window

MIN_RECEIVERS = 4
"""In a layer with fewer, a slope's error cannot be judged."""

# The direct wave is cut out over this many periods either side of its peak, with a taper as long.
_HALF_WINDOW_PERIODS = 0.8
# Above this share of the source's offset, the first arrival is a mixture of turning and reflected waves.
_LEAST_DEPTH_OVER_OFFSET = 0.4
# Reflections overlap the direct wave near each top. They move its time by up to this many periods, and
# misplace this share of a change in a layer one period thick.
_INTERFERENCE_PERIODS, _MISPLACED_SHARE = 0.03, 0.1
# A line absorbs much of an error that runs on from trace to trace, so that is given at least this share.
_WANDER = 0.1
# Weathered ground delays and colours a slanted ray more than a steep one, which direct waves cannot tell from
# a change in the rock. For a level ray, a season moves its time and its decay by about this many periods.
_SEASON_PERIODS = 0.04


@dataclass(frozen=True, eq=False)
class Direct:
    """Each pair is values and errors by layer, NaN where the layer has too few receivers."""

    velocity_m_s: tuple[Floats, Floats]
    loss: tuple[Floats, Floats]
    log_velocity_change: tuple[Floats, Floats]
    loss_change: tuple[Floats, Floats]
    frequency_hz: Floats
    log_amplitude: Floats
    """Of this survey's direct waves, by receiver."""
    log_amplitude_before: Floats
    delay_s: Floats
    """Of each against the baseline's, but for a constant."""
    stretch: tuple[Floats, Floats]
    """The share by which each layer's travel time grew, however few its receivers."""
    setting: Indices
    steep: Mask
    """The receivers whose first arrival is the direct wave alone."""


def measure(pair: Pair, setting: Indices, ground: Ground, band: Band) -> Direct:
    """Ratios of spectra cancel the source and the receivers."""
    base, now = pair.base, pair.now
    high_hz = min(band.high_hz, 1.6 * band.dominant_hz)
    frequency_hz = np.linspace(max(band.low_hz, 0.375 * high_hz), high_hz, 16)
    smooth = ground.medium.resampled(np.union1d(ground.top_m, ground.medium.top_m[::6]))
    old_paths_s, paths_s = (
        np.add.reduceat(rays.trace(smooth, w.depth_m, w.offset_m).path_s, smooth.bed_at(ground.top_m), axis=1)
        for w in (base, now)
    )
    # A pick that skipped a cycle in one survey alone is overruled by its neighbours.
    shift_s = now.pick_s - base.pick_s
    usual_s = trend(now.position_m, shift_s)
    shift_s = np.where(np.abs(shift_s - usual_s) < band.period_s / 2, shift_s, usual_s)
    before, after = (
        _spectra(base, base.pick_s, band, frequency_hz),
        _spectra(now, base.pick_s + shift_s, band, frequency_hz),
    )
    weight = 1 / np.sum(1 / np.mean(np.abs([before, after]) ** 2, axis=1), axis=0)

    cross, omega = after * before.conj(), 2 * np.pi * frequency_hz
    later_s = shift_s - (paths_s - old_paths_s).sum(axis=1)
    setting = with_jumps(setting, after * np.exp(-1j * np.outer(later_s, omega)), before)
    together = setting[:, None] == setting
    phase = np.angle(cross * (together @ (cross / np.abs(cross))).conj())
    delay_s = later_s - phase @ (weight * omega) / (weight @ omega**2)
    centred = frequency_hz - np.average(frequency_hz, weights=weight)
    old_decay_s, decay_s = (
        -np.log(np.abs(x)) @ (weight * centred) / (weight @ centred**2) / np.pi for x in (before, after)
    )

    steep = now.depth_m >= min(_LEAST_DEPTH_OVER_OFFSET * now.offset_m[0], np.median(now.depth_m))
    late_s = base.pick_s - old_paths_s.sum(axis=1)
    season_s = _SEASON_PERIODS * band.period_s * now.offset_m**2 / (now.offset_m**2 + now.depth_m**2)
    (slower, slower_sd), (loss, loss_sd), (stretch, stretch_sd), (more, more_sd), (seasonal, _) = (
        _slopes(paths_s[steep], values[steep], setting[steep])
        for values in (late_s, old_decay_s, delay_s, decay_s - old_decay_s, season_s)
    )
    stretch = np.maximum(stretch, -0.5)
    loss_change = (more - stretch * loss) / (1 + stretch)
    layer = np.searchsorted(ground.top_m, now.depth_m[steep], side="right") - 1
    sampled = np.where(np.bincount(layer, minlength=len(stretch)) >= MIN_RECEIVERS, 1.0, np.nan)
    # Direct waves say nothing of the ground above the receivers.
    sampled[ground.top_m < now.depth_m[steep][0]] = np.nan
    periods = np.maximum(np.ptp(paths_s[steep], axis=0) * band.dominant_hz, 1e-3)
    misplaced = (
        _MISPLACED_SHARE * np.convolve(np.abs(stretch * (periods > 0.125)), [0.7, 1, 0.7])[1:-1] / periods
    )
    unshown = np.hypot(misplaced, seasonal)
    velocity = ground.velocity_m_s(ground.medium) / np.maximum(1 + slower, 0.1) / (1 + stretch)
    return Direct(
        velocity_m_s=(sampled * velocity, velocity * np.hypot(slower_sd, _INTERFERENCE_PERIODS / periods)),
        loss=(sampled * (loss + loss_change), np.hypot(loss_sd, _INTERFERENCE_PERIODS / 3 / periods)),
        log_velocity_change=(-sampled * np.log1p(stretch), np.hypot(stretch_sd, unshown)),
        loss_change=(sampled * loss_change, np.hypot(more_sd, unshown)),
        frequency_hz=frequency_hz,
        log_amplitude=np.log(np.abs(after)),
        log_amplitude_before=np.log(np.abs(before)),
        delay_s=delay_s - np.median(delay_s[steep][:5]),
        stretch=(stretch * (periods > 0.125), stretch_sd),
        setting=setting,
        steep=steep,
    )


def _spectra(well: Well, time_s: Floats, band: Band, frequency_hz: Floats) -> Complexes:
    """Of each direct wave, with its phase counted from `time_s`."""
    half_s, dt_s = _HALF_WINDOW_PERIODS * band.period_s, well.dt_s
    offsets = np.arange(-round(2 * half_s / dt_s) - 1, round(2 * half_s / dt_s) + 2)
    centre = np.rint(time_s / dt_s).astype(int)
    index, late_s = centre[:, None] + offsets, time_s - centre * dt_s
    cuts = np.take_along_axis(well.samples, np.clip(index, 0, well.samples.shape[1] - 1), axis=1)
    cuts = cuts * (index >= 0) * window(offsets * dt_s, late_s - half_s, late_s + half_s, half_s)
    spectra = cuts @ np.exp(-2j * np.pi * dt_s * np.outer(offsets, frequency_hz))
    return np.asarray(spectra * np.exp(2j * np.pi * np.outer(late_s, frequency_hz)) + 1e-30)


def _slopes(paths: Floats, values: Floats, setting: Indices) -> tuple[Floats, Floats]:
    """Fit values = a constant for each setting + paths @ slopes, robustly: the slopes, and their errors.

    Errors run on from trace to trace, since reflections overlap the direct wave, so they are taken as noise
    plus a random walk, each as large as the residuals allow. A layer without receivers takes its neighbours'
    slope.
    """
    scale = float(np.ptp(paths.sum(axis=1))) / len(values) or 1.0
    design, count = np.column_stack([paths / scale, setting[:, None] == np.unique(setting)]), paths.shape[1]
    tie = 1e-3 * np.diff(np.eye(design.shape[1])[:count], axis=0)
    weight = np.ones(len(values))
    for _ in range(5):
        solver = np.linalg.solve(
            (design.T * weight) @ design + tie.T @ tie + 1e-12 * np.eye(tie.shape[1]), design.T * weight
        )
        residual = values - design @ (solver @ values)
        spread = 1.4826 * np.median(np.abs(residual)) + 1e-12 * np.abs(values).max() + 1e-300
        weight = 1 / (1 + (residual / (3 * spread)) ** 2)
    power = len(values) / max(len(values) - design.shape[1], 1) * weight * residual**2
    # A layer's few residuals may be small by chance, so none counts for less than the well's typical one.
    noise = np.maximum(ndimage.uniform_filter1d(power, 7, mode="nearest"), np.mean(power))
    # A receiver that alone sets a slope is fitted whatever it holds, so it is judged as if it were left out.
    leverage = np.minimum(np.sum(design * solver.T, axis=1), 0.9)
    noise = np.maximum(noise, (residual / (1 - leverage)) ** 2)
    # What is left of a walk of n steps, once a line is fitted, has n/15 of a step's variance.
    step = 15 * max(
        np.mean(power) - np.mean(np.diff(np.sqrt(weight) * residual) ** 2) / 2, _WANDER * np.mean(power)
    )
    step *= (design.shape[1] - 1) / len(values)
    variance = solver**2 @ noise + step * np.sum(np.cumsum(solver, axis=1) ** 2, axis=1)
    return (solver @ values)[:count] / scale, np.sqrt(variance[:count]) / scale
