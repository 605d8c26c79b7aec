"""Find each trace's row in a table of receivers or sources, or its depth in a channel map."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from monitor.formats import names
from monitor.formats.record import Record, UnsettledError
from monitor.gather import Floats, Indices
from monitor.site.input import Place, Reading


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


def receiver_rows(record: Record, used: Indices, table: Sequence[Place]) -> tuple[Indices, list[Place]]:
    """A table without channels lists the receivers in the file's order. One with them chooses the traces."""
    if table[0].id is None:
        turns = _turns(_shots(record, used))
        if len(table) == len(used):
            return used, list(table)
        if max(turns) + 1 == len(table) and len(used) % len(table) == 0:
            return used, [table[turn] for turn in turns]
        # Rows for the traces that are left out keep the table right when one goes dead.
        every = _turns(_shots(record, np.arange(len(record))))
        if max(every) + 1 == len(table):
            return used, [table[every[index]] for index in used]
        raise UnsettledError(
            f"has {max(turns) + 1} traces a shot, but receivers lists {len(table)}. Give a row for each "
            "trace, or a column of channels. For a NumPy array, check traces_in"
        )
    by_id = {_key(row.id or ""): row for row in table}
    channels = _channels(record, used)
    # Where one counts from 0 and the other from 1, a row for every channel leaves no doubt.
    for shift in (1, -1):
        ours, theirs = ({str(n + start) for n in range(len(table))} for start in (shift < 0, shift > 0))
        if set(channels) == ours and by_id.keys() == theirs:
            channels = [str(int(channel) + shift) for channel in channels]
            break
    found = [next((by_id[key] for key in _aliases(channel) if key in by_id), None) for channel in channels]
    rows = [row for row in found if row]
    if not rows:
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


def mapped_depths(record: Record, used: Indices, reading: Reading) -> tuple[Indices, Floats]:
    """The traces between the map's first and last ties, and their measured depths."""
    channels = _channels(record, used)
    if reading.channel_map[0].channel is None:
        if record.distance_m is None:
            raise UnsettledError("gives no distances along a fibre. Give channel_map a column of channels")
        numbers = record.distance_m[used].round(6)
    elif all(channel.removeprefix("-").isdecimal() for channel in channels):
        numbers = np.array([float(channel) for channel in channels])
    else:
        raise UnsettledError(f"has named channels, such as {channels[0]!r}. Use receivers, not channel_map")
    ties, depth_m = np.array([(tie.position, tie.depth_m) for tie in reading.channel_map]).T
    inside = (numbers >= ties[0]) & (numbers <= ties[-1])
    if not inside.any():
        raise UnsettledError(
            f"runs from {numbers[0]:g} to {numbers[-1]:g}, but channel_map covers {ties[0]:g} to {ties[-1]:g}"
        )
    if not inside.all():
        record.account.notes.append(f"{(~inside).sum()} channels lie outside the channel map.")
    return used[inside], np.interp(numbers[inside], ties, depth_m)


def source_rows(name: str, record: Record, used: Indices, reading: Reading) -> list[Place] | None:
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
