"""A direct wave's reflection from the boundary ahead: equation 4 of Draganov et al. (2015).

Against the direct wave it is r exp(-2π f t / Q), at a one-way time t from the boundary. The zone's fit has
found Q, so r follows with no assumption about what the boundary lets through.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.surface_wave.echo import Echo, cut
from monitor.kinds.surface_wave.zones import Waves, Zone
from monitor.physics.aligned import MIN_ECHO_SD
from monitor.physics.attenuation import SpectralRatio
from monitor.physics.measured import Measured

# What leaks from the direct wave and its body waves reaches about this share of it at the receivers.
FAINTEST = 0.005
# An arrival is an echo if a copy of the earlier one leaves less than this share of it.
MOST_MISFIT = 0.7
# The boundary's own body waves run beside the reflection, and put about this share into its amplitude.
SCATTERED = 0.05
# Polarity is firm if the phase is within this angle of a sign, and the echo within so many wavelengths.
_FIRM_RADIANS, _FIRM_WAVELENGTHS = np.pi / 4, 1 / 8


@dataclass(frozen=True, eq=False)
class Reflection:
    zone: Zone
    source: int
    at_s: float
    """When the direct wave meets the boundary."""
    reach_s: float

    def echo(self, waves: Waves, late_s: float = 0.0) -> Echo:
        """The direct wave, faded as if the boundary reflected all of it, and the reflection."""
        own, frequency_hz = waves[self.source], waves[self.source].passage.frequency_hz
        direct = cut(frequency_hz, own.onward, self.at_s, self.reach_s) * own.fading
        return Echo(frequency_hz, direct, cut(frequency_hz, own.returning, self.at_s + late_s, self.reach_s))

    def _further_m(self, waves: Waves, late_s: float) -> float:
        limit_m = self.reach_s / (2 * self._slowness_s_m)
        return self.echo(waves, late_s).best(-2j * waves[self.source].wavenumber, -limit_m, limit_m)

    @cached_property
    def _slowness_s_m(self) -> float:
        return self.zone.group_slowness_s_m(self.source)

    @cached_property
    def late_s(self) -> float:
        """How much later it comes than from the declared boundary."""
        return 2 * self._slowness_s_m * self._further_m(self.zone.waves, 0.0)

    @cached_property
    def further_m(self) -> float:
        """How much further from the receivers that puts the boundary."""
        return self._further_m(self.zone.waves, self.late_s)

    @cached_property
    def _echo(self) -> Echo:
        return self.echo(self.zone.waves, self.late_s)

    def _detour(self, waves: Waves) -> Complexes:
        return np.asarray(np.exp(-2j * waves[self.source].wavenumber * self._further_m(waves, self.late_s)))

    @cached_property
    def misfit(self) -> float:
        """The share of the reflection that is no copy of the direct wave."""
        detour = self._detour(self.zone.waves)
        return self._echo.misfit(detour) / abs(self._echo.amplitude(detour))

    @cached_property
    def size(self) -> Measured | None:
        """Of the coefficient. None if no reflection stands clear."""

        def sizes(waves: Waves) -> Floats:
            echo, detour = self.echo(waves, self.late_s), self._detour(waves)
            size = abs(echo.amplitude(detour))
            left = np.linalg.norm(echo.early * detour) / np.linalg.norm(waves[self.source].onward)
            return np.array([size, size * left])

        size, at_receivers = self.zone.measure(sizes)
        heard = at_receivers and at_receivers.value > max(FAINTEST, MIN_ECHO_SD * at_receivers.noise_sd)
        if not (size and heard and self.misfit < MOST_MISFIT):
            return None
        return size.widened(np.hypot(SCATTERED, self.misfit / 2) * size.value)

    @property
    def wavelength_m(self) -> float:
        return self.zone.velocity_m_s / self._echo.moments_hz[0]

    @property
    def blur_m(self) -> float:
        """How far a change in the pulse's shape, as large as the one seen, can move the boundary."""
        return self.misfit / (2 * np.pi * self._echo.moments_hz[1]) / (2 * self._slowness_s_m)

    @property
    def polarity(self) -> int | None:
        """Against the direct wave. None if a small error in the boundary's place could turn it."""
        amplitude = self._echo.amplitude()
        firm = abs(amplitude.real) > np.cos(_FIRM_RADIANS) * abs(amplitude)
        in_place = abs(self.further_m) < _FIRM_WAVELENGTHS * self.wavelength_m
        return int(np.sign(amplitude.real)) if firm and in_place else None

    @property
    def band_hz(self) -> tuple[float, float]:
        return self._echo.band_hz

    @property
    def delay_s(self) -> float:
        """After the direct wave, each at the receivers that count most for it."""
        own = self.zone.waves[self.source]
        faded = np.interp(self._echo.moments_hz[0], own.passage.frequency_hz, -own.wavenumber.imag)
        away_m = own.passage.away_m[1]
        there_m, back_m = (
            np.average(away_m, weights=own.weights * np.exp(-n * faded * away_m)) for n in (0, 4)
        )
        return self._slowness_s_m * float(there_m + back_m) + self.late_s

    @property
    def nepers(self) -> float:
        """What it loses in that time, for each unit of 1/Q."""
        return float(np.pi * self._echo.moments_hz[0] * self.delay_s)

    def at_receivers(self, waves: Waves) -> Echo:
        echo = self.echo(waves, self.late_s)
        return replace(echo, early=echo.early / waves[self.source].fading)

    @cached_property
    def spectral_ratio(self) -> SpectralRatio | None:
        return self.at_receivers(self.zone.waves).spectral_ratio(self.delay_s, self.band_hz)

    @cached_property
    def ratio_loss(self) -> Measured | None:
        """By the slope of the spectral ratio, which takes r to be the same at all frequencies."""
        if (fit := self.spectral_ratio) is None:
            return None

        def loss(waves: Waves) -> Floats:
            return np.array(
                [(self.at_receivers(waves).spectral_ratio(self.delay_s, self.band_hz) or fit).loss]
            )

        (found,) = self.zone.measure(loss)
        slope_sd = np.hypot(SCATTERED, self.misfit) / (2 * np.pi * self._echo.moments_hz[1] * self.delay_s)
        return found and found.widened(np.hypot(fit.band_sd, slope_sd))
