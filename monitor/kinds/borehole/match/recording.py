"""What the source and the recording do to each trace. A match is blind to all of it.

A trace is the ground's response times

- a smooth *wavelet*, which each tool setting alters in gain, trigger, phase and bandwidth;
- the same few *terms* for the trace alone, as its clamp or its clock may cause;
- a *coda* of echoes of the source, one part of which grows with the ray's slant, as reverberation in
  weathered ground does.

The wavelet and the gains are free. The others are held near zero, as tightly as the residual allows. What
is left to fit is what correlations hold: each trace's autocorrelation, where the ghosts are, and the
correlations between traces, where interval times and spectral ratios are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats, Indices
from monitor.kinds.borehole.match.panel import Panel, power
from monitor.kinds.borehole.records.settings import with_jumps

TERMS = 6
"""Gain, delay, phase, tilt, and the curvature of amplitude and of phase. They are in nepers or radians."""

# Enough for the logarithm of a wavelet's spectrum, and too few to mimic a reverberation.
_WAVELET_DEGREE = 7
# Enough for a slow drift of gain along a fibre, and too few to mimic a layer.
_DRIFT_DEGREE = 4
# What is free is still held to steps of about this size.
_FREE_SD = 1.0
# Until the residual says better, each trace's terms scatter by this much.
_FIRST_SD = 0.03
# An echo is freed where the residual has this many times the power that chance gives, over three lags.
_ECHO_POWER = 5.0


@dataclass(frozen=True, eq=False)
class Recording:
    omega: Complexes
    dominant_hz: float
    setting: Indices
    slant: Floats
    """The square of each ray's horizontal slowness, less its mean, at unit rms."""
    common: Complexes
    """The wavelets, and the gains that the traces started from."""
    terms: Floats
    """By trace."""
    terms_precision: Floats
    echoes: Complexes
    """By (plain or slanted, lag)."""
    echo_variance: Floats
    gains_repeat: bool = False
    delay_variance_s2: Floats | float = 0.0
    """What is known of each trace's timing error, besides the scatter that is learnt."""

    @classmethod
    def guess(cls, panel: Panel, response: Complexes, setting: Indices, slowness_s_m: Floats) -> Self:
        """From the direct waves alone."""
        omega, (count, size) = panel.omega.real, response.shape
        observed, modelled = (fft.fft(panel.in_time(x) * panel.direct) for x in (panel.observed, response))
        setting = with_jumps(setting, observed, modelled)
        observed_size, modelled_size = (np.linalg.norm(x, axis=1)[:, None] for x in (observed, modelled))
        cross, auto = (
            observed * modelled.conj() / observed_size / modelled_size,
            power(modelled / modelled_size),
        )
        shift = np.ones((count, size), complex)
        pilot = np.linalg.svd(cross[setting == np.bincount(setting).argmax()], full_matrices=False)[2][0]
        for own in (setting == number for number in range(setting.max() + 1) if setting.any()):
            ratio = np.linalg.svd(cross[own], full_matrices=False)[2][0] * pilot.conj()
            delay = np.exp(-1j * omega * _lag_s(ratio, omega))
            shift[own] = delay * np.exp(1j * np.angle(np.vdot(delay, ratio)))
        cross = cross * shift.conj()
        along = cross @ pilot.conj()
        # Each setting's phase is known only now, and up to its traces' polarities.
        for own in (setting == number for number in range(setting.max() + 1)):
            turn = np.exp(0.5j * np.angle(np.sum(along[own] ** 2)))
            signs = np.where((along[own] / turn).real < 0, -turn, turn)[:, None]
            shift[own], cross[own] = shift[own] * signs, cross[own] / signs
        wavelet = _smooth(cross.sum(axis=0) / auto.sum(axis=0), auto.sum(axis=0), omega)
        gain = observed_size / np.linalg.norm(modelled * wavelet, axis=1)[:, None]
        slant = slowness_s_m**2 - np.mean(slowness_s_m**2)
        precision = np.diag([_FREE_SD**-2, *[_FIRST_SD**-2] * (TERMS - 1)])
        return cls(
            panel.omega,
            panel.band.dominant_hz,
            setting,
            slant / (np.std(slant) or 1.0),
            (gain * shift * wavelet).astype(np.complex64),
            np.zeros((count, TERMS)),
            np.tile(precision, (count, 1, 1)),
            np.zeros((2, size), complex),
            np.zeros((2, size)),
        )

    @cached_property
    def shapes(self) -> Complexes:
        """Of the terms: (frequency, term)."""
        ratio = self.omega.real / (2 * np.pi * self.dominant_hz)
        x = ratio - 1
        return np.column_stack([np.ones(len(x)), -1j * ratio, 1j + 0 * x, x, x**2, 1j * x**2]).astype(
            np.complex64
        )

    @cached_property
    def smooth(self) -> Complexes:
        """All but the coda."""
        return np.asarray(self.common * np.exp(self.terms.astype(np.float32) @ self.shapes.T))

    @cached_property
    def factor(self) -> Complexes:
        """What multiplies the response."""
        plain, slanted = fft.fft(self.echoes).astype(np.complex64)
        return np.asarray(self.smooth * (1 + plain + np.outer(self.slant.astype(np.float32), slanted)))

    @property
    def cost(self) -> float:
        """The χ² of the terms and echoes."""
        free = self.echo_variance > 0
        terms = np.einsum("ti,tij,tj->", self.terms, self.terms_precision, self.terms)
        return float(terms + 2 * np.sum(power(self.echoes[free]) / self.echo_variance[free]))

    @cached_property
    def _basis(self) -> Complexes:
        """Of the free changes in the logarithm of `common`: (trace, frequency, unknown)."""
        count, size = self.common.shape
        wavelet = _polynomials(self.omega.real)
        by_frequency = np.column_stack([wavelet[:, 1:], 1j * wavelet, self.shapes[:, 1]])
        parts = [np.broadcast_to(by_frequency, (count, *by_frequency.shape))]
        parts += [(self.setting == n)[:, None, None] * self.shapes for n in range(1, self.setting.max() + 1)]
        if self.gains_repeat:
            drift = chebvander(np.linspace(-1, 1, count), _DRIFT_DEGREE)
            parts.append(np.broadcast_to(drift[:, None], (count, size, _DRIFT_DEGREE + 1)))
        return np.concatenate(parts, axis=2, dtype=np.complex64)

    def columns(self, rows: slice) -> Complexes:
        """Derivatives of the logarithm of `factor`, by the unknowns that traces share."""
        kind, lag = np.nonzero(self.echo_variance)
        size = len(self.omega)
        delays = np.exp(-2j * np.pi / size * np.outer(np.arange(size), lag)).astype(np.complex64)
        echoes = (self.smooth[rows] / self.factor[rows])[..., None] * delays
        echoes *= np.where(kind, self.slant[rows, None, None], 1).astype(np.float32)
        return np.concatenate([self._basis[rows], echoes, 1j * echoes], axis=2)

    def prior(self) -> tuple[Floats, Floats]:
        """The precision of those unknowns, and their values now."""
        free, count = self.echo_variance > 0, self._basis.shape[2]
        precision = np.concatenate([np.full(count, _FREE_SD**-2), np.tile(2 / self.echo_variance[free], 2)])
        return precision, np.concatenate([np.zeros(count), self.echoes[free].real, self.echoes[free].imag])

    def stepped(self, shared: Floats, terms: Floats) -> Self:
        smooth, coda = np.split(shared, [self._basis.shape[2]])
        echoes = self.echoes.copy()
        echoes[self.echo_variance > 0] += [1, 1j] @ coda.reshape(2, -1)
        common = self.common * np.exp(self._basis @ smooth.astype(np.complex64))
        return replace(
            self, common=common, terms=self.terms + terms.clip(-_FREE_SD / 2, _FREE_SD / 2), echoes=echoes
        )

    def righted(self, panel: Panel, response: Complexes) -> Self:
        """Give back its size and sign to any trace that the match has given up, since no step would."""
        observed, predicted = (
            panel.in_time(x) * panel.direct for x in (panel.observed, self.factor * response)
        )
        size = np.linalg.norm(observed, axis=1) / np.linalg.norm(predicted, axis=1)
        sign = np.where(np.sum(observed * predicted.conj(), axis=1).real < 0, -1, 1)
        lost = (sign < 0) | (np.abs(np.log(size)) > _FREE_SD / 2)
        if not lost.any():
            return self
        terms, gain = self.terms.copy(), np.where(lost, sign * size * np.exp(self.terms[:, 0]), 1)
        terms[lost, 0] = 0
        return replace(self, common=self.common * gain[:, None].astype(np.float32), terms=terms)

    def with_echoes(self, panel: Panel, response: Complexes, residual: Complexes) -> Self:
        """Free the echoes that this whitened residual shows, and those alone."""
        traces = panel.in_time(self.smooth * response)
        seen = fft.ifft(fft.fft(residual * panel.weight) * fft.fft(traces).conj())
        information = fft.ifft(fft.fft(panel.weight**2) * fft.fft(power(traces)).conj()).real
        across = np.array([np.ones(len(traces)), self.slant])
        information = np.abs(across**2 @ information) + 1e-30
        score = power(self.echoes + across @ seen / information) * information
        score = ndimage.uniform_filter1d(score, 3, mode="wrap")
        score = ndimage.maximum_filter1d(np.where(score > _ECHO_POWER, score, 0), 3, mode="wrap")
        variance = np.minimum(score / information, _FREE_SD**2)
        return replace(self, echoes=self.echoes * (variance > 0), echo_variance=variance)

    def with_scatter(self, terms: Floats, noise: Floats) -> Self:
        """Hold the terms to their scatter, given each trace's own estimate of them and its covariance.

        A wrong model leaves a trend with a few kinks, so scatter is judged by second differences.
        """
        unit = np.linalg.cholesky(noise[np.argsort(noise[:, 1, 1])[len(noise) // 2], 1:, 1:])
        unit_inverse = np.linalg.inv(unit)
        within = self.setting[2:] == self.setting[:-2]
        jitter = (np.diff(terms[:, 1:], 2, axis=0) @ unit_inverse.T / np.sqrt(6))[within]
        chance = (noise[:-2] + 4 * noise[1:-1] + noise[2:])[within, 1:, 1:] / 6
        chance = unit_inverse @ chance @ unit_inverse.T
        size = np.sum(jitter**2, axis=1)
        level = np.maximum(np.trace(chance, axis1=1, axis2=2), np.median(size))
        jitter *= np.sqrt(np.minimum(1, 3 * level / size))[:, None]
        excess = np.average(jitter[:, :, None] * jitter[:, None] - chance, axis=0, weights=level**-2)
        variance, axes = np.linalg.eigh(excess)
        # Chance alone gives the largest of them about this much.
        variance = np.where(variance > 3 * np.sqrt(TERMS / len(size)), variance, 1e-4)
        covariance = np.tile(unit @ axes * variance @ (unit @ axes).T, (len(terms), 1, 1))
        covariance[:, 0, 0] += (2 * np.pi * self.dominant_hz) ** 2 * self.delay_variance_s2
        precision = np.zeros_like(self.terms_precision)
        precision[:, 0, 0], precision[:, 1:, 1:] = _FREE_SD**-2, np.linalg.inv(covariance)
        if not self.gains_repeat:
            return replace(self, terms_precision=precision)
        # A channel that has faded keeps a gain of its own.
        gain = terms[:, 0] - np.median(terms[:, 0])
        precision[:, 0, 0] = 1 / np.maximum((1.4826 * np.median(np.abs(gain))) ** 2 + 1e-8, gain**2 / 4)
        return replace(self, terms_precision=precision)

    def with_gains(self, gain: Floats) -> Self:
        """The same, with gains that are expected to be these, and held to them as far as they prove to be."""
        level = np.linalg.norm(self.common, axis=1) / gain
        offset = np.log(level / np.median(level))
        terms = self.terms + np.outer(offset, np.arange(TERMS) == 0)
        return replace(
            self,
            common=(self.common * np.exp(-offset)[:, None]).astype(np.complex64),
            terms=terms,
            gains_repeat=True,
        )


def _polynomials(omega: Floats) -> Floats:
    root = np.sqrt(omega)
    return chebvander(2 * (root - root[0]) / np.ptp(root) - 1, _WAVELET_DEGREE)


def _smooth(spectrum: Complexes, certainty: Floats, omega: Floats) -> Complexes:
    """The spectrum with a smooth logarithm that is nearest to this one."""
    basis, strength = _polynomials(omega), certainty * power(spectrum)
    bulk = np.exp(-1j * omega * _lag_s(strength * np.exp(1j * np.angle(spectrum)), omega))
    ratio = spectrum / bulk
    phase = np.unwrap(np.angle(ndimage.uniform_filter1d(ratio * strength, len(omega) // 6, mode="nearest")))
    target = np.log(np.abs(ratio)) + 1j * (phase + np.angle(ratio * np.exp(-1j * phase)))
    weighted = basis.T * (strength / strength.max() + 1e-4)
    return np.asarray(bulk * np.exp(basis @ np.linalg.solve(weighted @ basis, weighted @ target)))


def _lag_s(spectrum: Complexes, omega: Floats) -> float:
    """The time at which the envelope of this evenly sampled spectrum peaks."""
    size = fft.next_fast_len(16 * len(omega))
    return float(
        2 * np.pi * fft.fftfreq(size, omega[1] - omega[0])[np.abs(fft.ifft(spectrum, size)).argmax()]
    )
