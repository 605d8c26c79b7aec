"""Flat events in a vertical well's autocorrelations (Draganov et al. 2013, section 2.1).

Below a layer's top, the direct wave correlates with its own reverberation in that layer and gives an event
of amplitude -r_top r_bottom at the layer's two-way time. Above the top, the reflections from the top and
the bottom correlate at the same lag with the opposite sign, and more weakly. A physical reflection keeps its
sign at every depth, so the stack below the top less the stack above it leaves the ghost.
"""

import numpy as np
from scipy import ndimage

from monitor.gather import Complexes, Floats
from monitor.physics.filters import band_weights

# Lags within this many periods of an inclined event are masked.
_MASK_PERIODS = 0.6


def whitened_autocorrelations(spectra: Complexes, frequency_hz: Floats, lag_s: Floats) -> Floats:
    """Autocorrelations that are 1 at zero lag and share one short wavelet, whatever the source and loss."""
    power = np.abs(spectra).astype(float) ** 2
    # A polynomial of low degree follows the wavelet's spectrum and leaves the ripple of every event.
    basis = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(frequency_hz)), 4)
    log_power = np.log(ndimage.uniform_filter1d(power, 3) + 1e-9 * power.max(axis=1, keepdims=True))
    flank_hz = float(np.ptp(frequency_hz)) / 2.5
    taper = band_weights(frequency_hz, frequency_hz[0] + flank_hz, frequency_hz[-1] - flank_hz, flank_hz)
    flat = taper * power / np.exp(log_power @ np.linalg.pinv(basis).T @ basis.T)
    return np.asarray(
        flat @ np.cos(2 * np.pi * np.outer(frequency_hz, lag_s)) / flat.sum(axis=1, keepdims=True)
    )


def clear_of_inclined(lag_s: Floats, receiver_s: Floats, top_s: Floats, period_s: float) -> Floats:
    """Weights near 0 on the inclined events, which reach zero lag at each top, and 1 elsewhere.

    `receiver_s` and `top_s` are one-way times from the surface.
    """
    clear = np.ones((len(receiver_s), len(lag_s)), bool)
    for time_s in top_s:
        above = (receiver_s < time_s)[:, None]
        clear &= ~(above & (np.abs(lag_s - 2 * (time_s - receiver_s)[:, None]) < _MASK_PERIODS * period_s))
    return np.where(clear, 1.0, 1e-3)


def masked_stack(panel: Floats, weight: Floats) -> Floats:
    """The weighted mean of these traces at each lag."""
    return np.asarray((panel * weight).sum(axis=0) / weight.sum(axis=0))
