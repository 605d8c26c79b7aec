"""Judge each vibrator against what it did in the baseline, so that a failing one is seen early."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from math import dist, isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.estimates import Doubt, Vibrator

SAME_SOURCE_M = 3.0
"""Within a survey, runs whose headers put them this close are from one source."""

# From survey to survey, a truck may park this far from where it did.
_MOVED_M = 30.0
# A motor's top speed wanders by a few percent from run to run, and its force by twice that.
_LEAST_STRENGTH_PCT, _LEAST_TOP = 70.0, 0.9
# Below this, the horizontal force is too faint for the two directions to differ.
_FAINT_HORIZONTAL = 0.16
_PREFIX = "vibrators."


def to_arrays(vibrators: Sequence[Vibrator]) -> dict[str, NDArray[Any]]:
    """To keep among a baseline's arrays."""
    names = [field.name for field in fields(Vibrator)] if vibrators else []
    return {_PREFIX + name: np.array([getattr(each, name) for each in vibrators], float) for name in names}


def split_arrays(arrays: Mapping[str, NDArray[Any]]) -> tuple[list[Vibrator], dict[str, NDArray[Any]]]:
    """The vibrators among a baseline's arrays, and the rest of them."""
    own = {
        key.removeprefix(_PREFIX): array.tolist() for key, array in arrays.items() if key.startswith(_PREFIX)
    }
    rows: list[dict[str, Any]] = [
        {name: None if isnan(value) else value for name, value in zip(own, row, strict=True)}
        for row in zip(*own.values(), strict=True)
    ]
    return [Vibrator(**row) for row in rows], {k: v for k, v in arrays.items() if not k.startswith(_PREFIX)}


def label(vibrator: Vibrator) -> str:
    return f"source at ({vibrator.x_m:.0f}, {vibrator.y_m:.0f})"


def stand_together(one: Vibrator, other: Vibrator, within_m: float = SAME_SOURCE_M) -> bool:
    return _apart_m(one, other) <= within_m


def _apart_m(one: Vibrator, other: Vibrator) -> float:
    return dist((one.x_m, one.y_m), (other.x_m, other.y_m))


def counterpart(vibrator: Vibrator, others: Sequence[Vibrator]) -> Vibrator | None:
    near = (other for other in others if stand_together(vibrator, other, _MOVED_M))
    return min(near, key=lambda other: _apart_m(vibrator, other), default=None)


def against(now: Vibrator, base: Vibrator | None) -> Vibrator:
    """With its strength as a share of the baseline's."""
    if base and base.strength and now.strength is not None:
        return replace(now, strength_pct=100 * now.strength / base.strength)
    return now


def force_differs(now: Vibrator, base: Vibrator | None) -> bool:
    """Whether one of the two is a vertical force and the other a turning one, in a well that can tell.

    The turning force gives the direct wave a phase that changes with depth, which would pass for velocity.
    """
    if base is None or base.directions is None:
        return now.directions == 1
    faint, strong = sorted(each.horizontal_ratio or 0.0 for each in (now, base))
    return strong > max(_FAINT_HORIZONTAL, 2 * faint)


def doubts(vibrators: Sequence[Vibrator], bases: Sequence[Vibrator]) -> Iterator[Doubt]:
    """Each source's have codes of their own, so that one open alert does not hide another source's fault."""
    for base in bases:
        if counterpart(base, vibrators) is None:
            yield _doubt(
                "silent-source", base, "made no usable run. Check its motor, its timer and its pilot"
            )
    for now in vibrators:
        yield from _doubts(now, counterpart(now, bases))


def _doubt(code: str, vibrator: Vibrator, message: str) -> Doubt:
    return Doubt(f"{code}@{vibrator.x_m:.0f},{vibrator.y_m:.0f}", f"The {label(vibrator)} {message}.")


def _doubts(now: Vibrator, base: Vibrator | None) -> Iterator[Doubt]:
    fixed = base or now
    differs = force_differs(now, base)
    if differs and (now.horizontal_ratio or 0) > (fixed.horizontal_ratio or 0):
        message = (
            "turned both ways, but only one way in the baseline. Choose another with `ghostmon baseline`"
        )
        yield _doubt("missing-direction", fixed, message)
    elif differs or now.directions == 1:
        message = (
            "has usable runs in one direction only, so its force is not vertical. Check that it reverses"
        )
        yield _doubt("missing-direction", fixed, message)
    faults = []
    if now.strength_pct is not None and now.strength_pct < _LEAST_STRENGTH_PCT:
        faults.append(f"has {now.strength_pct:.0f}% of the baseline's strength in its pilot")
    if now.high_hz < _LEAST_TOP * fixed.high_hz:
        faults.append(f"reaches {now.high_hz:.0f} Hz, where the baseline reached {fixed.high_hz:.0f} Hz")
    if faults:
        advice = "Check its motor, its mounting and its pilot's gain"
        yield _doubt("failing-source", fixed, f"{' and '.join(faults)}. {advice}")
