"""From transmission panels to a depth image (Draganov et al. 2007), and what differs between two images."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats
from monitor.kinds.imaging.migration import Migration
from monitor.physics.correlation import end_taper
from monitor.physics.filters import fan_filter, ramp, window
from monitor.physics.interferometry import WAVELET_PERIODS, FrequencyBins, cross_spectra, deconvolve
from monitor.physics.picking import peak

# Tapers stop the ends of the line and of the record from acting as diffractors.
_LINE_TAPER, _RECORD_TAPER = 0.1, 0.1
# The flank of the f-k fan, in the sine of the angle from the vertical.
_FAN_FLANK = 0.25
# A layer's velocity is sought within this share of the one it is thought to have.
_VELOCITY_RANGE = 0.15
# A reflector stands this far above the median of the flat image's envelope. Noise does so once in 500 peaks.
_REFLECTOR_CONTRAST = 3.0
# Two images of one reflector are at least this alike once aligned, and the later keeps this share of its
# strength. Over one wavelength, noise can pass the first test alone.
_MIN_LIKENESS, _MIN_STRENGTH = 0.7, 0.4


@dataclass(frozen=True, eq=False)
class Imager:
    """Everything that must stay the same from survey to survey for their images to be comparable."""

    bins: FrequencyBins
    stations_m: Floats
    top_m: Floats
    velocity_m_s: Floats
    deepest_m: float
    record_s: float
    dt_s: float
    max_sine: float

    @property
    def wavelength_m(self) -> Floats:
        """In each layer."""
        return self.velocity_m_s / self.bins.centre_hz

    @cached_property
    def depth_m(self) -> Floats:
        return np.arange(0, self.deepest_m, self.wavelength_m.min() / 20)

    @property
    def x_m(self) -> Floats:
        return self.stations_m[self._migrated]

    def prepare(self, samples: Floats, dt_s: float) -> tuple[Complexes, float]:
        """A panel's spectrum after the f-k filter and deconvolution, and its recorded power."""
        samples = samples[:, : round(self.record_s / dt_s)]
        end = samples.shape[1]
        taper = np.outer(
            end_taper(self.stations_m, _LINE_TAPER), ramp(np.arange(end), end, (1 - _RECORD_TAPER) * end)
        )
        slowness, spacing_m = 1 / self.velocity_m_s[0], self.stations_m[1] - self.stations_m[0]
        fan = -self.max_sine * slowness, self.max_sine * slowness
        tapered = (samples - samples.mean(axis=1, keepdims=True)) * taper
        spectrum = self.bins.spectrum(fan_filter(tapered, dt_s, spacing_m, fan, _FAN_FLANK * slowness), dt_s)
        return deconvolve(spectrum, self.bins), float(np.mean(np.abs(spectrum.astype(complex)) ** 2))

    def gathers(self, spectra: Complexes, weights: Floats, masters: NDArray[Any]) -> Floats:
        """Virtual gathers by (master, station, lag), sampled at `dt_s`."""
        total = cross_spectra(zip(weights, spectra, strict=True), masters).transpose(1, 2, 0)
        offset_m = self.stations_m[masters, None] - self.stations_m
        return self._reflections(total, offset_m, round(self.bins.period_s / self.dt_s))

    def image(self, spectra: Complexes, weights: Floats, scale: Floats | float = 1.0) -> Complexes:
        """Correlate and migrate panels by (panel, station, frequency). The image is by (`x_m`, `depth_m`)."""
        size = fft.next_fast_len(3 * self.bins.last, real=True)  # Enough for the mute not to alias.
        dt_s = self.bins.period_s / size
        total = cross_spectra(zip(weights, spectra[:, self._migrated], strict=True), slice(None))
        for master, x_m in enumerate(self.x_m):
            gather = self._reflections(total[:, master].T, x_m - self.x_m, size)
            total[:, master] = self.bins.spectrum(gather, dt_s).T
        return Migration(self.x_m, self.bins.frequency_hz, self.top_m, self.velocity_m_s * scale).image(
            total, self.depth_m
        )

    def flat_power(self, spectra: Complexes) -> Floats:
        """What `flat_image` needs of each panel."""
        return self._migration.plane_wave_power(spectra[:, self._migrated])

    def flat_image(self, power: Floats, depth_m: Floats, scale: Floats | float = 1.0) -> Complexes:
        """The image averaged along the line, with each layer's velocity multiplied by `scale`."""
        return self._migration.flat_image(power, self.velocity_m_s * scale, depth_m)

    @cached_property
    def _migration(self) -> Migration:
        return Migration(self.x_m, self.bins.frequency_hz, self.top_m, self.velocity_m_s)

    @property
    def _migrated(self) -> slice:
        """After the f-k filter, four stations to the shortest wavelength are enough."""
        enough_m = self.velocity_m_s.min() / self.bins.frequency_hz[-1] / 4
        stride = min(enough_m / (self.stations_m[1] - self.stations_m[0]), len(self.stations_m) / 8)
        return slice(None, None, max(int(stride), 1))

    def _reflections(self, cross: Complexes, offset_m: Floats, size: int) -> Floats:
        """The causal lags that can reach the image, without the direct waves' correlation about zero lag."""
        period_s, last_s = 1 / self.bins.centre_hz, self.bins.period_s - self.record_s
        lags_s = np.arange(0, last_s, self.bins.period_s / size)
        start_s = np.abs(offset_m) * self.max_sine / self.velocity_m_s[0] + WAVELET_PERIODS * period_s
        keep = window(lags_s, start_s, last_s - period_s, period_s).astype(np.float32)
        return np.asarray(self.bins.traces(cross, size)[..., : len(lags_s)] * keep)


