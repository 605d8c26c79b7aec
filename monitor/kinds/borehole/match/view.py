"""One panel against one model: the residual, and the linear problem around it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.match.panel import Panel, power
from monitor.kinds.borehole.match.prior import inverse
from monitor.kinds.borehole.match.recording import TERMS, Recording

# Numbers in one block of work: small enough for the cache.
_BLOCK = 150_000


class Modelled(NamedTuple):
    response: Complexes
    columns: Complexes | None = None
    """Its derivatives, by (trace, frequency, unknown)."""
    clean: Complexes | None = None
    """If the response carries noise, the same without it. Derivatives that held noise would bias a fit."""


Model = Callable[[Floats, bool], Modelled]
"""From a vector of changes, and whether derivatives are wanted."""


@dataclass(frozen=True, eq=False)
class View:
    panel: Panel
    recording: Recording
    model: Model
    modelled: Modelled
    stale: float = 0.0
    """How much the response has changed since its derivatives were computed."""

    @cached_property
    def predicted(self) -> Complexes:
        return self.recording.factor * self.modelled.response

    @cached_property
    def residual(self) -> Complexes:
        """Whitened."""
        return self.panel.whiten(self.panel.observed - self.predicted)

    @property
    def clean(self) -> Complexes:
        return self.modelled.response if self.modelled.clean is None else self.modelled.clean

    @property
    def unexplained(self) -> Floats:
        """The rms of each trace's residual, as a share of the trace's."""
        observed = self.panel.observed
        return np.asarray(
            np.linalg.norm(observed - self.predicted, axis=1) / np.linalg.norm(observed, axis=1)
        )

    @property
    def cost(self) -> float:
        return float(2 * power(self.residual).sum(dtype=float)) + self.recording.cost

    @property
    def clutter(self) -> float:
        """The mean logarithm of the clutter's power. The lower it is, the likelier the model."""
        weight = self.panel.weight * self.panel.peak
        return float(-2 * np.mean(np.log(weight[weight > 0])))

    def reweighted(self) -> Self:
        view = replace(self, recording=self.recording.righted(self.panel, self.modelled.response))
        return replace(view, panel=self.panel.reweighted(self.panel.observed - view.predicted))

    def with_echoes(self) -> Self:
        return replace(self, recording=self.recording.with_echoes(self.panel, self.clean, self.residual))

    def misfit(self, window: Floats | float = 1.0, quantile: float = 0.5) -> float:
        """The share of a trace's rms, in this window of lags, that neither model nor noise explains."""
        panel = self.panel
        whole, left = (
            power(panel.in_time(x) / panel.peak) for x in (panel.observed, panel.observed - self.predicted)
        )
        beyond = np.sum((left - panel.background(left)) * window * panel.recorded, axis=1) / np.sum(
            whole * window, axis=1
        )
        return float(np.sqrt(max(np.quantile(beyond, quantile), 0.0)))


