"""Loss and reflection coefficient from a surface-wave ghost (Draganov et al. 2015).

Receivers lie to one side of a middle zone, a one-way time t from its boundary. Against each trace's direct
wave, and with spreading removed, the near source gives a reflection from each boundary of the zone, and the
far source a multiple inside it:

    A₁ = r exp(-2π f t / Q)                                      (equation 4)
    A₁ A₂ / A_multiple = -(1 - r²) exp(-4π f t / Q)              (equation 11)

The paper writes the exponents twice as large, which doubles Q. Dividing the second by the square of the first
leaves A₂ / (A₁ A_multiple) = 1 - 1/r², with no loss, phase or far boundary in it. The first then gives Q.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeVar

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.physics.aligned import AlignedTraces, fitting_range_hz
from monitor.physics.attenuation import SpectralRatio, propagator, spectral_ratio
from monitor.physics.correlation import end_taper
from monitor.physics.filters import fan_filter
from monitor.physics.measured import jackknife
from monitor.physics.picking import peak
from monitor.physics.receiver_line import Line

_ITERATIONS = 4
_TRIAL_DELAYS = 201
# The direct wave's own tail reaches about this share of it, so nothing fainter is taken for an echo.
_FAINTEST = 0.003
# Enough to know an error to a sixth.
_NOISE_DRAWS = 20
# After alignment the wanted and unwanted waves differ in slope by 2 slownesses. In those units the fan passes
# this much either side of the wanted one, and then fades over this much more.
_FAN, _FAN_TAPER = 0.25, 0.75
# In wavelengths: a fan needs a line this long, and receivers this close.
_FAN_LENGTH, _FAN_SPACING = 2.0, 0.25
# Q below 2 is no wave. The bound only keeps a noisy receiver's iteration finite.
_MAX_LOSS = 0.5


@dataclass(frozen=True, eq=False)
class Echo:
    """One event on each trace of a record, muted from the rest and corrected for spreading."""

    record: AlignedTraces
    mute: Floats
    """The window, over the spreading."""
    spectra: Complexes
    time_s: Floats
    """Its extra time in the receivers' zone, of shape (traces, frequencies)."""
    lag_s: float
    """Roughly, its extra time elsewhere."""

    @classmethod
    def cut(
        cls, record: AlignedTraces, delay_s: Floats, spreading: Floats, time_s: Floats, lag_s: float
    ) -> "Echo":
        mute = record.window(delay_s + lag_s) / spreading[:, None]
        return cls(record, mute, record.spectra(record.samples * mute), time_s, lag_s)

    @cached_property
    def weights(self) -> Floats:
        """Tapered, because no filter rejects a crossing wave well at the ends of the line."""
        return np.asarray(self.record.weights * end_taper(self.record.offset_m))

    def renoised(self, rng: np.random.Generator) -> Self:
        return replace(
            self, spectra=self.spectra + self.record.spectra(self.mute * self.record.fresh_noise(rng))
        )

    @cached_property
    def _delayed(self) -> Complexes:
        return np.asarray(self.record.direct * np.exp(-2j * np.pi * self.record.frequency_hz * self.time_s))

    def expected(self, loss: float) -> Complexes:
        """The direct wave after that extra time."""
        return np.asarray(self._delayed * np.exp(-np.pi * self.record.frequency_hz * self.time_s * loss))

    def stack(self, weights: Floats, loss: float = 0.0) -> tuple[Complexes, Floats, Floats]:
        """At each frequency: the event over what is expected, the weight of that, and the mean extra time."""
        expected = self.expected(loss)
        power = np.abs(expected) ** 2 + np.finfo(float).tiny
        total = weights @ power
        return (
            weights @ (self.spectra * expected.conj()) / total,
            total,
            weights @ (power * self.time_s) / total,
        )

    def modelled(self, loss: float) -> Complexes:
        return np.asarray(self.stack(self.weights, loss)[0] * self.expected(loss))

    def signal_to_noise(self, loss: float = 0.0) -> float:
        """Of the best-fitting copy of the direct wave, as a free spectrum would fit noise too.

        It is judged against the scatter and against fresh noise, because the f-k filter hides scatter.
        """
        record, (ratio, weight, _) = self.record, self.stack(self.record.weights, loss)
        delays_s = self.lag_s + record.reach_s * np.linspace(-1.0, 1.0, _TRIAL_DELAYS)
        turns = np.exp(-2j * np.pi * np.outer(delays_s, record.frequency_hz))
        amplitudes = turns.conj() @ (ratio * weight) / weight.sum()
        best = np.argmax(np.abs(amplitudes))
        if abs(amplitudes[best]) < _FAINTEST:
            return 0.0
        copy = amplitudes[best] * turns[best] * self.expected(loss)
        fresh = self.renoised(np.random.default_rng(0)).spectra
        departures = np.array([self.spectra - self.modelled(loss), fresh - self.spectra])
        return float(record.signal_to_noise(copy, departures).min())

    def band_hz(self) -> tuple[float, float]:
        """Where the event is strong."""
        ratio, weight, _ = self.stack(self.weights)
        return fitting_range_hz(*self.record.moments(np.abs(ratio) ** 2 * weight))

    def fanned(self, loss: float, slowness_s_m: float, slope_s_m: float) -> "Echo":
        """Without the waves that cross this one, whose delay has this slope, if the line can tell.

        The f-k filter acts on what is left after the stacked event, so the line's ends cost it no amplitude.
        """
        record, distance_m = self.record, self.record.offset_m
        wavelength_m = 1 / (slowness_s_m * record.dominant_hz)
        places_m = np.unique(distance_m)
        if (
            np.ptp(places_m) < _FAN_LENGTH * wavelength_m
            or np.median(np.diff(places_m)) > _FAN_SPACING * wavelength_m
        ):
            return self
        even = Line.through(np.outer(places_m, (1.0, 0.0)))
        modelled, phase = self.modelled(loss), np.exp(1j * np.angle(record.direct))
        left = even.regular(record.traces((self.spectra - modelled) / phase), distance_m)
        fan = slope_s_m - _FAN * slowness_s_m, slope_s_m + _FAN * slowness_s_m
        passed = fan_filter(left, record.dt_s, even.spacing_m, fan, _FAN_TAPER * slowness_s_m)
        nearest = np.abs(distance_m[:, None] - even.stations_m).argmin(axis=1)
        return replace(self, spectra=modelled + record.spectra(passed[nearest]) * phase)


