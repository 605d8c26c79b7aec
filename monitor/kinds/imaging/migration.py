"""Prestack depth migration by phase shift, through flat layers.

Sources and receivers are both sunk, by the double square root of Claerbout's survey sinking, and the image is
what arrives at zero time and zero offset:

    I(x, z) = Σ_ω Σ_k,k' C(k, k', ω) exp(i (k + k') x) exp(i ∫ (κ(k) + κ(k')) dz),  κ² = ω²/v² - k².

Only positive frequencies are summed, so the image is complex: its modulus is the envelope.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.physics.filters import ramp

# Waves fade out between these sines of their angle from the vertical, so that the operator does not ring.
_FULL_SINE, _LAST_SINE = 0.75, 0.95
# The line is taken to repeat after this many of its lengths, which keeps what leaves one end from the other.
_PADDING = 2.0


@dataclass(frozen=True, eq=False)
class Migration:
    """The operator for one line of evenly spaced stations, one band and one set of layers."""

    stations_m: Floats
    frequency_hz: Floats
    top_m: Floats
    velocity_m_s: Floats

    @cached_property
    def _wavenumber(self) -> Floats:
        """Those that travel in the top layer, and that the stations sample."""
        spacing_m = self.stations_m[1] - self.stations_m[0]
        step = 2 * np.pi / (_PADDING * spacing_m * len(self.stations_m))
        last = min(2 * np.pi * self.frequency_hz[-1] / self.velocity_m_s[0], np.pi / spacing_m)
        return np.asarray(step * np.arange(-int(last / step), int(last / step) + 1))

    @cached_property
    def _to_wavenumber(self) -> Complexes:
        return np.asarray(np.exp(-1j * np.outer(self.stations_m, self._wavenumber)), np.complex64)

    def image(self, gathers: Complexes, depth_m: Floats) -> Complexes:
        """Migrate spectra by (frequency, source station, receiver station) to (station, depth)."""
        plane_waves = self._to_wavenumber.T @ gathers @ self._to_wavenumber
        count = len(self._wavenumber)
        by_midpoint = np.zeros((2 * count - 1, len(depth_m)), np.complex64)
        for frequency_hz, waves in zip(self.frequency_hz, plane_waves, strict=True):
            steep = np.flatnonzero(self._sine(frequency_hz, self._wavenumber)[0] < _LAST_SINE)
            sink = self._sink(frequency_hz, self._wavenumber[steep], depth_m)
            first, end = steep[0], steep[-1] + 1
            for source, from_source in zip(steep, sink, strict=True):
                by_midpoint[source + first : source + end] += (
                    waves[source, first:end, None] * sink * from_source
                )
        midpoint_wavenumber = np.linspace(2 * self._wavenumber[0], 2 * self._wavenumber[-1], 2 * count - 1)
        return np.asarray(np.exp(1j * np.outer(self.stations_m, midpoint_wavenumber)) @ by_midpoint)

    def plane_wave_power(self, panels: Complexes) -> Floats:
        """Spectra by (panel, station, frequency) as power by (panel, frequency and wavenumber).

        Flat reflectors keep k + k' = 0, where a panel's correlations are its power. So their image needs no
        gathers, and is cheap enough to repeat for many velocities.
        """
        power = np.abs(panels.transpose(0, 2, 1) @ self._to_wavenumber) ** 2
        return np.asarray(power.reshape(len(panels), -1))

    def flat_image(self, power: Floats, velocity_m_s: Floats, depth_m: Floats) -> Complexes:
        """The image of `plane_wave_power`, averaged along the line, for these velocities: (..., depth)."""
        frequency_hz, wavenumber = np.meshgrid(self.frequency_hz, self._wavenumber, indexing="ij")
        steep = np.flatnonzero(self._sine(frequency_hz.ravel(), wavenumber.ravel())[0] < _LAST_SINE)
        sink = self._sink(frequency_hz.ravel()[steep], wavenumber.ravel()[steep], depth_m, velocity_m_s)
        return np.asarray(power[..., steep] @ sink**2)

    def _sine(self, frequency_hz: Floats | float, wavenumber: Floats) -> Floats:
        return np.asarray(np.outer(self.velocity_m_s, np.abs(wavenumber) / (2 * np.pi * frequency_hz)))

    def _sink(
        self,
        frequency_hz: Floats | float,
        wavenumber: Floats,
        depth_m: Floats,
        velocity_m_s: Floats | None = None,
    ) -> Complexes:
        """exp(i ∫ κ dz) by (wave, depth), fading where a wave has run too near the horizontal."""
        velocity_m_s = self.velocity_m_s if velocity_m_s is None else velocity_m_s
        within_m = np.clip(depth_m - self.top_m[:, None], 0, np.diff(self.top_m, append=np.inf)[:, None])
        squared = (2 * np.pi * frequency_hz / velocity_m_s[:, None]) ** 2 - wavenumber**2
        phase = (np.sqrt(np.maximum(squared, 0)).T @ within_m).astype(np.float32)
        fade = np.minimum.accumulate(ramp(self._sine(frequency_hz, wavenumber), _LAST_SINE, _FULL_SINE))
        layer = np.maximum(np.searchsorted(self.top_m, depth_m) - 1, 0)
        return np.asarray(fade[layer].T.astype(np.float32) * (np.cos(phase) + 1j * np.sin(phase)))
