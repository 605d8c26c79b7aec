"""Flat events in a vertical well's autocorrelations (Draganov et al. 2013, section 2.1).

Below a layer's top, the direct wave correlates with its own reverberation in that layer and gives an event
of amplitude -r_top r_bottom at the layer's two-way time. Above the top, the reflections from the top and
the bottom correlate at the same lag with the opposite sign, and more weakly. A physical reflection keeps its
sign at every depth, so the stack below the top less the stack above it leaves the ghost.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from monitor.estimates import Pick
from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ghosts.identification import Sightings
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match.panel import Panel
from monitor.physics.filters import band_weights, ramp
from monitor.physics.medium import Medium

# Lags within this many periods of an inclined event are masked.
_MASK_PERIODS = 0.6
# After the direct wave, what has this share of its amplitude is no reflection, and is muted; and so is
# clutter that has this share.
_LOUDEST, _LOUDEST_CLUTTER = 0.3, 0.05


@dataclass(frozen=True, eq=False)
class Autocorrelations:
    lag_s: Floats
    panel: Floats
    """Whitened, by receiver."""
    picks: tuple[Pick, ...]
    steps: Floats
    """By layer: the stack below its top less the stack above."""


def correlate(
    panel: Panel, depth_m: Floats, ground: Ground, medium: Medium, seen: Sightings
) -> Autocorrelations:
    """Of the cleaned traces, with the amplitudes of the events that were identified."""
    period_s, top_s = panel.band.period_s, medium.one_way_time_s(ground.top_m)
    lag_s = np.arange(0, panel.lag_s[-1] - period_s, period_s / 10)
    now = _whitened(*_cleaned(panel), lag_s)
    clear = _clear_of_inclined(lag_s, medium.one_way_time_s(depth_m), top_s[1:], period_s)
    below = depth_m > ground.top_m[:, None]
    upper, lower = ((side @ (now * clear)) / (side @ clear + 1e-30) for side in (~below, below))
    picks = []
    for top, bottom in zip(
        seen.top[seen.identified].tolist(), seen.bottom[seen.identified].tolist(), strict=True
    ):
        # A reflection is stacked on either side of its own interface, where it must keep its sign.
        side, time_s = top or bottom, 2 * float(top_s[bottom] - top_s[top])
        above, beneath = (
            float(np.interp(time_s, lag_s, stack[side])) if traces.any() else None
            for stack, traces in ((upper, ~below[side]), (lower, below[side]))
        )
        if top:
            picks.append(
                Pick(
                    "ghost" if bottom == top + 1 else "multi-layer ghost",
                    time_s,
                    top + 1,
                    bottom,
                    above,
                    beneath,
                )
            )
        elif (above or 0) * (beneath or 0) > 0:
            picks.append(Pick("reflection", time_s, 1, bottom, above, beneath))
    return Autocorrelations(lag_s, now, tuple(sorted(picks, key=lambda pick: pick.time_s)), lower - upper)


def _cleaned(panel: Panel) -> tuple[Complexes, Floats]:
    """Spectra without damping, shear waves or clutter, and their frequencies. No model goes into them."""
    clutter = 1 / ((panel.weight * panel.peak) ** 2 + 1e-6)
    loud = (panel.local_power(panel.observed) / _LOUDEST**2) ** 2 * ramp(
        panel.lag_s / panel.band.period_s, 2, 3
    )
    gain = np.maximum(panel.direct, 1 / (1 + loud + clutter / _LOUDEST_CLUTTER**2))
    gain = gain * np.exp(-panel.omega[0].imag * panel.lag_s)
    gain *= ramp(
        panel.lag_s, panel.lag_s[-1] - panel.band.period_s, panel.lag_s[-1] - 4 * panel.band.period_s
    )
    count = 2 * len(panel.omega)
    frequency_hz = (panel.omega[0].real + (panel.omega[1] - panel.omega[0]).real * np.arange(count) / 2) / (
        2 * np.pi
    )
    spectra = fft.fft(panel.in_time(panel.observed) * gain, count)
    return spectra / np.interp(
        frequency_hz, frequency_hz[::2], np.maximum(panel.colour, 0.3 * np.median(panel.colour))
    ), frequency_hz


def _whitened(spectra: Complexes, frequency_hz: Floats, lag_s: Floats) -> Floats:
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


def _clear_of_inclined(lag_s: Floats, receiver_s: Floats, top_s: Floats, period_s: float) -> Floats:
    """Weights near 0 on the inclined events, which reach zero lag at each top, and 1 elsewhere.

    `receiver_s` and `top_s` are one-way times from the surface.
    """
    clear = np.ones((len(receiver_s), len(lag_s)), bool)
    for time_s in top_s:
        above = (receiver_s < time_s)[:, None]
        clear &= ~(above & (np.abs(lag_s - 2 * (time_s - receiver_s)[:, None]) < _MASK_PERIODS * period_s))
    return np.where(clear, 1.0, 1e-3)
