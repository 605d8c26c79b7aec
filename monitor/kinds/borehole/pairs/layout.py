"""Tell a survey's sources and wells apart by position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial

from monitor.gather import Floats, Gather, Indices
from monitor.kinds.borehole.records import stations
from monitor.kinds.borehole.records.well import MIN_TRACES

SAME_PLACE_M = 10.0
"""Shots this close are one source's, and tracks this close are one well's."""
# A well strays from its heading by at most this share of the depth gained, and headers by this many metres.
_BEND, _ROUNDING_M = 0.3, 3.0
# Its heading is taken over this much depth.
_HEADING_M = 30.0


@dataclass(frozen=True, eq=False)
class Shots:
    """What one source fired into one well."""

    source_m: Floats
    track_m: Floats
    """The well's receivers, from the top down."""
    gathers: tuple[Gather, ...]

    @property
    def offset_m(self) -> float:
        return float(np.median(np.linalg.norm(self.track_m[:, :2] - self.source_m[:2], axis=1)))


def pairs_of(gathers: Sequence[Gather]) -> tuple[list[Shots], int]:
    """Every pair, in order of files, and how many horizontal wells had to be left out.

    A horizontal well has no baseline of its own, so it goes with a vertical one: the nearest that is free,
    and that well's source nearest to it.
    """
    steep, level = (stations.split(gathers, horizontal) for horizontal in (False, True))
    if not steep:
        return [], 0
    fired_m = np.array([shot.source_m for shot in (*steep, *level)])
    source = _linked(fired_m, SAME_PLACE_M)
    wells = _by_well(steep, _tracks)
    found: dict[tuple[int, int], list[Gather]] = {}
    for well, (_, parts) in enumerate(wells):
        for shot, part in parts.items():
            found.setdefault((source[shot], well), []).append(part)

    left_out, taken = 0, set()
    for places_m, parts in _by_well(level, _runs) if level else ():
        tree, heard = spatial.KDTree(places_m), {source[len(steep) + shot] for shot in parts}
        free = [(s, w) for s, w in found if s in heard and w not in taken]
        if not free:
            left_out += 1
            continue
        key = min(
            free,
            key=lambda k: (tree.query(wells[k[1]][0])[0].min(), tree.query(fired_m[source == k[0]][0])[0]),
        )
        found[key] += [part for shot, part in parts.items() if source[len(steep) + shot] == key[0]]
        taken.add(key[1])
    pairs = [
        Shots(fired_m[source == s].mean(axis=0), wells[w][0], tuple(own))
        for (s, w), own in sorted(found.items())
    ]
    return pairs, left_out


def apart_m(one_m: Floats, other_m: Floats) -> float:
    """How far two tracks are from each other, where they share depths or come nearest to."""
    low, high = max(one_m[0, 2], other_m[0, 2]), min(one_m[-1, 2], other_m[-1, 2])
    depth_m = np.linspace(low, high, 9)
    one, other = ([np.interp(depth_m, x[:, 2], axis) for axis in x.T[:2]] for x in (one_m, other_m))
    return float(np.median(np.hypot(*np.subtract(one, other))))


def _by_well(
    shots: Sequence[Gather], tell: Callable[[Floats], Indices]
) -> list[tuple[Floats, dict[int, Gather]]]:
    """Each well's places from the top down, and its part of each shot that reaches it."""
    every_m = np.vstack([shot.receivers_m[:, [2, 0, 1]] for shot in shots])
    places_m, place = np.unique(every_m, axis=0, return_inverse=True)
    places_m = places_m[:, [1, 2, 0]]
    well = tell(places_m)
    by_shot = np.split(well[place], np.cumsum([shot.n_traces for shot in shots])[:-1])
    numbers = [n for n in np.unique(well) if np.sum(well == n) >= MIN_TRACES or not well.any()]
    return [
        (
            places_m[well == n],
            {
                i: shot if (own == n).all() else shot.select(own == n)
                for i, (shot, own) in enumerate(zip(shots, by_shot, strict=True))
                if n in own
            },
        )
        for n in sorted(numbers, key=lambda n: tuple(places_m[well == n][0]))
    ]


def _tracks(places_m: Floats) -> Indices:
    """The well of each place, which come in order of depth. Each joins the well that was heading for it."""
    step_m = np.diff(places_m, axis=0)
    if np.sum(np.hypot(*step_m.T[:2]) > step_m[:, 2] + SAME_PLACE_M / 2) <= 2 and np.all(
        np.hypot(*step_m.T[:2]) < 3 * step_m[:, 2] + 5 * SAME_PLACE_M
    ):
        return np.zeros(len(places_m), np.intp)
    well = np.empty(len(places_m), np.intp)
    last_m, anchor_m, heading, bend = np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0)
    for i, place_m in enumerate(places_m):
        deeper_m = place_m[2] - last_m[:, 2]
        miss_m = np.linalg.norm(last_m + heading * deeper_m[:, None] - place_m, axis=1)
        miss_m[miss_m > bend * np.minimum(deeper_m, 2 * _HEADING_M) + _ROUNDING_M] = np.inf
        if not np.isfinite(miss_m).any():
            well[i] = len(last_m)
            last_m, anchor_m = np.vstack([last_m, place_m]), np.vstack([anchor_m, place_m])
            heading, bend = np.vstack([heading, (0, 0, 1)]), np.append(bend, 1.0)
            continue
        well[i] = own = miss_m.argmin()
        last_m[own] = place_m
        if (gone_m := place_m - anchor_m[own])[2] >= _HEADING_M:
            heading[own], anchor_m[own], bend[own] = gone_m / gone_m[2], place_m, _BEND
    return well


def _runs(places_m: Floats) -> Indices:
    """The horizontal well of each place. A gap of a few receivers parts none."""
    spacing_m = np.median(spatial.KDTree(places_m).query(places_m, 2)[0][:, 1])
    return _linked(places_m, 6 * spacing_m + SAME_PLACE_M)


def _linked(places_m: Floats, within_m: float) -> Indices:
    one, other = spatial.KDTree(places_m).query_pairs(within_m, output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(one)), (one, other)), (len(places_m),) * 2)
    return np.asarray(sparse.csgraph.connected_components(links, directed=False)[1], np.intp)
