"""What a receiver group on the free surface records of sources under flat, lossy layers.

A plane wave of wavenumber k rises through the layers with the amplitude Π (1 + r) √z / (1 - r R z), where
z = exp(-2iκh) is a layer's two-way delay and R the reflection response of everything above it. The group's
record is its sum over k. Time goes as exp(iωt), and the constant factors are left to the source.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from monitor.gather import Complexes, Floats
from monitor.kinds.buried_sources.events import SourcePanel
from monitor.kinds.buried_sources.wavelet import smooth_part
from monitor.kinds.buried_sources.zero_offset import group_weights
from monitor.physics.filters import ramp

# Wavenumbers at which the group passes less than this share of what it passes at most are left out.
_NEGLIGIBLE = 1e-3
# Sampling k repeats each source, here at this many times the distance that a wave travels in a panel. A point
# repeats as a ring, which focuses and reaches the group from the side, so only the damping can remove it.
_LINE_REPEAT, _POINT_REPEAT = 1.5, 2.5
# The sum fades out from the greatest wavenumber that leaves the source to this multiple of it.
_LAST_WAVENUMBER = 1.25


@dataclass(frozen=True, eq=False)
class Layering:
    """The layers above the sources. Leading axes of the arrays hold several models at once."""

    time_s: Floats
    """Vertical two-way time at the reference frequency."""
    reflection: Floats
    """At each layer's bottom, for pressure, from above."""
    loss: Floats
    """1/Q at the reference frequency."""
    law: Floats
    """The power of frequency by which Q grows, and dispersion as a share of constant Q's."""

    @classmethod
    def unpack(cls, values: Floats) -> Self:
        time_s, reflection, loss = np.split(values[..., :-2], 3, axis=-1)
        return cls(time_s, reflection, loss, values[..., -2:])

    def pack(self) -> Floats:
        return np.concatenate([self.time_s, self.reflection, self.loss, self.law], axis=-1)

    def effective_loss(self) -> Floats:
        """Down to each layer's bottom: equation 4 of Draganov et al. (2010)."""
        return np.asarray(np.cumsum(self.time_s * self.loss, axis=-1) / np.cumsum(self.time_s, axis=-1))

    def stretch(self, frequency_hz: Complexes, reference_hz: float) -> Complexes:
        """Complex slowness over its real value at the reference frequency, by (..., layer, frequency).

        Real ground need not have constant Q, so this widens `attenuation.dispersion`, the `law` (0, 1).
        """
        log_ratio = np.log(frequency_hz / reference_hz)
        exponent, dispersion = self.law[..., 0, None, None], self.law[..., 1, None, None]
        per_loss = -dispersion * log_ratio / np.pi - 0.5j * np.exp(-exponent * log_ratio)
        return np.asarray(np.exp(self.loss[..., None] * per_loss))


def _reverberation(delays: Sequence[Complexes], reflections: Sequence[Complexes]) -> Complexes:
    """The denominator of the transmission response, from each layer's z and the r at its bottom."""
    down, up = -np.ones_like(delays[0]), np.ones_like(delays[0])
    for delay, reflection in zip(delays, reflections, strict=True):
        down = down * delay
        down, up = down - reflection * up, up - reflection * down
    return up


def vertical_log_power(layering: Layering, frequency_hz: Complexes, reference_hz: float) -> Floats:
    """For a plane wave from straight below, without the smooth factor of its direct arrival."""
    delay_s = layering.time_s[..., None] * layering.stretch(frequency_hz, reference_hz)
    delays = np.moveaxis(np.exp(-2j * np.pi * frequency_hz * delay_s), -2, 0)
    reflections = np.moveaxis(layering.reflection[..., None], -2, 0)
    return np.asarray(-2 * np.log(np.abs(_reverberation(list(delays), list(reflections)))))


@dataclass(frozen=True, eq=False)
class Setting:
    """What is known, and not fitted."""

    top_m: Floats
    """Of each layer, and last of the half-space that holds the sources."""
    source_velocity_m_s: float
    reference_hz: float
    point_sources: bool

    def velocity_m_s(self, time_s: Floats) -> Floats:
        """Of each layer and of the half-space, for these two-way times."""
        return np.append(2 * np.diff(self.top_m) / time_s, self.source_velocity_m_s)


