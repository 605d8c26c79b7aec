"""How much fluid lies behind a change of impedance.

Waves give a body's change times its volume better than either alone: a thin or narrow body reads as a wider
and weaker one. So mass is that product times the rock's mass per unit of change. That ratio depends on the
saturation, most of all under uniform mixing, where a tenth of the pores does nearly all the slowing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.gather import Floats
from monitor.physics.rock.ensemble import RockError, Rocks
from monitor.physics.rock.inversion import TAIL

_EDGES = np.linspace(0, 1, 61) ** 2
# Brine clings to the grains, so no stored fluid fills more of the pores.
_FULLEST = 0.8
# The rock that changed has changed by between these multiples of what the map reads.
_TRUE_OVER_READ = (0.7, 3.0)
# The map reads this share of change times volume, since its fit shrinks what is poorly lit; and that to this
# standard deviation of its logarithm. Both are measured on the plumes of benchmarks/tonnes.py, from seed 100.
_READ_SHARE, _VOLUME_DOUBT = 0.73, 0.38
# If a smaller share of the rocks can give a change, they do not explain it.
_LEAST_ABLE = 0.05


@dataclass(frozen=True)
class Leak:
    """What typical gas does to the rock that holds it. Changes are of logarithms."""

    velocity: float
    impedance: float
    mass_kg_m3: float
    doubt_factor: float
    """In mass per change of velocity, at 95%."""


def weigh(rocks: Rocks, volume_m3: float, change: float, noise: float) -> tuple[float, float, float]:
    """The tonnes that a body has gained, and a 95% range.

    `change` is that of ln impedance where the body is, `volume_m3` the integral of that, and `noise` the
    relative error of the integral. Raises `RockError` if no saturation gives such a change.
    """
    start = rocks.formation.saturation
    end = max(_FULLEST, (1 + start) / 2) if change < 0 else 0.0
    if start == end:
        raise RockError("it has become faster, and held no such fluid to lose")
    response, unmoved = rocks.response(start + (end - start) * _EDGES), rocks.response(start)
    gained_t_m3 = _middles(response.mass_kg_m3 - unmoved.mass_kg_m3) / 1000
    ratio = _middles(response.impedance) / change
    fits = (_TRUE_OVER_READ[0] <= ratio) & (ratio <= _TRUE_OVER_READ[1])
    if fits.any(axis=1).mean() < _LEAST_ABLE:
        raise RockError("no saturation changes this rock so much")
    # Half by a prior that is even in impedance, and half by one that is even in saturation.
    by_change, by_saturation = np.abs(np.diff(response.impedance))[fits], (fits * np.diff(_EDGES))[fits]
    weight = by_change / by_change.sum() + by_saturation / by_saturation.sum()
    scores = special.ndtri(np.random.default_rng(0).random(fits.sum()))
    tonnes = gained_t_m3[fits] * volume_m3 / (_READ_SHARE * change * ratio[fits])
    tonnes = tonnes * np.exp(np.hypot(_VOLUME_DOUBT, noise) * scores)
    order = np.argsort(tonnes)
    best, low, high = np.interp([0.5, TAIL, 1 - TAIL], np.cumsum(weight[order]) / weight.sum(), tonnes[order])
    return float(best), float(low), float(high)


def leak(rocks: Rocks, saturations: tuple[float, float]) -> Leak:
    """Of gas that fills between these shares of the pores that the baseline's brine fills."""
    start = rocks.formation.saturation
    response = rocks.response(start + (1 - start) * np.linspace(*saturations, 7))
    gained_kg_m3 = response.mass_kg_m3 - rocks.response(start).mass_kg_m3
    slows = response.velocity < 0
    if slows.mean() < 0.5:
        raise RockError("more gas would hardly slow it")
    low, typical, high = np.quantile(gained_kg_m3[slows] / -response.velocity[slows], [TAIL, 0.5, 1 - TAIL])
    velocity, impedance = (float(np.median(x[slows])) for x in (response.velocity, response.impedance))
    return Leak(velocity, impedance, float(-velocity * typical), float(np.sqrt(high / low)))


def _middles(values: Floats) -> Floats:
    return (values[:, :-1] + values[:, 1:]) / 2
