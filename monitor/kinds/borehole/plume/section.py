"""The change in reflectivity beneath a line: a difference gather, stacked along its P reflections.

Each trace is divided by the wavelet, and by the amplitude that rays give a reflection of strength 1. So the
section is in reflection coefficients, whatever the angle, the offset and the sensor. *Groups* of neighbouring
receivers are stacked under a taper two wavelengths long, which cancels the waves that go down.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.plume.difference import Difference, clutter
from monitor.kinds.borehole.plume.rays import Fan, Paths
from monitor.kinds.borehole.records.well import Well
from monitor.physics.attenuation import dispersion
from monitor.physics.band import Band
from monitor.physics.filters import band_weights, window

Sensor = Literal["velocity", "pressure", "strain_rate"]

# In periods of vertical one-way time: a group's length, and the least step from one to the next.
_GROUP_PERIODS, _STEP_PERIODS = 2.0, 0.5
_MAX_GROUPS = 32
# A group needs this many receivers to tell a reflection from other waves.
_LEAST_RECEIVERS = 4
# A reflection is read no sooner than this many periods after the direct wave, whose gain and delay took
# some of it.
_CLEAR_PERIODS = 0.3
# Frequencies with less than this share of the wavelet's greatest amplitude are not raised to the others.
_WATER_LEVEL = 0.2
# This share of the waves that a stack cancels is taken to pass.
_LEAK = 0.1
# The source's echoes are followed for this many periods.
_CODA_PERIODS = 16
_FINER = 4


@dataclass(frozen=True, eq=False)
class Section:
    """Arrays are by (group, level). Where the waves show nothing, the variance is infinite."""

    change: Floats
    variance: Floats
    """Of each sample, as the stacks at neighbouring slopes measure it."""
    baseline: Floats
    """The baseline's own reflections."""
    slowness_s_m: Floats
    receiver_m: Floats
    """The mean position of the receivers that count: (group, level, 3)."""
    overlap: float
    """How many groups it takes to hold an independent set of receivers."""
    pulse: Floats
    """A reflection of strength 1, from its peak on."""
    coda: Floats
    """The power of what has changed in the waves that go down, from the direct one on, as a share of its."""
    pulse_dt_s: float
    """Of those two."""

    def coda_at(self, lag_s: Floats) -> Floats:
        return np.asarray(np.interp(lag_s, self.pulse_dt_s * np.arange(len(self.coda)), self.coda, 0, 0))

    def pulse_at(self, lag_s: Floats) -> Floats:
        return np.asarray(
            np.interp(np.abs(lag_s), self.pulse_dt_s * np.arange(len(self.pulse)), self.pulse, right=0)
        )


