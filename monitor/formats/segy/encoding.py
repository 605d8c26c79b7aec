"""Tell from the samples whether they are IBM floats, IEEE floats or integers, whatever the header says.

All three take four bytes, so a wrong code gives a file that reads well and whose amplitudes are bent.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.formats.segy.fields import ByteOrder
from monitor.formats.segy.samples import FORMATS, NAMED, SampleFormat, decode

IBM, IEEE, INTEGERS = (FORMATS[NAMED[name]] for name in ("ibm32", "float32", "int32"))

# An IBM float's fraction starts with a hexadecimal digit other than 0, unless its writer was careless. That
# digit is 0 in about one IEEE float in twelve, so this many values without it are no chance.
_ENOUGH_VALUES = 500
_LEAST_UNNORMALISED = 0.02
# Four octaves hold two of the ranges in which an IEEE float has that 0.
_LEAST_OCTAVES = 4
# Integers of a 24-bit recorder start with a byte of zeros or of ones. Floats that do are beyond 1e±37.
_MOSTLY = 0.9
# A spectrum is clearly less flat if its geometric mean is lower by this, in nepers, against its mean.
_CLEARLY = 0.1


def borne_out(raw: NDArray[np.uint8], stated: SampleFormat, order: ByteOrder) -> SampleFormat:
    """The format of these traces' bytes, one trace a row: the stated one, unless they show another."""
    if stated not in (IBM, IEEE, INTEGERS):
        return stated
    words = np.sort(raw.view(order + "u4").astype(np.uint32), axis=None)
    words = words[np.append(True, words[1:] != words[:-1]) & (words << 1 != 0)]  # Distinct, and not zero.
    if len(words) < _ENOUGH_VALUES:
        return stated
    whole = np.mean((words >> 24 == 0) | (words >> 24 == 0xFF))
    unnormalised = np.mean(words >> 20 & 0xF == 0)
    if whole > _MOSTLY:
        return INTEGERS
    if stated is IEEE:
        return IBM if not unnormalised and np.ptp(words >> 23 & 0xFF) >= _LEAST_OCTAVES else IEEE
    # What is left may be careless IBM floats, or large integers. Bending a wave spreads its spectrum.
    rival = IEEE if unnormalised > _LEAST_UNNORMALISED else IBM
    if rival is stated or whole > 1 - _MOSTLY:
        return stated
    flatness = [_log_flatness(decode(raw, form, order).astype(float)) for form in (stated, rival)]
    return rival if flatness[1] < flatness[0] - _CLEARLY else stated


def _log_flatness(traces: NDArray[np.float64]) -> float:
    """0 for a spike, and the lower the narrower the band. Infinite for what is not numbers."""
    traces = traces[np.ptp(traces, axis=1) != 0]
    if not len(traces) or not np.isfinite(traces).all():
        return np.inf
    centred = traces - traces.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred)[:, 1:]) ** 2
    return float(np.median(np.log(power / power.mean(axis=1, keepdims=True) + 1e-30).mean(axis=1)))
