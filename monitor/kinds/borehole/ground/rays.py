"""The first P ray to each receiver: bent through the beds, or refracted along a deeper one."""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats, Indices
from monitor.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class Rays:
    path_s: Floats
    """The time spent in each bed: shape (receivers, beds)."""
    slowness_s_m: Floats
    """Horizontal."""

    @property
    def time_s(self) -> Floats:
        return np.asarray(self.path_s.sum(axis=1))


def trace(medium: Medium, depth_m: Floats, offset_m: Floats) -> Rays:
    """
    >>> rock = Medium(np.zeros(1), np.array([2500.0]), np.ones(1), np.zeros(1), 30.0)
    >>> trace(rock, np.array([400.0]), np.array([300.0])).time_s.round(6)
    array([0.2])
    """
    velocity, thickness_m = medium.velocity_m_s, np.diff(medium.top_m, append=np.inf)
    crossed_m = np.clip(depth_m[:, None] - medium.top_m, 0, thickness_m)
    fastest = np.max(velocity * (crossed_m > 0), axis=1, keepdims=True)
    ratio, tangent = np.minimum(velocity / fastest, 1), np.zeros((len(depth_m), 1))
    # Offset is concave in the ray's slope in the fastest bed, so Newton's steps approach it from below.
    for _ in range(30):
        root = np.sqrt(1 + (1 - ratio**2) * tangent**2)
        short_m = offset_m[:, None] - np.sum(crossed_m * ratio * tangent / root, axis=1, keepdims=True)
        if np.abs(short_m).max() < 1e-6:
            break
        tangent += short_m / np.sum(crossed_m * ratio / root**3, axis=1, keepdims=True)
    secant = np.sqrt(1 + tangent**2)
    path_s, slowness = crossed_m / velocity * secant / root, (tangent / secant / fastest)[:, 0]

    for bed in _refractors(medium, float(offset_m.max(initial=0))):
        sine = velocity[:bed] / velocity[bed]
        slant_m = (2 * thickness_m[:bed] - crossed_m[:, :bed]) / np.sqrt(1 - sine**2)
        along_m = offset_m - slant_m @ sine
        refracted_s = np.column_stack([slant_m / velocity[:bed], along_m / velocity[bed]])
        first = (
            (depth_m <= medium.top_m[bed]) & (along_m > 0) & (refracted_s.sum(axis=1) < path_s.sum(axis=1))
        )
        path_s[first, : bed + 1], slowness[first] = refracted_s[first], 1 / velocity[bed]
    return Rays(path_s, slowness)


def _refractors(medium: Medium, offset_m: float) -> Indices:
    """Beds faster than all above them, which the critical ray reaches within this offset."""
    velocity = medium.velocity_m_s
    beds = 1 + np.flatnonzero(velocity[1:] > 1.0001 * np.maximum.accumulate(velocity)[:-1])
    sine = velocity[:-1] / velocity[beds, None] * (np.arange(len(velocity) - 1) < beds[:, None])
    return np.asarray(beds[sine / np.sqrt(1 - sine**2) @ np.diff(medium.top_m) < offset_m])
