"""Part one source's traces in one zone into a wave that goes on and a wave that comes back.

However a surface wave was made, be it direct, reflected, converted or multiple, it has the zone's wavenumber
k(f). So at the path x along the zone

    h(x) d(x, f) = a(f) exp(-ikx) + b(f) exp(+ikx) + body waves

where h undoes a trace's gain and polarity. For a trial k, the amplitudes follow by least squares at each
frequency, and h is the leading eigenvector of the sum of those projections. Nothing is picked or muted.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from monitor.gather import Complexes, Floats, Indices, Mask

# Body waves along the surface: their slowness as a share of the Rayleigh wave's, the wavelengths after which
# they fade, and how many times the fit's misfit they may be at first. P waves are allowed any likely
# Poisson's ratio. The S wave runs so close to the Rayleigh wave that it fades first quickly, then slowly.
_BODY_WAVES = ((0.35, 1.0, 20.0), (0.55, 1.0, 20.0), (0.75, 1.0, 20.0), (0.92, 0.3, 100.0), (0.92, 3.0, 20.0))
# On a free surface they fade as this power of the distance, against the Rayleigh wave.
_BODY_DECAY = 1.5
# Receivers half a wavelength apart cannot tell the two directions. This steadies the wave that comes back.
_RETURN_COST = 0.02


@dataclass(frozen=True, eq=False)
class Passage:
    """One source's traces in one zone. Paths count from where its wave enters: the source, or a boundary."""

    traces: Indices
    """Their places among the survey's."""
    frequency_hz: Floats
    spectra: Complexes
    """By (frequency, trace), with time counted from the trigger. Each trace has an energy of 1."""
    weights: Floats
    noise: Floats
    """The share of that energy which is noise."""
    peak_s: Floats
    """The time of each trace's strongest arrival."""
    path_m: Floats
    exit_m: float | None
    """The path to the boundary ahead, if there is one."""
    spreading: float
    """Amplitude falls as this power of the wavefront's radius."""
    behind_m: float = 0.0
    """That radius where the wave enters."""

    def select(self, kept: Mask) -> Self:
        per_trace = ("traces", "weights", "noise", "peak_s", "path_m")
        return replace(self, spectra=self.spectra[:, kept], **{n: getattr(self, n)[kept] for n in per_trace})

    def within(self, low_hz: float, high_hz: float) -> Self:
        inside = (self.frequency_hz >= low_hz) & (self.frequency_hz <= high_hz)
        spectra = self.spectra[inside] / np.linalg.norm(self.spectra[inside], axis=0)
        return replace(self, frequency_hz=self.frequency_hz[inside], spectra=spectra)

    @cached_property
    def power(self) -> Floats:
        return np.asarray(np.abs(self.spectra) ** 2 @ self.weights / self.weights.sum())

    @property
    def centre_hz(self) -> float:
        return float(self.power @ self.frequency_hz)

    @property
    def middle_m(self) -> float:
        return float(np.average(self.path_m, weights=self.weights))

    @property
    def away_m(self) -> Floats:
        """By (one or two, trace): the distance from each end of the zone that sends out body waves."""
        return np.array([self.path_m] if self.exit_m is None else [self.path_m, self.exit_m - self.path_m])

    def body_waves(self, wavenumber: Complexes) -> Complexes:
        """What those ends may send along the surface, by (frequency, trace, wave), each at a cost of 1."""
        k, level = wavenumber[:, None, None], self.level(wavenumber)[:, None]
        onward = np.exp(k.imag * self.path_m[:, None]) * level
        size = np.sqrt(np.average(onward**2, axis=1, weights=self.weights, keepdims=True))
        at_ends = np.exp(k.imag * np.array([0.0, self.exit_m or 0.0])[: len(self.away_m)]) * level / size
        wavelengths = k.real * self.away_m.T / (2 * np.pi)
        waves = [
            height
            * at_ends
            * np.exp(-1j * share * k * self.away_m.T)
            / (1 + wavelengths / near) ** _BODY_DECAY
            for share, near, height in _BODY_WAVES
        ]
        return np.concatenate(waves, axis=-1)

    def level(self, wavenumber: Complexes) -> Floats:
        """What makes up for the onward wave's loss along the line, as scaling the traces did."""
        return np.asarray(np.exp(-(self.power @ wavenumber.imag) * (self.path_m - self.middle_m)))


