"""Longitude and latitude to metres."""

import numpy as np

from monitor.gather import Floats

# WGS 84
_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def local_metres(degrees: Floats, origin_degrees: Floats) -> Floats:
    """East and north of (longitude, latitude) rows, on the plane that touches the ellipsoid at the origin.

    Within a degree of the origin, distances are right to 2 parts in 10,000.
    """
    longitude = np.radians(degrees[:, 0] - origin_degrees[0])
    latitude = np.radians(np.append(degrees[:, 1], origin_degrees[1]))
    normal_m = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis_m = normal_m * np.cos(latitude)
    along_axis_m = normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    outward_m = from_axis_m[:-1] * np.cos(longitude) - from_axis_m[-1]
    north_m = (along_axis_m[:-1] - along_axis_m[-1]) * np.cos(latitude[-1]) - outward_m * np.sin(latitude[-1])
    return np.column_stack([from_axis_m[:-1] * np.sin(longitude), north_m])
