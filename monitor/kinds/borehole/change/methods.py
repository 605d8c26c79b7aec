"""Each method's estimates by layer, and which of them is reported."""

from dataclasses import replace

import numpy as np

from monitor.estimates import Estimate
from monitor.gather import Floats
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.direct import MIN_RECEIVERS, Direct
from monitor.kinds.borehole.change.layers import Change
from monitor.kinds.borehole.ghosts import retrieval
from monitor.kinds.borehole.ground.model import Ground
from monitor.physics.attenuation import quality, strip_layers

MATCH, DIRECT, GHOST_PICK, Q_SCAN = "layered match", "direct arrival", "ghost pick", "Q scan"

# A derivative may be wrong by a little, so each change is unsure by these shares of itself.
_VELOCITY_SHARE, _LOSS_SHARE = 0.003, 0.03
# And a change of ln velocity leaks these shares into ln velocity and 1/Q, in its layer and those beside it.
_LEAK_TO_VELOCITY, _LEAK_TO_LOSS = 0.002, 0.008
# It also alters the reflections that pass every layer above it.
_LEAK_UPWARD = 0.004
# Waves that the baseline's model misses do not repeat exactly either. At this misfit, error bars double.
_DOUBLING_MISFIT = 0.1
# Constant Q ties velocity to frequency. The frequency at which a velocity holds is unsure by this share.
_REFERENCE_SHARE = 0.04
# Overlapping events move a ghost's peak by about this many periods, and misplace this share of a change.
_PICK_PERIODS, _PICK_SHARE = 0.12, 0.4
# On a well of finite length, a ghost vanishes at a loss that is off by about this share.
_SCAN_SHARE = 0.3
# A change that the data hold no better than this, in ln velocity or in 1/Q, is the prior's and not theirs.
_UNRESOLVED_VELOCITY, _UNRESOLVED_LOSS = 0.05, 0.008
# The same for a layer's velocity itself.
_UNKNOWN_VELOCITY = 0.15


def estimates(comparison: Comparison) -> list[Estimate]:
    """Every method's estimates. The match is reported where there is one, and else the direct arrivals."""
    found: list[Estimate] = []
    if comparison.change:
        found += _matched(comparison, comparison.change)
    if comparison.direct:
        found += _direct(comparison, comparison.direct)
    reported = found[0].method
    found += _picked(comparison) + _scanned(comparison)
    return [_as_baseline(replace(e, reported=e.method == reported), comparison.is_baseline) for e in found]


def _as_baseline(estimate: Estimate, is_baseline: bool) -> Estimate:
    if not is_baseline:
        return estimate
    return replace(
        estimate,
        dv_pct=None if estimate.dv_pct is None else 0.0,
        d_loss=None if estimate.d_loss is None else 0.0,
    )


def _baseline_share(comparison: Comparison) -> float:
    """The share of the noise's variance that comes from the baseline, and so never averages away."""
    pair = comparison.pairs[0]
    before, now = np.median(pair.base.noise) ** 2, np.median(pair.now.noise) ** 2
    return float(before / (before + now)) if before + now else 0.5


def _unseen_variance(change: Change, ground: Ground) -> tuple[Floats, Floats]:
    """The variance of each change in ln velocity and in 1/Q that comes of model error no residual shows."""
    nearby = np.convolve(change.largest_log_velocity**2, np.ones(3))[1:-1]
    below = np.append(np.maximum.accumulate(change.largest_log_velocity[:0:-1])[::-1], 0)
    unexplained = (1 + (ground.misfit / _DOUBLING_MISFIT) ** 2) ** 2 - 1
    velocity = (
        (_VELOCITY_SHARE * change.log_velocity) ** 2
        + (_REFERENCE_SHARE * change.loss / np.pi) ** 2
        + ground.blur(change.log_velocity) ** 2
        + _LEAK_TO_VELOCITY**2 * nearby
        + (_LEAK_UPWARD * below) ** 2
        + unexplained * change.log_velocity_sd**2
    )
    loss = (
        (_LOSS_SHARE * change.loss) ** 2
        + ground.blur(change.loss) ** 2
        + _LEAK_TO_LOSS**2 * nearby
        + unexplained * np.diag(change.loss_covariance)
    )
    return velocity, loss


