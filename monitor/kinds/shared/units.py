"""Units in which numbers are easy to read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_BENCH_M = 1.0


@dataclass(frozen=True)
class Unit:
    """A unit in which a plot's numbers are easy to read, be it of a bench or of a field."""

    symbol: str
    size: float

    @classmethod
    def for_(cls, value: float, base: str) -> Self:
        """
        >>> Unit.for_(3.2e-5, "s").text(3.2e-5), Unit.for_(30.0, "Hz").text(30.0)
        ('32 µs', '30 Hz')
        """
        power = int(np.clip(np.floor(np.log10(value) / 3), -2, 2))
        return cls(("µ", "m", "", "k", "M")[power + 2] + base, 1000.0**power)

    @classmethod
    def of_length(cls, extent_m: float) -> Self:
        """Millimetres for what fits on a bench, and metres for the rest.

        >>> Unit.of_length(0.1).text(0.0425), Unit.of_length(4000.0).text(1250.0, 4)
        ('42.5 mm', '1250 m')
        """
        return cls("mm", 1e-3) if extent_m < _BENCH_M else cls("m", 1.0)

    def text(self, value: float, digits: int = 3) -> str:
        return f"{value / self.size:.{digits}g} {self.symbol}"
