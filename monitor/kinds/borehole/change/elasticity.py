"""Each layer's shear velocity, and the changes in it and in density: what tells one cause from another.

The waves hold these loosely, so the match's prior pulls them towards no change. That is undone here. If a
prior of variance p leaves a variance v, the data have supplied the share R = 1 - v / p of the value, and by
themselves they say value / R, with a variance of v / R.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.estimates import Estimate
from monitor.gather import Floats, Mask
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.fit import Change
from monitor.kinds.borehole.ground.model import time_shares

# Below this share, a value is more the prior's than the data's; and likewise the model's than the record's.
_LEAST_RESOLVED = 0.5
# A model that explained nothing would leave a shear velocity as unsure as this share.
_UNEXPLAINED_SHEAR = 0.1
# A fluid changes density by a fraction of what it does to velocity, so a layer within this has kept its own.
_STEADY_PCT = 1.0
# Reflections give the change of impedance at a layer's edges, and travel times that of velocity throughout.
# Bedding makes velocity's change at the edges differ by this share, which passes for density.
_EDGE_SHARE = 0.1


def added(matched: list[Estimate], comparison: Comparison) -> list[Estimate]:
    """The match's estimates, one for each layer, with whatever of these the waves hold."""
    change, ground, medium = comparison.change, comparison.reference.ground, comparison.medium
    columns = {"frequency_hz": np.full(len(matched), medium.reference_hz)}
    if comparison.direct and 1 - ground.unexplained >= _LEAST_RESOLVED:
        unknowns, shares = change.unknowns, time_shares(medium, ground.top_m, ground.depth_range_m[1])
        every, monitor = np.eye(unknowns.size), not comparison.is_baseline
        dv_pct = np.array([e.dv_pct for e in matched], float)
        contrasts = _contrasts(np.abs(dv_pct) < _STEADY_PCT) @ shares
        denser, sd = _unshrunk(change, contrasts @ every[unknowns.density[unknowns.group]])
        columns["d_density_pct"] = 100 * np.expm1(monitor * denser)
        columns["d_density_sd_pct"] = np.hypot(100 * sd, _EDGE_SHARE * dv_pct)
        if medium.shear_m_s is not None:
            faster, sd = _unshrunk(
                change, shares @ every[unknowns.shear[unknowns.zone(unknowns.shear_zones)]]
            )
            columns["d_shear_pct"], columns["d_shear_sd_pct"] = 100 * np.expm1(monitor * faster), 100 * sd
            before = ground.medium.resampled(ground.top_m, ground.depth_range_m[1]).shear_m_s
            columns["shear_m_s"] = before * np.exp(monitor * faster)
            columns["shear_sd_m_s"] = before * np.hypot(sd, _UNEXPLAINED_SHEAR * ground.unexplained)

    def held(i: int) -> dict[str, Any]:
        return {name: float(values[i]) for name, values in columns.items() if np.isfinite(values[i])}

    return [e if e.dv_pct is None else replace(e, **held(i)) for i, e in enumerate(matched)]


def _contrasts(steady: Mask) -> Floats:
    """Weights that take from each layer the nearest steady ones above and below, or NaN if there are none.

    The source's strength is free, so the waves show no change of density that all layers share.
    """
    weights, others = np.eye(len(steady)), np.flatnonzero(steady)
    for i, row in enumerate(weights):
        beside = [*others[others < i][-1:], *others[others > i][:1]]
        row[beside or i] = -1 / len(beside) if beside else np.nan
    return weights


def _unshrunk(change: Change, weights: Floats) -> Floats:
    """These sums of the unknowns and their errors, by the data alone; NaN where the data do not hold them."""
    sums = [change.even.combined(row[None]) for row in weights]
    values, (variance, formal) = np.ravel([x.values for x in sums]), np.hstack([x.variances() for x in sums])
    resolved = 1 - formal / np.sum(weights @ change.match.prior.cautious().covariance * weights, axis=1)
    resolved[resolved < _LEAST_RESOLVED] = np.nan
    return np.array([values / resolved, np.sqrt(variance / resolved)])
