"""The paper's own estimates: ghost times on the retrieved trace, and effective Q from the Q scan.

They need no model, and they are biased, because cross-terms overlap the ghosts and wells are short. They are
kept as evidence beside the match, with error bars that say so.
"""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.records.well import Well
from monitor.physics.attenuation import zero_crossing
from monitor.physics.band import Band
from monitor.physics.correlation import end_taper, q_scan
from monitor.physics.picking import peak

_TRIALS = 60
# The scan runs from no compensation to this multiple of the largest effective loss that the match found.
_SCAN_REACH = 1.7
# A ghost cancels only once later multiples are in, but gain lifts late noise. The record ends this many
# two-way times after the first break.
_MULTIPLES = 2.5
# A ghost's peak is sought within this many periods of its modelled time.
_SEARCH_PERIODS = 0.3


@dataclass(frozen=True, eq=False)
class Scan:
    """The zero-offset trace that a horizontal well retrieves, for each trial loss from zero up."""

    lag_s: Floats
    loss: Floats
    traces: Floats
    """By trial, each scaled to 1 at zero lag."""
    reach_s: float

    def ghost_amplitude(self, time_s: float) -> Floats:
        """By trial, where the uncompensated trace is strongest near this time."""
        near = np.abs(self.lag_s - time_s) < max(self.reach_s, self.lag_s[1])
        if near.any():
            time_s = self.lag_s[near][np.abs(self.traces[0, near]).argmax()]
        return np.array([np.interp(time_s, self.lag_s, trace) for trace in self.traces])

    def vanishing_loss(self, time_s: float) -> float | None:
        """The trial at which a ghost reverses: the effective loss above its layer."""
        return zero_crossing(self.loss, self.ghost_amplitude(time_s))


def scan(well: Well, ground: Ground, band: Band) -> Scan:
    medium = ground.medium
    two_way_s = 2 * float(medium.one_way_time_s(well.depth_m).mean())
    traces = well.windowed(
        band, min(well.length_s, well.pick_s.min() + _MULTIPLES * two_way_s + 4 * band.period_s)
    )
    traces = traces[:, max(int((well.pick_s.min() - 4 * band.period_s) / well.dt_s), 0) :]
    power = np.mean(np.abs(np.fft.rfft(traces[:: 1 + len(traces) // 16])) ** 2, axis=0)
    centre_hz = np.average(np.fft.rfftfreq(traces.shape[1], well.dt_s), weights=power**2)
    largest = np.nanmax([*ground.overburden_loss(medium), 0.005])
    loss = np.linspace(0, _SCAN_REACH * largest, _TRIALS)
    n_lags = min(int((two_way_s + band.period_s) / well.dt_s), traces.shape[1])
    # Traces come scaled to their peaks; the weights give them back the decay of a spreading wave.
    weights = end_taper(well.position_m) / (well.depth_m**2 + well.offset_m**2)
    stacks = q_scan(traces, weights, well.dt_s, np.pi * centre_hz * loss, n_lags)
    return Scan(
        well.dt_s * np.arange(n_lags), loss, stacks / stacks[:, :1], _SEARCH_PERIODS * band.period_s / 2
    )


def pick_ghost(lag_s: Floats, trace: Floats, near_s: float, sign: float, band: Band) -> float | None:
    """The time of the peak of this sign nearest a ghost's modelled time, or None if other events hide it."""
    step_s, reach_s = float(lag_s[1]), _SEARCH_PERIODS * band.period_s
    position, height = peak(sign * trace, (near_s - reach_s) / step_s, (near_s + reach_s) / step_s)
    is_peak = height > 0 and position != np.rint(position)
    return float(position * step_s) if is_peak else None
