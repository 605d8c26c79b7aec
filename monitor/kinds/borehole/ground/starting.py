"""First guesses at the ground, from first breaks and a well log, and the beds into which it is cut."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.gather import Floats
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.records.well import Well, wavelength_m
from monitor.physics.band import Band
from monitor.physics.medium import Medium, gardner
from monitor.site.layers import WellLog

TYPICAL_LOSS = 1 / 60

# This bounds the time and memory of a baseline, at the cost of high frequencies in the deepest wells.
_MAX_BEDS = 330
# Beds to a period of the highest frequency, in one-way time. Four is the least that reflects it.
_BEDS_A_PERIOD = 4.5
# For the reflections from there, beds continue below the well for this share of its travel time, or at most
# this many periods.
_BELOW_WELL, _BELOW_WELL_PERIODS = 0.3, 7
# A log is averaged to this many samples in a wavelength.
_LOG_SAMPLES = 30
# Overlapping waves move a first break by about this many periods, and a trigger moves it by this many.
_PICK_PERIODS, _TRIGGER_PERIODS = 0.02, 0.1
# A wavelet peaks about this many periods after the trigger, weathering included.
_PEAK_PERIODS = 2.0
# How far ln velocity may wander over a wavelength, in the smooth profile.
_WANDER = 0.1


def first_break_profile(well: Well, band: Band) -> Medium:
    """Smooth velocities whose bent rays fit the first breaks, held constant above and below the receivers.

    From a distant source, first breaks alone cannot tell slow rock from an early shot. So the shot is taken
    to follow the trigger, unless they fit far better otherwise.
    """
    (timed, timed_misfit), (free, free_misfit) = (
        fit_first_breaks(well, band, origin_s)
        for origin_s in (_PEAK_PERIODS * band.period_s - well.t0_s, None)
    )
    return timed if timed_misfit < 1.5 * free_misfit else free


def fit_first_breaks(well: Well, band: Band, origin_s: float | None) -> tuple[Medium, float]:
    """The profile for a wavelet that peaked this long after the first sample, and its misfit in periods."""
    depth_m, offset_m, pick = well.depth_m, well.offset_m, well.pick_s / band.period_s
    top_m, distance_m = depth_m[::2][1:-1], np.hypot(depth_m, offset_m)
    top_m = np.append(0.0, top_m[:: 1 + len(top_m) // 60])
    count, settings = len(top_m), well.setting[:, None] == np.unique(well.setting)
    slowness = (
        np.polyfit(distance_m, well.pick_s, 1)[0]
        if origin_s is None
        else np.median((well.pick_s - origin_s) / distance_m)
    )
    log_velocity = np.full(count, -np.log(np.clip(slowness, 1 / 7000, 1 / 500)))
    apart = np.diff(top_m.clip(min=depth_m[0])) / (np.exp(log_velocity[0]) * band.period_s)
    smooth = np.diff(np.eye(count), axis=0) / (_WANDER * np.sqrt(apart))[:, None]
    held = 0.0 if origin_s is None else _PICK_PERIODS**-2
    stiffness = np.diag([*np.ones(count), held, *np.full(settings.shape[1], _TRIGGER_PERIODS**-2)])
    stiffness[:count, :count] += smooth.T @ smooth
    start = np.concatenate([log_velocity, [(origin_s or 0) / band.period_s], np.zeros(settings.shape[1])])
    unknowns, weight = start.copy(), np.full(len(depth_m), 1e-2)
    for _ in range(12):
        velocity = np.exp(unknowns[:count])
        profile = Medium(top_m, velocity, gardner(velocity), np.full(count, TYPICAL_LOSS), band.dominant_hz)
        paths = rays.trace(profile, depth_m, offset_m).path_s / band.period_s
        design = np.column_stack([-paths, np.ones(len(depth_m)), settings])
        late = pick - paths.sum(axis=1) - design[:, count:] @ unknowns[count:]
        weighted = design.T * weight / _PICK_PERIODS**2
        step = np.linalg.solve(
            weighted @ design + stiffness, weighted @ late + stiffness @ (start - unknowns)
        )
        unknowns += step * min(1, 0.2 / np.abs(step[:count]).max(initial=1e-9))
        left = np.abs(late - design @ step)
        scale = max(1.4826 * np.median(left), _PICK_PERIODS)
        weight = (_PICK_PERIODS / scale) ** 2 / (1 + (left / (2 * scale)) ** 2)
    # A wrong time of the shot can be hidden by a leap in velocity, which counts against it too.
    return profile, float(
        np.mean(np.minimum(left, 3 * scale))
        + _PICK_PERIODS
        + np.abs(smooth @ unknowns[:count]).max() * _PICK_PERIODS / 3
    )


def with_log(profile: Medium, log: WellLog, band: Band) -> Medium:
    """The profile with a well log's detail.

    Sonic velocities are faster than seismic ones, so the profile keeps what is smoother than a wavelength.
    """
    depth_m, sonic = np.array(log.depth_m), np.array(log.velocity_m_s)
    top_m = np.arange(0, depth_m[-1], wavelength_m(band) / _LOG_SAMPLES)
    inside = top_m >= depth_m[0]
    if not inside.any():
        return profile
    logged_density = np.array(log.density_kg_m3) if log.density_kg_m3 else gardner(sonic)
    logged = Medium(depth_m, sonic, logged_density, np.zeros(len(depth_m)), band.dominant_hz)
    smooth, logged = profile.resampled(top_m), logged.resampled(top_m[inside])
    velocity, density = smooth.velocity_m_s.copy(), smooth.density_kg_m3.copy()
    drift = ndimage.gaussian_filter1d(logged.velocity_m_s / velocity[inside], _LOG_SAMPLES, mode="nearest")
    velocity[inside] = logged.velocity_m_s / drift
    density[inside] = logged.density_kg_m3 * density[inside][0] / logged.density_kg_m3[0]
    return replace(smooth, velocity_m_s=velocity, density_kg_m3=density)


def resolvable(band: Band, profile: Medium, well_bottom_m: float) -> Band:
    """The band, less the high frequencies for which a deep well would need too many beds."""
    most_hz = _MAX_BEDS / (_BEDS_A_PERIOD * _modelled_time_s(profile, well_bottom_m, band))
    high_hz = min(band.high_hz, max(most_hz, 1.25 * band.dominant_hz))
    return replace(band, low_hz=min(band.low_hz, high_hz / 3), high_hz=high_hz)


def bed_tops(top_m: Floats, profile: Medium, well_bottom_m: float, band: Band, whole: int = 0) -> Floats:
    """Cut each layer, but for the first `whole`, into equal beds that reflect the highest frequency."""
    end_s = _modelled_time_s(profile, well_bottom_m, band)
    bed_s = max(1 / (_BEDS_A_PERIOD * band.high_hz), end_s / _MAX_BEDS)
    depth_m = np.append(profile.top_m, profile.top_m[-1] + end_s * profile.velocity_m_s[-1])
    time_s, edge_s = profile.one_way_time_s(depth_m), profile.one_way_time_s(top_m)
    tops: list[float] = []
    for top, start, end in zip(top_m, edge_s, np.minimum(np.append(edge_s[1:], np.inf), end_s), strict=True):
        count = 1 if len(tops) < whole else max(1, round((end - start) / bed_s))
        inner_s = np.linspace(start, end, count, endpoint=False)[1:]
        tops += [top, *np.interp(inner_s, time_s, depth_m)]
    return np.array(tops)


def _modelled_time_s(medium: Medium, well_bottom_m: float, band: Band) -> float:
    well_s = float(medium.one_way_time_s(np.array([well_bottom_m]))[0])
    return well_s + min(_BELOW_WELL * well_s + band.period_s, _BELOW_WELL_PERIODS * band.period_s)


def origin_s(well: Well, profile: Medium) -> float:
    """When the source's wavelet peaked, counted from the first sample."""
    return float(np.median(well.pick_s - rays.trace(profile, well.depth_m, well.offset_m).time_s))
