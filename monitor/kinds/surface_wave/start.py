"""A first wavenumber for a zone, from the strongest wave that crosses it.

Body waves come earlier, but at the surface they are the weaker. A law is the array of `zones.wavenumber`.
"""

import numpy as np

from monitor.gather import Floats
from monitor.kinds.surface_wave.separation import Passage

# Phase slowness is sought within this factor of the group's, and may vary as these powers of frequency.
_SEARCH_FACTOR, _TRIAL_POWERS = 1.5, np.linspace(-0.3, 0.3, 25)
# From one trial slowness to the next, the phase turns by this many radians over the whole zone.
_SEARCH_STEP = 0.2
# Frequencies with less than this share of the greatest power hold no usable phase.
_WEAK_POWER = 0.05
_MAX_FREQUENCIES = 30


def group_slowness(path_m: Floats, time_s: Floats) -> float:
    """The median slope between picks half a line apart, which a few wild picks do not move.

    >>> group_slowness(np.arange(8.0), np.array([1.0, 3, 5, 99, 9, 11, 13, 15]))
    2.0
    """
    order, half = np.argsort(path_m), len(path_m) // 2
    first, second = order[:half], order[len(order) - half :]
    apart = path_m[second] > path_m[first]
    return float(np.median((time_s[second] - time_s[first])[apart] / (path_m[second] - path_m[first])[apart]))


def first_law(passage: Passage, reference_hz: float) -> Floats | None:
    """The law that best lines up the phases, or None if the wave does not travel away from its source."""
    group_s_m = group_slowness(passage.path_m, passage.peak_s)
    if not group_s_m > 0:
        return None
    strong = np.flatnonzero(passage.power > _WEAK_POWER * passage.power.max())
    strong = strong[:: -(-len(strong) // _MAX_FREQUENCIES)]
    frequency_hz, reach = passage.frequency_hz[strong], np.log(_SEARCH_FACTOR)
    step = _SEARCH_STEP / (2 * np.pi * frequency_hz[-1] * group_s_m * np.ptp(passage.path_m) + 1 / reach)
    trials = np.log(group_s_m) + np.arange(-reach, reach, step)

    score = np.zeros((len(_TRIAL_POWERS), len(trials)))
    for index, hz in zip(strong, frequency_hz, strict=True):
        doubled = passage.weights * np.exp(2j * np.angle(passage.spectra[index]))  # This removes polarity.
        beam = np.abs(np.exp(4j * np.pi * hz * np.outer(np.exp(trials), passage.path_m)) @ doubled)
        here = trials + _TRIAL_POWERS[:, None] * np.log(hz / passage.centre_hz)
        score += passage.power[index] * np.interp(here, trials, beam, 0.0, 0.0)
    row, column = np.unravel_index(np.argmax(score), score.shape)
    power = _TRIAL_POWERS[row]
    return np.array([trials[column] + power * np.log(reference_hz / passage.centre_hz), 0.0, power, 0.0, 0.0])
