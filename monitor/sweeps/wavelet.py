"""The pulse that takes a sweep's place."""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats


@dataclass(frozen=True)
class Wavelet:
    """Of zero phase, with a Hann window over the sweep's band for its spectrum.

    A flat spectrum, as correlation gives, rings for many periods and would hide a thin layer's ghost.
    """

    low_hz: float
    high_hz: float

    @property
    def period_s(self) -> float:
        return 2 / (self.low_hz + self.high_hz)

    @property
    def reach_s(self) -> float:
        """This far from its peak, it has fallen below a thousandth of it."""
        return 8 / (self.high_hz - self.low_hz)

    def spectrum(self, frequency_hz: Floats) -> Floats:
        share = np.clip((frequency_hz - self.low_hz) / (self.high_hz - self.low_hz), 0, 1)
        return np.asarray((1 - np.cos(2 * np.pi * share)) / 2)
