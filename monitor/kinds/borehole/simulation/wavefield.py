"""Exact wavefields along a well, and shots of a drifting source into them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from monitor.gather import Complexes, Floats, Gather
from monitor.kinds.borehole.simulation.rock import Rock
from monitor.physics.filters import band_pass
from monitor.physics.wavelets import ricker_spectrum
from monitor.physics.waves.response import Spread, response
from monitor.site.borehole import Acquisition

# A Ricker wavelet has nothing left above this multiple of its peak frequency, even after it drifts.
_TOP_FREQUENCY = 3.6
# Arrivals that wrap around the end of the transform are damped by this many nepers.
_WRAP_DAMPING = 4.0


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
    """By (component, receiver, frequency). A second component points away from the source."""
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
        three_components: bool = False,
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
            radial=bool(np.ptp(x) > np.ptp(z)) and acquisition.sensor == "strain_rate",
        )
        spreads = [spread, replace(spread, radial=True)][: 1 + three_components]
        spectra = np.array([response(rock.medium, each, omega, step=0.4) for each in spreads])
        # Nothing travels at zero frequency, where the sum over wavenumbers is least exact.
        spectra[..., 0] = 0
        return cls(receivers_m, spectra, omega, peak_hz, length_s)

    def select(self, receivers: slice) -> Self:
        return replace(self, receivers_m=self.receivers_m[receivers], spectra=self.spectra[:, receivers])

    def shoot(
        self,
        rng: np.random.Generator,
        dt_s: float,
        noise: float,
        peak_ratio: float = 1.0,
        late_s: float = 0.0,
        phase_deg: float = 0.0,
        gain_sd: float = 0.1,
    ) -> Gather:
        """`noise` is rms against each trace's peak, and `dt_s` must divide 0.2 s. Tools turn at random."""
        size = round(2 * np.pi / (self.omega[1].real * dt_s))
        delay_s = 1.5 / self.peak_hz + late_s
        source = ricker_spectrum(self.omega / (2 * np.pi), peak_ratio * self.peak_hz, delay_s, phase_deg)
        times_s = dt_s * np.arange(round(self.length_s / dt_s))
        traces = fft.irfft((self.spectra * source).astype(np.complex64), size)[..., : len(times_s)]
        traces = traces * np.exp(-self.omega[0].imag * times_s).astype(np.float32)
        peak = np.abs(traces[0]).max(axis=1, keepdims=True)
        if len(traces) > 1:
            turn = rng.uniform(0, 2 * np.pi, peak.shape)
            traces = np.array([traces[0], np.cos(turn) * traces[1], np.sin(turn) * traces[1]])
        hiss = band_pass(rng.standard_normal(traces.shape, np.float32), dt_s, 0.0, 2.6 * self.peak_hz)
        traces = (
            (traces + noise * peak * hiss / hiss.std())
            * np.exp(gain_sd * rng.standard_normal(peak.shape))
            / peak.max()
        )
        traces = traces.astype(np.float32)
        return Gather(
            traces[0],
            dt_s,
            self.receivers_m,
            origin="simulated",
            horizontals=traces[1:] if len(traces) > 1 else None,
        )


def drifting_shots(
    wells: Sequence[Wavefield], rng: np.random.Generator, dt_s: float, noise: float, gain_sd: float = 0.1
) -> tuple[Gather, ...]:
    """One shot into every well, with the source's spectrum, phase and trigger time drawn at random."""
    peak_ratio, late_s, phase_deg = rng.uniform([0.88, 0.0, -30], [1.12, 0.4 / wells[0].peak_hz, 30])
    return tuple(well.shoot(rng, dt_s, noise, peak_ratio, late_s, phase_deg, gain_sd) for well in wells)
