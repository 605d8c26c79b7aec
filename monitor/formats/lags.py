"""SEG-Y's lag times: how long after the recording's zero the source fired.

Many files keep other things in those bytes, such as first-break picks, or have allowed for the lags already.
So they are applied only where they explain steps in time between neighbouring traces. A lag that all traces
share cannot be checked, and is left out: no chain depends on the trigger's time.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.formats.record import Record
from monitor.gather import Floats, Indices
from monitor.site.input import Reading

# A pair of traces is judged against this many pairs on each side.
_NEIGHBOURS = 3
# True lags remove their own size from the roughness, less what noise hides. False ones add to it.
_LEAST_SHARE = 0.4
# The gain must also be this many times the roughness that an ordinary pair has.
_LEAST_GAIN = 3.0
# Picks follow the arrivals, in shape and in size.
_PICK_CORRELATION, _PICK_RANGE = 0.9, 0.5


def with_lags(record: Record, shots: Sequence[Indices], reading: Reading) -> Record:
    """The record with its lags in its times, if they belong. Each shot's traces are in spatial order."""
    if record.lags_s is None or reading.apply_lags is False:
        return record
    both = record.lags_s.sum(axis=1)
    if reading.apply_lags:
        record.account.origins["first sample"] += ", less the lag times"
        return replace(record, t0_s=record.t0_s - both)
    shots = [shot for shot in shots if np.ptp(record.lags_s[shot], axis=0).any()]
    if not shots:
        return record
    steps = [(shot, _steps_s(record, shot)) for shot in shots if len(shot) > _NEIGHBOURS + 1]
    # Writers disagree on the sign, and may fill one field rightly and misuse the other.
    trials = [sign * lag_s for lag_s in (both, *record.lags_s.T) for sign in (1, -1)]
    gains = [_gain_s(steps, lag_s) for lag_s in trials]
    if max(gains) <= 0:
        record.account.notes.append(
            "The lag times (bytes 105-108) vary, but the arrivals do not bear them out, so they are not "
            "applied. apply_lags = true applies them."
        )
        return record
    lag_s = trials[int(np.argmax(gains))]
    lag_s = lag_s - np.quantile(lag_s[np.concatenate(shots)], 0.5, method="lower")
    record.account.notes.append(
        f"Traces are moved by up to {1000 * np.abs(lag_s[np.concatenate(shots)]).max():.3g} ms for their lag "
        "times (bytes 105-108), which the arrivals bear out. apply_lags = false leaves them."
    )
    return replace(record, t0_s=record.t0_s - lag_s)


def _steps_s(record: Record, shot: Indices) -> Floats:
    """How much later each trace is than the one before it, whatever their polarities."""
    from monitor.physics.picking import delay  # SciPy is slow to load, and few files have lags.

    length = int(record.lengths[shot].min())
    traces = np.array([record.traces[index][:length] for index in shot.tolist()], float)
    traces -= traces.mean(axis=1, keepdims=True)
    traces *= np.abs(traces)  # So that the arrivals outweigh hum and a long record's noise.
    (same, likeness), (opposite, unlikeness) = (
        delay(s * traces[1:], traces[:-1], length // 4) for s in (1, -1)
    )
    samples = np.where(likeness >= unlikeness, same, opposite)
    return np.asarray(samples * record.dt_s[shot[0]] + np.diff(record.t0_s[shot]))


def _roughness_s(steps_s: Floats) -> Floats:
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(steps_s, _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 1
    )
    return np.asarray(np.abs(steps_s - np.nanmedian(np.delete(around, _NEIGHBOURS, axis=1), axis=1)))


def _gain_s(steps: Sequence[tuple[Indices, Floats]], lag_s: Floats) -> float:
    """How much smoother these lags make the arrivals. Zero unless that is convincing."""
    gain_s = needed_s = 0.0
    for shot, steps_s in steps:
        jumps_s = np.diff(lag_s[shot])
        if not jumps_s.any():
            continue
        if _are_picks(lag_s[shot], np.append(0.0, np.cumsum(steps_s))):
            return 0.0
        before_s, after_s = _roughness_s(steps_s), _roughness_s(steps_s - jumps_s)
        gain_s += float(np.sum((before_s - after_s)[jumps_s != 0]))
        needed_s += max(_LEAST_SHARE * np.abs(jumps_s).sum(), _LEAST_GAIN * float(np.median(after_s)))
    return gain_s if gain_s > needed_s else 0.0


def _are_picks(lag_s: Floats, arrival_s: Floats) -> bool:
    large = np.ptp(lag_s) > _PICK_RANGE * np.ptp(arrival_s) > 0
    return bool(large and np.corrcoef(lag_s, arrival_s)[0, 1] > _PICK_CORRELATION)
