"""A granite block with an epoxy cylinder, after Draganov et al. (2007)."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats, Gather, Survey
from monitor.kinds.imaging.elastic_plate import Plate, Solid
from monitor.physics.wavelets import ricker_spectrum

FIRST_SHEAR_SHOT = 101
GRANITE = Solid(4500.0, 2700.0, 2650.0, loss=1 / 60, reference_hz=250e3)
EPOXY = Solid(2300.0, 1400.0, 1200.0, loss=1 / 20, reference_hz=250e3)
BLOCK = Plate(GRANITE, thickness_m=0.1, filling=EPOXY, radius_m=0.0075, axis_m=(0.05, 0.05))

# What wraps round from beyond the record is damped by this many nepers.
_WRAP_NEPERS = 3.0
# A Ricker wavelet's amplitude is 2% of its greatest at this multiple of its peak frequency.
_HIGHEST = 2.6


@dataclass(frozen=True)
class Bench:
    """Sources on the back wall and receivers on the front, evenly spread over the same stretch."""

    length_m: float = 0.1
    n_sources: int = 21
    n_receivers: int = 101
    peak_hz: float = 250e3
    dt_s: float = 0.4e-6
    n_samples: int = 410
    side_walls_m: float = 0.1
    """Beyond each end of the line. They are mirrors for the sources, which sends inclined events across."""

    @property
    def sources_m(self) -> Floats:
        return np.linspace(0, self.length_m, self.n_sources)

    @property
    def receivers_m(self) -> Floats:
        return np.linspace(0, self.length_m, self.n_receivers)


def simulate(plate: Plate, week: int, bench: Bench | None = None, noise: float = 0.02) -> Survey:
    """One survey, seeded by its week. Each shot has a strength, spectrum, phase and delay of its own.

    Noise is rms against the peak of each panel.
    """
    bench, random = bench or Bench(), np.random.default_rng(week)
    frequency_hz, responses = _responses(plate, bench)
    undamp = np.exp(_WRAP_NEPERS * np.arange(bench.n_samples) / bench.n_samples)
    receivers_m = np.outer(bench.receivers_m, [1.0, 0.0, 0.0])
    gathers = []
    for first_shot, panels in zip((1, FIRST_SHEAR_SHOT), responses, strict=True):
        for index, (x_m, panel) in enumerate(zip(bench.sources_m, panels, strict=True)):
            peak_hz, delay = bench.peak_hz * random.uniform(0.95, 1.05), random.uniform(1.2, 1.6)
            wavelet = ricker_spectrum(frequency_hz, peak_hz, delay / peak_hz, random.uniform(-30, 30))
            samples = random.uniform(0.7, 1.3) * fft.irfft(panel * wavelet, bench.n_samples) * undamp
            samples += noise * np.abs(samples).max() * random.standard_normal(samples.shape)
            source_m = (float(x_m), 0.0, plate.thickness_m)
            gathers.append(
                Gather(samples.astype(np.float32), bench.dt_s, receivers_m, source_m, shot=first_shot + index)
            )
    acquired_at = datetime(2026, 1, 5, 9, tzinfo=UTC) + timedelta(weeks=week)
    return Survey(acquired_at.date().isoformat(), acquired_at, tuple(gathers))


@lru_cache(maxsize=4)
def _responses(plate: Plate, bench: Bench) -> tuple[Complexes, Complexes]:
    """Complex frequencies, and responses by (P or S transducer, source, receiver, frequency)."""
    duration_s = bench.n_samples * bench.dt_s
    cycles = np.arange(int(_HIGHEST * bench.peak_hz * duration_s))
    frequency_hz = (cycles - 1j * _WRAP_NEPERS / (2 * np.pi)) / duration_s
    walls_m = -bench.side_walls_m, bench.length_m + bench.side_walls_m
    sources_m = np.concatenate([bench.sources_m, *(2 * wall_m - bench.sources_m for wall_m in walls_m)])
    period_m = plate.host.p_velocity_m_s * duration_s + 2 * walls_m[1]
    each = np.stack(
        [plate.response(2 * np.pi * f, sources_m, bench.receivers_m, period_m) for f in frequency_hz], axis=-1
    )
    real, left, right = np.split(each, 3, axis=1)
    # A mirror keeps a normal force and turns a tangential one. A real wall returns only part of a wave.
    return frequency_hz, real + np.array([0.5, -0.5])[:, None, None, None] * (left + right)
