"""Borehole surveys in flat, bedded, lossy rock: exact scalar wavefields with a drifting source and noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from monitor.gather import Complexes, Floats, Gather
from monitor.physics.filters import band_pass
from monitor.physics.layered import Medium, Spread, Wavenumbers, response
from monitor.physics.wavelets import ricker_spectrum
from monitor.site.borehole import Acquisition

# A Ricker wavelet has nothing left above this multiple of its peak frequency, even after it drifts.
_TOP_FREQUENCY = 3.6
# Arrivals that wrap around the end of the transform are damped by this many nepers.
_WRAP_DAMPING = 4.0


@dataclass(frozen=True, eq=False)
class Rock:
    """Layers, each made of one bed or many."""

    top_m: Floats
    medium: Medium

    @classmethod
    def layered(
        cls, top_m: ArrayLike, velocity_m_s: ArrayLike, density_kg_m3: ArrayLike, q: ArrayLike, peak_hz: float
    ) -> Self:
        top, velocity, density, quality = (
            np.asarray(x, float) for x in (top_m, velocity_m_s, density_kg_m3, q)
        )
        return cls(top, Medium(top, velocity, density, 1 / quality, peak_hz))

    def bedded(
        self, bed_m: float, scatter: float, to_m: float, rng: np.random.Generator, gradient_per_s: float = 0.0
    ) -> Self:
        """With beds of random thickness whose velocities scatter by this share, as in a sonic log."""
        cuts_m = np.cumsum(rng.uniform(0.3 * bed_m, 1.7 * bed_m, int(to_m / bed_m)))
        top_m = np.union1d(self.top_m, cuts_m)
        layer = self.medium.bed_at(top_m)
        middle_m = (self.top_m + np.append(self.top_m[1:], to_m)) / 2
        wander = scatter * rng.standard_normal((2, len(top_m)))
        velocity = self.medium.velocity_m_s[layer] + gradient_per_s * (top_m - middle_m[layer])
        density = self.medium.density_kg_m3[layer] * np.exp(0.25 * wander[0] + 0.3 * wander[1])
        beds = Medium(
            top_m, velocity * np.exp(wander[0]), density, self.medium.loss[layer], self.medium.reference_hz
        )
        return replace(self, medium=beds)

    def changed(self, layer: int, dv_pct: float = 0.0, d_loss: float = 0.0, density_pct: float = 0.0) -> Self:
        """With one layer, numbered from 1, changed throughout."""
        inside, old = np.searchsorted(self.top_m, self.medium.top_m, side="right") == layer, self.medium
        medium = replace(
            old,
            velocity_m_s=old.velocity_m_s * (1 + inside * dv_pct / 100),
            density_kg_m3=old.density_kg_m3 * (1 + inside * density_pct / 100),
            loss=old.loss + inside * d_loss / 1000,
        )
        return replace(self, medium=medium)


def vertical_well(depth_m: ArrayLike, offset_m: float = 0.0) -> Floats:
    depth = np.asarray(depth_m, float)
    return np.column_stack([np.full_like(depth, offset_m), np.zeros_like(depth), depth])


def horizontal_well(x_m: ArrayLike, depth_m: float) -> Floats:
    x = np.asarray(x_m, float)
    return np.column_stack([x, np.zeros_like(x), np.full_like(x, depth_m)])


@dataclass(frozen=True, eq=False)
class Wavefield:
    """The ground's response along one well. It is the slow part, and any number of shots can use it."""

    receivers_m: Floats
    spectra: Complexes
    omega: Complexes
    peak_hz: float
    length_s: float

    @classmethod
    def of(
        cls,
        rock: Rock,
        receivers_m: Floats,
        length_s: float,
        acquisition: Acquisition | None = None,
        dip_deg: float = 0.0,
    ) -> Self:
        """For a source at the origin. With a dip, the surface and every bed are tilted together about y."""
        acquisition, peak_hz = acquisition or Acquisition(), rock.medium.reference_hz
        period_s = np.ceil(1.3 * length_s / 0.2) * 0.2
        omega = (
            2 * np.pi * np.arange(int(_TOP_FREQUENCY * peak_hz * period_s)) - 1j * _WRAP_DAMPING
        ) / period_s
        x, y, z = receivers_m.T
        cos, sin = np.cos(np.radians(dip_deg)), np.sin(np.radians(dip_deg))
        spread = Spread(
            z * cos - x * sin,
            np.hypot(x * cos + z * sin, y),
            acquisition.source,
            acquisition.sensor,
            acquisition.gauge_length_m or 1.0,
            horizontal=bool(np.ptp(x) > np.ptp(z)),
        )
        wavenumbers = Wavenumbers.choose(rock.medium, spread, omega, step=0.4)
        return cls(receivers_m, response(rock.medium, spread, omega, wavenumbers), omega, peak_hz, length_s)

    def shoot(
        self,
        rng: np.random.Generator,
        dt_s: float,
        noise: float,
        peak_ratio: float = 1.0,
        late_s: float = 0.0,
        phase_deg: float = 0.0,
    ) -> Gather:
        """Gains are uneven, `noise` is rms against each trace's peak, and `dt_s` must divide 0.2 s."""
        size = round(2 * np.pi / (self.omega[1].real * dt_s))
        delay_s = 1.5 / self.peak_hz + late_s
        source = ricker_spectrum(self.omega / (2 * np.pi), peak_ratio * self.peak_hz, delay_s, phase_deg)
        times_s = dt_s * np.arange(round(self.length_s / dt_s))
        traces = fft.irfft((self.spectra * source).astype(np.complex64), size)[:, : len(times_s)]
        traces = traces * np.exp(-self.omega[0].imag * times_s).astype(np.float32)
        hiss = band_pass(rng.standard_normal(traces.shape, np.float32), dt_s, 0.0, 2.6 * self.peak_hz)
        traces += noise * np.abs(traces).max(axis=1, keepdims=True) * hiss / hiss.std()
        gain = np.exp(0.1 * rng.standard_normal((len(traces), 1))) / np.abs(traces).max()
        return Gather((traces * gain).astype(np.float32), dt_s, self.receivers_m, origin="simulated")


def drifting_shots(
    wells: Sequence[Wavefield], rng: np.random.Generator, dt_s: float, noise: float
) -> tuple[Gather, ...]:
    """One shot into every well, with the source's spectrum, phase and trigger time drawn at random."""
    peak_ratio, late_s, phase_deg = rng.uniform([0.88, 0.0, -30], [1.12, 0.4 / wells[0].peak_hz, 30])
    return tuple(well.shoot(rng, dt_s, noise, peak_ratio, late_s, phase_deg) for well in wells)


def with_bad_traces(gather: Gather, rng: np.random.Generator, hum_hz: float = 50.0) -> Gather:
    """With one trace dead, one reversed and one humming."""
    samples = gather.samples.copy()
    dead, turned, humming = rng.choice(len(samples), 3, replace=False)
    samples[dead] = 0
    samples[turned] *= -1
    samples[humming] += 0.2 * np.abs(samples[humming]).max() * np.sin(2 * np.pi * hum_hz * gather.times_s)
    return replace(gather, samples=samples)
