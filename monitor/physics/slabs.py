"""The exact scalar wavefield in a stack of lossy slabs between two walls, by wavenumber summation.

The slabs are plates for a laboratory sample, and vertical zones for a surface wave. No ray theory is used,
so the analyses, which rest on it, are tested against something independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft, special

from monitor.gather import Complexes, Floats
from monitor.physics.attenuation import slowness_factor
from monitor.physics.wavelets import ricker_spectrum

# Whatever outlasts the transform is damped by exp(-this) before it wraps round.
_WRAP_DAMPING = 7.5
# A Ricker wavelet holds nothing above this multiple of its peak frequency.
_RICKER_TOP = 3.6
# Waves that do not propagate are summed until they have decayed by exp(-this) at the nearest receiver.
_EVANESCENT_DECAY = 10.0


@dataclass(frozen=True)
class Slab:
    thickness_m: float
    velocity_m_s: float
    density_kg_m3: float
    q: float = np.inf
    poisson: float = 0.25
    """Poisson's ratio, where waves are elastic."""


@dataclass(frozen=True)
class Recording:
    """The source's Ricker wavelet and the recorder's clock. Velocities hold at `reference_hz`."""

    peak_hz: float
    reference_hz: float
    dt_s: float
    n_samples: int
    delay_s: float
    phase_deg: float = 0.0

    @property
    def _size(self) -> int:
        return int(fft.next_fast_len(self.n_samples + self.n_samples // 8, real=True))

    @property
    def _damping_per_s(self) -> float:
        return _WRAP_DAMPING / (self._size * self.dt_s)

    @property
    def frequency_hz(self) -> Complexes:
        real_hz = fft.rfftfreq(self._size, self.dt_s)
        return np.asarray(real_hz[real_hz < _RICKER_TOP * self.peak_hz] - 0.5j * self._damping_per_s / np.pi)

    def traces(self, response: Complexes) -> Floats:
        """Traces from an impulse response of shape (traces, frequencies), scaled to a peak of 1."""
        wavelet = ricker_spectrum(self.frequency_hz, self.peak_hz, self.delay_s, self.phase_deg)
        samples = fft.irfft(response * wavelet, self._size)[:, : self.n_samples]
        samples *= np.exp(self._damping_per_s * self.dt_s * np.arange(self.n_samples))
        return np.asarray(samples / np.abs(samples).max())


def through(
    slabs: Sequence[Slab],
    offset_m: Floats,
    recording: Recording,
    source: Literal["point", "line"],
    diameter_m: float = 0.0,
) -> Floats:
    """Motion of one free face, at these offsets from a force on the other.

    Both are spread evenly over discs of this diameter, or for a line source over strips as wide.
    """
    depth_m = sum(slab.thickness_m for slab in slabs)
    k, weights = _wavenumbers(slabs, recording, float(np.abs(offset_m).max()) + diameter_m, depth_m)
    turn = k * diameter_m / 2
    if source == "point":
        # The sum of k J0(kx) needs an end correction at k = 0, or a false plane wave appears.
        kernel = special.j0(np.outer(k, offset_m)) * np.where(k == 0, k[1] / 6, k)[:, None]
        weights = weights * (special.j0(turn) + special.jv(2, turn)) ** 2  # 2 J₁(x) / x for each disc.
    else:
        kernel, weights = np.cos(np.outer(k, offset_m)), weights * np.sinc(turn / np.pi) ** 2
    normal, onward, back = _waves(slabs, k, recording, 0.0, (1.0, 1.0))[-1]
    field = onward * np.exp(-1j * normal * slabs[-1].thickness_m) + back
    return recording.traces((field @ (kernel * weights[:, None])).T)


def along(
    slabs: Sequence[Slab], source_m: float, receivers_m: Floats, recording: Recording, wall: float
) -> Floats:
    """Motion on the line that crosses the slabs at right angles through a source of circular waves.

    Positions count from the first wall. The source is in the first slab, and the receivers ascend beyond
    it at even steps. Both walls reflect with the coefficient `wall`.
    """
    k, weights = _wavenumbers(slabs, recording, 0.0, receivers_m[0] - source_m)
    ends_m = np.cumsum([slab.thickness_m for slab in slabs])
    starts_m = np.append(source_m, ends_m[:-1])
    response = np.zeros((len(receivers_m), len(recording.frequency_hz)), complex)
    waves = _waves(slabs, k, recording, source_m, (wall, wall))
    for (normal, onward, back), start_m, end_m in zip(waves, starts_m, ends_m, strict=True):
        inside = np.flatnonzero((receivers_m >= start_m) & (receivers_m < end_m))
        step = np.exp(-1j * normal * (receivers_m[1] - receivers_m[0]))
        for wave, order, origin_m in ((onward, inside, start_m), (back, inside[::-1], end_m)):
            field = wave * weights * np.exp(-1j * normal * abs(receivers_m[order[0]] - origin_m))
            for receiver in order:
                response[receiver] += field.sum(axis=1)
                field *= step
    return recording.traces(response)


def with_noise(samples: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Add white noise, whose rms is this share of each trace's peak, and a coupling that varies by trace."""
    noise = share * np.abs(samples).max(axis=1, keepdims=True) * rng.standard_normal(samples.shape)
    return np.asarray((samples + noise) * rng.lognormal(0.0, 0.15, (len(samples), 1)), dtype=np.float32)


def _wavenumbers(
    slabs: Sequence[Slab], recording: Recording, offset_m: float, path_m: float
) -> tuple[Floats, Floats]:
    """Wavenumbers along the slabs, so close that the source's periodic images arrive after the record."""
    velocities = [slab.velocity_m_s for slab in slabs]
    step = 2 * np.pi / (1.1 * max(velocities) * recording.n_samples * recording.dt_s + offset_m)
    top = 2 * np.pi * recording.frequency_hz[-1].real / velocities[0] + _EVANESCENT_DECAY / path_m
    k = np.arange(0.0, top, step)
    return k, np.where(k == 0, 0.5, 1.0)


def _waves(
    slabs: Sequence[Slab], k: Floats, recording: Recording, source_m: float, walls: tuple[float, float]
) -> list[tuple[Complexes, Complexes, Complexes]]:
    """For each slab: the normal wavenumber, the onward wave at its start, and the returning wave at its end.

    Each has shape (frequencies, wavenumbers). The first slab is taken to start at the source.
    """
    frequency_hz = recording.frequency_hz[:, None]
    normals, stiffness, crossings = [], [], []
    for index, slab in enumerate(slabs):
        slowness = slowness_factor(frequency_hz, 1 / slab.q, recording.reference_hz) / slab.velocity_m_s
        normal = -1j * np.sqrt(k**2 - (2 * np.pi * frequency_hz * slowness) ** 2)
        normals.append(normal)
        stiffness.append(slab.density_kg_m3 / slowness**2 * normal)
        crossings.append(np.exp(-1j * normal * (slab.thickness_m - (0 if index else source_m))))

    # From the far wall back: what all that lies beyond reflects at each slab's end, and what it lets in.
    at_end = [np.full_like(normals[0], walls[1])]
    entering: list[Complexes] = []
    for index in range(len(slabs) - 1, 0, -1):
        r = (stiffness[index - 1] - stiffness[index]) / (stiffness[index - 1] + stiffness[index])
        at_start = at_end[0] * crossings[index] ** 2
        entering.insert(0, (1 + r) / (1 + r * at_start))
        at_end.insert(0, (r + at_start) / (1 + r * at_start))

    behind = walls[0] * np.exp(-2j * normals[0] * source_m)
    onward = (1 + behind) / (1 - behind * at_end[0] * crossings[0] ** 2) / (2j * stiffness[0])
    waves = []
    for index, normal in enumerate(normals):
        if index:
            onward = onward * crossings[index - 1] * entering[index - 1]
        waves.append((normal, onward, onward * crossings[index] * at_end[index]))
    return waves
