"""The pulse that takes a sweep's place."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from monitor.gather import Floats


@dataclass(frozen=True)
class Wavelet:
    """Of zero phase. Its spectrum is a Hann window over the sweep's band, in the square root of frequency.

    A flat spectrum, as correlation gives, rings for many periods and would hide a thin layer's ghost. The
    root gives it about a Ricker wavelet's shape, and keeps the low frequencies that guide a match.
    """

    low_hz: float
    high_hz: float

    @property
    def period_s(self) -> float:
        """At its spectrum's peak."""
        return 4 / (sqrt(self.low_hz) + sqrt(self.high_hz)) ** 2

    @property
    def reach_s(self) -> float:
        """This far from its peak, it has fallen to about a thousandth of it."""
        return 10 / (self.high_hz - self.low_hz)

    def spectrum(self, frequency_hz: Floats) -> Floats:
        share = np.interp(np.sqrt(frequency_hz), (sqrt(self.low_hz), sqrt(self.high_hz)), (0, 1))
        return np.asarray((1 - np.cos(2 * np.pi * share)) / 2)
