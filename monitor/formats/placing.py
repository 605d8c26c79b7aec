"""Place each trace's source and receiver, from the settings where they speak and the headers elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.formats import depths, lookup
from monitor.formats.record import Record, UnsettledError, advice
from monitor.gather import Floats, Indices
from monitor.site.deviation import along_well
from monitor.site.input import Place, Reading

MAX_OFFSET_M = 50_000.0
"""A source and a receiver farther apart than this are not in one coordinate system."""
MAX_DEPTH_M = 15_000.0
"""Deeper than any well."""

NO_GEOMETRY = "gives no receiver positions. " + advice(
    "receivers (a table of positions), channel_map (for a fibre) or header_bytes (for SEG-Y)"
)


@dataclass(frozen=True)
class Placed:
    """The traces that have a place, with (x, y, depth) for each."""

    traces: Indices
    receivers_m: Floats
    sources_m: Floats


def place(name: str, record: Record, used: Indices, reading: Reading, in_wells: bool) -> Placed:
    """Raises `UnsettledError`, with the setting that would settle it."""
    rows, measured_m = None, None
    if reading.receivers:
        used, rows = lookup.receiver_rows(record, used, reading.receivers)
        record.account.origins["depths"] = "the receiver table"
    elif reading.channel_map:
        used, measured_m = lookup.mapped_depths(record, used, reading)
        record.account.origins["depths"] = "the channel map"
    source_rows = lookup.source_rows(name, record, used, reading)
    source_xy, receiver_xy = _horizontal(record, used, reading, source_rows, rows)
    offset_m = np.hypot(*(receiver_xy - source_xy).T)
    surface_m = depths.surface_elevation(record, used, offset_m, reading)
    reference_m = reading.depth_reference_m or 0.0

    depth_m = _table_depths(rows, surface_m, reference_m)
    if rows and rows[0].measured_depth_m is not None:
        measured_m = _column(rows, "measured_depth_m")
    if measured_m is not None:
        depth_m = measured_m - reference_m
    if depth_m is None:
        depth_m = depths.receiver_depths(record, used, offset_m, reading, in_wells)
    if depth_m is None:
        if rows and in_wells:
            raise UnsettledError("gives no depths, and neither does receivers. Add a column of depths")
        if rows is None:
            _check_spread(record, source_xy, receiver_xy, source_rows is not None, in_wells)
        record.account.origins["depths"] = "the default: on the surface"
        depth_m = np.zeros(len(used))
    receivers_m = np.column_stack([receiver_xy, depth_m])
    if reading.deviation and not (rows and rows[0].x_m is not None and measured_m is None):
        head_xy = reading.wellhead_m or receiver_xy[np.argmin(depth_m)]
        receivers_m = along_well(reading.deviation, depth_m + reference_m) + np.append(head_xy, -reference_m)
        record.account.origins["depths"] += ", along the deviation survey"

    source_depth_m = _table_depths(source_rows, surface_m, 0.0)
    if source_depth_m is None:
        source_depth_m = _header_source_depths(record, used)
    return _underground(Placed(used, receivers_m, np.column_stack([source_xy, source_depth_m])), record)


def _column(rows: Sequence[Place], key: str) -> Floats:
    return np.array([getattr(row, key) or 0.0 for row in rows])


def _table_xy(rows: Sequence[Place] | None) -> Floats | None:
    if not rows or (rows[0].x_m is None and rows[0].y_m is None):
        return None
    return np.column_stack([_column(rows, "x_m"), _column(rows, "y_m")])


def _table_depths(rows: Sequence[Place] | None, surface_m: float | None, reference_m: float) -> Floats | None:
    if rows and rows[0].depth_m is not None:
        depth_m = _column(rows, "depth_m")
        return (-depth_m if depth_m.max() <= 0 else depth_m) - reference_m
    if not rows or rows[0].elevation_m is None:
        return None
    elevation_m = _column(rows, "elevation_m")
    if surface_m is None and elevation_m.max() > 0:
        raise UnsettledError(
            f"is placed by elevations, but not the surface's. {advice('surface_elevation_m')}"
        )
    return (surface_m or 0.0) - elevation_m


def _horizontal(
    record: Record,
    used: Indices,
    reading: Reading,
    sources: list[Place] | None,
    receivers: list[Place] | None,
) -> tuple[Floats, Floats]:
    """An end that is not stated lies at the origin, or else at the headers' offset from the other."""
    geometry, account = record.geometry, record.account
    source, receiver = _table_xy(sources), _table_xy(receivers)
    if source is None and geometry.source_xy is not None:
        source = geometry.source_xy[used]
    if receiver is None and reading.wellhead_m:
        receiver = np.tile(reading.wellhead_m, (len(used), 1))
    if receiver is None and geometry.receiver_xy is not None:
        receiver = geometry.receiver_xy[used]
    origin = np.zeros((len(used), 2))
    step = origin if geometry.offset is None else np.column_stack([geometry.offset[used], origin[:, 1]])
    account.origins.setdefault("source", "the headers" if source is not None else "the default: the origin")
    if source is None and receiver is None:
        return origin, step
    if source is not None and receiver is not None:
        return source, receiver
    known = source if source is not None else receiver
    assert known is not None
    distance_m = np.hypot(*known.T)
    # Offsets are whole units, and may be slant distances, so they overrule only an origin far beyond them.
    far = distance_m.min() > MAX_OFFSET_M or (step.any() and (distance_m > 2 * np.abs(step[:, 0]) + 2).all())
    if receiver is None and _table_xy(sources) is not None:
        return known, origin
    if not far:
        return (known, origin) if receiver is None else (origin, known)
    if receiver is None:
        account.notes.append("The receivers have no coordinates, and are placed at the headers' offset.")
        return known, known + step
    if np.ptp(known - step, axis=0).max() > 2:
        raise UnsettledError(f"gives coordinates for its receivers but not its source. {advice('source_m')}")
    account.origins["source"] = "the headers' offset from the receivers"
    return np.tile((known - step)[0], (len(used), 1)), known


