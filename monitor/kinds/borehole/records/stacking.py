"""Stack repeats of a shot whose trigger times, source spectra and trace gains differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from monitor.gather import Floats
from monitor.physics.picking import peak
from monitor.physics.trace_checks import noise_rms

# A repeat's shaping filter is about this many dominant periods long.
_FILTER_PERIODS = 8
# A repeat that shares fewer receivers with the stack than this cannot be shaped to it.
_SHARED_TRACES = 3
# A shaped repeat that correlates with the stack less than this is a misfire.
_MIN_LIKENESS = 0.3


class Stack(NamedTuple):
    samples: Floats
    stations: NDArray[np.intp]
    misfires: int
    """How many shots were left out."""
    setting: NDArray[np.intp]
    """By trace. Shots that share no receivers, as when a tool is moved, keep their own triggers."""


def stack_shots(
    shots: Sequence[Floats], stations: Sequence[NDArray[np.intp]], period_samples: float
) -> Stack:
    """`stations` numbers the receiver of each trace, in ascending order.

    The cleanest shot leads. Each of the others is shaped to
    the stack by one short filter and a gain for each trace, and weighted by its noise.
    """
    if len(shots) == 1:
        return Stack(shots[0], stations[0], 0, np.zeros(len(shots[0]), np.intp))
    length = max(shot.shape[1] for shot in shots)
    size = fft.next_fast_len(2 * length, real=True)
    every = np.unique(np.concatenate(stations))
    total, weight = np.zeros((len(every), size // 2 + 1), complex), np.zeros(len(every))
    noises = [_relative_noise(shot) for shot in shots]
    misfires, setting = 0, np.full(len(every), -1)
    for i in np.argsort([np.median(noise) for noise in noises]):
        rows, spectra, noise = np.searchsorted(every, stations[i]), fft.rfft(shots[i], size), noises[i]
        shared = weight[rows] > 0
        if shared.sum() >= min(_SHARED_TRACES, len(rows)):
            lead = total[rows[shared]] / weight[rows[shared], None]
            width = max(3, round(size / (_FILTER_PERIODS * period_samples)))
            shaping = _shaping_filter(_unit(spectra[shared]), _unit(lead), size, width)
            spectra = spectra * shaping
            likeness = np.sum(_unit(spectra[shared]).conj() * _unit(lead), axis=1).real
            if np.median(np.abs(likeness)) < _MIN_LIKENESS:
                misfires += 1
                continue
            gain = np.ones(len(rows))
            gain[shared] = (
                np.sign(likeness) * np.linalg.norm(lead, axis=1) / np.linalg.norm(spectra[shared], axis=1)
            )
            spectra *= gain[:, None]
            setting[rows[~shared]] = setting[rows[shared][0]]
        else:
            rows, spectra, noise = rows[~shared], spectra[~shared], noise[~shared]
            setting[rows] = i
        total[rows] += spectra / noise[:, None] ** 2
        weight[rows] += 1 / noise**2
    used = weight > 0
    stack = fft.irfft(total[used] / weight[used, None], size)[:, :length]
    return Stack(stack.astype(np.float32), every[used], misfires, setting[used])


def _relative_noise(shot: Floats) -> Floats:
    """Noise against each trace's peak. Ordinary traces share one value, so that all mix the shots alike."""
    noise = np.maximum(noise_rms(shot) / np.abs(shot).max(axis=1), 1e-4)
    typical = float(np.median(noise))
    return np.asarray(np.where(noise > 2 * typical, noise, typical))


def _unit(spectra: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.asarray(spectra / np.linalg.norm(spectra, axis=1, keepdims=True))


def _shaping_filter(
    repeat: NDArray[np.complex128], lead: NDArray[np.complex128], size: int, width: int
) -> NDArray[np.complex128]:
    cross = lead * repeat.conj()
    # A trace that is reversed in only one of the two would take from the sum.
    cross *= np.sign((cross @ cross.sum(axis=0).conj()).real)[:, None]
    summed = cross.sum(axis=0)
    lag, _ = peak(fft.fftshift(np.abs(fft.ifft(summed, size))))
    shift = np.exp(-2j * np.pi * np.arange(len(summed)) * (lag - size // 2) / size)
    turn, lead_power, repeat_power = (
        ndimage.uniform_filter1d(values, width, mode="nearest")
        for values in (summed / shift, np.sum(np.abs(lead) ** 2, axis=0), np.sum(np.abs(repeat) ** 2, axis=0))
    )
    floor = 1e-4 * repeat_power.max()
    return np.asarray(
        shift * np.exp(1j * np.angle(turn)) * np.sqrt((lead_power + floor) / (repeat_power + floor))
    )
