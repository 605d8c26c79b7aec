"""From measured changes to a saturation and its range.

Under a stated law, each rock that the layer could be is solved for the saturations that give its change of
velocity, and counts by how well it then gives the other changes. The range holds the middle 95% of those
solutions. This is Jeffreys's prior, even in velocity: one that was even in saturation would be drawn to
wherever velocity stops telling.

With no law stated, a rock may have any modulus M from uniform mixing's, M0, to Voigt's bound, M1, and the
range holds every saturation that some law leaves likely. Flow between patches loses at most
1/Q = sqrt((M - M0) (M1 - M)) / M, since every sum of relaxations lies within the semicircle on M0 and M1 in
the complex plane. So a measured loss rules out both ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.gather import Floats
from monitor.physics.rock.ensemble import STRESS_EXPONENT, Doubted, Patches, Response, RockError, Rocks

TAIL = 0.025
"""What lies beyond each end of a range."""

_EDGES = np.linspace(0, 1, 201) ** 2.5
"""Of the cells of saturation. They are finest near zero, where uniform mixing does all that it does."""
_NOISE_SD, _CLEAR_SD, _UNREACHED_SD = 2.0, 3.0, 4.0
"""A change of fewer error bars than the first is best taken for none, and of fewer than the second may be
none. A rock that misses it by the third does not explain it."""
_OTHER_LOSS = 0.005
"""A new fluid changes 1/Q by about this much in other ways, such as scattering and flow in cracks."""
_OTHER_SHEAR = 0.003
"""And shear velocity by about this share, as it reacts with the grains and drains stiff cracks."""
_UNLIKE_MODULI = 0.25
"""A frame's two moduli feel stress unequally, so its effect on shear is unsure by this share of that on P."""
_FREEDOM = 4
"""Errors of density, shear and loss follow Student's t, so that one wild value cannot decide."""
_CONFLICT = 0.01
"""Density, shear and loss are set aside if they leave no saturation this share of its likelihood."""


@dataclass(frozen=True)
class Changes:
    """Against the baseline, as in `Response`. None where it was not measured."""

    velocity: Doubted
    density: Doubted | None = None
    shear: Doubted | None = None
    loss: Doubted | None = None


@dataclass(frozen=True)
class Saturation:
    best: float
    low: float
    high: float
    conflict: bool
    """The other changes fit no saturation that the velocity allows, so the velocity alone was used."""


def infer(rocks: Rocks, changes: Changes) -> Saturation:
    """Raises `RockError` if no saturation gives the change of velocity."""
    (measured, sd), law, start = changes.velocity, rocks.formation.law, rocks.formation.saturation
    soft = rocks.response(_EDGES, "uniform" if law is None else None)
    stiff = rocks.response(_EDGES, 1.0) if law is None else soft
    corners = [part for r in (soft, stiff) for part in (r.velocity[:, :-1], r.velocity[:, 1:])]
    slowest, fastest = np.min(corners, axis=0), np.max(corners, axis=0)
    _require_reach(slowest.min(axis=1), fastest.max(axis=1), changes.velocity)

    # By (rock, cell): the chance that the true change is one which the cell allows.
    chance = special.ndtr((fastest - measured) / sd) - special.ndtr((slowest - measured) / sd)
    narrowed = chance * _others(law, soft, stiff, changes)
    conflict = bool(narrowed.sum(axis=0).max() < _CONFLICT * chance.sum(axis=0).max())
    by_cell = (chance if conflict else narrowed).sum(axis=0)

    below = np.append(0, np.cumsum(by_cell * np.diff(_EDGES) if law is None else by_cell))
    best, *ends = np.interp(np.array([0.5, TAIL, 1 - TAIL]) * below[-1], below, _EDGES)
    if law is None:  # A plateau, whose edges doubt has blurred.
        likely = np.flatnonzero(by_cell >= TAIL * by_cell.max())
        ends += [_EDGES[likely[0]], _EDGES[likely[-1] + 1]]
    # The baseline's own saturation is one point, which no share of the solutions could fall on.
    unmoved = rocks.response(start)
    if abs(measured) < _CLEAR_SD * sd or _could_give(unmoved, changes):
        ends.append(start)
    best = start if abs(measured) < _NOISE_SD * sd else best
    return Saturation(float(best), float(min(ends)), float(max(ends)), conflict)