def flat_reflectors(imager: Imager, power: Floats, bottom_m: Floats) -> Floats:
    """The depth at which each layer's bottom is imaged. NaN if it is not, or if the layer has none."""
    depth_m = imager.depth_m
    height = np.abs(imager.flat_image(power, depth_m))
    clear = depth_m > WAVELET_PERIODS * imager.wavelength_m[0] / 2
    imaged_m, shift_m, known_m = np.full(len(bottom_m), np.nan), 0.0, 0.0
    for layer in np.flatnonzero(np.isfinite(bottom_m)):
        reach_m = _VELOCITY_RANGE * (bottom_m[layer] - known_m) + imager.wavelength_m[layer] / 8
        first, last = (bottom_m[layer] + shift_m + np.array([-reach_m, reach_m])) / depth_m[1]
        position, top = peak(np.where(clear, height, np.inf), first, min(last, len(depth_m) - 1))
        at_edge = not first + 1 < position < min(last, len(depth_m) - 1) - 1
        if not at_edge and np.inf > top > _REFLECTOR_CONTRAST * np.median(height[clear]):
            imaged_m[layer] = position * depth_m[1]
            shift_m, known_m = imaged_m[layer] - bottom_m[layer], bottom_m[layer]
    return imaged_m


def align(imager: Imager, before: Floats, after: Floats, imaged_m: Floats) -> tuple[Floats, Floats]:
    """The factor on each layer's velocity that images its bottom where it was before, and its error.

    `before` and `after` are weighted `flat_power`, for the same sources. Layers between two reflectors share
    a factor, which is NaN below the last that is found again. The error is a jackknife over the sources.
    """
    scale, influence = np.ones(len(imaged_m)), np.zeros((len(imaged_m), len(after)))
    first, stack = 0, after.sum(axis=0)
    for layer in np.flatnonzero(np.isfinite(imaged_m)):
        group, wavelength_m = slice(first, layer + 1), imager.wavelength_m[layer]
        depth_m = imaged_m[layer] + wavelength_m * np.linspace(-0.5, 0.5, 9)
        each_before = imager.flat_image(before, depth_m)
        reference = each_before.sum(axis=0)

        def likeness(
            layers: slice, factor: float, depth_m: Floats = depth_m, to: Complexes = reference
        ) -> complex:
            trial = scale.copy()
            trial[layers] *= factor
            return complex(np.vdot(to, imager.flat_image(stack, depth_m, trial)))

        def phase_slope(layers: slice) -> float:
            return float(
                np.angle(likeness(layers, 1.001) / likeness(layers, 1 / 1.001)) / (2 * np.log(1.001))
            )

        step = wavelength_m / 16 / (imaged_m[layer] - imager.top_m[first])
        trials = np.arange(1 - _VELOCITY_RANGE, 1 + _VELOCITY_RANGE, step)
        scale[group] = max(trials, key=lambda factor: likeness(group, factor).real)
        for _ in range(3):
            scale[group] *= np.exp(-np.angle(likeness(group, 1.0)) / phase_slope(group))
        each_after = imager.flat_image(after, depth_m, scale)
        aligned = each_after.sum(axis=0)
        match = np.vdot(reference, aligned).real
        was, now = np.linalg.norm(reference), np.linalg.norm(aligned)
        if not (match > _MIN_LIKENESS * was * now and now > _MIN_STRENGTH * was):
            break
        phase = (each_after @ reference.conj() + each_before.conj() @ aligned).imag / match
        inherited = sum(phase_slope(slice(above, above + 1)) * influence[above] for above in range(first))
        influence[group] = -(phase + inherited) / phase_slope(group)
        first = int(layer) + 1
    share = after.sum(axis=1) / stack.sum()
    sd = np.linalg.norm(influence / (1 - share), axis=1)
    scale[first:] = sd[first:] = np.nan
    return scale, sd


