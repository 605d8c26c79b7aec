"""Restore integer samples that outgrew their bits and wrapped round to the other sign.

A wrapped sample is off by a whole number of spans (65,536 for 16 bits), so a rough prediction of the trace
settles it exactly. Finely sampled traces predict themselves. Coarse ones are predicted by a neighbour,
working inward from traces that are too weak to have wrapped.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.formats.record import Record
from monitor.gather import Floats, Indices, Mask

# A trace that wrapped has samples in the outer half of the range, on its way there or back.
_SUSPECT = 0.25
# A converter that saturates stays this near to half the span.
_RAIL = 0.49998
# Samples on each side of an arrival by which traces are compared, and the most that they may be apart.
_REACH = 32
_SHIFTS = np.arange(-_REACH, _REACH + 0.1, 0.25)
_GAINS = np.outer((1, -1), 1.12 ** np.arange(-4, 8)).ravel()
_MATCHES_TRIED = 6
# Guides are the nearest of these traces that can be trusted.
_BESIDE = (1, -1, 2, -2, 3, -3, 4, -4)
_TAPS = np.arange(-2, 3)
# A wrap is a step of the whole range, which raises the weak frequencies. Restoring one must halve them,
_SMOOTHER = np.log(2.0)
# or else leave this share of what a neighbour fails to predict, within a few samples of the wraps.
_BETTER, _NEAR = 0.3, 4
# Among traces that overflowed, one that jumps and is this unlike its neighbour is still wrapped.
_UNLIKE = 0.5


def unwrapped(record: Record, shots: Sequence[Indices]) -> Record:
    """The record with its overflows undone. Each shot's traces are of one component, in spatial order."""
    if record.span is None or np.isinf(record.span).all() or not isinstance(record.traces, np.ndarray):
        return record
    peaks = np.maximum(record.traces.max(axis=1), -record.traces.min(axis=1)) / record.span
    alive = np.ptp(record.traces, axis=1) > 0
    changed: dict[int, Floats] = {}
    for shot in shots:
        changed |= _mended(record.traces, record.span, shot[alive[shot]], peaks)
    if not changed:
        return record
    traces = record.traces.copy()
    traces[list(changed)] = list(changed.values())
    lost = sum(not trace.any() for trace in changed.values())
    record.account.notes.append(
        f"{len(changed)} traces overflowed their integers and wrapped round. They are unwrapped"
        + (f", but for {lost} that cannot be and count as dead" if lost else "")
        + ". Lower the recorder's gain; or, if they did not overflow, set unwrap = false."
    )
    return replace(record, traces=traces)


def _mended(traces: Floats, span: Floats, shot: Indices, peaks: Floats) -> dict[int, Floats]:
    suspect = peaks[shot] > _SUSPECT
    if not any(_jumps(traces[index], span[index]) for index in shot[suspect]):
        return {}
    suspect[1:-1] |= suspect[:-2] & suspect[2:]
    trusted = {place: traces[shot[place]] for place in np.flatnonzero(~suspect).tolist()}
    starts = np.array(list(trusted) or [int(np.argmin(peaks[shot]))])
    mended: dict[int, Floats] = {}
    lost: dict[int, Floats] = {}
    for place in sorted(np.flatnonzero(suspect).tolist(), key=lambda place: np.abs(starts - place).min()):
        index = int(shot[place])
        own, own_span = traces[index].astype(float), float(span[index])
        if np.count_nonzero(np.abs(own) >= own_span * _RAIL) > 1:
            continue  # It clipped instead, which the chains see for themselves.
        guides = [trusted[place + step].astype(float) for step in _BESIDE if place + step in trusted][:2]
        if (restored := _restored(own, own_span, guides)) is not None:
            trusted[place] = mended[index] = restored
        elif _jumps(own, own_span) and all(_misfit(own, guide) > _UNLIKE * own @ own for guide in guides):
            lost[index] = np.zeros_like(own)
        else:
            trusted[place] = own
    # Where nothing overflowed, a rough trace is only a noisy one.
    return mended | lost if mended else {}


