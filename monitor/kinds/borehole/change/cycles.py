"""Put a monitor's first breaks on the cycle that the baseline's are on.

Each survey is picked alone. Where a weak onset leads a stronger cycle, noise decides which of them a run of
traces follows, and the difference would read as a delay of a whole period.
"""

import numpy as np
from scipy import fft

from monitor.gather import Floats
from monitor.kinds.borehole.records.well import Well
from monitor.physics.band import Band
from monitor.physics.filters import window

# Waves are compared over this many periods either side of the baseline's pick, at lags up to this many.
_HALF_WINDOW_PERIODS, _REACH_PERIODS = 2.5, 1.5
# A pick moves if it is off by this many periods, and the move leaves this share of the difference's power.
_LEAST_PERIODS, _LEFT_SHARE = 0.25, 0.25


def aligned_picks_s(base: Well, now: Well, band: Band) -> Floats:
    """The wells' traces are in pairs. The envelope of their correlation is blind to the source's phase."""
    period = band.period_s / now.dt_s
    reach, half = round(_REACH_PERIODS * period), round(_HALF_WINDOW_PERIODS * period)
    offsets = np.arange(-half - reach, half + reach + 1.0)
    size = fft.next_fast_len(len(offsets))
    frequency_hz = fft.fftfreq(size, now.dt_s)
    inside = window(frequency_hz, band.low_hz, min(band.high_hz, 2 * band.dominant_hz), band.low_hz)
    before, after = (fft.ifft(fft.fft(_cut(well, offsets), size) * inside) for well in (base, now))
    taper = np.pad(window(offsets, -half + period, half - period, period), (0, size - len(offsets)))

    lags = np.arange(-reach, reach + 1)
    cross = fft.ifft(fft.fft(after) * fft.fft(taper * before).conj())[:, lags]
    under = fft.ifft(fft.fft(np.abs(after) ** 2) * fft.fft(taper).conj())[:, lags].real
    left = 1 - np.abs(cross) ** 2 / (under * (np.abs(before) ** 2 @ taper)[:, None] + 1e-30)
    best = left.argmin(axis=1)
    usual = round(float(np.median(best)))
    moves = (np.abs(best - usual) > _LEAST_PERIODS * period) & (
        left.min(axis=1) < _LEFT_SHARE * left[:, usual]
    )
    return np.asarray(now.pick_s + moves * (best - usual) * now.dt_s)


def _cut(well: Well, offsets: Floats) -> Floats:
    index = np.rint(well.pick_s[:, None] / well.dt_s + offsets).astype(int)
    within = index.clip(0, well.samples.shape[1] - 1)
    return np.asarray(np.take_along_axis(well.samples, within, axis=1) * (index == within))
