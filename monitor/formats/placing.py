"""Place each trace's source and receiver, from the settings where they speak and the headers elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from monitor.formats import depths, names
from monitor.formats.deviation import along_well
from monitor.formats.record import Indices, Record, UnsettledError, advice
from monitor.gather import Floats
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
        used, rows = _receiver_rows(record, used, reading.receivers)
        record.account.origins["depths"] = "the receiver table"
    elif reading.channel_map:
        used, measured_m = _mapped(record, used, reading)
        record.account.origins["depths"] = "the channel map"
    source_rows = _source_rows(name, record, used, reading)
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
    from_headers = rows is None and measured_m is None
    if depth_m is None:
        _check_spread(record, source_xy, receiver_xy, from_headers, in_wells)
        record.account.origins["depths"] = "none stated, so the receivers are on the surface"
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


def _key(identifier: str) -> str:
    """So that 7, 007 and 7.0 are one channel."""
    whole = identifier.strip().lower().removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdigit() else whole


def _shots(record: Record, used: Indices) -> list[int]:
    return [1] * len(used) if record.shots is None else list(map(int, record.shots[used]))


def _turns(shots: Sequence[int]) -> list[int]:
    """Each trace's place within its shot, from 0."""
    seen: dict[int, int] = {}
    turns = []
    for shot in shots:
        seen[shot] = seen.get(shot, -1) + 1
        turns.append(seen[shot])
    return turns


def _channels(record: Record, used: Indices) -> list[str]:
    every = record.channels or [str(turn + 1) for turn in _turns(_shots(record, np.arange(len(record))))]
    return [every[index] for index in used]


def _receiver_rows(record: Record, used: Indices, table: Sequence[Place]) -> tuple[Indices, list[Place]]:
    """A table without channels lists the receivers in the file's order. One with them chooses the traces."""
    if table[0].id is None:
        turns = _turns(_shots(record, used))
        if len(table) == len(used):
            return used, list(table)
        if max(turns) + 1 == len(table) and len(used) % len(table) == 0:
            return used, [table[turn] for turn in turns]
        raise UnsettledError(
            f"has {max(turns) + 1} traces a shot, but receivers lists {len(table)}. Give a row for each "
            "trace, or a column of channels. For a NumPy array, check traces_in"
        )
    by_id = {_key(row.id or ""): row for row in table}
    channels = _channels(record, used)
    found = [next((by_id[key] for key in _aliases(channel) if key in by_id), None) for channel in channels]
    rows = [row for row in found if row]
    # A table that counts from 0 for a file that counts from 1, or the reverse, would shift every depth.
    absent = by_id.keys() - {key for channel in channels for key in _aliases(channel)}
    if not rows or (
        len(rows) < len(found) and len(table) == len(set(channels)) and absent & {"0", str(len(table))}
    ):
        raise UnsettledError(
            f"has channels {channels[0]} to {channels[-1]}, but receivers lists {table[0].id} to "
            f"{table[-1].id}. Name the channels as the file does"
        )
    if len(rows) < len(found):
        record.account.notes.append(f"{len(found) - len(rows)} traces are not in the receiver table.")
    return used[[row is not None for row in found]], rows


def _aliases(channel: str) -> list[str]:
    """A miniSEED channel NET.STA.LOC.CHA also answers to its shorter names, down to its station's."""
    parts = channel.lower().split(".")
    if len(parts) != 4:
        return [_key(channel)]
    return [_key(".".join(parts[start:stop])) for start, stop in ((0, 4), (0, 3), (1, 3), (0, 2), (1, 2))]


def _mapped(record: Record, used: Indices, reading: Reading) -> tuple[Indices, Floats]:
    channels = _channels(record, used)
    if not all(channel.lstrip("-").isdecimal() for channel in channels):
        raise UnsettledError(f"has named channels, such as {channels[0]!r}. Use receivers, not channel_map")
    numbers = np.array(channels, dtype=float)
    ties, depth_m = np.array([(tie.channel, tie.depth_m) for tie in reading.channel_map]).T
    inside = (numbers >= ties[0]) & (numbers <= ties[-1])
    if not inside.any():
        raise UnsettledError(
            f"has channels {channels[0]} to {channels[-1]}, but channel_map covers {ties[0]:g} to {ties[-1]:g}"
        )
    if not inside.all():
        record.account.notes.append(f"{(~inside).sum()} channels lie outside the channel map.")
    return used[inside], np.interp(numbers[inside], ties, depth_m)


def _source_rows(name: str, record: Record, used: Indices, reading: Reading) -> list[Place] | None:
    """A source table goes by file name, by shot number, or in the file's order."""
    if reading.source_m:
        record.account.origins["source"] = "the setting source_m"
        x_m, y_m, depth_m = reading.source_m
        return [Place(x_m=x_m, y_m=y_m, depth_m=depth_m)] * len(used)
    if not (table := reading.sources):
        return None
    record.account.origins["source"] = "the source table"
    shots = _shots(record, used)
    if table[0].id is None:
        turns = {shot: turn for turn, shot in enumerate(dict.fromkeys(shots))}
        if len(table) == len(turns):
            return [table[turns[shot]] for shot in shots]
        if len(table) == len(used):
            return list(table)
        raise UnsettledError(
            f"has {len(turns)} shots, but sources lists {len(table)}. Add a column of files or shots"
        )
    by_id = {_key(row.id or ""): row for row in table}
    file = PurePosixPath(name).name
    for key in map(_key, (name, name.partition("/")[2], file, file.removesuffix(".gz"), names.stem(file))):
        if key in by_id:
            return [by_id[key]] * len(used)
    if record.shots is None:
        raise UnsettledError("has no row in sources. Add one with this file's name")
    if missing := [shot for shot in shots if str(shot) not in by_id]:
        raise UnsettledError(f"has a shot {missing[0]}, with no row in sources for it or for the file")
    return [by_id[str(shot)] for shot in shots]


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
    """An end that is not stated lies at the origin or, failing that, at the headers' offset from the other."""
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
    account.origins.setdefault(
        "source", "the headers" if source is not None else "none stated, so the origin"
    )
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
    record: Record, source_xy: Floats, receiver_xy: Floats, from_headers: bool, in_wells: bool
) -> None:
    """Receivers without depths are on the surface only if something shows where they are along it."""
    geometry = record.geometry
    if not from_headers:
        return
    # In a well, a file with offsets and no depths has lost its depths, or keeps them among the offsets.
    by_offset = geometry.receiver_xy is None and receiver_xy.any()
    if by_offset and in_wells and geometry.source_depth is None:
        raise UnsettledError(NO_GEOMETRY)
    if len(receiver_xy) > 1 and np.ptp(receiver_xy, axis=0).any():
        return
    # One receiver is placed if each of its traces has a source of its own.
    shots = 1 if record.shots is None else len(np.unique(record.shots))
    sources = max(shots, len(np.unique(source_xy, axis=0)))
    unstated = not (source_xy.any() or receiver_xy.any()) and geometry.source_depth is None
    if unstated or len(receiver_xy) > 3 * sources:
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
