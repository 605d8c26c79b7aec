"""Match a layered model to the zero-offset trace of buried sources.

The data are the logarithm of the trace's spectrum, less whatever a short wavelet can explain. Reflections,
multiples and ghosts are all in it, so events that overlap do not bias each other, as they do when picked.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from monitor.gather import Floats
from monitor.kinds.buried_sources.response import GroupResponse, Layering, vertical_log_power
from monitor.kinds.buried_sources.zero_offset import Beams, damped_hz
from monitor.physics.interferometry import band_taper

# A layer's time is sought within this share of the one expected.
_TIME_RANGE = 0.15
# Models kept at each step of the search, as a multiple or a ghost can pass for the next reflection.
_KEPT_MODELS = 3
# Noise can favour a neighbouring cycle of a weak reflection. To displace the layering that is known, another
# must leave less than this share of its misfit.
_FAR_BETTER = 0.6
# A long wavelet also takes in thin beds' ripple and the shallowest events. So a baseline has one only if
# smooth wavelets leave this many times as much, in amplitude.
_SHAPED_BETTER = 3.0
# What is assumed before the data speak, as mean and deviation. They only steady what the data leave open.
_LOSS_PRIOR, _REFLECTION_SD = (0.02, 0.05), 0.5
_CONSTANT_Q, _LAW_SD = np.array([0.0, 1.0]), np.array([0.5, 0.5])
# Misfit is taken to be alike over this share of all lags when it is turned into an error.
_MISFIT_LAGS = 1 / 8
# Noise can make a cross-power negative; its logarithm is taken of no less than this.
_LEAST_POWER = 0.01
# Of the ways in which wavelets can differ, those that others stand for to this share are dropped.
_REDUNDANT = 1e-3

Predict = Callable[[Layering], Floats]


@dataclass(frozen=True, eq=False)
class LayeringMatch:
    """A fitted layering. Covariances are of `Layering.pack`."""

    layering: Layering
    centre_hz: float
    residual: Floats
    """Of the log spectrum, data minus model. It fades out where the sources are not trusted."""
    unexplained: float
    """The rms of the residual over that of the data."""
    noise: Floats
    """The covariance from the scatter between sources, by a jackknife."""
    misfit: Floats
    """The covariance that the residual implies, which also holds what all sources share."""
    wavelet_s: float
    """How long the sources' wavelets had to be. Zero if their spectra are smooth."""

    @property
    def covariance(self) -> Floats:
        return larger(self.noise, self.misfit)

    @property
    def clarity(self) -> Floats:
        """By how many errors the reflection from each layer's bottom stands out.

        Its amplitude r exp(-π f Σ t / Q) is held far better than r, which trades against the loss above.
        """
        time_s, reflection = self.layering.time_s, self.layering.reflection
        by_loss = -np.pi * self.centre_hz * reflection[:, None] * np.tril(np.tile(time_s, (len(time_s), 1)))
        unit = np.eye(len(time_s))
        slope = Layering(0 * unit, unit, by_loss, np.zeros((len(time_s), 2))).pack()
        return np.asarray(np.abs(reflection) / np.sqrt(np.diag(slope @ self.covariance @ slope.T)))

    def effective_loss_sd(self, covariance: Floats) -> Floats:
        """The error that this covariance gives to `Layering.effective_loss`."""
        time_s = self.layering.time_s
        mean = np.tril(np.tile(time_s, (len(time_s), 1))) / np.cumsum(time_s)[:, None]
        slope = Layering(0 * mean, 0 * mean, mean, np.zeros((len(time_s), 2))).pack()
        return np.asarray(np.sqrt(np.diag(slope @ covariance @ slope.T)))


def larger(one: Floats, other: Floats) -> Floats:
    """The least covariance that covers both. They measure one error, so a sum would count it twice."""
    scale = np.sqrt(np.diag(one + other)) + 1e-30
    excess, directions = np.linalg.eigh((other - one) / np.outer(scale, scale))
    return np.asarray(one + (directions * np.maximum(excess, 0)) @ directions.T * np.outer(scale, scale))


@dataclass(frozen=True, eq=False)
class _Fit:
    layering: Layering
    misfit: float
    """The sum of the squared residual."""
    inverse: Floats
    """Maps a change in the data to the change in `Layering.pack`."""
    prior: Floats
    """The covariance that is left to the priors."""


def _stray(model: Layering, expected_s: Floats) -> float:
    """A penalty, as a share of the data's energy, that rules out times well beyond the range."""
    off = np.abs(model.time_s / expected_s[: len(model.time_s)] - 1)
    return float(np.sum(np.maximum(off - 1.3 * _TIME_RANGE, 0)))


