"""Find the two horizontal traces that belong to each vertical geophone."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from monitor.formats.record import AUXILIARY, Record
from monitor.gather import Indices

ABSENT = -1

# As SEG-Y (as recorded, and rotated), SEED (two ways) and SEG-2 name them.
_PAIRS = (("in-line", "cross-line"), ("radial", "transverse"), ("n", "e"), ("1", "2"), ("x", "y"))


def partners(record: Record, skipped: tuple[int, ...]) -> Indices | None:
    """Shape (2, traces): where each vertical's horizontals are in the file, or `ABSENT`.

    None unless verticals were chosen and the file marks horizontals. `skipped` counts traces from 1.
    """
    if record.components is None or record.account.origins.get("component") != "vertical":
        return None
    present = set(record.components)
    pair = max(_PAIRS, key=lambda names: len(present.intersection(names)))
    if present.isdisjoint(pair):
        return None
    components = np.array(record.components)
    found = np.full((2, len(record)), ABSENT)
    for traces in _by_station(record):
        verticals = traces[components[traces] == "vertical"]
        for row, name in zip(found, pair, strict=True):
            row[verticals] = _paired(verticals, traces[components[traces] == name], components)
    faulty = np.isin(np.arange(len(record)) + 1, skipped)
    if record.has_gaps is not None:
        faulty |= record.has_gaps
    return np.where(faulty[found] | (record.dt_s[found] != record.dt_s), ABSENT, found)


def _by_station(record: Record) -> list[Indices]:
    """The traces that share a shot and a place, as far as the file tells those apart."""
    geometry = record.geometry
    columns = (record.shots, geometry.receiver_xy, geometry.receiver_z, geometry.receiver_depth)
    rows = np.column_stack([np.zeros(len(record)), *(column for column in columns if column is not None)])
    groups = defaultdict(list)
    for index, row in enumerate(rows.tolist()):
        station = record.channels[index].rpartition(".")[0] if record.channels else ""
        groups[station, *row].append(index)
    return [np.array(group) for group in groups.values()]


def _paired(verticals: Indices, others: Indices, components: NDArray[np.str_]) -> Indices | int:
    """In the file's order. Traces marked dead keep their places, so the rest lie a fixed step away."""
    if len(others) == len(verticals):
        return others
    if len(others) and len(verticals):
        fits = np.append(others, np.flatnonzero(components == AUXILIARY))
        for step in sorted({others[0] - verticals[0], others[-1] - verticals[-1]}, key=abs):
            if np.isin(verticals + step, fits).all():
                return np.where(np.isin(verticals + step, others), verticals + step, ABSENT)
    return ABSENT