@dataclass(frozen=True)
class Spot:
    """A local maximum of an image's envelope."""

    x_m: float
    depth_m: float
    height: float


def spots(imager: Imager, height: Floats, floor: Floats | float) -> list[Spot]:
    """The maxima that pass `floor` and are the greatest within a wavelength, strongest first."""
    steps_m = np.array([imager.x_m[1] - imager.x_m[0], imager.depth_m[1]])
    reach = 2 * np.ceil(imager.wavelength_m.min() / steps_m).astype(int) + 1
    found = np.argwhere((height == ndimage.maximum_filter(height, reach)) & (height > floor))
    return sorted(
        (Spot(float(imager.x_m[i]), float(imager.depth_m[j]), float(height[i, j])) for i, j in found),
        key=lambda spot: -spot.height,
    )


def noise_level(imager: Imager, noise: Complexes) -> Floats:
    """The rms of an image of noise at each depth, over the middle of the line and a wavelength either way."""
    middle = noise[len(noise) // 6 : len(noise) - len(noise) // 6]
    span = int(2 * imager.wavelength_m.min() / imager.depth_m[1])
    return np.asarray(
        np.sqrt(np.abs(ndimage.uniform_filter1d(np.mean(np.abs(middle) ** 2, axis=0, dtype=float), span)))
    )


def unevenness(imager: Imager, image: Complexes, reference: Complexes, imaged_m: Floats) -> Floats:
    """The error that a change which varies along the reflectors adds to the factors of `align`.

    A difference of some share of the reflector can turn its phase by as many radians, and each wavelength
    of the line does so by itself.
    """
    near = np.abs(imager.depth_m[:, None] - imaged_m) < imager.wavelength_m / 2
    changed, whole = (np.sum(np.abs(values) ** 2, axis=0) @ near for values in (image - reference, reference))
    patches = np.maximum(np.ptp(imager.x_m) / imager.wavelength_m, 1)
    moved_m = np.sqrt(changed / np.maximum(whole, 1e-30) / patches) * imager.wavelength_m / (4 * np.pi)
    seen = np.isfinite(imaged_m)
    errors = np.hypot(moved_m[seen], np.append(0, moved_m[seen])[:-1]) / np.diff(imaged_m[seen], prepend=0)
    return np.asarray(np.append(errors, np.nan)[np.cumsum(seen) - seen])
