"""miniSEED 2 and 3, through libmseed.

Channels that overlap in time make one shot, so a continuous record is one shot and a triggered one several.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymseed

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import AUXILIARY, Account, Record, interval_s, packed
from monitor.gather import Floats
from monitor.site.input import Reading

_MAX_GAP = 0.1
"""A pause in every channel starts a new shot, if it lasts over this fraction of the recording before it."""
_SENSORS = "HLNPGDS"
"""Instrument codes of seismometers, accelerometers, geophones, pressure sensors and strain meters."""


class Segment(NamedTuple):
    start_ns: int
    channel: str
    dt_s: float
    samples: Floats

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(len(self.samples) * self.dt_s * 1e9)


@dataclass
class MiniseedRecord(Record):
    segments: Sequence[Segment] = ()


def read(path: Path, reading: Reading) -> Record:
    try:
        return _assemble(_segments(path), reading)
    except (pymseed.PymseedError, UnicodeError, ValueError) as error:
        raise InputError(f"is truncated or damaged miniSEED: {str(error).replace(str(path), '')}") from None
    finally:
        pymseed.clear_error_messages()


def _segments(path: Path) -> list[Segment]:
    size = path.stat().st_size
    with path.open("rb") as file:
        volume = file.read(7).endswith(b"V")  # Full SEED starts with records that describe the stations.
    held = n_samples = 0
    with pymseed.MS3RecordReader(str(path), skip_not_data=volume) as records:
        for record in records:
            held, n_samples = held + record.reclen, n_samples + max(0, record.samplecnt)
    if held < size and not volume:
        raise InputError(f"is truncated: it ends {size - held} bytes into a record. Copy it again")
    limits.check_size(1, n_samples, stored_bytes=size)
    traces = pymseed.MS3TraceList.from_file(str(path), unpack_data=True, skip_not_data=volume)
    return [
        Segment(part.starttime, _channel(trace.sourceid), 1 / part.samprate, part.np_datasamples.astype("f4"))
        for trace in traces
        for part in trace
        if part.sampletype in ("i", "f", "d") and part.samprate > 0 and part.numsamples
    ]


def _channel(source_id: str) -> str:
    return ".".join(pymseed.sourceid2nslc(source_id)) if source_id.startswith("FDSN:") else source_id


def join(records: Sequence[Record], reading: Reading) -> Record:
    """Several files' records, as if they had come in one file."""
    segments = [s for record in records if isinstance(record, MiniseedRecord) for s in record.segments]
    limits.check_size(len(segments), sum(len(segment.samples) for segment in segments))
    joined = _assemble(segments, reading)
    if reading.first_sample_s is not None:
        joined.t0_s += reading.first_sample_s
    return joined


def _assemble(segments: Sequence[Segment], reading: Reading) -> MiniseedRecord:
    limits.check_size(len(segments), len(segments))
    shots = _by_shot(sorted(segments, key=lambda segment: segment[:2]))
    traces: list[Segment] = []
    numbers, t0_s, missing = [], [], []
    room = 4 * sum(len(segment.samples) for segment in segments)
    for number, shot in enumerate(shots, 1):
        channels: dict[tuple[str, float], list[Segment]] = {}
        for segment in shot:
            channels.setdefault((segment.channel, segment.dt_s), []).append(segment)
        for key in sorted(channels):
            trace, gap = _joined(channels[key], room)
            room -= gap
            traces.append(trace)
            numbers.append(number)
            t0_s.append((trace.start_ns - shot[0].start_ns) / 1e9)
            missing.append(gap)
    account = Account(dict.fromkeys(("sample interval", "first sample", "time"), "the record headers"))
    if any(missing):
        account.notes.append(f"Gaps of {sum(missing):,} samples are filled with their channel's mean.")
    return MiniseedRecord(
        format="miniSEED",
        traces=packed([trace.samples for trace in traces]),
        dt_s=interval_s(np.array([trace.dt_s for trace in traces]), len(traces), reading, account),
        t0_s=np.array(t0_s),
        account=account,
        shots=np.array(numbers),
        channels=[trace.channel for trace in traces],
        components=_components([trace.channel.rpartition(".")[2] for trace in traces]),
        has_gaps=np.array(missing) > 0,
        acquired_at=datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=shots[0][0].start_ns // 1000),
        segments=segments,
    )


def _by_shot(segments: Sequence[Segment]) -> list[list[Segment]]:
    shots, end_ns = [[segments[0]]], segments[0].end_ns
    for segment in segments[1:]:
        if segment.start_ns - end_ns > _MAX_GAP * (end_ns - shots[-1][0].start_ns):
            shots.append([])
        shots[-1].append(segment)
        end_ns = max(end_ns, segment.end_ns)
    return shots


def _joined(parts: Sequence[Segment], room: int) -> tuple[Segment, int]:
    """One channel's segments as one trace, and how many of its samples were missing."""
    first = parts[0]
    if len(parts) == 1:
        return first, 0
    starts = [round((part.start_ns - first.start_ns) / 1e9 / first.dt_s) for part in parts]
    length = max(start + len(part.samples) for start, part in zip(starts, parts, strict=True))
    if length > room:
        raise InputError(f"has gaps in {first.channel} that are far longer than its data")
    samples, covered = np.zeros(length, np.float32), np.zeros(length, bool)
    for start, part in zip(starts, parts, strict=True):
        samples[start : start + len(part.samples)] = part.samples
        covered[start : start + len(part.samples)] = True
    samples[~covered] = samples[covered].mean()
    return first._replace(samples=samples), int((~covered).sum())


def _components(codes: Sequence[str]) -> list[str]:
    """From SEED's channel codes: band, instrument, orientation."""
    standard = {code for code in codes if re.fullmatch(r"[A-Z]{2}[A-Z0-9]", code)}
    sensors = {code for code in standard if code[1] in _SENSORS}
    several_kinds = len({code[:2] for code in sensors if code[1] != "D"}) > 1

    def component(code: str) -> str:
        if code not in standard:
            return ""
        if sensors and code not in sensors:
            return AUXILIARY
        if several_kinds:
            return code.lower()
        return "pressure" if code[1] == "D" else {"Z": "vertical"}.get(code[2], code[2].lower())

    return [component(code) for code in codes]
