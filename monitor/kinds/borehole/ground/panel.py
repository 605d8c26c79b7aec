"""One well's spectra, and the terms that a match must be blind to: source, trace gains and trace delays.

A panel is predicted as gain × delay × source × response. With those three free, what is left to fit is what
correlations hold: each trace's autocorrelation, where the ghosts are, and the correlations between traces,
where the direct arrival's interval times and spectral ratios are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats
from monitor.physics.layered import Spread

DAMPED_NOISE = 3.0
"""Damping gathers noise where the signal is, so a variance that ignores it is this many times too small."""

# Enough for the logarithm of a wavelet's spectrum, and too few to mimic a reverberation.
_SOURCE_DEGREE = 7
# The wavenumber sum is no more exact than this share of a trace, so no trace is weighted as if it were.
_MISFIT_FLOOR = 1e-3
# A residual with more than this many times its expected power is an outlier, such as a line of hum.
_OUTLIER_POWER = 10.0
# Noise is measured where traces are quiet, and may have this many times that power over the whole record.
_NOISE_ALLOWANCE = 1.5
# Noise alone leaves a score near 1 along any direction; above this, the direction holds signal.
_SCORE_LIMIT = 3.0
# Neighbouring traces share some residual by chance, up to this many standard deviations.
_CHANCE_SD = 3.0
# What they share beyond that acts like this many independent errors, not like thousands.
_WAVE_FREEDOM, _ARRIVAL_FREEDOM = 90.0, 8.0


@dataclass(frozen=True, eq=False)
class Panel:
    spread: Spread
    omega: Complexes
    observed: Complexes
    """Shape (traces, frequencies)."""
    weight: Floats
    """One over the rms of the residual that is expected at each point."""
    source_shape: Complexes | None = None
    """The source is this times a smooth function. With None, it is free at every frequency."""
    delay_sd_s: float = 0.0
    """The scatter of timing errors between traces."""
    unexplained: Complexes | None = None
    """What the baseline recorded beyond its model. It is added to the response, so that it cancels."""
    unexplained_at_s: Floats | None = None
    """The modelled time of the direct arrival in `unexplained`, which moves with that arrival."""

    @classmethod
    def of(cls, spread: Spread, omega: Complexes, observed: Complexes) -> Self:
        """A panel that is expected to fit to a tenth of each trace, until a residual says better."""
        rms = np.sqrt(np.mean(_power(observed), axis=1, keepdims=True))
        return cls(spread, omega, observed, np.broadcast_to(10 / rms, observed.shape))

    def thinned(self, count: int) -> Self:
        """With only about this many traces, for a quick scan."""
        keep = slice(None, None, max(1, len(self.observed) // count))
        spread = replace(self.spread, depth_m=self.spread.depth_m[keep], offset_m=self.spread.offset_m[keep])
        by_trace = ("observed", "weight", "unexplained", "unexplained_at_s")
        arrays = {name: array[keep] for name in by_trace if (array := getattr(self, name)) is not None}
        return replace(self, spread=spread, **arrays)

    def lowest(self, share: float) -> Self:
        """A baseline's panel with only this share of its band, in which fewer cycles can be skipped."""
        low = slice(round(share * len(self.omega)))
        return replace(
            self, omega=self.omega[low], observed=self.observed[:, low], weight=self.weight[:, low]
        )

    @cached_property
    def source_basis(self) -> Floats:
        if self.source_shape is None:
            return np.eye(len(self.omega))
        root = np.sqrt(self.omega.real)
        degree = min(_SOURCE_DEGREE, len(root) // 3)
        return np.polynomial.chebyshev.chebvander(2 * (root - root[0]) / np.ptp(root) - 1, degree)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A response scaled to a panel."""

    panel: Panel
    response: Complexes
    source: Complexes
    gain: Floats
    delay_s: Floats
    residual: Complexes
    """Observed less predicted, times the weight."""

    @cached_property
    def factor(self) -> Complexes:
        """What multiplies the response."""
        return (self.gain[:, None] * _delay(self.panel, self.delay_s) * self.source).astype(np.complex64)

    @cached_property
    def weighted(self) -> Complexes:
        return (self.factor * self.response * self.panel.weight).astype(np.complex64)

    @property
    def cost(self) -> float:
        """χ², with the delays' prior."""
        delays = np.sum((self.delay_s / self.panel.delay_sd_s) ** 2) if self.panel.delay_sd_s else 0.0
        return float(2 * _power(self.residual).sum(dtype=float) + delays)

    @property
    def trace_misfit(self) -> Floats:
        """The rms of each trace's residual over the rms of the trace."""
        left = _power(self.residual / self.panel.weight).sum(axis=1)
        return np.asarray(np.sqrt(left / _power(self.panel.observed).sum(axis=1)))

    @property
    def misfit(self) -> float:
        return float(np.sqrt(_typical(self.trace_misfit**2)))

    def misfit_beyond(self, noise: Complexes) -> float:
        """The misfit that is left after allowing for noise like these spectra."""
        share = _power(noise).sum(axis=1) / _power(self.panel.observed).sum(axis=1)
        return float(np.sqrt(max(self.misfit**2 - _NOISE_ALLOWANCE * _typical(share), 0.0)))

    def reweighted(self) -> Panel:
        """The panel, weighted by this residual: a level for each trace times one smooth spectrum."""
        power = _power(self.residual / self.panel.weight)
        signal = _power(self.panel.observed).mean(axis=1, keepdims=True)
        power = power + _MISFIT_FLOOR**2 * signal
        colour = np.mean(power / power.mean(axis=1, keepdims=True), axis=0)
        colour = ndimage.uniform_filter1d(colour, max(3, len(colour) // 12), mode="nearest")
        expected = colour * np.mean(power / colour, axis=1, keepdims=True)
        return replace(self.panel, weight=1 / np.sqrt(np.maximum(expected, power / _OUTLIER_POWER)))

    def source_is_rough(self) -> bool:
        """Whether all traces share a residual that only a source with a rough spectrum would explain."""
        shared = _power((self.weighted.conj() * self.residual).sum(axis=0)) / _power(self.weighted).sum(
            axis=0
        )
        return bool(shared.mean() > _SCORE_LIMIT * _power(self.residual).mean())

    @cached_property
    def arrival_scores(self) -> tuple[Floats, Floats]:
        """How late each trace is, and how tilted its amplitude spectrum, in units of the residual's rms."""
        omega, power = self.panel.omega.real, _power(self.weighted)
        along = self.weighted.conj() * self.residual
        tilt = omega - (power @ omega / power.sum(axis=1))[:, None]
        tilted = np.sum(along.real * tilt, axis=1) / np.sqrt(np.sum(power * tilt**2, axis=1))
        return -along.imag @ omega / np.sqrt(power @ omega**2), tilted

    def timing_scatter_s(self) -> float:
        """The scatter of delays that differ at random from trace to trace, or 0 if noise explains them."""
        (late, tilted), information = self.arrival_scores, _power(self.weighted) @ self.panel.omega.real**2
        delay_s = self.delay_s + late / np.sqrt(information)
        # A wrong velocity leaves a trend with a few kinks, which this measure passes over.
        jitter = (1.4826 * np.median(np.abs(np.diff(delay_s, 2)))) ** 2 / 6
        # A tilt meets the same noise as a delay, and no timing error.
        noise = np.mean(1 / information) * np.mean(np.diff(tilted) ** 2) / 2
        at_random = jitter > max(_SCORE_LIMIT * noise, np.var(delay_s) / 5)
        return float(np.sqrt(jitter)) if at_random else 0.0

    def coherent_excess(self) -> float:
        """Variance from model error over that from noise, judged by the χ² that neighbouring traces share.

        Direct arrivals count apart. They are a small part of the residual, and most of what holds a velocity.
        """
        power, step = np.mean(_power(self.residual)), self.weighted[1:] * self.weighted[:-1].conj()
        step /= np.abs(step) + 1e-30
        pairs = 2 * self.residual[1:] * self.residual[:-1].conj() / power
        chance = _CHANCE_SD * np.sqrt(DAMPED_NOISE * _power(pairs).sum() / 2)
        # From trace to trace, a wave going down turns as the prediction does, and one coming up the other
        # way.
        turns = (step.conj(),) if self.panel.spread.horizontal else (step.conj(), step)
        waves = sum(max((pairs * turn).real.sum() - chance, 0) for turn in turns)
        scores = np.array(self.arrival_scores)
        noise = np.mean(np.diff(scores) ** 2) / 2 + 1e-3 * power
        arrivals = (scores[:, 1:] * scores[:, :-1]).sum() / noise - _CHANCE_SD * np.sqrt(scores.size)
        return float(waves / _WAVE_FREEDOM + max(arrivals, 0) / _ARRIVAL_FREEDOM)

    def coherent_misfit(self) -> float:
        """About how much of `misfit` that model error is."""
        share = self.coherent_excess() * _WAVE_FREEDOM / (2 * self.residual.size)
        return self.misfit * float(np.sqrt(min(share, 1.0)))

    def remove_nuisance(self, columns: Complexes) -> Floats:
        """Take from weighted derivatives, in place, what source, gains and delays would absorb.

        Returns the delays that each column called for, in units of their scatter.
        """
        omega, basis = self.panel.omega.real, self.panel.source_basis
        power, along = _power(self.weighted).astype(float), self.weighted.conj() * columns
        gain, amplitude = _two_way_fit(along.real, power, np.ones(len(omega)), 0.0, basis)
        prior = 0.5 / self.panel.delay_sd_s**2 if self.panel.delay_sd_s else np.inf
        delay_s, phase = _two_way_fit(along.imag, power, -omega, prior, basis)
        np.add(gain[:, :, None], amplitude[:, None, :], out=along.real)
        np.subtract(phase[:, None, :], delay_s[:, :, None] * omega.astype(np.float32), out=along.imag)
        along *= self.weighted
        columns -= along
        return delay_s / (self.panel.delay_sd_s or 1.0)


def predict(panel: Panel, response: Complexes, arrival_s: Floats | None = None) -> Prediction:
    """Solve for source, gains and delays. `arrival_s` is the modelled time of each direct arrival.

    The baseline's unexplained part holds noise, which would dilute a least-squares gain where traces are
    weak and so bias Q. The clean response serves as the instrument in every solve, which avoids that.
    """
    omega, full = panel.omega.real, response
    if panel.unexplained is not None and panel.unexplained_at_s is not None and arrival_s is not None:
        full = response + panel.unexplained * _turn(-np.outer(arrival_s - panel.unexplained_at_s, omega))
    probe = response.conj() * panel.weight**2
    cross, auto = probe * panel.observed, probe * full
    gain = np.sqrt(_power(panel.observed).sum(axis=1) / _power(full).sum(axis=1))
    delay_s = _coarse_delays(panel, cross)
    for _ in range(4 if panel.delay_sd_s else 3):
        shift = _delay(panel, delay_s)
        aligned = cross * np.conj(shift)
        certainty = gain**2 @ auto
        source = gain @ aligned / certainty
        if panel.source_shape is not None:
            source = _smooth_source(panel, source, np.abs(certainty), panel.source_shape)
        aligned *= source.conj()
        gain = aligned.real.sum(axis=1) / (auto.real @ _power(source))
        if panel.delay_sd_s:
            prior = 0.5 / panel.delay_sd_s**2
            pull = gain * ((gain[:, None] * auto.imag * _power(source) - aligned.imag) @ omega)
            delay_s = delay_s + (pull - prior * delay_s) / (
                gain**2 * np.abs(auto.real @ (_power(source) * omega**2)) + prior
            )
    predicted = gain[:, None] * _delay(panel, delay_s) * source * full
    residual = ((panel.observed - predicted) * panel.weight).astype(np.complex64)
    return Prediction(panel, response, source, gain, delay_s, residual)


def _coarse_delays(panel: Panel, cross: Complexes) -> Floats:
    """Delays to within a fraction of a period, where they may be too large to find by descent."""
    if panel.delay_sd_s * panel.omega.real[-1] < 0.5:
        return np.zeros(len(cross))
    pilot = cross[len(cross) // 2]
    delay_s = _lag_s(cross * pilot.conj() / np.sqrt(np.abs(pilot)), panel.omega.real, by_phase=True)
    return np.asarray(delay_s - np.median(delay_s))


def _smooth_source(panel: Panel, free: Complexes, certainty: Floats, shape: Complexes) -> Complexes:
    """The smooth multiple of `shape` that is nearest to the source found at each frequency."""
    omega, basis = panel.omega.real, panel.source_basis
    ratio = free / shape
    strength = certainty * _power(free)
    bulk = np.exp(-1j * omega * _lag_s(strength * np.exp(1j * np.angle(ratio)), omega, by_phase=False))
    ratio = ratio / bulk
    rough = ndimage.uniform_filter1d(ratio * strength, max(1, len(omega) // 6), mode="nearest")
    phase = np.unwrap(np.angle(rough))
    target = np.log(np.abs(ratio)) + 1j * (phase + np.angle(ratio * np.exp(-1j * phase)))
    for _ in range(3):
        weighted = basis.T * (strength / strength.max() + 1e-9)
        logarithm = basis @ np.linalg.solve(weighted @ basis, weighted @ target)
        step = ratio * np.exp(-logarithm) - 1
        target = logarithm + step / np.maximum(np.abs(step), 1)
        strength = certainty * _power(shape) * np.exp(2 * logarithm.real)
    return np.asarray(shape * bulk * np.exp(logarithm))


def _lag_s(spectra: Complexes, omega: Floats, by_phase: bool) -> Floats:
    """The time at which each evenly sampled spectrum peaks: its waveform if `by_phase`, else its envelope."""
    size = fft.next_fast_len((16 if by_phase else 4) * len(omega))
    lag_s = 2 * np.pi * fft.fftfreq(size, omega[1] - omega[0])
    pulse = fft.ifft(spectra, size)
    height = (pulse * np.exp(1j * omega[0] * lag_s)).real if by_phase else np.abs(pulse)
    return np.asarray(lag_s[np.argmax(height, axis=-1)])


def _two_way_fit(
    along: Floats, power: Floats, slope: Floats, prior: float, basis: Floats
) -> tuple[Floats, Floats]:
    """Least squares of along / power on (a number for each trace) × slope + (a spectrum in the basis)."""
    by_trace, by_frequency = along @ slope.astype(np.float32), along.sum(axis=1) @ basis
    inverse = 1 / (power @ slope**2 + prior)
    coupling = (power * slope) @ basis
    normal = (basis.T * power.sum(axis=0)) @ basis
    # A constant gain is also a source's amplitude; the ridge picks one of the equal solutions.
    normal += 1e-9 * np.diag(np.diag(normal)) - (coupling.T * inverse) @ coupling
    spectrum = np.linalg.solve(normal, (by_frequency - (by_trace * inverse) @ coupling).T).T
    traces = (by_trace - spectrum @ coupling.T) * inverse
    return traces.astype(np.float32), (spectrum @ basis.T).astype(np.float32)


def _typical(values: Floats) -> float:
    """The mean, without the few largest: one bad trace does not count, and a run of them does."""
    return float(np.mean(np.sort(values)[: len(values) - len(values) // 12]))


def _delay(panel: Panel, delay_s: Floats) -> Complexes:
    return _turn(-np.outer(delay_s, panel.omega.real)) if panel.delay_sd_s else np.ones((1, 1), np.complex64)


def _turn(angle: Floats) -> Complexes:
    single = angle.astype(np.float32)
    return np.asarray(np.cos(single) + 1j * np.sin(single))


def _power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)
