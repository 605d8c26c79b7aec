"""First guesses at the ground, from first breaks and a well log, and the beds into which it is cut."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.gather import Floats
from monitor.kinds.borehole.ground.first_breaks import interval_slopes, path_lengths_m
from monitor.kinds.borehole.ground.tops import GARDNER_EXPONENT
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.physics.layered import Medium
from monitor.site.layers import WellLog

TYPICAL_LOSS = 1 / 60

# This bounds the time and memory of a baseline, at the cost of high frequencies in the deepest wells.
_MAX_BEDS = 400
# Beds to a period of the highest frequency, in one-way time. Four is the least that reflects it.
_BEDS_A_PERIOD = 5
# For the reflections from there, beds continue below the well for this share of its travel time, or at most
# this many periods.
_BELOW_WELL, _BELOW_WELL_PERIODS = 0.3, 7
# A log is averaged to this many samples in the shortest wavelength.
_LOG_SAMPLES = 30


def gardner(velocity_m_s: Floats) -> Floats:
    """Density by Gardner et al. (1974). Only its ratios matter."""
    return 310 * velocity_m_s**GARDNER_EXPONENT


def from_first_breaks(top_m: Floats, well: Well, band: Band, smoothing: float) -> Medium:
    slowness, _ = interval_slopes(path_lengths_m(top_m, well.depth_m, well.offset_m), well.pick_s, smoothing)
    typical = np.abs(np.median(slowness))
    velocity = 1 / np.clip(slowness, typical / 4, typical * 8)
    return Medium(top_m, velocity, gardner(velocity), np.full(len(top_m), TYPICAL_LOSS), band.dominant_hz)


def first_break_profile(well: Well, band: Band) -> Medium:
    """Smooth velocities from the direct arrival, held constant above and below the receivers."""
    top_m = well.depth_m[::2][1:-1]
    return from_first_breaks(np.append(0.0, top_m[:: 1 + len(top_m) // 60]), well, band, smoothing=2.0)


def with_log(profile: Medium, log: WellLog, band: Band) -> Medium:
    """The profile with a well log's detail.

    Sonic velocities are faster than seismic ones, so the profile keeps what is smoother than a wavelength.
    """
    depth_m, sonic = np.array(log.depth_m), np.array(log.velocity_m_s)
    top_m = np.arange(0, depth_m[-1], band.shortest_wavelength_m / _LOG_SAMPLES)
    inside = top_m >= depth_m[0]
    if not inside.any():
        return profile
    logged_density = np.array(log.density_kg_m3) if log.density_kg_m3 else gardner(sonic)
    logged = Medium(depth_m, sonic, logged_density, np.zeros(len(depth_m)), band.dominant_hz)
    smooth, logged = resampled(profile, top_m), resampled(logged, top_m[inside])
    velocity, density = smooth.velocity_m_s.copy(), smooth.density_kg_m3.copy()
    drift = ndimage.gaussian_filter1d(logged.velocity_m_s / velocity[inside], _LOG_SAMPLES, mode="nearest")
    velocity[inside] = logged.velocity_m_s / drift
    density[inside] = logged.density_kg_m3 * density[inside][0] / logged.density_kg_m3[0]
    return replace(smooth, velocity_m_s=velocity, density_kg_m3=density)


def resolvable(band: Band, well: Well) -> Band:
    """The band, less the high frequencies for which a deep well would need too many beds."""
    end_s = _modelled_time_s(first_break_profile(well, band), well.depth_m[-1], band)
    most_hz = _MAX_BEDS / (_BEDS_A_PERIOD * end_s)
    high_hz = min(band.high_hz, float(np.clip(1.25 * band.dominant_hz, 0.75 * most_hz, most_hz)))
    return replace(band, low_hz=min(band.low_hz, high_hz / 3), high_hz=high_hz)


def bed_tops(top_m: Floats, profile: Medium, well_bottom_m: float, band: Band) -> Floats:
    """Cut each layer into beds of equal travel time, thin enough to reflect the highest frequency."""
    end_s = _modelled_time_s(profile, well_bottom_m, band)
    return cut(top_m, profile, end_s, max(1 / (_BEDS_A_PERIOD * band.high_hz), end_s / _MAX_BEDS))


def cut(top_m: Floats, medium: Medium, end_s: float, bed_s: float) -> Floats:
    """These tops, and between them others about `bed_s` apart in one-way time, until `end_s`."""
    depth_m = np.append(medium.top_m, medium.top_m[-1] + end_s * medium.velocity_m_s[-1])
    time_s, edge_s = medium.one_way_time_s(depth_m), medium.one_way_time_s(top_m)
    tops = []
    for top, start, end in zip(top_m, edge_s, np.minimum(np.append(edge_s[1:], np.inf), end_s), strict=True):
        inner_s = np.linspace(start, end, max(1, round((end - start) / bed_s)), endpoint=False)[1:]
        tops += [top, *np.interp(inner_s, time_s, depth_m)]
    return np.array(tops)


def resampled(medium: Medium, top_m: Floats, bottom_m: float = 0.0) -> Medium:
    """Averages between these tops. The last is taken down to `bottom_m`, if that is below it."""
    edge_m = np.append(top_m, max(bottom_m, top_m[-1] + 1))
    slowness, density, loss = (
        np.diff(medium.integral(values, edge_m)) / np.diff(edge_m)
        for values in (1 / medium.velocity_m_s, medium.density_kg_m3, medium.loss)
    )
    return Medium(top_m, 1 / slowness, density, loss, medium.reference_hz)


def _modelled_time_s(medium: Medium, well_bottom_m: float, band: Band) -> float:
    well_s = float(medium.one_way_time_s(np.array([well_bottom_m]))[0])
    return well_s + min(_BELOW_WELL * well_s + band.period_s, _BELOW_WELL_PERIODS * band.period_s)
