"""Make one impulsive gather of all the runs that a source made into one spread of receivers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from monitor.estimates import Vibrator
from monitor.gather import Floats, Gather
from monitor.physics import trace_checks
from monitor.sweeps import stacking
from monitor.sweeps.health import SAME_SOURCE_M
from monitor.sweeps.reduction import Run
from monitor.sweeps.wavelet import Wavelet

# A run that lacks this share of the usual band would narrow it too much for all the others.
_MOST_BAND_LOST = 0.2
# The two directions have their arrivals at the same times.
_LEAST_ENVELOPE_LIKENESS = 0.6
# Chains look for a wavelet that starts after time zero.
_DELAY_PERIODS = 2.0
_DIRECTIONS = {"ccw": "[ac]cw|(anti|counter)[-_ ]?clockwise", "cw": "cw|clockwise"}


class Shot(NamedTuple):
    name: str
    """What messages call the run."""
    gather: Gather
    """Its response, with times after the pilot's."""
    run: Run


@dataclass(frozen=True, eq=False)
class Combined:
    gather: Gather
    vibrator: Vibrator
    used: tuple[Shot, ...]
    left_out: dict[str, str]
    """Why, by the run's name."""
    horizontal: Floats | None
    """What a horizontal force would give, where both directions are there."""


def by_spread(shots: Sequence[Shot]) -> list[list[Shot]]:
    """The runs that share a source and most of their receivers, cut to the receivers that all have."""
    spreads: list[list[Shot]] = []
    for shot in shots:
        if own := next((each for each in spreads if _share_a_spread(each[0].gather, shot.gather)), None):
            own.append(shot)
        else:
            spreads.append([shot])
    return [_with_common_receivers(spread) for spread in spreads]


def _places(gather: Gather) -> dict[bytes, int]:
    return {place.tobytes(): row for row, place in enumerate(gather.receivers_m)}


def _share_a_spread(one: Gather, other: Gather) -> bool:
    if np.linalg.norm(np.subtract(one.source_m, other.source_m)) > SAME_SOURCE_M:
        return False
    first, second = _places(one).keys(), _places(other).keys()
    return 2 * len(first & second) > len(first | second)


def _with_common_receivers(shots: list[Shot]) -> list[Shot]:
    if all(np.array_equal(shot.gather.receivers_m, shots[0].gather.receivers_m) for shot in shots):
        return shots
    places = [_places(shot.gather) for shot in shots]
    common = [place for place in places[0] if all(place in each for each in places)]
    return [
        shot._replace(gather=shot.gather.select(np.array([rows[place] for place in common], np.intp)))
        for shot, rows in zip(shots, places, strict=True)
    ]