def stack(well: Well, difference: Difference, fan: Fan, band: Band, sensor: Sensor) -> Section | None:
    """None if too few direct waves are steep enough to give a wavelet."""
    direct, reflected = (trace(well.depth_m, well.offset_m) for trace in (fan.direct, fan.reflected))
    size = fft.next_fast_len(2 * difference.base.shape[1], real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, well.dt_s)
    # Trace gains are unknown, but neighbours hold much the same waves.
    rms = np.linalg.norm(difference.base, axis=1)
    gain = ndimage.median_filter((rms * well.amplitude)[:, None], (5, 1), mode="nearest") / rms[:, None]
    base, change = difference.base * gain, difference.samples * gain

    foreseen = _amplitude(well, fan, direct, sensor, going=1)
    # Waves that come in level are weak on the sensor and mixed with head waves.
    steep = np.isfinite(foreseen)
    if steep.sum() < _LEAST_RECEIVERS:
        return None
    cosine = fan.cosine(direct.slowness_s_m, well.depth_m)
    steep &= cosine >= np.median(cosine[steep])
    wavelet = _wavelet(base[steep] / foreseen[steep, None], well.pick_s[steep], well.dt_s, band, size)
    start_s = np.median((well.pick_s - direct.time_s)[steep])
    further_s = np.nanmedian(np.append(reflected.time_s, 0)) - np.median(direct.time_s[steep])
    damping = np.exp(-1j * omega[1:] * fan.loss * dispersion(omega[1:], band.dominant_hz))
    wavelet[1:] *= damping**further_s
    inverse = wavelet.conj() / (np.abs(wavelet) ** 2 + (_WATER_LEVEL * np.abs(wavelet).max()) ** 2)
    inverse *= band_weights(omega / (2 * np.pi), band.low_hz, band.high_hz, band.low_hz / 2)
    pulse = fft.irfft(inverse * wavelet, _FINER * size)
    inverse, pulse = inverse / pulse[0], pulse[: round(3 * _FINER * band.period_s / well.dt_s)] / pulse[0]

    arrival_s = reflected.time_s + start_s
    seen = (arrival_s > (well.pick_s + _CLEAR_PERIODS * band.period_s)[:, None]) & (
        arrival_s < well.dt_s * base.shape[1] - 2 * band.period_s
    )
    fade = np.exp(-np.pi * band.dominant_hz * fan.loss * (arrival_s - start_s))
    fade /= np.exp(-np.pi * band.dominant_hz * fan.loss * (np.median(direct.time_s[steep]) + further_s))
    amplitude = np.where(seen, _amplitude(well, fan, reflected, sensor, going=-1) * fade, 1.0)
    amplitude = np.where(np.abs(amplitude) > 0, amplitude, 1.0)
    sample = np.rint(np.where(seen, arrival_s, 0) * _FINER / well.dt_s).astype(int).clip(min=0)
    change, base = (fft.ifft(2 * fft.rfft(x, size) * inverse, _FINER * size) for x in (change, base))
    first = np.rint(well.pick_s[steep] * _FINER / well.dt_s).astype(int)
    lags = np.arange(
        min(round(_CODA_PERIODS * band.period_s * _FINER / well.dt_s), change.shape[1] - first.max())
    )
    down = np.take_along_axis(change[steep], first[:, None] + lags, 1) / foreseen[steep, None]
    coda = np.median([np.abs(x.mean(axis=0)) ** 2 for x in np.array_split(down, min(4, len(down)))], axis=0)
    coda /= np.abs(np.median(base[steep, first].real / foreseen[steep])) ** 2
    power = clutter(change[:, ::_FINER], 2 * band.period_s / well.dt_s)
    change, base = (np.take_along_axis(x, sample, 1) / amplitude for x in (change, base))
    power = np.take_along_axis(power, sample // _FINER, 1) / amplitude**2

    place = np.interp(well.depth_m, fan.depth_m, fan.along(np.zeros(1))[1][0]) / band.period_s
    taper, turn, overlap = _groups(place)
    # A weight that leapt from trace to trace would spoil the cancelling.
    near = np.exp(-2 * ((place[:, None] - place) / _STEP_PERIODS) ** 2)
    usual = np.exp(near @ (seen * np.log(power + 1e-30)) / (near @ seen + 1e-30))
    weight = seen / np.maximum(usual, power / 4)
    total = taper @ weight
    lit = total**2 > 0.8 * _LEAST_RECEIVERS * (taper**2 @ weight**2)
    total = np.where(lit, total, 1.0)

    def mean(values: np.ndarray, by: np.ndarray = taper) -> np.ndarray:
        return np.asarray(by @ np.where(seen, weight * values, 0) / total)

    stacked, ones = mean(change), np.ones(1)
    aside = [mean(change, taper * x) - stacked * mean(ones, taper * x) for x in (turn, turn.conj())]
    # Some of what the taper cancels leaks through, wherever it is cut short or weights differ.
    unlike = np.maximum(mean(np.abs(change) ** 2) - np.abs(stacked) ** 2, 0)
    variance = (np.mean(np.abs(aside) ** 2, axis=0) + _LEAK**2 * unlike) / 2
    levels = band.period_s / (2 * np.diff(fan.along(np.zeros(1))[1][0, :2]).item())
    variance = clutter(np.sqrt(variance * lit), 2 * levels) / (clutter(1.0 * lit, 2 * levels) + 1e-30)
    return Section(
        np.where(lit, stacked.real, 0),
        np.where(lit, variance + 1e-12, np.inf),
        np.where(lit, mean(base).real, 0),
        mean(reflected.slowness_s_m),
        np.stack([mean(axis[:, None]) for axis in well.receivers_m.T], axis=2),
        overlap,
        pulse,
        coda,
        well.dt_s / _FINER,
    )


def _groups(place: Floats) -> tuple[Floats, Complexes, float]:
    """Tapers by (group, receiver), what turns each stack to the next slope, and their overlap."""
    length = max(_GROUP_PERIODS, 2 * _LEAST_RECEIVERS * float(np.median(np.diff(place))))
    step = max(length * _STEP_PERIODS / _GROUP_PERIODS, float(np.ptp(place)) / _MAX_GROUPS)
    length = max(length, 2 * step)
    within = (place - np.arange(place[0] + step, place[-1] + step / 2, step)[:, None]) / length
    ends = window(place, place[0] + step, place[-1] - step, 1.3 * step)
    taper = np.cos(np.pi * within) ** 2 * (np.abs(within) < 0.5) * ends
    return taper, np.exp(3j * np.pi * within), length / 2 / step


def _amplitude(well: Well, fan: Fan, paths: Paths, sensor: Sensor, going: int) -> Floats:
    """What the sensor records of a vertical force, by rays that are `going` down (1) or up (-1)."""
    shape = (-1, *[1] * (paths.time_s.ndim - 1))
    depth_m = well.depth_m.reshape(shape)
    velocity, cosine = fan.velocity_at(depth_m), fan.cosine(paths.slowness_s_m, depth_m)
    impedance = velocity * np.interp(depth_m, fan.depth_m, fan.density_kg_m3)
    speed = fan.cosine(paths.slowness_s_m, 0.0) / paths.spreading_m / np.sqrt(impedance)
    if sensor == "pressure":
        return np.asarray(speed * impedance)
    if sensor == "velocity":
        return np.asarray(speed * going * cosine)
    # A fibre follows its well, which may lean towards the source or away from it.
    heading = ndimage.gaussian_filter1d(np.gradient(well.receivers_m, axis=0), 3, axis=0)
    outward = ndimage.gaussian_filter1d(np.gradient(well.offset_m), 3).reshape(shape)
    along = going * cosine * heading[:, 2].reshape(shape) + paths.slowness_s_m * velocity * outward
    return np.asarray(speed * (along / np.linalg.norm(heading, axis=1).reshape(shape)) ** 2 / velocity)


def _wavelet(traces: Floats, pick_s: Floats, dt_s: float, band: Band, size: int) -> Complexes:
    """The mean direct wave's spectrum, with its first break at time zero."""
    lag = (dt_s * np.arange(traces.shape[1]) - pick_s[:, None]) / band.period_s
    spectra = fft.rfft(traces * window(lag, -1.5, 1.25, 1.0), size)
    spectra *= np.exp(2j * np.pi * np.outer(pick_s, fft.rfftfreq(size, dt_s)))
    sizes = np.linalg.norm(spectra, axis=1)
    return np.asarray(np.mean(spectra / sizes[:, None], axis=0) * np.median(sizes))