class GroupResponse:
    """What `Beams` would hold for these panels, as a function of the layering."""

    def __init__(self, panels: Sequence[SourcePanel], setting: Setting, frequency_hz: Complexes) -> None:
        self._setting, self._frequency_hz = setting, frequency_hz
        self._omega = 2 * np.pi * frequency_hz[:, None]
        source_velocity_m_s, point_sources = setting.source_velocity_m_s, setting.point_sources
        reach_m = max(float(panel.offset_m.max()) for panel in panels)
        travelled_m = source_velocity_m_s / (frequency_hz[1] - frequency_hz[0]).real
        period_m = reach_m + (_POINT_REPEAT if point_sources else _LINE_REPEAT) * travelled_m
        highest = self._omega[-1, 0].real / source_velocity_m_s
        k = np.arange(0, _LAST_WAVENUMBER * highest, 2 * np.pi / period_m)
        # These are the trapezoid rule's weights, with its end correction for k J0(kr) at zero.
        step_weight = np.append(k[1] / 12, k[1:]) if point_sources else np.append(0.5, np.ones(len(k) - 1))
        step_weight *= ramp(k, _LAST_WAVENUMBER * highest, highest)
        wave = special.j0 if point_sources else np.cos
        group = np.array(
            [group_weights(p.along_m) @ wave(np.outer(p.offset_m, k)) * step_weight for p in panels]
        )
        passed = np.abs(group).max(axis=(0, 1))
        used = passed > _NEGLIGIBLE * passed.max()
        self._k = k[used]
        self._source_kappa = self._kappa(self._omega / source_velocity_m_s)
        below_m = np.array([max(panel.source_m[2] - setting.top_m[-1], 0) for panel in panels])
        rise = (
            np.exp(-1j * self._source_kappa[:, None, :] * below_m[:, None]) / self._source_kappa[:, None, :]
        )
        kernel = (rise[:, :, None, :] * group[..., used]).astype(np.complex64)
        self._kernel = kernel.reshape(len(frequency_hz), 2 * len(panels), -1)

    def power(self, layerings: Layering) -> Floats:
        """By (model, source, frequency), each divided by the smooth part of the first model's."""
        odd, even = np.moveaxis(self.spectra(layerings), 2, 0)
        wavelet = smooth_part(np.abs(odd[0] + even[0]) ** 2 / 4, self._frequency_hz.real)
        return np.asarray((odd * even.conj()).real / wavelet)

    def power_of(self, layering: Layering) -> Floats:
        return np.asarray(self.power(Layering.unpack(layering.pack()[None]))[0])

    def spectra(self, layerings: Layering) -> Complexes:
        """By (model, source, odd or even, frequency)."""
        stretch = layerings.stretch(self._frequency_hz, self._setting.reference_hz)
        known: dict[bytes, tuple[Complexes, ...]] = {}  # Models made for derivatives differ in one layer.
        responses = []
        for time_s, reflection, factor in zip(layerings.time_s, layerings.reflection, stretch, strict=True):
            velocity_m_s = self._setting.velocity_m_s(time_s)
            layers = []
            for thickness_m, slowness in zip(
                np.diff(self._setting.top_m), factor / velocity_m_s[:-1, None], strict=True
            ):
                key = np.append(slowness, thickness_m).tobytes()
                if key not in known:
                    kappa = self._kappa(self._omega * slowness[:, None])
                    one_way = np.exp(-1j * kappa * thickness_m)
                    known[key] = kappa, one_way, one_way**2
                layers.append(known[key])
            kappa_of, one_ways, delays = zip(*layers, strict=True)
            impedance = np.cumprod(np.append(1.0, (1 + reflection) / (1 - reflection)))
            density = impedance / velocity_m_s
            admittance = [k / rho for k, rho in zip((*kappa_of, self._source_kappa), density, strict=True)]
            reflections = [(above - below) / (above + below) for above, below in pairwise(admittance)]
            response = kappa_of[0] / _reverberation(delays, reflections)
            for one_way, r in zip(one_ways, reflections, strict=True):
                response *= one_way * (1 - r)
            responses.append(response)
        recorded = (self._kernel @ np.stack(responses, axis=-1).astype(np.complex64)).T.astype(complex)
        return np.asarray(recorded.reshape(len(responses), -1, 2, len(self._frequency_hz)))

    def _kappa(self, wavenumber: Complexes) -> Complexes:
        return np.asarray(-1j * np.sqrt(self._k**2 - wavenumber**2))
