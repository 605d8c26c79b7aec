"""A straight line of receivers, and traces placed on its evenly spaced stations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.gather import Floats

# A trace this many times louder or quieter than its neighbours is a fault, not a wave.
_OUTLIER_RATIO = 5.0
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Line:
    """Distance along the line is x if it runs along the x axis, and y if it runs along the y axis."""

    direction: Floats
    """A unit vector in (x, y)."""
    across_m: float
    stations_m: Floats

    @classmethod
    def through(cls, receivers_m: Floats) -> Self:
        """The best line through receivers at two or more places, with stations at their usual spacing."""
        points = np.unique(receivers_m[:, :2], axis=0)
        direction = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        direction = direction * np.sign(direction[np.argmax(np.abs(direction))])
        along_m = np.sort(points @ direction)
        steps_m = np.diff(along_m)
        # Weighting the median by length ignores stations that were surveyed twice, slightly apart.
        ordered = np.sort(steps_m)
        usual_m = ordered[np.searchsorted(np.cumsum(ordered), steps_m.sum() / 2)]
        usual_m = min(usual_m, np.median(ordered[ordered > usual_m / 10]))
        stations_m = np.linspace(along_m[0], along_m[-1], round(np.ptp(along_m) / usual_m) + 1)
        return cls(direction, float(np.mean(points @ [-direction[1], direction[0]])), stations_m)

    @classmethod
    def from_array(cls, packed: Floats) -> Self:
        return cls(packed[:2], float(packed[2]), packed[3:])

    def to_array(self) -> Floats:
        return np.concatenate([self.direction, [self.across_m], self.stations_m])

    @property
    def spacing_m(self) -> float:
        return float(self.stations_m[1] - self.stations_m[0])

    @property
    def length_m(self) -> float:
        return float(np.ptp(self.stations_m))

    def along(self, positions_m: Floats) -> Floats:
        return np.asarray(positions_m[..., :2] @ self.direction)

    def aside(self, positions_m: Floats) -> Floats:
        """Horizontal distance from the line."""
        return np.abs(positions_m[..., :2] @ self._normal - self.across_m)

    def positions(self, along_m: Floats) -> Floats:
        """(x, y, depth) of these points of the line."""
        flat = np.outer(along_m, self.direction) + self.across_m * self._normal
        return np.column_stack([flat, np.zeros(len(flat))])

    def covered(self, along_m: Floats) -> float:
        """The share of the stations that have a receiver within one spacing."""
        if not len(along_m):
            return 0.0
        return float(np.mean(np.abs(self.stations_m[:, None] - along_m).min(axis=1) < 0.99 * self.spacing_m))

    def regular(self, samples: Floats, along_m: Floats) -> Floats:
        """Traces in any order, interpolated to the stations. Stations beyond their ends get zeros."""
        order = np.argsort(along_m)
        index = np.interp(self.stations_m, along_m[order], np.arange(len(order)))
        left = index.astype(int)
        right, share = np.minimum(left + 1, len(order) - 1), (index - left).astype(np.float32)[:, None]
        traces = (1 - share) * samples[order[left]] + share * samples[order[right]]
        beyond_m = np.maximum(along_m.min() - self.stations_m, self.stations_m - along_m.max())
        traces[beyond_m > 1.5 * self.spacing_m] = 0
        return np.asarray(traces)

    @property
    def _normal(self) -> Floats:
        return np.array([-self.direction[1], self.direction[0]])


def sound_traces(samples: Floats, along_m: Floats) -> NDArray[np.bool_]:
    """Which traces are not dead, not far louder or quieter than their neighbours, and not reversed."""
    level = samples.std(axis=1)
    sound = level > 0
    order = np.flatnonzero(sound)[np.argsort(along_m[sound])]
    if len(order) <= 2 * _NEIGHBOURS:
        return np.asarray(sound)
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(level[order], _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1
    )
    sound[order] = np.abs(np.log(level[order] / np.median(around, axis=1))) < np.log(_OUTLIER_RATIO)
    order = order[sound[order]]
    unit = (samples[order] - samples[order].mean(axis=1, keepdims=True)) / level[order, None]
    likeness = np.mean(unit[1:] * unit[:-1], axis=1)
    if len(likeness) and np.median(likeness) > 0.5:  # Sampled finely enough for neighbours to look alike.
        opposed = np.pad(likeness < -0.5, 1, constant_values=True)
        sound[order[opposed[1:] & opposed[:-1]]] = False
    return np.asarray(sound)
