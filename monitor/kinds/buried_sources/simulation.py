"""Sources under five lossy layers, recorded on the surface, after Draganov et al. (2010)."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from monitor.gather import Complexes, Floats, Gather, Survey
from monitor.physics.medium import Medium
from monitor.physics.wavelets import ricker_spectrum
from monitor.physics.waves.response import Spread, response

GROUND = Medium(
    top_m=np.array([0.0, 240.0, 780.0, 910.0, 1210.0]),
    velocity_m_s=np.array([1600.0, 2400.0, 2000.0, 2900.0, 3500.0]),
    density_kg_m3=np.array([1800.0, 2200.0, 1900.0, 2350.0, 2650.0]),
    loss=1 / np.array([40.0, 60.0, 45.0, 70.0, 100.0]),
    reference_hz=20.0,
)

# What wraps round from beyond the record is damped by this many nepers.
_WRAP_NEPERS = 3.0
# A Ricker wavelet's amplitude is 0.3% of its greatest at this multiple of its peak frequency.
_HIGHEST = 3.0


@dataclass(frozen=True)
class Field:
    """Receivers along a line centred on x = 0, and sources under it at whole multiples of `grid_m`."""

    n_receivers: int = 81
    receiver_step: int = 2
    n_sources: int = 61
    source_step: int = 5
    grid_m: float = 10.0
    depth_m: float = 1300.0
    peak_hz: float = 25.0
    dt_s: float = 0.005
    n_samples: int = 640
    source: Literal["point", "line"] = "line"
    echo: float = 0.0
    """The size of a repeat of each source's pulse, as from a bubble. Near 1 or -1, it cuts deep notches."""
    echo_s: float = 0.05
    noise: float = 0.005
    """Rms against the peak of a source of usual strength under the line."""

    @property
    def receivers(self) -> NDArray[np.intp]:
        return self.receiver_step * (np.arange(self.n_receivers) - self.n_receivers // 2)

    @property
    def receivers_m(self) -> Floats:
        return np.outer(self.grid_m * self.receivers, [1.0, 0.0, 0.0])


def shots(medium: Medium, month: int, field: Field | None = None) -> Survey:
    """One gather for each of a row of sources. The month seeds their wavelets and the noise."""
    field, random = field or Field(), np.random.default_rng(month)
    sources = field.source_step * (np.arange(field.n_sources) - field.n_sources // 2)
    gathers = tuple(
        Gather(
            _with_noise(panel, field, random),
            field.dt_s,
            field.receivers_m,
            (float(field.grid_m * sources[i]), 0.0, field.depth_m),
            shot=i + 1,
        )
        for i, panel in enumerate(_panels(medium, field, sources, field.depth_m, random))
    )
    return _survey(month, gathers)


def continuous_record(medium: Medium, month: int, field: Field | None = None, n_events: int = 30) -> Survey:
    """One long gather, with events under the line at three depths, and no source position."""
    field, random = field or Field(), np.random.default_rng(month)
    starts = np.cumsum(random.uniform(0.9, 1.6, n_events) * field.n_samples).astype(int)
    record = np.zeros((field.n_receivers, starts[-1] + field.n_samples))
    for part, deeper in zip(np.array_split(random.permutation(starts), 3), (1.0, 1.1, 1.25), strict=True):
        sources = random.integers(field.receivers[0], field.receivers[-1], len(part))
        for start, panel in zip(
            part, _panels(medium, field, sources, deeper * field.depth_m, random), strict=True
        ):
            record[:, start : start + field.n_samples] += panel
    return _survey(month, (Gather(_with_noise(record, field, random), field.dt_s, field.receivers_m),))


def _panels(
    medium: Medium, field: Field, sources: NDArray[np.intp], depth_m: float, random: np.random.Generator
) -> list[Floats]:
    """By reciprocity, a surface force's pressure at depth is a buried explosion's velocity at the surface."""
    apart = np.abs(sources[:, None] - field.receivers)
    frequency_hz, by_offset = _responses(medium, replace(field, echo=0.0), depth_m, int(apart.max()) + 1)
    undamp = np.exp(_WRAP_NEPERS * np.arange(field.n_samples) / field.n_samples)

    def record(spectra: Complexes, peak_hz: float, delay_s: float, phase_deg: float) -> Floats:
        wavelet = ricker_spectrum(frequency_hz, peak_hz, delay_s, phase_deg)
        wavelet = wavelet * (1 + field.echo * np.exp(-2j * np.pi * frequency_hz * field.echo_s))
        return np.asarray(fft.irfft(spectra * wavelet, field.n_samples) * undamp)

    usual = np.abs(record(by_offset[0], field.peak_hz, 2 / field.peak_hz, 0)).max()
    return [
        record(
            by_offset[offsets] * np.exp(random.normal(0, 0.4)) / usual,
            field.peak_hz * random.uniform(0.85, 1.15),
            random.uniform(2, 5) / field.peak_hz,
            random.uniform(0, 360),
        )
        for offsets in apart
    ]


@lru_cache(maxsize=4)
def _responses(medium: Medium, field: Field, depth_m: float, n_offsets: int) -> tuple[Complexes, Complexes]:
    """Complex frequencies, and the response at each whole multiple of the grid."""
    duration_s = field.n_samples * field.dt_s
    cycles = np.arange(min(int(_HIGHEST * field.peak_hz * duration_s), field.n_samples // 2))
    frequency_hz: Complexes = (cycles.astype(complex) - 1j * _WRAP_NEPERS / (2 * np.pi)) / duration_s
    spread = Spread(
        np.full(n_offsets, depth_m), field.grid_m * np.arange(n_offsets), field.source, "pressure"
    )
    return frequency_hz, response(medium, spread, 2 * np.pi * frequency_hz)


def _with_noise(samples: Floats, field: Field, random: np.random.Generator) -> Floats:
    return samples.astype(np.float32) + np.float32(field.noise) * random.standard_normal(
        samples.shape, np.float32
    )


def _survey(month: int, gathers: tuple[Gather, ...]) -> Survey:
    acquired_at = datetime(2026, 1, 5, 9, tzinfo=UTC) + timedelta(weeks=4 * month)
    return Survey(acquired_at.date().isoformat(), acquired_at, gathers)