class Linear:
    """A view's normal equations, with each trace's own terms and then the rest of its recording solved for.

    What remains is for the model's unknowns alone: a step x lowers χ² by 2 x · `gradient` - x · `information`
    · x.
    """

    def __init__(self, view: View) -> None:
        panel, recording, by_model = view.panel, view.recording, view.modelled.columns
        self.view, self.size = view, 0 if by_model is None else by_model.shape[2]
        precision, values = recording.prior()
        count, width, clean = len(panel.observed), self.size + len(precision), view.clean
        self.residual = np.sqrt(2) * np.hstack([view.residual.real, view.residual.imag], dtype=float)
        self.own = panel.whiten_columns(clean[..., None] * recording.shapes, recording.factor)
        self.cross = np.empty((count, TERMS, width))
        normal, gradient = np.zeros((width, width)), np.zeros(width)
        step = max(_BLOCK // (clean.shape[1] * width), 1000 // clean.shape[1], 1)
        self._blocks = [slice(start, start + step) for start in range(0, count, step)]
        for rows in self._blocks:
            block = panel.whiten_columns(self.columns(rows), recording.factor, rows)
            self.cross[rows] = self.own[rows].mT @ block
            block = block.reshape(-1, width)
            normal += block.T @ block
            gradient += self.residual[rows].ravel() @ block
        self.own_normal, self.own_gradient = (
            self.own.mT @ self.own,
            np.einsum("ts,tsi->ti", self.residual, self.own),
        )
        self._normal, self._gradient = normal, gradient
        self._normal[self.size :, self.size :] += np.diag(precision)
        self._gradient[self.size :] -= precision * values
        self.eliminate(recording)

    def columns(self, rows: slice) -> Complexes:
        """Derivatives of the prediction over its factor: by the model, then by the shared recording."""
        by_model = self.view.modelled.columns
        by_recording = self.view.recording.columns(rows) * self.view.clean[rows, :, None]
        return by_recording if by_model is None else np.concatenate([by_model[rows], by_recording], axis=2)

    def eliminate(self, recording: Recording) -> None:
        """Solve for the recording, whose terms may be held otherwise than when this was made."""
        self.view, n = replace(self.view, recording=recording), self.size
        self.own_inverse = np.linalg.inv(self.own_normal + recording.terms_precision)
        self.own_pull = self.own_gradient - np.einsum(
            "tij,tj->ti", recording.terms_precision, recording.terms
        )
        self.absorbed = self.own_inverse @ self.cross
        flat = self.absorbed.reshape(-1, self.cross.shape[2])
        normal = self._normal - self.cross.reshape(flat.shape).T @ flat
        gradient = self._gradient - self.own_pull.ravel() @ flat
        self.shared_inverse = inverse(normal[n:, n:])
        self.follows, self._alone = self.shared_inverse @ normal[n:, :n], self.shared_inverse @ gradient[n:]
        self.information = normal[:n, :n] - normal[:n, n:] @ self.follows
        self.gradient = gradient[:n] - gradient[n:] @ self.follows

    def gradients(self, residuals: Complexes) -> Floats:
        """What `gradient` would be for each of these whitened residuals, by (trace, sample, residual)."""
        panel, count = self.view.panel, residuals.shape[2]
        back = fft.fft(2 * panel.weight[..., None] * residuals, axis=1, norm="ortho").conj()
        back *= (self.view.recording.factor * panel.turn)[..., None]
        parts = (
            self.columns(rows).reshape(-1, self.cross.shape[2]).T @ back[rows].reshape(-1, count)
            for rows in self._blocks
        )
        by_own = self.own.mT @ np.concatenate([residuals.real, residuals.imag], axis=1) * np.sqrt(2)
        whole = np.sum([part.real for part in parts], axis=0, dtype=float)
        whole -= self.absorbed.reshape(-1, len(whole)).T @ by_own.reshape(-1, count)
        return np.asarray(whole[: self.size] - self.follows.T @ whole[self.size :])

    def recording_step(self, step: Floats) -> tuple[Floats, Floats]:
        """The steps in what traces share and in their own terms that go with this step of the model."""
        shared = self._alone - self.follows @ step
        terms = np.einsum("tij,tj->ti", self.own_inverse, self.own_pull) - self.absorbed @ np.append(
            step, shared
        )
        return shared, terms

    def stepped(self, step: Floats, share: float) -> View:
        shared, terms = self.recording_step(step)
        return replace(self.view, recording=self.view.recording.stepped(share * shared, share * terms))

    def own_estimates(self, step: Floats) -> tuple[Floats, Floats]:
        """After this step, the terms that each trace alone would choose, and their covariance."""
        noise = np.linalg.inv(self.own_normal + 1e-2 * np.eye(TERMS))
        left = self.own_gradient - self.cross @ np.append(step, self.recording_step(step)[0])
        return self.view.recording.terms + np.einsum("tij,tj->ti", noise, left), noise
