"""Units and plots for the kinds that measure a pulse and its echoes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.evidence import Curve, Plot
from monitor.gather import Floats
from monitor.physics.attenuation import SpectralRatio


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

    def text(self, value: float) -> str:
        return f"{value / self.size:.3g} {self.symbol}"


def spectral_ratio_plot(
    layer: int, frequency_hz: Floats, ratio: Floats, fit: SpectralRatio, band_hz: tuple[float, float]
) -> Plot:
    unit, band = Unit.for_(band_hz[1], "Hz"), np.array(band_hz)
    shown = (np.abs(frequency_hz - band.mean()) < 0.75 * np.ptp(band)) & (frequency_hz > band[0] / 2)
    return Plot(
        f"spectral-ratio-{layer}",
        "Spectral ratio",
        f"The echo in layer {layer} over the direct arrival",
        "The slope is -π t / Q. Where the points bend, Q depends on the band that is chosen.",
        f"Frequency ({unit.symbol})",
        "ln (echo / direct)",
        layer=layer,
        curves=(
            Curve("Ratio", frequency_hz[shown] / unit.size, np.log(ratio[shown]), points=True),
            Curve("Fit in the band", band / unit.size, fit.intercept + fit.slope_s * band, "model"),
        ),
    )