@dataclass(frozen=True, eq=False)
class NearReflection:
    """The near source's reflection from the near boundary."""

    echo: Echo
    band_hz: tuple[float, float]

    @property
    def weights(self) -> Floats:
        return self.echo.weights

    def renoised(self, rng: np.random.Generator) -> Self:
        return replace(self, echo=self.echo.renoised(rng))

    def inside(self, band_hz: tuple[float, float] | None = None) -> Floats:
        low_hz, high_hz = band_hz or self.band_hz
        return np.asarray(
            (self.echo.record.frequency_hz >= low_hz) & (self.echo.record.frequency_hz <= high_hz), float
        )

    def spectral_ratio(self, weights: Floats) -> SpectralRatio | None:
        """The loss at which the reflection's ratio to the direct wave has no slope left.

        Its line is that of the ratio at the receivers' mean time.
        """
        loss, fit = 0.0, None
        frequency_hz = self.echo.record.frequency_hz
        for _ in range(_ITERATIONS):
            early, late, time_s = self.amplitude_spectra(weights, loss)
            fit = spectral_ratio(frequency_hz, early, late, time_s, self.band_hz)
            if fit is None:
                break
            loss = float(np.clip(fit.loss, -_MAX_LOSS, _MAX_LOSS))
        return fit

    def amplitude_spectra(self, weights: Floats, loss: float) -> tuple[Floats, Floats, float]:
        """Of the direct wave and the reflection, with this loss moving all to one time, and that time."""
        ratio, weight, time_s = self.echo.stack(weights, loss)
        mean_s = float(np.average(time_s, weights=weight * self.inside() + np.finfo(float).tiny))
        decay = np.exp(-np.pi * self.echo.record.frequency_hz * mean_s * loss)
        direct = np.sqrt(weight) / decay
        return direct, direct * decay * np.abs(ratio), mean_s

    def lateness(self, loss: float, slowness_s_m: Floats) -> tuple[float, float]:
        """How much further off the boundary is than was assumed, and the reflection's polarity."""
        record = self.echo.record
        ratio, weight, _ = self.echo.stack(self.weights, loss)
        limit_m = record.reach_s / (2 * float(np.median(slowness_s_m)))
        trials_m = np.linspace(-limit_m, limit_m, _TRIAL_DELAYS)
        steered = np.exp(4j * np.pi * np.outer(trials_m, record.frequency_hz * slowness_s_m)) @ (
            ratio * weight * self.inside()
        )
        position = float(peak(np.abs(steered))[0])
        return float(np.interp(position, np.arange(_TRIAL_DELAYS), trials_m)), float(
            np.sign(steered[round(position)].real)
        )