def _matched(comparison: Comparison, change: Change) -> list[Estimate]:
    ground, medium = comparison.reference.ground, comparison.medium
    velocity, loss = ground.velocity_m_s(medium), ground.loss(medium)
    v_variance, q_variance = change.log_velocity_sd**2, np.diag(change.loss_covariance)
    v_model, q_model = _unseen_variance(change, ground)
    fresh = 1 - _baseline_share(comparison)
    v_sd, q_sd = np.sqrt(v_variance + v_model), np.sqrt(q_variance + q_model)
    v_shared = np.sqrt(v_sd**2 - fresh * change.noise_variance[0])
    q_shared = np.sqrt(q_sd**2 - fresh * change.noise_variance[1])

    monitor = not comparison.is_baseline
    base_sd = np.hypot(ground.velocity_sd, ground.blur(np.log(ground.velocity_m_s(ground.medium))))
    velocity_sd = np.sqrt(base_sd**2 + (_REFERENCE_SHARE * loss / np.pi) ** 2 + monitor * v_sd**2)
    loss_covariance = ground.loss_covariance + monitor * (change.loss_covariance + np.diag(q_model))
    weights = ground.overburden_weights(medium)
    above = zip(weights @ loss, np.sqrt(np.diag(weights @ loss_covariance @ weights.T)), strict=True)
    time_s, reflection = ground.two_way_time_s(medium), ground.reflection_coefficients(medium)
    bottom_m = np.append(ground.top_m[1:], np.inf)
    seen = (bottom_m > ground.depth_range_m[0]) & (ground.top_m < ground.depth_range_m[1])

    found = []
    for i, overburden in enumerate(above):
        if not seen[i] or velocity_sd[i] > _UNKNOWN_VELOCITY or v_sd[i] > _UNRESOLVED_VELOCITY:
            reason = "The waves say too little of this layer: it needs receivers in it, or on both sides."
            found.append(Estimate(i + 1, MATCH, reason=reason))
            continue
        q, q_error = quality(loss[i], np.sqrt(loss_covariance[i, i]))
        q_above, q_above_error = quality(*overburden)
        ghost, has_loss = i + 1 in comparison.ghost_layers, q_sd[i] < _UNRESOLVED_LOSS
        reasons = [
            *["No ghost of this layer was identified."] * (not ghost),
            *["Its loss cannot be told from zero."] * (q is None),
            *["A change in its loss would not show."] * (not has_loss),
        ]
        found.append(
            Estimate(
                layer=i + 1,
                method=MATCH,
                velocity_m_s=float(velocity[i]),
                velocity_sd_m_s=float(velocity[i] * velocity_sd[i]),
                q=q,
                q_sd=q_error,
                ghost_time_s=_number(time_s[i], ghost),
                ghost_time_sd_s=_number(time_s[i] * velocity_sd[i], ghost),
                q_overburden=q_above,
                q_overburden_sd=q_above_error,
                reflection_coefficient=_number(reflection[i], i > 0),
                reflection_coefficient_sd=_number(ground.reflection_sd[i], i > 0),
                dv_pct=float(100 * np.expm1(change.log_velocity[i])),
                dv_sd_pct=float(100 * np.exp(change.log_velocity[i]) * v_sd[i]),
                dv_shared_sd_pct=float(100 * np.exp(change.log_velocity[i]) * v_shared[i]),
                d_loss=_number(1000 * change.loss[i], has_loss),
                d_loss_sd=_number(1000 * q_sd[i], has_loss),
                d_loss_shared_sd=_number(1000 * q_shared[i], has_loss),
                reason=" ".join(reasons) or None,
            )
        )
    return found


def _direct(comparison: Comparison, direct: Direct) -> list[Estimate]:
    # Direct arrivals err mostly by interference, which repeats, so half their own noise is taken as shared
    # too.
    shared = float(np.sqrt((1 + _baseline_share(comparison)) / 2))
    fallback = "" if comparison.change else "No layered model fits the baseline, so no ghost was identified. "
    found = []
    values = zip(
        *direct.velocity_m_s, *direct.loss, *direct.log_velocity_change, *direct.loss_change, strict=True
    )
    for number, (velocity, velocity_sd, loss, loss_sd, dv, dv_sd, more, more_sd) in enumerate(values, 1):
        if np.isnan(velocity) or dv_sd > _UNRESOLVED_VELOCITY:
            reason = (
                f"{fallback}Direct arrivals need {MIN_RECEIVERS} usable receivers, spread over the layer."
            )
            found.append(Estimate(number, DIRECT, reason=reason))
            continue
        q, q_sd = quality(loss, loss_sd)
        reason = fallback + "Its spectral ratio shows no loss beyond its error." * (q is None)
        found.append(
            Estimate(
                layer=number,
                method=DIRECT,
                velocity_m_s=float(velocity),
                velocity_sd_m_s=float(velocity_sd),
                q=q,
                q_sd=q_sd,
                dv_pct=float(100 * np.expm1(dv)),
                dv_sd_pct=float(100 * dv_sd),
                dv_shared_sd_pct=float(100 * dv_sd * shared),
                d_loss=float(1000 * more),
                d_loss_sd=float(1000 * more_sd),
                d_loss_shared_sd=float(1000 * more_sd * shared),
                reason=reason.strip() or None,
            )
        )
    return found