@dataclass(frozen=True, eq=False)
class Separation:
    """A passage's waves, for one wavenumber. Times hold at the boundary ahead, or else the one behind."""

    passage: Passage
    wavenumber: Complexes
    weights: Floats
    body: Complexes
    """From `Passage.body_waves`."""

    @cached_property
    def _basis(self) -> tuple[Complexes, Floats]:
        """Weighted waves by (frequency, trace, wave), and what the first two were divided by."""
        passage, k = self.passage, self.wavenumber[:, None]
        scale, ahead_m = np.sqrt(self.weights / self.weights.sum()), passage.path_m - (passage.exit_m or 0.0)
        level = scale * passage.level(self.wavenumber)
        onward, radius_m = np.exp(-1j * k * ahead_m), passage.behind_m + passage.path_m
        fading = (radius_m / (radius_m - 2 * ahead_m)) ** passage.spreading if passage.exit_m else 1.0
        surface = np.stack([onward * level, fading * level / onward], axis=-1)
        size = np.linalg.norm(surface, axis=1)
        return np.concatenate([surface / size[:, None], self.body * scale[:, None]], axis=-1), size

    @cached_property
    def _solver(self) -> Complexes:
        """By (frequency, wave, trace): from traces to amplitudes."""
        basis = self._basis[0]
        across, cost = (
            basis.conj().swapaxes(1, 2),
            np.array([0.0, _RETURN_COST, *[1.0] * self.body.shape[-1]]),
        )
        return np.asarray(np.linalg.inv(across @ basis + np.diag(cost**2)) @ across)

    @cached_property
    def _gains(self) -> tuple[Floats, Floats]:
        """Eigenvalues and eigenvectors, of which the last are the share that is explained, and h."""
        spectra, count = self.passage.spectra, len(self.weights)
        left = (self._basis[0] * spectra.conj()[..., None]).swapaxes(0, 1).reshape(count, -1)
        explained = left @ (self._solver * spectra[:, None]).reshape(-1, count)
        values, vectors = np.linalg.eigh(explained.real)
        return values, vectors

    @cached_property
    def _amplitudes(self) -> Complexes:
        """By (frequency, wave)."""
        return np.asarray((self._solver @ (self.passage.spectra * self._gains[1][:, -1])[..., None])[..., 0])

    def normal_equations(self, slopes: Complexes) -> tuple[Floats, Floats]:
        """For a Gauss-Newton step in unknowns that move the wavenumber by `slopes`, by (frequency, unknown).

        The amplitudes and h follow the step, so what they can take up of it is projected out.
        """
        passage, basis, (values, vectors) = self.passage, self._basis[0], self._gains
        ahead_m = passage.path_m - (passage.exit_m or 0.0)
        onward, returning = np.moveaxis(basis[..., :2] * self._amplitudes[:, None, :2], -1, 0)[..., None]
        turned, levelled = 1j * slopes[:, None], passage.power @ slopes.imag
        moved = ahead_m[:, None] * (returning * (turned - levelled) - onward * (turned + levelled))
        left = moved - basis @ (self._solver @ moved)
        normal = np.tensordot(moved.conj(), left, ((0, 1), (0, 1))).real
        by_gain = vectors.T @ np.sum(passage.spectra.conj()[..., None] * left, axis=0).real
        return normal - by_gain[:-1].T / (values[-1] - values[:-1]) @ by_gain[:-1], by_gain[-1]

    @cached_property
    def unexplained_by_trace(self) -> Floats:
        """The share of each trace's energy that is not in the two surface waves."""
        fitted = (self._basis[0][..., :2] @ self._amplitudes[:, :2, None])[..., 0]
        shared = np.sum(fitted.conj() * self.passage.spectra, axis=0).real
        return np.asarray(1 - shared**2 / (np.sum(np.abs(fitted) ** 2, axis=0) + np.finfo(float).tiny))

    @property
    def unexplained(self) -> float:
        return float(np.average(self.unexplained_by_trace, weights=self.weights))

    @property
    def clutter(self) -> float:
        """The part of that which is other waves, and not noise."""
        noise = min(
            float(np.average(self.passage.noise, weights=self.weights)), 1 - float(self._gains[0][-1])
        )
        return max(self.unexplained - noise, 0.0)

    @property
    def onward(self) -> Complexes:
        """As strong as at the receivers, like `returning`."""
        return self._amplitudes[:, 0]

    @property
    def returning(self) -> Complexes:
        return self._amplitudes[:, 1]

    @property
    def fading(self) -> Floats:
        """What the way to the boundary and back leaves of a wave, at the typical receiver."""
        return np.asarray(self._basis[1][:, 1] / self._basis[1][:, 0])
