"""From the match and the Q scan to each layer's estimates, with their errors and doubts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.estimates import Doubt, Estimate, Layer
from monitor.gather import Floats
from monitor.kinds.buried_sources import ghost_scan
from monitor.kinds.buried_sources.ghost_scan import IdentifiedGhost, ZeroOffsetScan
from monitor.kinds.buried_sources.match import LayeringMatch, larger
from monitor.kinds.buried_sources.response import Layering
from monitor.kinds.buried_sources.zero_offset import Beams
from monitor.kinds.shared.layers import merged_layers, unresolved_change
from monitor.physics.attenuation import quality, strip_layers

MATCH, SCAN = "zero-offset match", "ghost reversal"
# A boundary is seen if its reflection is this many errors from zero.
_SEEN_SD = 4.0
# One that was this clear in the baseline is not lost by chance.
_CLEAR_SD = 8.0
# Under a Q of 1000, a ghost is no stronger than what the ends of the line leave in lossless ground.
_LEAST_LOSS = 1e-3
# Shares of the trace left unexplained at which the match is doubted, and refused.
_POOR_FIT, NO_FIT = 0.5, 0.8
# Shares of any layer's change that may be model error in every layer.
_DV_MODEL_ERROR, _LOSS_MODEL_ERROR = 0.02, 0.05
# What the layers leave unexplained, such as thin beds, overlaps their events. Each share of the trace that it
# takes makes this share of a loss uncertain, and this share of a change.
_CLUTTER_LOSS, _CLUTTER_CHANGE = 0.5, 0.2
# What the match leaves out, even on exact data: of velocity, of loss, and of a reflection coefficient.
_VELOCITY_FLOOR, _LOSS_FLOOR, _REFLECTION_FLOOR = 0.0005, 0.02, 0.02


def seen_bottoms(match: LayeringMatch) -> NDArray[np.bool_]:
    """Whether each layer's bottom reflects."""
    return match.clarity > _SEEN_SD


def _loss_sd(loss: Floats, sd: Floats, before: LayeringMatch) -> Floats:
    return np.asarray(np.hypot(sd, np.hypot(_LOSS_FLOOR, _CLUTTER_LOSS * before.unexplained) * loss))


def _change_covariance(match: LayeringMatch, before: LayeringMatch) -> Floats:
    return larger(match.noise + before.noise, match.misfit)


def credible_ghosts(
    data: ZeroOffsetScan, model: ZeroOffsetScan, match: LayeringMatch, before: LayeringMatch
) -> list[IdentifiedGhost]:
    """Those between boundaries that are seen, under layers that have loss."""
    seen, sd = seen_bottoms(match), match.effective_loss_sd(larger(match.covariance, before.covariance))
    lossy = match.layering.effective_loss() > np.maximum(_SEEN_SD * sd, _LEAST_LOSS)
    ghosts = ghost_scan.find_ghosts(data, model, match.layering)
    return [
        ghost for ghost in ghosts if seen[ghost.first - 1] and seen[ghost.last] and lossy[ghost.first - 1]
    ]


def from_match(
    layer: Layer, match: LayeringMatch, before: LayeringMatch, has_ghost: bool, n_stacked: int
) -> Estimate:
    i, now, then = layer.number - 1, match.layering, before.layering
    count, seen = len(now.time_s), np.append(True, seen_bottoms(match) & seen_bottoms(before))
    estimate = Estimate(layer.number, MATCH, reported=True)
    if i > count:
        return replace(estimate, reason="The layer lies under the sources.")
    # A monitor inherits the baseline's model error along with its residual.
    absolute = match.covariance + (0 if match is before else before.covariance)
    sd = Layering.unpack(np.sqrt(np.diag(absolute)))
    if i > 0 and seen[i]:
        loss = now.effective_loss()
        loss_sd = _loss_sd(loss, match.effective_loss_sd(absolute), before)
        q, q_sd = quality(loss[i - 1], loss_sd[i - 1])
        reflection = float(now.reflection[i - 1])
        estimate = replace(
            estimate,
            q_overburden=q,
            q_overburden_sd=q_sd,
            reflection_coefficient=reflection,
            reflection_coefficient_sd=float(np.hypot(sd.reflection[i - 1], _REFLECTION_FLOOR * reflection)),
        )
    if i == count or layer.bottom_m is None:
        return replace(estimate, reason="The layer holds the sources, so no wave crosses all of it.")
    if not (seen[i] and seen[i + 1]):
        return replace(
            estimate, reason=f"The layer's {'bottom' if seen[i] else 'top'} gives no clear reflection."
        )

    shared = Layering.unpack(np.sqrt(np.diag(before.noise)))
    repeat = before.noise * (1 + n_stacked) if match is before else _change_covariance(match, before)
    change = Layering.unpack(np.sqrt(np.diag(repeat)))
    time_s, d_loss = float(now.time_s[i]), 1000 * (now.loss - then.loss)
    dv_share, loss_share = np.hypot(
        [_DV_MODEL_ERROR, _LOSS_MODEL_ERROR], _CLUTTER_CHANGE * before.unexplained
    )
    dv_model = 100 * dv_share * np.abs(now.time_s - then.time_s).max() / time_s
    loss_model = loss_share * np.abs(d_loss * now.time_s).max() / time_s
    velocity_m_s = 2 * (layer.bottom_m - layer.top_m) / time_s
    q, q_sd = quality(now.loss[i], _loss_sd(now.loss, sd.loss, before)[i])
    return replace(
        estimate,
        velocity_m_s=velocity_m_s,
        velocity_sd_m_s=velocity_m_s * float(np.hypot(sd.time_s[i] / time_s, _VELOCITY_FLOOR)),
        q=q,
        q_sd=q_sd,
        ghost_time_s=time_s if has_ghost else None,
        ghost_time_sd_s=float(np.hypot(sd.time_s[i], _VELOCITY_FLOOR * time_s)) if has_ghost else None,
        dv_pct=100 * float(then.time_s[i] / time_s - 1),
        dv_sd_pct=float(np.hypot(100 * change.time_s[i] / time_s, dv_model)),
        dv_shared_sd_pct=float(np.hypot(100 * shared.time_s[i] / time_s, dv_model)),
        d_loss=float(d_loss[i]),
        d_loss_sd=float(np.hypot(1000 * change.loss[i], loss_model)),
        d_loss_shared_sd=float(np.hypot(1000 * shared.loss[i], loss_model)),
        reason=None if q else "The layer's loss cannot be told from zero, so Q has no upper bound.",
    )


