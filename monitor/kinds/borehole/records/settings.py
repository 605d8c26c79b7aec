"""Tool settings: runs of traces that share a source's wavelet and trigger."""

import numpy as np
from scipy import ndimage

from monitor.gather import Complexes, Floats, Indices

# Two neighbouring traces are of different settings if their wavelets differ by this share, and by this many
# times as much as others nearby do. The match finds smaller steps.
_LEAST_JUMP, _JUMP_OVER_USUAL = 0.15, 3.5
# Almost any run is within one trace of a multiple of fewer levels than this.
_LEVELS_FOR_MULTIPLES = 6


def numbered(setting: Indices) -> Indices:
    """From 0. A tool of one or two levels counts as one setting, in which every trace differs."""
    return np.asarray(np.unique(setting * (len(set(setting)) < len(setting) / 3), return_inverse=True)[1])


def split_at(setting: Indices, first_traces: Indices) -> Indices:
    part = np.searchsorted(first_traces, np.arange(len(setting)), side="right")
    return np.asarray(np.unique(setting + part * (setting.max() + 1), return_inverse=True)[1])


def with_jumps(setting: Indices, observed: Complexes, expected: Complexes) -> Indices:
    """Split settings where the spectra of direct waves jump against what is expected of them, and stay so."""
    setting = numbered(setting)
    next_to = differ(observed, expected, 1)
    jump = np.minimum(next_to[1:-1], differ(observed, expected, 3))
    usual = np.maximum(
        ndimage.median_filter(next_to, 7, mode="mirror")[1:-1], np.maximum(next_to[:-2], next_to[2:]) / 2
    )
    found = (jump > np.maximum(_LEAST_JUMP, _JUMP_OVER_USUAL * usual)) & (np.diff(setting)[1:-1] == 0)
    return split_at(setting, with_missed_moves(setting, 2 + np.flatnonzero(found), next_to))


def with_missed_moves(setting: Indices, first_traces: Indices, evidence: Floats) -> Indices:
    """These moves, and those that they imply. `evidence` is of a move between each trace and the next.

    Two shots can be too alike to show a jump, and still differ by more than a change in the rock would make
    them. But a tool has a fixed number of levels, so a run of several times that number is cut to it.
    """
    firsts = np.flatnonzero(np.diff(split_at(setting, first_traces), prepend=-1))
    runs = np.diff(firsts, append=len(setting))
    if not len(first_traces) or not (levels := _levels(runs)):
        return first_traces
    places = [runs[0] - np.arange(levels, runs[0] - 2, levels)]
    places += [
        first + np.arange(levels, run - 2, levels) for first, run in zip(firsts[1:], runs[1:], strict=True)
    ]
    # A rejected trace moves the place by one.
    near = np.concatenate(places)[:, None] + np.arange(-1, 2)
    return np.union1d(first_traces, near[np.arange(len(near)), evidence[near - 1].argmax(axis=1)])


def _levels(runs: Indices) -> int:
    """The length of which most runs are multiples, give or take a rejected trace; or else 0."""
    lengths = np.unique(runs[runs >= 3])[::-1, None]
    multiple = np.where(lengths < _LEVELS_FOR_MULTIPLES, 1, np.maximum(np.rint(runs / lengths), 1))
    off = np.minimum(np.abs(runs - multiple * lengths), 2)
    fits = np.sum(off < 2, axis=1) >= max(3, len(runs) / 2)
    # The runs at the well's ends may be cut short.
    return int(lengths[fits, 0][off[fits, 1:-1].sum(axis=1).argmin()]) if fits.any() else 0


def differ(observed: Complexes, expected: Complexes, apart: int) -> Floats:
    """By what share these spectra's ratio differs between traces this far apart, gain and sign aside."""
    one, other = (
        observed[apart:] * expected[:-apart].astype(complex),
        observed[:-apart] * expected[apart:].astype(complex),
    )
    likeness = (
        np.sum(one * other.conj(), axis=1).real / np.linalg.norm(one, axis=1) / np.linalg.norm(other, axis=1)
    )
    return np.asarray(np.sqrt(2 * np.maximum(1 - np.abs(likeness), 0)))