def _could_give(response: Response, changes: Changes) -> bool:
    """Whether the measured change of velocity is within the 95% range of these, shear permitting."""
    weights = _agreement(response.shear, _widened(changes.shear, _OTHER_SHEAR))
    slower = special.ndtr((changes.velocity[0] - response.velocity) / changes.velocity[1])
    return bool(TAIL < np.average(slower, weights=weights) < 1 - TAIL)


def _others(law: object, soft: Response, stiff: Response, changes: Changes) -> Floats:
    """The likelihood of the changes in density, shear and loss, by (rock, cell)."""
    fit = _agreement(soft.density, changes.density)
    fit = fit * _agreement(soft.shear, _widened(changes.shear, _OTHER_SHEAR))
    loss = _widened(changes.loss, _OTHER_LOSS)
    if loss and isinstance(law, Patches):
        fit = fit * _agreement(soft.loss, loss)
    elif loss and law is None:
        softer, stiffer = (np.exp(2 * (bound.velocity - changes.velocity[0])) for bound in (soft, stiff))
        most = np.sqrt(np.maximum((1 - softer) * (stiffer - 1), 0))
        fit = fit * _agreement(np.minimum(most, loss[0]), loss)
    return (fit[:, :-1] + fit[:, 1:]) / 2


def _widened(measured: Doubted | None, by: float) -> Doubted | None:
    return (measured[0], float(np.hypot(measured[1], by))) if measured else None


def _agreement(predicted: Floats, measured: Doubted | None) -> Floats:
    if measured is None:
        return np.ones_like(predicted)
    return np.asarray(
        (1 + ((predicted - measured[0]) / measured[1]) ** 2 / _FREEDOM) ** -((_FREEDOM + 1) / 2)
    )


def _require_reach(slowest: Floats, fastest: Floats, velocity: Doubted) -> None:
    """A range that rested on the last few rocks would be narrow for want of rocks, not for knowledge."""
    measured, slack = velocity[0], _UNREACHED_SD * velocity[1]
    if measured + slack < np.quantile(slowest, TAIL):
        most_pct = -100 * np.expm1(np.median(slowest))
        raise RockError(f"no saturation slows this rock so much: about {most_pct:z.1f}% is the most")
    if measured - slack > np.quantile(fastest, 1 - TAIL):
        raise RockError("no saturation makes this rock so much faster than its baseline")


def pressure_alone_pa(rocks: Rocks, changes: Changes, reach_pa: tuple[float, float]) -> float | None:
    """The least change of pore pressure, between these, that would explain a clear change with no new fluid.

    It is that of loose grains, which feel it most. Pressure slows shear waves more than P waves and leaves
    density as it is, so where those are measured they tell it from a fluid.
    """
    (measured, sd), stress_pa = changes.velocity, rocks.formation.effective_stress_pa
    if abs(measured) < _CLEAR_SD * sd:
        return None
    change_pa = np.linspace(0, reach_pa[measured < 0], 101)
    stiffening = np.maximum(1 - change_pa / stress_pa, 0.01) ** STRESS_EXPONENT
    velocity = rocks.stressed(stiffening)
    # As with saturations, the steps may be wider than the error bar.
    misfit = (velocity - measured) ** 2 / (sd**2 + np.gradient(velocity, axis=1) ** 2 / 4)
    shear = _widened(changes.shear, _UNLIKE_MODULI * abs(measured))
    for predicted, seen in ((np.log(stiffening) / 2, shear), (0.0, changes.density)):
        if seen:
            misfit = misfit + ((predicted - seen[0]) / seen[1]) ** 2
    able = misfit.min(axis=1) < _CLEAR_SD**2
    return float(np.median(change_pa[misfit.argmin(axis=1)[able]])) if able.mean() > TAIL else None