def scan_table(ghosts: Sequence[IdentifiedGhost], layering: Layering, unexplained: float) -> Floats:
    """By (ghost time, effective loss above, own loss; value or error; layer). NaN is missing."""
    table = np.full((3, 2, len(layering.time_s)), np.nan)
    for ghost in ghosts:
        if ghost.first == ghost.last:
            table[0, :, ghost.first] = ghost.time_s, ghost.time_sd_s
            table[1, :, ghost.first] = (ghost.loss, ghost.loss_sd) if ghost.loss else np.nan
    table[1, 1] = np.hypot(table[1, 1], _CLUTTER_LOSS * unexplained * table[1, 0])
    table[2, :, :-1] = strip_layers(layering.time_s[:-1], *table[1, :, 1:])
    return table


def from_scan(layer: Layer, now: Floats, then: Floats) -> Estimate:
    (time_s, time_sd_s), above, (loss, loss_sd) = now[:, :, layer.number - 1]
    (then_s, then_sd_s), _, (then_loss, then_loss_sd) = then[:, :, layer.number - 1]
    velocity_m_s = 2 * ((layer.bottom_m or np.nan) - layer.top_m) / time_s
    values = {
        "velocity_m_s": velocity_m_s,
        "velocity_sd_m_s": velocity_m_s * time_sd_s / time_s,
        "ghost_time_s": time_s,
        "ghost_time_sd_s": time_sd_s,
        "dv_pct": 100 * (then_s / time_s - 1),
        "dv_sd_pct": 100 * np.hypot(time_sd_s, then_sd_s) / time_s,
        "dv_shared_sd_pct": 100 * then_sd_s / time_s,
        "d_loss": 1000 * (loss - then_loss),
        "d_loss_sd": 1000 * np.hypot(loss_sd, then_loss_sd),
        "d_loss_shared_sd": 1000 * then_loss_sd if np.isfinite(loss) else np.nan,
    }
    known: dict[str, Any] = {name: float(value) for name, value in values.items() if np.isfinite(value)}
    known["q"], known["q_sd"] = quality(loss, loss_sd)
    known["q_overburden"], known["q_overburden_sd"] = quality(*above)
    reason = (
        None
        if known["q"]
        else "Stripping out Q needs the reversals of this layer's ghost and the next one's."
    )
    return Estimate(layer.number, SCAN, reason=reason, **known)


def on_wavelets(beams: Beams) -> list[str]:
    note = (
        "The sources' spectra have notches or resonances, which were fitted and taken out. "
        f"Ghosts under {beams.wavelets.length_s:.2g} s cannot be told from them, and were not sought."
    )
    return [note] if beams.wavelets.length_s else []


def how_identified(ghost: IdentifiedGhost) -> str:
    signs = ["reverses under a trial Q"] * bool(ghost.loss) + [
        "grows with the direct arrival alone"
    ] * ghost.grows
    return f"The ghost at {ghost.time_s:.4g} s {' and '.join(signs)}."


def match_doubts(layers: Sequence[Layer], match: LayeringMatch, before: LayeringMatch) -> tuple[Doubt, ...]:
    doubts = [
        Doubt(
            "lost-reflector", f"The bottom of {layer.name} no longer gives a clear reflection.", layer.number
        )
        for layer, lost in zip(layers, (before.clarity > _CLEAR_SD) & ~seen_bottoms(match), strict=False)
        if lost
    ]
    covariance, now_s, then_s = (
        _change_covariance(match, before),
        match.layering.time_s,
        before.layering.time_s,
    )
    for span in merged_layers(seen_bottoms(match) & seen_bottoms(before)):
        dv_pct, sd_s = (
            100 * (then_s[span].sum() / now_s[span].sum() - 1),
            np.sqrt(covariance[span, span].sum()),
        )
        doubts += unresolved_change(layers[span], dv_pct, 100 * sd_s / now_s[span].sum())
    if match.unexplained > _POOR_FIT:
        message = (
            f"The layers leave {match.unexplained:.0%} of the zero-offset trace unexplained. "
            "The survey is noisy, a boundary is not declared, or the layers are not flat."
        )
        doubts.append(Doubt("poor-fit", message))
    return tuple(doubts)
