"""What is left of a monitor's traces once the baseline's are taken from them.

The monitor is first shaped to the baseline: by one filter, for the source and its reverberation in the
weathered ground, and by a gain and a delay for each trace. Samples count by how well they repeat, so the
direct P wave leads, and shear waves that change with the season have no say.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Floats
from monitor.kinds.borehole.records.well import Well
from monitor.physics import picking
from monitor.physics.band import Band
from monitor.physics.filters import band_weights, window

# The filter reaches over these periods, and is learnt from those after the first break.
_FILTER_PERIODS, _LEARNT_PERIODS = (-1.5, 5.0), (-1.5, 8.0)
# No sample repeats better than this share of the direct wave.
_BEST_REPEAT = 1e-3
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Difference:
    """Traces are in the band, on the baseline's clock, and scaled as the baseline's are."""

    base: Floats
    samples: Floats
    delay_s: Floats
    """Of each direct wave, but for a constant."""
    delay_sd_s: Floats


def subtract(base: Well, now: Well, band: Band, end_s: float) -> Difference:
    """The wells have the same receivers."""
    dt_s, period = base.dt_s, band.period_s / base.dt_s
    count = min(base.samples.shape[1], round(end_s / dt_s))
    size = fft.next_fast_len(count + round(2 * np.ptp(_FILTER_PERIODS) * period), real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, dt_s)
    passed = band_weights(omega / (2 * np.pi), band.low_hz, band.high_hz, band.low_hz / 2)
    lag = np.arange(count) - base.pick_s[:, None] / dt_s
    direct = window(lag / period, -1.0, 0.5, 0.5)

    def in_time(spectra: np.ndarray) -> Floats:
        return np.asarray(fft.irfft(spectra, size)[:, :count], np.float32)

    late = round(float(np.median(now.pick_s - base.pick_s)) / dt_s)
    moved = np.pad(now.samples, ((0, 0), (max(-late, 0), 0)))[:, max(late, 0) :]
    count = min(count, moved.shape[1])
    lag, direct = lag[:, :count], direct[:, :count]
    ends = window(np.arange(count, dtype=float), -np.inf, count - period, period)
    before, spectra = (fft.rfft(x[:, :count] * ends, size) * passed for x in (base.samples, moved))
    traces = in_time(before)
    spectra = spectra * _first_filter(traces * direct, in_time(spectra) * direct, size)
    # Each survey's polarities were judged apart, and a weak first break can mislead.
    shaped = in_time(spectra)
    steps, likeness = picking.delay(shaped * direct, traces * direct, round(period / 2))
    whole = np.sum(shaped * traces, axis=1) / np.linalg.norm(shaped, axis=1) / np.linalg.norm(traces, axis=1)
    turned = (whole < -0.5) & (picking.delay(-shaped * direct, traces * direct, 1)[1] > likeness)
    gain = np.where(turned, -1, 1) * np.linalg.norm(traces * direct, axis=1)
    delay_s = np.where(turned, 0, steps * dt_s)
    spectra = spectra * (gain / np.linalg.norm(shaped * direct, axis=1))[:, None]
    spectra *= np.exp(1j * np.outer(delay_s, omega))

    slope = in_time(1j * omega * before)
    floor = (_BEST_REPEAT * np.abs(traces * direct).max(axis=1, keepdims=True)) ** 2
    for number in range(_ROUNDS):
        shaped = in_time(spectra)
        weight = (direct if number == 0 else lag > -1.5 * period) / (clutter(shaped - traces, period) + floor)
        louder, later_s, _ = _gain_and_delay(traces, slope, shaped, weight)
        later_s = later_s.clip(-band.period_s / 8, band.period_s / 8)
        spectra *= np.exp(1j * np.outer(later_s, omega) - louder.clip(-0.5, 0.5)[:, None])
        delay_s = delay_s + later_s
        if number < _ROUNDS - 1:
            spectra *= _filter(traces, in_time(spectra), weight, lag, period, omega * dt_s)
    shaped = in_time(spectra)
    weight = direct / (clutter(shaped - traces, period) + floor)
    _, later_s, variance = _gain_and_delay(traces, slope, shaped, weight)
    # Samples within the band are not independent.
    oversampled = 1 / (2 * dt_s * band.dominant_hz)
    return Difference(traces, shaped - traces, delay_s + later_s, np.sqrt(variance * oversampled))


def clutter(samples: Floats, period: float) -> Floats:
    """The power within about a period of each sample, which is given in samples."""
    return np.asarray(ndimage.gaussian_filter1d(np.abs(samples) ** 2, period / 2, mode="nearest"))


def _first_filter(base: Floats, now: Floats, size: int) -> np.ndarray:
    before, after = (fft.rfft(x / np.linalg.norm(x, axis=1, keepdims=True), size) for x in (base, now))
    cross = before * after.conj()
    cross *= np.sign((cross @ cross.sum(axis=0).conj()).real)[:, None]
    power = np.sum(np.abs(after) ** 2, axis=0)
    return np.asarray(cross.sum(axis=0) / (power + 1e-4 * power.max()))


def _gain_and_delay(
    base: Floats, slope: Floats, now: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """By how much each trace is louder and later than the baseline's, and the variance of the second."""
    columns = np.stack([base, -slope], axis=1).astype(float)
    weighted = columns * weight[:, None]
    covariance = np.linalg.inv(weighted @ columns.mT)
    louder, later_s = (covariance @ weighted @ (now - base)[..., None])[..., 0].T
    return louder, later_s, covariance[:, 1, 1]


def _filter(
    base: Floats, now: Floats, weight: Floats, lag: Floats, period: float, angle: Floats
) -> np.ndarray:
    """The spectrum of the short filter that best turns these traces into the baseline's."""
    taps = np.arange(*np.rint(period * np.array(_FILTER_PERIODS)).astype(int))
    trace, sample = np.nonzero((lag > period * _LEARNT_PERIODS[0]) & (lag < period * _LEARNT_PERIODS[1]))
    padded, root = np.pad(now, ((0, 0), (taps[-1], -taps[0]))), np.sqrt(weight[trace, sample])
    design = padded[trace[:, None], sample[:, None] + taps[-1] - taps] * root[:, None]
    normal = design.T @ design
    normal += 1e-5 * np.trace(normal) / len(taps) * np.eye(len(taps))
    step = np.linalg.solve(normal, design.T @ ((base - now)[trace, sample] * root))
    return np.asarray(1 + np.exp(-1j * np.outer(angle, taps)) @ step)
