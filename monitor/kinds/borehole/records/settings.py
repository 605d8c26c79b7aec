"""Tool settings: runs of traces that share a source's wavelet and trigger."""

import numpy as np
from scipy import ndimage

from monitor.gather import Complexes, Floats, Indices

# Two neighbouring traces are of different settings if their wavelets differ by this share, and by this many
# times as much as others nearby do. The match finds smaller steps.
_LEAST_JUMP, _JUMP_OVER_USUAL = 0.15, 3.5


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
    return split_at(setting, 2 + np.flatnonzero(found))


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