@dataclass(frozen=True, eq=False)
class SurfaceGhost:
    """The three events that make the ghost on one side. Weights are the near source's, then the far one's."""

    reflection: NearReflection
    second: Echo
    multiple: Echo

    @property
    def weights(self) -> Floats:
        return np.concatenate([self.second.weights, self.multiple.weights])

    def renoised(self, rng: np.random.Generator) -> Self:
        return type(self)(
            self.reflection.renoised(rng), self.second.renoised(rng), self.multiple.renoised(rng)
        )

    def solve(self, weights: Floats, band_hz: tuple[float, float] | None = None) -> Floats:
        """The loss, the size of the coefficient, and the phase by which the three events fail to close.

        All are NaN if the two sources' ghosts have the same sign.
        """
        near, far = np.split(weights, [len(self.second.spectra)])
        inside, frequency_hz = self.reflection.inside(band_hz), self.second.record.frequency_hz
        if not (near.any() and far.any() and inside.any()):
            return np.full(3, np.nan)
        multiple, loss = self.multiple.stack(far)[0], 0.0
        for _ in range(_ITERATIONS):
            first, weight, time_s = self.reflection.echo.stack(near, loss)
            product, weight = first * multiple, weight * inside
            ratio = (weight @ (self.second.stack(near, loss)[0] * product.conj())) / (
                weight @ np.abs(product) ** 2
            )
            if not ratio.real < 0:
                return np.full(3, np.nan)
            coefficient, nepers = 1 / np.sqrt(1 + abs(ratio)), np.pi * frequency_hz * time_s
            step = (
                (weight * nepers)
                @ np.log(np.abs(first) / coefficient + np.finfo(float).tiny)
                / (weight @ nepers**2)
            )
            loss = float(np.clip(loss - step, -_MAX_LOSS, _MAX_LOSS))
        return np.array([loss, coefficient, np.angle(-ratio)])

    def likeness(self, beyond: Echo) -> float:
        """How the near source's ghost here correlates with its ghost beyond the zone: -1 if it reverses."""
        weights, loss = self.second.weights, float(np.nan_to_num(self.solve(self.weights)[0]))
        (first, weight, _), second = (
            self.reflection.echo.stack(weights, loss),
            self.second.stack(weights, loss)[0],
        )
        weight, here = weight * self.reflection.inside(), second * first.conj()
        there = beyond.stack(beyond.weights)[0]
        return float(
            (weight @ (here * there.conj())).real
            / np.sqrt((weight @ np.abs(here) ** 2) * (weight @ np.abs(there) ** 2))
        )


Event = TypeVar("Event", Echo, NearReflection, SurfaceGhost)


def with_errors(estimate: Callable[[Event, Floats], Floats], event: Event) -> tuple[Floats, Floats]:
    """Estimates from an event and its trace weights, and their errors.

    The scatter between receivers sees interference, but too little of the noise once the f-k filter has made
    neighbours alike. Adding fresh noise shows the rest. The error is the greater of the two.
    """
    values, scatter = jackknife(partial(estimate, event), event.weights)
    rng = np.random.default_rng(0)
    draws = [estimate(event.renoised(rng), event.weights) for _ in range(_NOISE_DRAWS)]
    return values, np.maximum(scatter, np.sqrt(np.mean((np.array(draws) - values) ** 2, axis=0)))


def multiple_time(records: Sequence[AlignedTraces], rough_s: float, share: float) -> float:
    """The lag, within this share of a rough one, of the strongest event that follows the direct waves."""
    lag_s = rough_s * np.linspace(1 - share, 1 + share, _TRIAL_DELAYS)
    heights = np.zeros(_TRIAL_DELAYS)
    for record in records:
        cross = record.weights @ (record.spectra(record.later) * record.direct.conj())
        heights += np.abs(np.exp(2j * np.pi * np.outer(lag_s, record.frequency_hz)) @ cross)
    return float(lag_s[np.argmax(heights)])


def middle_zone(
    multiple: Echo, weights: Floats, rough_s: float, band_hz: tuple[float, float], reference_hz: float
) -> Floats:
    """The middle zone's two-way time and loss, from the slopes of its multiple's phase and amplitude.

    A boundary may turn the phase by any constant angle, as a groove does.
    """
    frequency_hz = multiple.record.frequency_hz
    ratio, weight, _ = multiple.stack(weights)
    fit = spectral_ratio(frequency_hz, np.sqrt(weight), np.sqrt(weight) * np.abs(ratio), rough_s, band_hz)
    if fit is None:
        return np.full(2, np.nan)
    inside = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
    left = (ratio * propagator(frequency_hz, rough_s, max(fit.loss, 0.0), reference_hz).conj())[inside]
    certainty = (np.sqrt(weight) * np.abs(ratio))[inside]
    slope = np.polyfit(2 * np.pi * frequency_hz[inside], np.unwrap(np.angle(left)), 1, w=certainty)[0]
    return np.array([rough_s - slope, fit.loss])


def energy_loss_q(loss: float) -> float:
    """Equation 14 as printed: 2π over the share of energy lost in a cycle. It exceeds the usual Q by about π.

    >>> round(energy_loss_q(1 / 12.35), 2), round(energy_loss_q(1 / 1000), 2)
    (15.76, 1003.14)
    """
    return float(2 * np.pi / -np.expm1(-2 * np.pi * loss))
