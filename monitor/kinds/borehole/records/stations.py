"""Tell the wells apart, and give each trace its place along its well."""

from collections.abc import Sequence

import numpy as np
from scipy import spatial

from monitor.errors import InputError
from monitor.gather import Floats, Gather, Indices, Mask
from monitor.kinds.borehole.records.well import wavelength_m
from monitor.physics.band import Band

# More receivers than this cost time and add little; a fibre's neighbouring channels are averaged to fit.
_MAX_STATIONS = 200


def split(gathers: Sequence[Gather], horizontal: bool) -> list[Gather]:
    """The part of each shot that lies in the vertical well, or in the horizontal one."""
    parts = []
    for gather in gathers:
        places, place_of = np.unique(gather.receivers_m, axis=0, return_inverse=True)
        if len(places) < 2:
            flat = np.zeros(gather.n_traces, bool)
        else:
            step = places[spatial.KDTree(places).query(places, k=2)[1][:, 1]] - places
            flat = (np.hypot(step[:, 0], step[:, 1]) > np.abs(step[:, 2]))[place_of]
        wanted = (flat == horizontal) & (gather.depth_m > 0)
        if wanted.any():
            parts.append(gather if wanted.all() else gather.select(wanted))
    return parts


def require_one_well(in_order_m: Floats, position_m: Floats, shots: Sequence[Gather], band: Band) -> None:
    """Receivers of two wells, taken in order along them, jump from one to the other."""
    step_m = np.linalg.norm(np.diff(in_order_m, axis=0), axis=1)
    jumps = step_m > 3 * np.diff(np.sort(position_m)) + wavelength_m(band) / 4
    if jumps.sum() > max(2, np.count_nonzero(step_m) / 4):
        raise InputError(
            f"{shots[0].origin}: the receivers lie in several wells of the same direction. "
            "Give each a site of its own, or leave the others out with input.receivers"
        )


def number(position_m: Floats, band: Band) -> Indices:
    """Number the traces by place, with close neighbours sharing a number and surplus traces given -1."""
    close_m = wavelength_m(band) / 8
    width_m = max(min(float(np.ptp(position_m)) / _MAX_STATIONS, close_m), close_m / 20)
    station = np.unique(np.rint(position_m / width_m), return_inverse=True)[1]
    stride = -(-station.max() // (_MAX_STATIONS + 1)) or 1
    return np.where(station % stride == 0, station // stride, -1)


def average(samples: Floats, station: Indices, used: Mask) -> tuple[Floats, Indices, Indices]:
    """One trace for each station, the stations, and the first trace of each."""
    rows = np.flatnonzero(used)
    present, first = np.unique(station[rows], return_index=True)
    averaged = np.empty((len(present), samples.shape[1]), np.float32)
    if len(present) == len(rows):
        averaged[:] = samples[rows[first]] - samples[rows[first]].mean(axis=1, keepdims=True, dtype=float)
        return averaged, present, rows[first]
    for i, place in enumerate(present):
        group = samples[rows[station[rows] == place]].astype(float)
        group -= group.mean(axis=1, keepdims=True)
        size = np.linalg.norm(group, axis=1)
        averaged[i] = np.median(size) / len(group) * np.sign(group @ group[len(group) // 2]) / size @ group
    return averaged, present, rows[first]