class Matcher:
    """Fits one survey's beams. With the baseline's `known_residual`, what no layering explains cancels."""

    def __init__(self, beams: Beams, reference_hz: float, known_residual: Floats | float = 0.0) -> None:
        self._beams, self._reference_hz, self._known_residual = beams, reference_hz, known_residual
        self._frequency_hz = damped_hz(beams.bins)
        self._trust = beams.weight @ beams.wavelets.trust
        self._shares = beams.weight[:, None] * beams.wavelets.trust / self._trust
        self._taper = np.sqrt(band_taper(beams.bins) * self._trust)
        self._smooth = linalg.orth(self._taper[:, None] * beams.wavelets.freedom(self._shares), _REDUNDANT)
        self._stack = self._stacked(beams.power)
        self._data = self._ripple(np.log(self._stack) - known_residual)

    def find(self, expected_s: Floats, group: GroupResponse) -> LayeringMatch:
        """The layering and its loss law, from rough two-way times."""
        smooth = Matcher(self._beams.refitted(np.ones(self._beams.cross.shape), 0.0), self._reference_hz)
        plain, shaped = (
            each._settle(each._search(expected_s, _CONSTANT_Q), group, free_law=True)
            for each in (smooth, self)
        )
        plain_left, shaped_left = (np.linalg.norm(self._taper * each.residual) for each in (plain, shaped))
        if plain_left <= shaped_left:
            return plain
        if not shaped.wavelet_s or plain_left > _SHAPED_BETTER * shaped_left:
            return shaped
        # Either may be on the wrong crest of a reflection, so times are known only as far as they agree.
        apart_s = plain.layering.time_s - shaped.layering.time_s
        apart = Layering(apart_s, 0 * apart_s, 0 * apart_s, np.zeros(2)).pack()
        return replace(plain, misfit=plain.misfit + np.outer(apart, apart))

    def follow(self, known: Layering, group: GroupResponse) -> LayeringMatch:
        """What has become of a known layering. A change of over half a period needs the search as well."""
        near, found = self._settle(known, group, free_law=False), self._search(known.time_s, known.law)
        if np.allclose(np.cumsum(found.time_s - near.layering.time_s), 0, atol=self._beams.period_s / 8):
            return near
        far = self._settle(found, group, free_law=False)
        return far if far.unexplained**2 < _FAR_BETTER * near.unexplained**2 else near

    def _stacked(self, power: Floats) -> Floats:
        return np.asarray(np.maximum(np.sum(self._shares * power, axis=-2), _LEAST_POWER))

    def _settle(self, start: Layering, group: GroupResponse, free_law: bool) -> LayeringMatch:
        """The first wavelets took in some of the layers' ripple, so they are fitted again under a match."""
        first = self._descend(
            lambda layerings: np.log(self._stacked(group.power(layerings))), start, 3, free_law
        )
        beams = self._beams.under(group.power_of(first.layering) * np.exp(self._known_residual))
        return Matcher(beams, self._reference_hz, self._known_residual)._refine(
            first.layering, group, free_law
        )

    def _search(self, expected_s: Floats, law: Floats) -> Layering:
        """A start, for vertical waves: add one layer after another, trying every time in range."""

        def ranked(starts: Iterable[Layering], max_steps: int) -> list[tuple[float, Layering]]:
            fits = (self._descend(self._vertical, start, max_steps) for start in starts)
            energy = float(self._data @ self._data)
            costs = [(fit.misfit + energy * _stray(fit.layering, expected_s), fit.layering) for fit in fits]
            return sorted(costs, key=lambda pair: pair[0])

        models = [Layering(np.empty(0), np.empty(0), np.empty(0), law)]
        for time_s in expected_s:
            fits, models = ranked([start for model in models for start in self._deeper(model, time_s)], 4), []
            for _, model in fits:
                if not any(
                    np.allclose(model.time_s, m.time_s, atol=self._beams.period_s / 8) for m in models
                ):
                    models.append(model)
            del models[_KEPT_MODELS:]
        return ranked(models, 10)[0][1]

    def _refine(self, start: Layering, group: GroupResponse, free_law: bool) -> LayeringMatch:
        """Fit the exact response of the group, and find the errors."""
        weight = self._beams.weight

        def predict(layerings: Layering) -> Floats:
            return np.log(self._stacked(group.power(layerings)))

        fit = self._descend(predict, start, 12, free_law)
        layering, inverse, prior = fit.layering, fit.inverse, fit.prior
        modelled = group.power_of(layering)
        stack = self._stacked(modelled)
        residual = self._data - self._ripple(np.log(stack))
        apart = self._ripple(
            self._shares / weight[:, None] * (self._beams.power / self._stack - modelled / stack)
        )
        influence = (weight / (1 - weight))[:, None] * (apart - weight @ apart) @ inverse.T

        # Newey and West's estimate: the residual's own autocovariance, tapered, stands for the data's.
        count = len(residual)
        independent = np.sum(self._taper**2) ** 2 / np.sum(self._taper**4)
        spare = max(independent - len(inverse) - self._smooth.shape[1], 3) / independent
        taper = np.maximum(1 - np.arange(count) * _MISFIT_LAGS, 0)
        autocovariance = np.correlate(residual, residual, "full")[count - 1 :] * taper / count / spare
        return LayeringMatch(
            layering,
            self._beams.bins.centre_hz,
            residual / self._taper * self._trust,
            unexplained=float(np.linalg.norm(residual) / np.linalg.norm(self._data)),
            noise=influence.T @ influence + prior,
            misfit=inverse @ linalg.toeplitz(autocovariance) @ inverse.T + prior,
            wavelet_s=self._beams.wavelets.length_s,
        )

    def _ripple(self, log_power: Floats) -> Floats:
        tapered = log_power * self._taper
        return np.asarray(tapered - tapered @ self._smooth @ self._smooth.T)

    def _vertical(self, layerings: Layering) -> Floats:
        return vertical_log_power(layerings, self._frequency_hz, self._reference_hz)

    def _deeper(self, model: Layering, expected_s: float) -> list[Layering]:
        """The model with one more layer, at each of the times where a weak reflector explains most."""
        reach_s = _TIME_RANGE * expected_s
        times_s = expected_s + np.linspace(-reach_s, reach_s, 3 + int(24 * reach_s / self._beams.period_s))
        loss = float(np.clip(model.loss.mean(), 0, 0.1)) if len(model.loss) else _LOSS_PRIOR[0]

        def deeper(time_s: float, reflection: float) -> Layering:
            times, reflections = np.append(model.time_s, time_s), np.append(model.reflection, reflection)
            return Layering(times, reflections, np.append(model.loss, loss), model.law)

        weak = 1e-3
        trials = [deeper(expected_s, 0.0), *(deeper(time_s, weak) for time_s in times_s)]
        ripples = self._ripple(self._vertical(Layering.unpack(np.array([trial.pack() for trial in trials]))))
        effect = (ripples[1:] - ripples[0]) / weak
        energy = np.sum(effect**2, axis=1)
        reflection = effect @ (self._data - ripples[0]) / energy
        gain = np.pad(reflection**2 * energy, 1)
        peaks = np.flatnonzero((gain[1:-1] >= gain[:-2]) & (gain[1:-1] >= gain[2:]))
        best = peaks[np.argsort(-gain[peaks + 1])[:_KEPT_MODELS]]
        return [deeper(times_s[i], float(np.clip(reflection[i], -0.8, 0.8))) for i in best]

    def _descend(self, predict: Predict, start: Layering, max_steps: int, free_law: bool = False) -> _Fit:
        """Gauss-Newton with priors. The data's variance is taken from the residual, at every step."""
        values, count = start.pack(), len(start.time_s)
        free = len(values) - (0 if free_law else 2)
        each = np.ones(count)
        mean = replace(start, reflection=0 * each, loss=_LOSS_PRIOR[0] * each, law=_CONSTANT_Q).pack()[:free]
        sd = Layering(
            _TIME_RANGE * start.time_s, _REFLECTION_SD * each, _LOSS_PRIOR[1] * each, _LAW_SD
        ).pack()[:free]
        delta = Layering(
            self._beams.period_s / 2000 * each, 1e-3 * each, 2e-5 * each, np.full(2, 2e-3)
        ).pack()
        low = Layering(start.time_s / 2, -0.95 * each, -0.01 * each, np.full(2, -3.0)).pack()
        high = Layering(start.time_s * 2, 0.95 * each, 0.3 * each, np.full(2, 3.0)).pack()
        shifts = np.vstack([np.zeros(len(values)), np.diag(delta)[:free]])

        for _ in range(max_steps):
            ripples = self._ripple(predict(Layering.unpack(values + shifts)))
            residual, jacobian = self._data - ripples[0], (ripples[1:] - ripples[0]).T / delta[:free] * sd
            variance = float(np.mean(residual**2)) + 1e-12
            covariance = np.linalg.inv(jacobian.T @ jacobian / variance + np.eye(free))
            pull = (mean - values[:free]) / sd
            gradient = jacobian.T @ residual / variance + pull
            step = np.pad(covariance @ gradient * sd, (0, len(values) - free))
            trials = np.clip(values + np.outer([1, 0.4, 0.1], step), low, high)
            misfits = np.sum((self._data - self._ripple(predict(Layering.unpack(trials)))) ** 2, axis=1)
            costs = misfits / variance + np.sum(((trials[:, :free] - mean) / sd) ** 2, axis=1)
            gained = residual @ residual / variance + pull @ pull - costs.min()
            misfit = float(misfits[np.argmin(costs)] if gained > 0 else residual @ residual)
            values = trials[np.argmin(costs)] if gained > 0 else values
            if gained < 0.5:  # Less than one standard deviation's worth.
                break
        to_values = np.eye(len(values), free) * sd @ covariance
        return _Fit(
            Layering.unpack(values), misfit, to_values @ jacobian.T / variance, to_values @ to_values.T
        )
