"""How much of a record is matched, and at which frequencies."""

import numpy as np

from monitor.gather import Complexes
from monitor.kinds.borehole.ground import match
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.physics.layered import Medium
from monitor.site import Site

# This bounds the time and memory of a match, at the cost of the latest multiples in the deepest wells.
_MAX_FREQUENCIES = 200
# Damping over the record, in nepers: enough that its cut end does not matter.
_DAMPING = 2.5


def frequencies(band: Band, length_s: float) -> Complexes:
    """The complex angular frequencies at which a record of this length is matched."""
    count = int(np.clip((band.high_hz - band.low_hz) * length_s, 16, _MAX_FREQUENCIES))
    return 2 * np.pi * np.linspace(band.low_hz, band.high_hz, count) - 1j * _DAMPING / length_s


def record_length_s(medium: Medium, well: Well, band: Band) -> float:
    """Long enough for the first multiple of the whole well, which is when a ghost has all its parts."""
    one_way_s = float(medium.one_way_time_s(well.depth_m).max())
    wanted_s = min(3 * one_way_s, max(_MAX_FREQUENCIES / (band.high_hz - band.low_hz), 1.6 * one_way_s))
    return wanted_s + 8 * band.period_s


def origin_s(medium: Medium, well: Well, site: Site) -> float:
    """When the source fired, counted from the first sample."""
    return float(np.median(well.pick_s - match.arrival_time_s(medium, well.spread(site.acquisition))))
