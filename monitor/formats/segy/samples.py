"""SEG-Y's sample formats."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.formats.segy.fields import ByteOrder


class SampleFormat(NamedTuple):
    name: str
    kind: str
    size: int


IEEE = 5
FORMATS = {
    1: SampleFormat("IBM floats", "ibm", 4),
    2: SampleFormat("32-bit integers", "i", 4),
    3: SampleFormat("16-bit integers", "i", 2),
    4: SampleFormat("fixed point with gain", "gain", 4),
    IEEE: SampleFormat("IEEE floats", "f", 4),
    6: SampleFormat("64-bit IEEE floats", "f", 8),
    7: SampleFormat("24-bit integers", "i", 3),
    8: SampleFormat("8-bit integers", "i", 1),
    9: SampleFormat("64-bit integers", "i", 8),
    10: SampleFormat("32-bit unsigned integers", "u", 4),
    11: SampleFormat("16-bit unsigned integers", "u", 2),
    12: SampleFormat("64-bit unsigned integers", "u", 8),
    15: SampleFormat("24-bit unsigned integers", "u", 3),
    16: SampleFormat("8-bit unsigned integers", "u", 1),
}
NAMED = {"int16": 3, "int32": 2, "float32": IEEE, "ibm32": 1, "float64": 6}
"""The codes of the formats that settings can name."""

# An IBM float is sign x 16^(exponent - 64) x fraction / 2^24. This is all but the fraction, by first byte.
_IBM_FACTORS = np.outer([1.0, -1.0], 16.0 ** (np.arange(128) - 64) / 2**24).ravel()


def decode(raw: NDArray[np.uint8], form: SampleFormat, order: ByteOrder) -> NDArray[Any]:
    """The numbers in these bytes, along the last axis: a view of them, where NumPy knows the type."""
    if form.size == 3:
        triples = raw.reshape(*raw.shape[:-1], -1, 3).astype(np.int32)
        high, middle, low = np.moveaxis(triples, -1, 0)[:: 1 if order == ">" else -1]
        unsigned = high << 16 | middle << 8 | low
        return np.asarray(unsigned if form.kind == "u" else (unsigned ^ 0x800000) - 0x800000)
    if form.kind == "ibm":
        words = raw.view(order + "u4")
        return np.asarray(_IBM_FACTORS[words >> 24] * (words & 0xFFFFFF))
    if form.kind == "gain":
        words = raw.view(order + "u4")
        return np.asarray((words & 0xFFFF).astype(np.int16) * 2.0 ** (words >> 16 & 0xFF))
    return raw.view(f"{order}{form.kind}{form.size}")
