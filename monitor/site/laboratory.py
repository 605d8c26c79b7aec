"""`[laboratory]`: ultrasonic measurements on a layered sample."""

from collections.abc import Sequence
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from monitor.site.kind import KindTable
from monitor.site.layers import DeclaredLayer


class Laboratory(KindTable):
    ultrasonic = has_bottom = True

    transducer_diameter_m: NonNegativeFloat | None = None
    """Of the faces of both transducers. By default it is measured, from how the echoes grow with offset."""
    mute_before_s: PositiveFloat | None = None
    """Samples before this time after the trigger are dropped, such as the pulser's crosstalk."""
    window_s: PositiveFloat | None = None
    """The length of the window that keeps one arrival. By default it follows the direct arrival's length."""
    spectral_ratio_band_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    """By default, the band in which each plate's echo is strong."""

    @staticmethod
    def lacking(layers: Sequence[DeclaredLayer]) -> str | None:
        known = len(layers) == 2 and layers[1].bottom_m and layers[1].velocity_m_s
        return None if known else "two [[layers]], the second with its bottom_m and a rough velocity_m_s"

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        low_hz, high_hz = self.spectral_ratio_band_hz or (0, 1)
        if low_hz >= high_hz:
            raise ValueError("spectral_ratio_band_hz must be [low, high]")
        return self