def combine(shots: Sequence[Shot], orbital: bool) -> Combined:
    """An orbital vibrator's force turns, so a run is V ± iH: the responses to a vertical force and, a quarter
    of a cycle later or earlier, a horizontal one. Each direction is stacked alone, and their mean is V.
    """
    left_out = _too_narrow(shots)
    shots = [shot for shot in shots if shot.name not in left_out]
    wavelet = Wavelet(max(shot.run.low_hz for shot in shots), min(shot.run.high_hz for shot in shots))
    runs, dt_s, t0_s = _aligned(shots, wavelet)
    directions = _directions(stacking.compared(runs), [shot.name for shot in shots], orbital)
    members = sorted(member for direction in directions for member in direction)
    left_out |= {shot.name: "is unlike the other runs" for i, shot in enumerate(shots) if i not in members}

    stacks = np.array([stacking.stack(runs, direction) for direction in directions])
    stacks *= stacks.any(axis=3, keepdims=True).all(axis=0)  # Half of a pair is no vertical force.
    vertical = stacks.mean(axis=0).astype(np.float32)
    horizontal = (stacks[0, 0] - stacks[1, 0]) / 2 if len(stacks) == 2 else None
    used = tuple(shots[member] for member in members)
    gather = replace(
        used[0].gather,
        samples=vertical[0],
        horizontals=vertical[1:] if len(vertical) > 1 else None,
        dt_s=dt_s,
        t0_s=t0_s + _DELAY_PERIODS * wavelet.period_s,
    )
    strengths = [shot.run.strength for shot in used if shot.run.strength is not None]
    noise = trace_checks.noise_rms(gather.samples.astype(float))
    clarity = _typical_ratio(np.abs(gather.samples).max(axis=1), noise)
    sizes = np.linalg.norm(stacks.mean(axis=0)[0], axis=1)
    vibrator = Vibrator(
        x_m=gather.source_m[0],
        y_m=gather.source_m[1],
        runs_used=len(used),
        runs_left_out=len(left_out),
        low_hz=median(shot.run.low_hz for shot in used),
        high_hz=median(shot.run.high_hz for shot in used),
        strength=median(strengths) if strengths else None,
        signal_to_noise_db=clarity and float(20 * np.log10(clarity)),
        directions=len(directions) if orbital else None,
        horizontal_ratio=None
        if horizontal is None
        else _typical_ratio(np.linalg.norm(horizontal, axis=1), sizes),
    )
    return Combined(gather, vibrator, used, left_out, horizontal)


def _typical_ratio(above: Floats, below: Floats) -> float | None:
    return float(np.median(above[below > 0] / below[below > 0])) if below.any() else None


def _too_narrow(shots: Sequence[Shot]) -> dict[str, str]:
    widest_first = sorted((shot.run for shot in shots), key=lambda run: run.low_hz - run.high_hz)
    usual = widest_first[(len(shots) - 1) // 2]
    slack_hz = _MOST_BAND_LOST * (usual.high_hz - usual.low_hz)
    return {
        name: f"swept {run.low_hz:.0f} to {run.high_hz:.0f} Hz, and the others to {usual.high_hz:.0f} Hz"
        for name, _, run in shots
        if run.low_hz > usual.low_hz + slack_hz or run.high_hz < usual.high_hz - slack_hz
    }


def _aligned(shots: Sequence[Shot], wavelet: Wavelet) -> tuple[Floats, float, float]:
    gathers, wavelets = [shot.gather for shot in shots], [shot.run.wavelet for shot in shots]
    runs, dt_s, t0_s = stacking.on_one_axis(gathers, wavelets, wavelet, np.zeros(len(shots)))
    if len(shots) == 1 or not any(shot.run.own_clock for shot in shots):
        return runs, dt_s, t0_s
    traces = stacking.compared(runs)
    lead = traces[stacking.sharpness(traces).argmax()]
    late_s = dt_s * np.array([stacking.lateness(each, lead, wavelet.period_s / dt_s) for each in traces])
    return stacking.on_one_axis(gathers, wavelets, wavelet, late_s)


def _directions(traces: Floats, names: Sequence[str], orbital: bool) -> list[list[int]]:
    """The runs of each direction. A pilot of one component cannot tell them apart, but the waves can."""
    main, *others = stacking.repeats(traces)
    if not orbital:
        return [main]
    for other in others:
        if stacking.envelope_likeness(traces[main[0]], traces[other[0]]) > _LEAST_ENVELOPE_LIKENESS:
            return [main, other]
    # A well right below the source, or across its plane of turning, sees nothing of the horizontal force.
    named = [direction_named(names[member]) for member in main]
    if set(named) == _DIRECTIONS.keys():
        return [
            [member for member, its in zip(main, named, strict=True) if its == way] for way in _DIRECTIONS
        ]
    return [main]


def direction_named(text: str) -> str:
    """
    >>> [direction_named(name) for name in ("sov3_CW.sgy", "anti-clockwise", "cwd")]
    ['cw', 'ccw', '']
    """
    found = (
        way for way, words in _DIRECTIONS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", text.lower())
    )
    return next(found, "")
