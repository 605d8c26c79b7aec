"""From each method's readings to estimates of change, for kinds that measure every survey on its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.estimates import Baseline, Doubt, Estimate
from monitor.physics.attenuation import quality
from monitor.physics.measured import Measured

# Two values differ if they are this many errors apart, and also far enough apart to matter.
_DIFFERENT_SD = 4.0
_VELOCITY_SHARE, _LOSS_SHARE, _LEAST_LOSS = 0.02, 0.15, 0.002

_TRACKED = ("velocity", "loss")


@dataclass(frozen=True)
class LayerReading:
    """What one method measured in one layer. Give a layer's readings in order of preference."""

    layer: int
    method: str
    velocity: Measured | None = None
    loss: Measured | None = None
    """1/Q."""
    coefficient: Measured | None = None
    ghost_time: Measured | None = None
    loss_above: Measured | None = None
    reason: str | None = None


def remember(names: Sequence[str], surveys: Sequence[Sequence[LayerReading]]) -> dict[str, NDArray[Any]]:
    """A baseline's arrays: the mean of each velocity and loss over its surveys, with its errors."""
    for name, readings in zip(names[1:], surveys[1:], strict=True):
        earliest = {(reading.layer, reading.method): reading for reading in surveys[0]}
        for reading in readings:
            first = earliest.get((reading.layer, reading.method), reading)
            if _differ(first.velocity, reading.velocity, _VELOCITY_SHARE):
                raise InputError(
                    f"{name} and {names[0]} cannot be stacked as a baseline: the velocity of layer "
                    f"{reading.layer} changed between them. Choose surveys of one state."
                )
    values: dict[str, list[Measured]] = {}
    for reading in (reading for readings in surveys for reading in readings):
        for quantity in _TRACKED:
            if measured := getattr(reading, quantity):
                values.setdefault(_key(reading, quantity), []).append(measured)
    return {key: _mean(repeats) for key, repeats in values.items()}


def recall(baseline: Baseline, reading: LayerReading, quantity: str) -> Measured | None:
    """The baseline's value by the same method in the same layer."""
    stored = baseline.arrays.get(_key(reading, quantity))
    return None if stored is None else Measured(*map(float, stored))


def compare(
    name: str, readings: Sequence[LayerReading], baseline: Baseline, likeness: float
) -> tuple[tuple[Estimate, ...], tuple[Doubt, ...]]:
    """Estimates with their changes, and a doubt wherever another method contradicts the reported one.

    Each method is compared with the same method in the baseline, so that its bias cancels. The bias is taken
    to repeat as far as the waveforms do: `likeness` is their correlation coefficient. The reported method is
    the first of those that measured the most changes, and then the most values.
    """
    itself = baseline.surveys == (name,)
    estimates: list[Estimate] = []
    doubts: list[Doubt] = []
    for layer in sorted({reading.layer for reading in readings}):
        own = [reading for reading in readings if reading.layer == layer]
        found = [_estimate(reading, baseline, likeness, itself) for reading in own]
        counts = [
            (_given(each.dv_pct, each.d_loss), _given(reading.velocity, reading.loss))
            for reading, each in zip(own, found, strict=True)
        ]
        best = counts.index(max(counts))
        estimates += [replace(each, reported=index == best) for index, each in enumerate(found)]
        if conflicts := [text for other in own for text in _conflicts(own[best], other)]:
            doubts.append(Doubt("methods-disagree", f"The methods disagree: {'; '.join(conflicts)}.", layer))
    return tuple(estimates), tuple(doubts)


def _given(*values: object) -> int:
    return sum(value is not None for value in values)


def _key(reading: LayerReading, quantity: str) -> str:
    return f"{quantity}_{reading.layer}_{reading.method.replace(' ', '_')}"


