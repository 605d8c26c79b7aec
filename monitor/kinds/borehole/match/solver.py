"""Match a model to panels by Gauss-Newton steps, learning weights, recording and prior on the way."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.match.panel import Panel
from monitor.kinds.borehole.match.prior import Prior, inverse
from monitor.kinds.borehole.match.recording import Recording
from monitor.kinds.borehole.match.steps import find_steps, with_steps
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.match.view import Linear, Model, View

# A step may raise χ² by this share, since derivatives leave out the baseline's noise and χ² does not.
_SLACK = 0.005
# Derivatives are computed again once any trace of the response has changed by this share.
_STALE = 0.1
# A match has settled once a step lowers the clutter's power by less than this share.
_SETTLED = 0.06


@dataclass(frozen=True, eq=False)
class Match:
    unknowns: Unknowns
    prior: Prior
    change: Floats
    views: tuple[View, ...]
    reach: float = 1.0
    """The share of the unknowns' strides that the next step may take."""

    @property
    def cost(self) -> float:
        return sum(view.cost for view in self.views) + self.prior.cost(self.change)

    @property
    def clutter(self) -> float:
        return float(np.mean([view.clutter for view in self.views]))

    def at(self, change: Floats) -> Self:
        views = tuple(replace(view, modelled=view.model(change, False)) for view in self.views)
        return replace(self, change=change, views=views)

    def reweighted(self, with_echoes: bool = False) -> Self:
        views = (view.reweighted() for view in self.views)
        return replace(self, views=tuple(view.with_echoes() if with_echoes else view for view in views))


def begin(panel: Panel, model: Model, change: Floats, setting: Indices, slowness_s_m: Floats) -> View:
    """A view whose recording fits the direct waves."""
    modelled = model(change, False)
    view = View(panel, Recording.guess(panel, modelled.response, setting, slowness_s_m), model, modelled)
    return refit(view, 1 + bool(view.recording.setting.any()))


def refit(view: View, steps: int = 1, learn: bool = False) -> View:
    """Fit the recording alone, and if asked, learn its weights, echoes, scatter and tool settings."""
    view = replace(view, modelled=view.modelled._replace(columns=None))
    for _ in range(steps):
        linear = Linear(view.reweighted().with_echoes() if learn else view)
        if learn:
            linear.eliminate(linear.view.recording.with_scatter(*linear.own_estimates(np.zeros(0))))
        view = linear.view
        trials = (linear.stepped(np.zeros(0), share) for share in (1, 0.4, 0.1))
        with np.errstate(over="ignore", invalid="ignore"):
            view = next((trial for trial in trials if trial.cost < (1 + _SLACK) * view.cost), view)
        if learn:
            view = with_steps(view, find_steps(linear, np.zeros(0), np.zeros((0, 0))))
    return view


class Step:
    """The linear problem around a match, and its solution."""

    def __init__(self, match: Match, learn: bool = True) -> None:
        views = (
            view
            if view.modelled.columns is not None
            else replace(view, modelled=view.model(match.change, True))
            for view in match.views
        )
        match = replace(match, views=tuple(views))
        self.match, self.linears = match, [Linear(view) for view in match.views]
        self.solve(match.prior)
        if learn:
            for linear in self.linears:
                scatter = linear.own_estimates(self.step)
                linear.eliminate(linear.view.recording.with_scatter(*scatter))
            self.solve(match.prior, learn=True)

    def solve(self, prior: Prior, learn: bool = False) -> None:
        change = self.match.change
        information = np.sum([linear.information for linear in self.linears], axis=0)
        gradient = np.sum([linear.gradient for linear in self.linears], axis=0)
        if learn:
            prior = prior.learnt(information, gradient + information @ change)
        self.match = replace(self.match, prior=prior, views=tuple(linear.view for linear in self.linears))
        self.information, self.gradient, self.covariance = (
            information,
            gradient,
            inverse(information + prior.precision),
        )
        self.step = self.covariance @ (gradient + prior.precision @ (prior.mean - change))

    @property
    def promise(self) -> float:
        """How much the step changes the prediction, as a share of the residual's χ²."""
        return float(self.step @ self.information @ self.step) / sum(x.residual.size for x in self.linears)

    def tool_steps(self) -> list[Indices]:
        """For each view, the traces at which an unstated tool setting begins, whatever the rock may do."""
        match, widest = self.match, self.match.prior.widest()
        covariance = inverse(self.information + widest.precision)
        step = covariance @ (self.gradient + widest.precision @ (widest.mean - match.change))
        return [find_steps(linear, step, covariance) for linear in self.linears]

    def taken(self) -> Match:
        """As much of the step as lowers χ². What the data hold least is cut back first (Levenberg 1944)."""
        match, unknowns = self.match, self.match.unknowns
        held, cost, reach = self.information + match.prior.precision, match.cost, match.reach
        for _ in range(4):
            step = inverse(held + np.diag((reach * unknowns.strides) ** -2.0)) @ (held @ self.step)
            share = min(1.0, 4 * reach / np.abs(step / unknowns.strides).max(initial=1e-9))
            with np.errstate(over="ignore", invalid="ignore"):
                views = tuple(linear.stepped(step, share) for linear in self.linears)
                trial = replace(match, views=views, reach=min(2 * reach, 1.0)).at(match.change + share * step)
                if trial.cost < (1 + _SLACK) * cost:
                    return replace(trial, views=tuple(map(_with_old_columns, trial.views, match.views)))
            reach /= 4
        return replace(match, views=tuple(refit(view) for view in match.views))


def _with_old_columns(view: View, before: View) -> View:
    """Derivatives cost ten responses, and hardly change while the response does not."""
    moved = np.linalg.norm(view.modelled.response - before.modelled.response, axis=1)
    stale = before.stale + float(np.max(moved / np.linalg.norm(before.modelled.response, axis=1)))
    if stale > _STALE:
        return replace(view, stale=0.0)
    return replace(view, modelled=view.modelled._replace(columns=before.modelled.columns), stale=stale)


def descend(match: Match, steps: int, tolerance: float, echoes_from: int | None = 0) -> tuple[Match, Step]:
    """Step until a step changes the prediction by less than this share of χ². Returns that last step too.

    Far from the answer there is nothing to learn, and echoes and tool settings would take up what the model
    should.
    """
    match = match.reweighted(with_echoes=echoes_from == 0)
    for number in range(steps):
        near = echoes_from is not None and number >= echoes_from
        step = Step(match, learn=near or number >= 2)
        before, match = match.clutter, step.taken()
        found = step.tool_steps() if near else []
        if any(map(len, found)):
            match = replace(match, views=tuple(map(with_steps, match.views, found)))
        match = match.reweighted(with_echoes=echoes_from is not None and number + 1 >= echoes_from)
        # Where the fit is poor it has little weight, so a step can promise little and still gain much.
        settled = step.promise < tolerance and before - match.clutter < _SETTLED and not any(map(len, found))
        if settled and (near or echoes_from is None):
            break
    return match, step
