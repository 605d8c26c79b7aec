"""The 2013 paper's estimates, kept as evidence beside the match: ghosts' peaks, and the Q scan."""

import numpy as np

from monitor.estimates import Estimate
from monitor.gather import Floats
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.ghosts import retrieval
from monitor.physics.attenuation import quality, strip_layers

GHOST_PICK, Q_SCAN = "ghost pick", "Q scan"

# Overlapping events move a ghost's peak by about this many periods, and misplace this share of a change.
_PICK_PERIODS, _PICK_SHARE = 0.12, 0.4
# On a well of finite length, a ghost vanishes at a loss that is off by about this share.
_SCAN_SHARE = 0.3


def ghost_traces(comparison: Comparison, layer: int) -> tuple[Floats, Floats, Floats] | None:
    """Lags, and the baseline's and this survey's trace on which a layer's ghost is picked."""
    if (before := comparison.reference.scan) and (after := comparison.scan):
        return after.lag_s, np.interp(after.lag_s, before.lag_s, before.traces[0]), after.traces[0]
    if now := comparison.correlations:
        return now.lag_s, comparison.reference.ghost_traces[layer - 1], now.steps[layer - 1]
    return None


def picked(comparison: Comparison) -> list[Estimate]:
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


def scanned(comparison: Comparison) -> list[Estimate]:
    """A ghost vanishes at the effective loss above its layer, and equation 4 strips out each layer's own."""
    if not comparison.scan:
        return []
    ground = comparison.reference.ground
    time_s = ground.two_way_time_s(comparison.medium)
    above = np.full(len(time_s), np.nan)
    for layer in comparison.ghost_layers:
        above[layer - 1] = comparison.scan.vanishing_loss(time_s[layer - 1]) or np.nan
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