def _mean(repeats: Sequence[Measured]) -> NDArray[np.float64]:
    value, noise_sd, model_sd = np.array([(each.value, each.noise_sd, each.model_sd) for each in repeats]).T
    variance = max(np.mean(noise_sd**2), value.var(ddof=1) if len(value) > 1 else 0.0)
    return np.array([value.mean(), np.sqrt(variance / len(value)), model_sd.mean()])


def _differ(one: Measured | None, other: Measured | None, share: float, least: float = 0.0) -> bool:
    if one is None or other is None:
        return False
    limit = max(_DIFFERENT_SD * float(np.hypot(one.sd, other.sd)), share * abs(one.value), least)
    return abs(one.value - other.value) > limit


def _conflicts(reported: LayerReading, other: LayerReading) -> Iterator[str]:
    for label, scale, one, two, share, least in (
        ("velocity (m/s)", 1, reported.velocity, other.velocity, _VELOCITY_SHARE, 0.0),
        ("1000/Q", 1000, reported.loss, other.loss, _LOSS_SHARE, _LEAST_LOSS),
    ):
        if one and two and _differ(one, two, share, least):
            yield (
                f"{label} is {scale * one.value:.1f} by {reported.method} "
                f"and {scale * two.value:.1f} by {other.method}"
            )


def _change(
    now: Measured | None, before: Measured | None, likeness: float, itself: bool, relative: bool
) -> tuple[float, float, float] | tuple[None, None, None]:
    """The change, in percent if `relative` and else in thousandths, with its whole and shared errors."""
    if now is None or before is None:
        return None, None, None
    if relative:
        change = 100 * (now.value / before.value - 1)
        now, before = now.scaled(100 / before.value), before.scaled(100 * now.value / before.value**2)
    else:
        change = 1000 * (now.value - before.value)
        now, before = now.scaled(1000), before.scaled(1000)
    model = (now.model_sd - before.model_sd) ** 2 + 2 * (
        1 - max(likeness, 0.0)
    ) * now.model_sd * before.model_sd
    shared_sd = float(np.sqrt(before.noise_sd**2 + model))
    return 0.0 if itself else change, float(np.hypot(now.noise_sd, shared_sd)), shared_sd


def _pair(measured: Measured | None) -> tuple[float, float] | tuple[None, None]:
    return (float(measured.value), measured.sd) if measured else (None, None)


def _estimate(reading: LayerReading, baseline: Baseline, likeness: float, itself: bool) -> Estimate:
    loss, above = reading.loss, reading.loss_above
    q = quality(loss.value, loss.sd) if loss else (None, None)
    reasons = [reading.reason] if reading.reason else []
    if loss and q[0] is None:
        least_q = 1 / (max(loss.value, 0) + 2 * loss.sd)
        reasons.append(f"the loss cannot be told from zero, so Q is only known to be above {least_q:.0f}")
    before = [recall(baseline, reading, quantity) for quantity in _TRACKED]
    if (reading.velocity and not before[0]) or (loss and not before[1]):
        reasons.append("the baseline has no value by this method to compare with")
    values = {
        ("velocity_m_s", "velocity_sd_m_s"): _pair(reading.velocity),
        ("q", "q_sd"): q,
        ("ghost_time_s", "ghost_time_sd_s"): _pair(reading.ghost_time),
        ("q_overburden", "q_overburden_sd"): quality(above.value, above.sd) if above else (None, None),
        ("reflection_coefficient", "reflection_coefficient_sd"): _pair(reading.coefficient),
        ("dv_pct", "dv_sd_pct", "dv_shared_sd_pct"): _change(
            reading.velocity, before[0], likeness, itself, True
        ),
        ("d_loss", "d_loss_sd", "d_loss_shared_sd"): _change(loss, before[1], likeness, itself, False),
    }
    fields: dict[str, Any] = {
        name: value for names, group in values.items() for name, value in zip(names, group, strict=True)
    }
    return Estimate(reading.layer, reading.method, reason="; ".join(reasons) or None, **fields)
