"""Soundings from the direct wave: the delay that it gains from one stretch of a well to the next.

The trigger is unknown, so only such differences count. They are the one sign of gas that rays cross but
whose reflections reach no receiver.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.plume.difference import Difference
from monitor.kinds.borehole.plume.rays import Fan
from monitor.kinds.borehole.plume.soundings import Soundings, Strata, Touches, fresnel_m
from monitor.kinds.borehole.records.well import Well

# A stretch takes this many periods to cross vertically, or they are as few as this.
_STRETCH_PERIODS, _MAX_STRETCHES = 0.75, 24
# Waves that overlap the direct one move its delay by this many periods.
_OVERLAP_PERIODS = 0.003
# The season delays a vertical ray by about this many periods, which passes for the trigger. It delays a
# slanted one by more.
_SEASON_PERIODS = 0.02


def soundings(well: Well, difference: Difference, fan: Fan, strata: Strata) -> Soundings:
    slowness = fan.direct(well.depth_m, well.offset_m).slowness_s_m
    periods = np.interp(well.depth_m, fan.depth_m, fan.along(np.zeros(1))[1][0]) / fan.period_s
    stretch = np.floor(periods / max(_STRETCH_PERIODS, np.ptp(periods) / _MAX_STRETCHES))
    stretches = []
    for own in (np.isfinite(slowness) & (stretch == number) for number in np.unique(stretch)):
        if own.any() and not np.ptp(well.setting[own]):
            weight = difference.delay_sd_s[own] ** -2
            delay_s, ray = (np.average(x[own], weights=weight) for x in (difference.delay_s, slowness))
            scatter = np.average((difference.delay_s[own] - delay_s) ** 2, weights=weight)
            variance = max(1 / weight.sum(), scatter / 2) + (_OVERLAP_PERIODS * fan.period_s) ** 2
            receiver_m = np.average(well.receivers_m[own], axis=0, weights=weight)
            slant = 1 / fan.cosine(np.asarray(ray), strata.edge_m[0])
            touches = _touches(ray, receiver_m, well.source_m, fan, strata)
            stretches.append((well.setting[own][0], delay_s, variance, slant, touches))
    found = []
    for (setting, before_s, one, slanted, above), (same, after_s, other, steeper, below) in pairwise(
        stretches
    ):
        if setting == same:
            # The season's part has one sign all along the well, so it does not average away.
            season = (_SEASON_PERIODS * fan.period_s * (slanted - steeper)) ** 2 * np.sqrt(len(stretches))
            earlier = replace(above, weight=-above.weight)
            found.append(Soundings.one(after_s - before_s, np.sqrt(one + other + season), earlier, below))
    return Soundings.joined(found)


def _touches(slowness_s_m: float, receiver_m: Floats, source_m: Floats, fan: Fan, strata: Strata) -> Touches:
    """A ray's delay, in pieces of a wavelength at most. Those just below the receiver reflect into it."""
    pieces = np.ceil(strata.thickness_m / strata.wavelength_m).astype(int)
    stratum = np.repeat(np.arange(len(pieces)), pieces)
    edge_m = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), strata.edge_m)
    near = edge_m[:-1] < receiver_m[2] + strata.wavelength_m[stratum]
    away_m, time_s = (
        np.interp(np.minimum(edge_m, receiver_m[2]), fan.depth_m, x)
        for x in fan.along(np.asarray(slowness_s_m))
    )
    whole_s, within_s = time_s[-1], np.diff(time_s)[near]
    away_m, time_s = ((x[:-1] + x[1:])[near] / 2 for x in (away_m, time_s))
    return Touches.along(
        source_m,
        receiver_m,
        away_m,
        fresnel_m(time_s, whole_s, strata.wavelength_m[stratum[near]], fan.period_s),
        stratum[near],
        -within_s / 100,
        np.maximum(within_s, fan.period_s / 2) / 100,
    )
