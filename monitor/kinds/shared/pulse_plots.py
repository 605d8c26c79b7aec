"""Plots for the kinds that measure a pulse and its echoes."""

import numpy as np

from monitor.evidence import Curve, Plot
from monitor.gather import Floats
from monitor.kinds.shared.units import Unit
from monitor.physics.attenuation import SpectralRatio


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
