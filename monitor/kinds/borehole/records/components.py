"""Find how each three-component tool is turned, from the direct P wave, which moves along its ray."""

from dataclasses import replace

import numpy as np

from monitor.gather import Gather
from monitor.kinds.borehole.records import first_breaks
from monitor.kinds.borehole.records.well import MIN_TRACES
from monitor.physics import trace_checks
from monitor.physics.band import Band
from monitor.physics.filters import band_pass, window

# Nearer the vertical than this, in offset over depth, the direct wave moves a tool too little sideways.
_LEAST_SLANT = 0.15
# A turn is found where the motion across it has less than this share of the power along it.
_MOST_ACROSS = 0.1


def radial(shot: Gather, band: Band) -> Gather | None:
    """The traces that geophones pointing away from the source would give, where they can be had."""
    if shot.horizontals is None:
        return None
    slanted = (shot.offset_m > _LEAST_SLANT * shot.depth_m) & ~trace_checks.dead(shot.samples)
    slanted &= ~np.any([trace_checks.dead(x) | trace_checks.clipped(x) for x in shot.horizontals], axis=0)
    rows = np.flatnonzero(slanted)[np.unique(shot.depth_m[slanted], return_index=True)[1]]
    if len(rows) < MIN_TRACES:
        return None
    vertical, sideways = shot.samples[rows], shot.horizontals[:, rows]
    pick_s = first_breaks.pick(vertical, shot.dt_s, band.dominant_hz, shot.depth_m[rows], 0 * rows).time_s
    direct = window(
        shot.times_s - shot.t0_s, pick_s - band.period_s, pick_s + band.period_s / 2, band.period_s
    )
    motion = band_pass(sideways, shot.dt_s, band.low_hz, band.high_hz) * direct
    power, directions = np.linalg.eigh(np.einsum("irt,jrt->rij", motion, motion))
    along = directions[:, :, 1]
    along *= np.where(np.einsum("ri,irt,rt->r", along, motion, vertical) < 0, -1, 1)[:, None]
    turned = np.einsum("ri,irt->rt", along, sideways).astype(np.float32)
    found = power[:, 0] < _MOST_ACROSS * power[:, 1]
    return replace(shot.select(rows), samples=turned, horizontals=None).select(found) if found.any() else None