def _header_source_depths(record: Record, used: Indices) -> Floats:
    geometry = record.geometry
    if geometry.source_depth is not None:
        return np.abs(geometry.source_depth[used])
    # With receivers at zero, an elevation below zero can only be the source's own.
    if (
        geometry.receiver_z is None
        and geometry.receiver_depth is None
        and geometry.surface_elevation is not None
    ):
        return np.maximum(-geometry.surface_elevation[used], 0.0)
    return np.zeros(len(used))


def _check_spread(
    record: Record, source_xy: Floats, receiver_xy: Floats, source_set: bool, in_wells: bool
) -> None:
    """Receivers without depths are on the surface only if something shows where they are along it."""
    geometry = record.geometry
    # In a well, a file with offsets and no depths has lost its depths, or keeps them among the offsets.
    by_offset = geometry.receiver_xy is None and receiver_xy.any()
    if by_offset and in_wells and geometry.source_depth is None:
        raise UnsettledError(NO_GEOMETRY)
    if len(receiver_xy) > 1 and np.ptp(receiver_xy, axis=0).any():
        return
    # One receiver is placed if each of its traces has a source of its own.
    shots = 1 if record.shots is None else len(np.unique(record.shots))
    sources = max(shots, len(np.unique(source_xy, axis=0)))
    headers = (geometry.source_xy, geometry.source_depth, geometry.receiver_xy)
    if (not source_set and all(values is None for values in headers)) or len(receiver_xy) > 3 * sources:
        raise UnsettledError(NO_GEOMETRY)


def _underground(placed: Placed, record: Record) -> Placed:
    """Refuse positions that cannot be right, and leave out receivers above the ground."""
    receivers_m, sources_m = placed.receivers_m, placed.sources_m
    deepest_m = np.abs(np.concatenate([receivers_m[:, 2], sources_m[:, 2]])).max()
    if not deepest_m <= MAX_DEPTH_M:
        raise UnsettledError(
            f"gives a depth of {deepest_m:g} m, so a scalar or a unit is wrong. "
            + advice("length_unit, or header_bytes with a scale,")
        )
    farthest_m = np.hypot(*(receivers_m - sources_m)[:, :2].T).max()
    if not farthest_m <= MAX_OFFSET_M:
        raise UnsettledError(
            f"puts a receiver {farthest_m / 1000:g} km from its source, so their coordinates do not agree. "
            + advice("source_m and wellhead_m")
        )
    below = receivers_m[:, 2] >= -1e-9
    if not below.any():
        raise UnsettledError(f"puts every receiver above the ground. {advice('surface_elevation_m')}")
    if not below.all():
        record.account.notes.append(f"{(~below).sum()} receivers above the ground are left out.")
    # Adding zero turns -0.0 into 0.0.
    return Placed(placed.traces[below], receivers_m[below] + 0.0, sources_m[below] + 0.0)
