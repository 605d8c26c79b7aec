"""Find where a wireline tool was moved, or a clock stepped, when no header says so.

From there on, every trace has another trigger or wavelet. A thin slow bed also delays every trace below it,
but it reflects as well, so a step counts only if no change in the rock explains it.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.match.recording import TERMS
from monitor.kinds.borehole.match.view import Linear, View
from monitor.kinds.borehole.records.settings import split_at, with_missed_moves

# A step must lower χ² by this much. Noise does so at one place in a billion.
_LEAST_GAIN = 50.0
# Model error raises the gain at many neighbouring places, and a step at one: by this factor over three
# traces.
_SHARPNESS, _REACH = 2.5, 3


def find_steps(linear: Linear, step: Floats, covariance: Floats) -> Indices:
    """The first trace of each new setting, given the model's step and its covariance."""
    shared, terms = linear.recording_step(step)
    own, n = linear.own_normal, linear.size
    left = linear.own_gradient - linear.cross @ np.append(step, shared) - np.einsum("tij,tj->ti", own, terms)
    # What each trace's own terms leave of a change that all traces from some point on share.
    by_trace = (left, own - own @ linear.own_inverse @ own, linear.cross - own @ linear.absorbed)
    pull, held, cross = (np.cumsum(x[::-1], axis=0)[-2::-1, 1:] for x in by_trace)
    by_model = cross[..., :n] - cross[..., n:] @ linear.follows
    held = (
        held[..., 1:]
        - by_model @ covariance @ by_model.mT
        - cross[..., n:] @ linear.shared_inverse @ cross[..., n:].mT
    )
    gain = np.einsum("ti,ti->t", pull, np.linalg.solve(held + np.eye(TERMS - 1), pull[..., None])[..., 0])
    gain[np.diff(linear.view.recording.setting) != 0] = 0
    around = np.pad(gain, _REACH, mode="reflect")
    around = (around[: -2 * _REACH] + around[2 * _REACH :]) / 2
    peaks = gain == ndimage.maximum_filter1d(gain, 2 * _REACH + 1)
    found = 1 + np.flatnonzero(peaks & (gain > _LEAST_GAIN) & (gain > _SHARPNESS * around))
    return with_missed_moves(linear.view.recording.setting, found, gain)


def with_steps(view: View, first_traces: Indices) -> View:
    if not len(first_traces):
        return view
    return replace(
        view, recording=replace(view.recording, setting=split_at(view.recording.setting, first_traces))
    )
