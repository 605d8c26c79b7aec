"""Positions along a deviated well."""

from collections.abc import Sequence

import numpy as np

from monitor.gather import Floats
from monitor.site.input import DeviationStation, Reading


def below_ground(measured_m: Floats, reading: Reading) -> Floats:
    """True vertical depths of depths that were measured along the well from its reference point."""
    vertical_m = along_well(reading.deviation, measured_m)[:, 2] if reading.deviation else measured_m
    return vertical_m - (reading.depth_reference_m or 0.0)


def along_well(stations: Sequence[DeviationStation], measured_m: Floats) -> Floats:
    """(east, north, depth) from the wellhead, by minimum curvature: a circular arc between stations.

    The well starts vertical, unless a station at zero says otherwise, and runs on straight at its end.
    """
    rows = [(s.measured_depth_m, s.inclination_deg, s.azimuth_deg) for s in stations]
    if rows[0][0] > 0:
        rows.insert(0, (0.0, 0.0, 0.0))
    rows.append((max(rows[-1][0], float(measured_m.max())) + 1, *rows[-1][1:]))
    knots_m, inclination, azimuth = np.array(rows).T
    inclination, azimuth = np.radians(inclination), np.radians(azimuth)
    lean = np.sin(inclination)
    tangents = np.column_stack([lean * np.sin(azimuth), lean * np.cos(azimuth), np.cos(inclination)])
    lengths_m = np.diff(knots_m)
    arcs = _arc(tangents[:-1], tangents[1:], np.ones(len(lengths_m))) * lengths_m[:, None]
    starts_m = np.vstack([np.zeros(3), np.cumsum(arcs, axis=0)])
    leg = np.clip(np.searchsorted(knots_m, measured_m, side="right") - 1, 0, len(lengths_m) - 1)
    fraction = (measured_m - knots_m[leg]) / lengths_m[leg]
    return np.asarray(starts_m[leg] + _arc(tangents[leg], tangents[leg + 1], fraction) * lengths_m[leg, None])


def _arc(start: Floats, end: Floats, fraction: Floats) -> Floats:
    """The integral, over this fraction of a unit length, of a tangent that turns evenly through the dogleg b.

    t(s) = [sin((1 - s) b) t0 + sin(s b) t1] / sin b
    """
    dogleg = np.clip(np.arccos(np.clip((start * end).sum(axis=1), -1, 1)), 1e-7, np.pi - 1e-7)
    half = fraction * dogleg / 2
    common = 2 * np.sin(half) / (dogleg * np.sin(dogleg))
    return np.asarray(
        (common * np.sin(dogleg - half))[:, None] * start + (common * np.sin(half))[:, None] * end
    )