def ghost_traces(comparison: Comparison, layer: int) -> tuple[Floats, Floats, Floats] | None:
    """Lags, and the baseline's and this survey's trace on which a layer's ghost is picked."""
    if comparison.scans:
        before, after = comparison.scans
        return after.lag_s, np.interp(after.lag_s, before.lag_s, before.traces[0]), after.traces[0]
    if comparison.events and layer in comparison.events.steps:
        return comparison.events.lag_s, *comparison.events.steps[layer]
    return None


def _picked(comparison: Comparison) -> list[Estimate]:
    ground, band = comparison.reference.ground, comparison.reference.band
    modelled_s = [ground.two_way_time_s(medium) for medium in (ground.medium, comparison.medium)]
    reflection, thickness_m = ground.reflection_coefficients(ground.medium), np.diff(ground.top_m)
    largest_shift_s = np.nanmax([0.0, *np.abs(modelled_s[1] - modelled_s[0])])
    found = []
    for layer in comparison.ghost_layers:
        i, traces = layer - 1, ghost_traces(comparison, layer)
        if traces is None:
            continue
        sign = -np.sign(reflection[i] * reflection[i + 1])
        before_s, now_s = (
            retrieval.pick_ghost(traces[0], trace, time_s[i], sign, band)
            for trace, time_s in zip(traces[1:], modelled_s, strict=True)
        )
        others_s = np.append(np.delete(modelled_s[1][:-1], i), np.cumsum(modelled_s[1][:-1]))
        if before_s is None or now_s is None or np.abs(others_s - now_s).min() < band.period_s / 2:
            found.append(Estimate(layer, GHOST_PICK, reason="Other events hide this ghost's peak."))
            continue
        time_sd_s = _PICK_PERIODS * band.period_s
        shift_sd_s = min(np.hypot(_PICK_SHARE * largest_shift_s, 0.25 * time_sd_s), 2 * time_sd_s)
        velocity = float(2 * thickness_m[i] / now_s)
        found.append(
            Estimate(
                layer=layer,
                method=GHOST_PICK,
                ghost_time_s=now_s,
                ghost_time_sd_s=time_sd_s,
                velocity_m_s=velocity,
                velocity_sd_m_s=velocity * time_sd_s / now_s,
                dv_pct=100 * (before_s / now_s - 1),
                dv_sd_pct=float(100 * shift_sd_s / now_s),
            )
        )
    return found


def _scanned(comparison: Comparison) -> list[Estimate]:
    """A ghost vanishes at the effective loss above its layer, and equation 4 strips out each layer's own."""
    if not comparison.scans:
        return []
    ground = comparison.reference.ground
    time_s = ground.two_way_time_s(comparison.medium)
    above = np.full(len(time_s), np.nan)
    for layer in comparison.ghost_layers:
        above[layer - 1] = comparison.scans[1].vanishing_loss(time_s[layer - 1]) or np.nan
    above_sd = _SCAN_SHARE * np.maximum(above, ground.overburden_loss(comparison.medium))
    own, own_sd = (np.append(x, np.nan) for x in strip_layers(time_s[:-1], above[1:], above_sd[1:]))
    found = []
    for i in range(len(time_s)):
        (q, q_sd), (q_above, q_above_sd) = (
            quality(own[i], own_sd[i]),
            quality(above[i], above_sd[i]),
        )
        if q or i + 1 in comparison.ghost_layers:
            reason = (
                None
                if q
                else "The scan does not hold the effective Q at both its top and its bottom well enough."
            )
            found.append(
                Estimate(
                    i + 1,
                    Q_SCAN,
                    q=q,
                    q_sd=q_sd,
                    q_overburden=q_above,
                    q_overburden_sd=q_above_sd,
                    reason=reason,
                )
            )
    return found


def _number(value: float, known: bool) -> float | None:
    return float(value) if known and np.isfinite(value) else None