def _restored(trace: Floats, span: float, guides: Sequence[Floats]) -> Floats | None:
    """A coarsely sampled trace can be made smooth wrongly, so where the two ways differ, a guide decides."""
    smooth = _by_continuity(trace, span)
    for guide in guides:
        if (guided := _by_guide(trace, span, guide)) is not None:
            return guided if smooth is None or _misfit(guided, guide) < _misfit(smooth, guide) else smooth
    return smooth


def _jumps(trace: Floats, span: float) -> bool:
    return bool(np.abs(np.diff(trace)).max(initial=0) > span / 2)


def _nearest(trace: Floats, span: float, predicted: Floats) -> Floats:
    return np.asarray(trace + span * np.round((predicted - trace) / span))


def _around(moved: Mask, reach: int) -> slice:
    return slice(max(int(moved.argmax()) - reach, 0), len(moved) - int(moved[::-1].argmax()) + reach)


def _by_continuity(trace: Floats, span: float) -> Floats | None:
    """Take every jump for a wrap, if that ends where it began and leaves a trace without jumps or kinks."""
    trial = _nearest(trace, span, np.unwrap(trace, period=span))
    moved = trial != trace
    if not moved.any() or moved[-1] or np.abs(np.diff(trial, 2)).max() > span / 2:
        return None
    part = _around(moved, _REACH)
    return trial if _roughness(trace[part]) - _roughness(trial[part]) > _SMOOTHER else None


def _by_guide(trace: Floats, span: float, guide: Floats) -> Floats | None:
    """Add the spans that bring the trace nearest to its neighbour, if it then fits that clearly better."""
    fits = []
    for shift, gain in _matches(trace, span, guide):
        predicted = gain * _shifted(guide, np.array([shift]))[0]
        for _ in range(3):
            trial = _nearest(trace, span, predicted)
            predicted = _filtered(guide, shift, trial)
        fits.append((trial, trial - predicted))
    trial, after = min(fits, key=lambda fit: float(fit[1] @ fit[1]))
    if not (moved := trial != trace).any():
        return None
    part = _around(moved, _NEAR)
    before = trace - _predicted(trace, guide)
    return trial if np.sum(after[part] ** 2) < _BETTER * np.sum(before[part] ** 2) else None


def _misfit(trace: Floats, guide: Floats) -> float:
    return float(np.sum((trace - _predicted(trace, guide)) ** 2))


def _predicted(trace: Floats, guide: Floats) -> Floats:
    """The guide at its nearest to the trace as it stands."""
    likeness = np.abs(np.correlate(np.pad(trace, _REACH), guide))
    return _filtered(guide, int(np.argmax(likeness)) - _REACH, trace)


def _filtered(guide: Floats, shift: float, target: Floats) -> Floats:
    """The guide, shifted and through the short filter that follows a wavelet from one trace to the next."""
    basis = _shifted(guide, shift + _TAPS)
    return np.asarray(np.linalg.lstsq(basis.T, target)[0] @ basis)


def _matches(trace: Floats, span: float, guide: Floats) -> list[tuple[float, float]]:
    """The shifts in samples, and gains, that bring the guide nearest to the trace, give or take spans."""
    middle = int(np.argmax(np.abs(guide)))
    part = slice(max(middle - 2 * _REACH, 0), middle + 2 * _REACH)
    misfit = (trace[part] - _GAINS[:, None, None] * _shifted(guide[part], _SHIFTS)) / span
    # A guide that is shifted off the arrival leaves it all, and adds its own.
    cost = np.sum((misfit - np.round(misfit)) ** 2, axis=-1)
    gains, shifts = np.unravel_index(np.argsort(cost, axis=None)[:_MATCHES_TRIED], cost.shape)
    return list(zip(_SHIFTS[shifts].tolist(), _GAINS[gains].tolist(), strict=True))


def _shifted(trace: Floats, shifts: Floats) -> Floats:
    size = len(trace) + 2 * _REACH
    turn = np.exp(-2j * np.pi * np.outer(shifts, np.fft.rfftfreq(size)))
    return np.fft.irfft(np.fft.rfft(trace, size) * turn, size)[:, : len(trace)]


def _roughness(trace: Floats) -> float:
    """Mean log power, which is the log of the least error with which a sample follows from those before."""
    return float(np.mean(np.log(np.abs(np.fft.rfft(trace)) ** 2 + np.finfo(float).tiny)))
