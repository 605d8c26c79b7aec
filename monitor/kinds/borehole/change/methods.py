"""Each method's estimates by layer, and which of them is reported."""

from dataclasses import replace

import numpy as np

from monitor.estimates import Estimate
from monitor.kinds.borehole.change import classical, elasticity
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.direct import MIN_RECEIVERS, Direct
from monitor.kinds.borehole.change.profile import (
    REFERENCE_SHARE,
    UNRESOLVED_LOSS,
    UNRESOLVED_VELOCITY,
    by_layer,
)
from monitor.physics.attenuation import quality
from monitor.physics.trace_checks import noise_rms

MATCH, DIRECT = "layered match", "direct arrival"

# A layer's velocity is published if it is known to this share, and if it and Q are those of some rock.
_UNKNOWN_VELOCITY = 0.15
_ROCK_M_S, _LEAST_Q = (100.0, 8500.0), 3.0
# The match holds the direct waves and more. So they are reported alone only if their bar is this share of
# its.
_CLEARLY_BETTER = 0.5


def estimates(comparison: Comparison) -> list[Estimate]:
    """Every method's estimates. Each layer reports the one that holds its change of velocity best."""
    matched = elasticity.added(_matched(comparison), comparison)
    direct = _direct(comparison, comparison.direct) if comparison.direct else []
    better = {
        theirs.layer
        for ours, theirs in zip(matched, direct, strict=False)
        if (theirs.dv_sd_pct or np.inf) < _CLEARLY_BETTER * (ours.dv_sd_pct or np.inf)
    }
    found = [replace(e, reported=(e.layer in better) == (e.method == DIRECT)) for e in (*matched, *direct)]
    found += classical.picked(comparison) + classical.scanned(comparison)
    return [_possible(_as_baseline(e) if comparison.is_baseline else e) for e in found]


def _as_baseline(estimate: Estimate) -> Estimate:
    return replace(
        estimate,
        dv_pct=None if estimate.dv_pct is None else 0.0,
        d_loss=None if estimate.d_loss is None else 0.0,
    )


def _possible(e: Estimate) -> Estimate:
    """Without the values that no rock has, or that the waves do not hold."""
    if (
        e.velocity_m_s is not None
        and e.velocity_sd_m_s is not None
        and not (
            _ROCK_M_S[0] < e.velocity_m_s < _ROCK_M_S[1]
            and e.velocity_sd_m_s < _UNKNOWN_VELOCITY * e.velocity_m_s
        )
    ):
        reason = f"The waves do not hold its velocity. {e.reason or ''}".strip()
        e = replace(
            e, velocity_m_s=None, velocity_sd_m_s=None, ghost_time_s=None, ghost_time_sd_s=None, reason=reason
        )
    if e.q is not None and e.q < _LEAST_Q:
        e = replace(e, q=None, q_sd=None, reason=f"Its loss is more than rock has. {e.reason or ''}".strip())
    return e


def _baseline_share(comparison: Comparison) -> float:
    """The share of the noise's variance that comes from the baseline, and so never averages away."""
    before, now = (
        np.median(noise_rms(well.samples)) ** 2
        for well in (comparison.reference.vertical.well, comparison.wells[0])
    )
    return float(before / (before + now)) if before + now else 0.5


def _matched(comparison: Comparison) -> list[Estimate]:
    ground, medium = comparison.reference.ground, comparison.medium
    velocity, loss = ground.velocity_m_s(medium), ground.loss(medium)
    faster, lossier = by_layer(comparison.change, ground, sideways=comparison.direct is None)
    (v_variance, v_noise), (q_variance, q_noise) = faster.variances(), lossier.variances()
    fresh, v_sd, q_sd = 1 - _baseline_share(comparison), np.sqrt(v_variance), np.sqrt(q_variance)
    v_shared, q_shared = np.sqrt(v_variance - fresh * v_noise), np.sqrt(q_variance - fresh * q_noise)

    monitor = not comparison.is_baseline
    base_sd = np.hypot(ground.velocity_sd, ground.blur(np.log(ground.velocity_m_s(ground.medium))))
    velocity_sd = np.sqrt(base_sd**2 + (REFERENCE_SHARE * loss / np.pi) ** 2 + monitor * v_variance)
    loss_covariance = ground.loss_covariance + monitor * lossier.covariance
    weights = ground.overburden_weights(medium)
    above = zip(weights @ loss, np.sqrt(np.diag(weights @ loss_covariance @ weights.T)), strict=True)
    time_s, reflection = ground.two_way_time_s(medium), ground.reflection_coefficients(medium)
    unbounded = ground.top_m[-1] > ground.depth_range_m[1]

    found = []
    for i, overburden in enumerate(above):
        if v_sd[i] > UNRESOLVED_VELOCITY or (unbounded and i == len(velocity) - 1):
            reason = "The waves say too little of this layer: it needs receivers, or a reflecting base."
            found.append(Estimate(i + 1, MATCH, reason=reason))
            continue
        q, q_error = quality(loss[i], np.sqrt(loss_covariance[i, i]))
        q_above, q_above_error = quality(*overburden)
        ghost, has_loss = i + 1 in comparison.ghost_layers, q_sd[i] < UNRESOLVED_LOSS
        reasons = [
            *[comparison.sightings.why_not(i + 1)] * (not ghost),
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
                dv_pct=float(100 * np.expm1(faster.values[i])),
                dv_sd_pct=float(100 * np.exp(faster.values[i]) * v_sd[i]),
                dv_shared_sd_pct=float(100 * np.exp(faster.values[i]) * v_shared[i]),
                d_loss=_number(1000 * lossier.values[i], has_loss),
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
    found = []
    values = zip(
        *direct.velocity_m_s, *direct.loss, *direct.log_velocity_change, *direct.loss_change, strict=True
    )
    for number, (velocity, velocity_sd, loss, loss_sd, dv, dv_sd, more, more_sd) in enumerate(values, 1):
        if np.isnan(velocity) or dv_sd > UNRESOLVED_VELOCITY:
            reason = f"Direct arrivals need {MIN_RECEIVERS} usable receivers, from the layer's top down."
            found.append(Estimate(number, DIRECT, reason=reason))
            continue
        q, q_sd = quality(loss, loss_sd)
        reason = "Its spectral ratio shows no loss beyond its error." * (q is None)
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
                reason=reason or None,
            )
        )
    return found


def _number(value: float, known: bool) -> float | None:
    return float(value) if known and np.isfinite(value) else None
