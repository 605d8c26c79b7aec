"""SEG-2, the format of engineering seismographs (Pullan, 1990, Geophysics 55, 1260-1271)."""

import struct
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import (
    AUXILIARY,
    Account,
    Record,
    StatedGeometry,
    advice,
    interval_s,
    packed,
    stated,
)
from monitor.gather import Floats
from monitor.site.input import Reading
from monitor.text import TextError, parse_time
from monitor.text.dates import AmbiguousDateError
from monitor.text.numbers import METRES, parse_number

Strings = dict[str, str]

_FIXED_BYTES = 32
_TRACE_MARK = 0x4422
_PACKED = 3
_SAMPLE_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_SPANS = {1: 2.0**16, 2: 2.0**32}
_NOT_SIGNAL = ("DEAD", "TEST", "UPHOLE", "AUX", "PILOT", "SWEEP", "TIME")
_DIRECTIONS = {"z": "vertical", "v": "vertical"}


class _Trace(NamedTuple):
    strings: Strings
    code: int
    n_samples: int
    start: int
    end: int


def read(path: Path, reading: Reading) -> Record:
    data = path.read_bytes()
    order = "<" if data[0] == 0x55 else ">"
    _need(data, _FIXED_BYTES, "its file header")
    pointer_bytes, n_traces, end_length, end = struct.unpack_from(order + "HHB2s", data, 4)
    if 4 * n_traces > pointer_bytes:
        raise InputError(f"is damaged: its header promises {n_traces} traces but points to fewer")
    _need(data, _FIXED_BYTES + pointer_bytes, "its list of traces")
    terminator = end[: min(end_length, 2)] or b"\0"
    pointers = struct.unpack_from(f"{order}{n_traces}I", data, _FIXED_BYTES)
    limits.check_size(n_traces, n_traces)
    shared = _strings(data[_FIXED_BYTES + pointer_bytes : min(pointers)], order, terminator)
    traces, claimed = [], 0
    for number, pointer in enumerate(pointers, 1):
        traces.append(_locate(data, pointer, number, order, terminator))
        claimed += traces[-1].end - pointer
        if claimed > len(data):
            raise InputError("is damaged: its traces overlap")
    limits.check_size(n_traces, sum(trace.n_samples for trace in traces))

    strings = [shared | trace.strings for trace in traces]
    account = Account({"sample interval": "SAMPLE_INTERVAL", "first sample": "DELAY"})
    factors = _numbers(strings, "DESCALING_FACTOR")[:, 0]
    stated_s = None if reading.sample_interval_s else _numbers(strings, "SAMPLE_INTERVAL")[:, 0]
    shots = _numbers(strings, "SHOT_SEQUENCE_NUMBER")[:, 0]
    record = Record(
        format="SEG-2",
        traces=packed([_samples(data, t, order, f or 1.0) for t, f in zip(traces, factors, strict=True)]),
        dt_s=interval_s(stated_s, n_traces, reading, account),
        t0_s=_numbers(strings, "DELAY")[:, 0],
        account=account,
        geometry=_geometry(strings, reading, account),
        shots=np.clip(shots, 0, 2**31 - 1).astype(int) if shots.any() else None,
        channels=[s.get("CHANNEL_NUMBER", str(number)) for number, s in enumerate(strings, 1)],
        components=[_component(s) for s in strings],
        pilots=np.array([s.get("TRACE_TYPE", "").upper().startswith(("PILOT", "SWEEP")) for s in strings]),
        span=np.array(
            [_SPANS.get(t.code, np.inf) * (abs(f) or 1) for t, f in zip(traces, factors, strict=True)]
        ),
        header_text="\n".join(f"{key} {value}" for key, value in strings[0].items()),
    )
    try:
        record.acquired_at = _acquired_at(strings[0], reading, account)
    except AmbiguousDateError as error:
        record.time_problem = f"in its headers, {error}. {advice('date_order')}"
    except TextError as error:
        account.notes.append(f"The headers' time is not used: {error}.")
    return record


def _need(data: bytes, end: int, what: str) -> None:
    if end > len(data):
        raise InputError(f"is truncated: it ends before the end of {what}. Copy it again")


def _strings(block: bytes, order: str, terminator: bytes) -> Strings:
    strings, at = {}, 0
    while at + 2 <= len(block) and (length := struct.unpack_from(order + "H", block, at)[0]) >= 2:
        words = block[at + 2 : at + length].split(terminator)[0].split(b"\0")[0].decode("latin-1").split()
        if len(words) > 1:
            strings[words[0].upper()] = " ".join(words[1:])
        at += length
    return strings


def _locate(data: bytes, pointer: int, number: int, order: str, terminator: bytes) -> _Trace:
    _need(data, pointer + _FIXED_BYTES, f"trace {number}'s header")
    mark, header_bytes, _, n_samples, code = struct.unpack_from(order + "HHIIB", data, pointer)
    if mark != _TRACE_MARK or header_bytes < _FIXED_BYTES or code not in _SAMPLE_TYPES or not n_samples:
        raise InputError(f"is damaged: trace {number} has no valid header")
    start = pointer + header_bytes
    end = start + (10 * -(-n_samples // 4) if code == _PACKED else n_samples * int(_SAMPLE_TYPES[code][1]))
    _need(data, end, f"trace {number}, whose header promises {n_samples:,} samples")
    return _Trace(
        _strings(data[pointer + _FIXED_BYTES : start], order, terminator), code, n_samples, start, end
    )


def _samples(data: bytes, trace: _Trace, order: str, factor: float) -> Floats:
    values = np.frombuffer(memoryview(data)[trace.start : trace.end], order + _SAMPLE_TYPES[trace.code])
    if trace.code == _PACKED:
        # Four 4-bit exponents in one word, then four mantissas in one's complement.
        groups = values.reshape(-1, 5).astype(np.int64)
        exponents, mantissas = groups[:, :1] >> np.arange(0, 16, 4) & 0xF, groups[:, 1:]
        values = ((mantissas + (mantissas < 0)) << exponents).ravel()[: trace.n_samples]
    return np.asarray(values * np.float64(factor), dtype=np.float32)


def _numbers(strings: list[Strings], key: str) -> Floats:
    """Up to three numbers for each trace, with zeros where they are left out."""
    values = np.zeros((len(strings), 3))
    for row, own in enumerate(strings):
        for column, word in enumerate(own.get(key, "").split()[:3]):
            # A comma is a decimal mark here: the seismograph's computer wrote in its own locale.
            value = parse_number(word.rstrip(",").replace(",", "."), ".")
            if value is None and column == 0 and key in ("SAMPLE_INTERVAL", "DELAY", "DESCALING_FACTOR"):
                raise InputError(f"is damaged: {key} of trace {row + 1} is {word!r}, not a number")
            values[row, column] = value or 0.0
    return values


def _component(strings: Strings) -> str:
    if strings.get("TRACE_TYPE", "").upper().startswith(_NOT_SIGNAL):
        return AUXILIARY
    direction = strings.get("REGISTRATION_DIRECTION", "").lower()
    return _DIRECTIONS.get(direction, direction)


def _geometry(strings: list[Strings], reading: Reading, account: Account) -> StatedGeometry:
    metres = METRES.get(reading.length_unit or strings[0].get("UNITS", "").lower(), 1.0)
    receiver, source = (_numbers(strings, f"{end}_LOCATION") * metres for end in ("RECEIVER", "SOURCE"))
    account.origins["depths"] = "RECEIVER_LOCATION"
    if receiver[:, 0].any() and all(len(s.get("RECEIVER_LOCATION", "").split()) <= 1 for s in strings):
        if reading.depth_stored_as:
            receiver = receiver[:, ::-1]
        else:
            account.notes.append(
                'RECEIVER_LOCATION is taken as distance along the ground, unless depth_stored_as = "depth".'
            )
    return StatedGeometry(
        receiver_xy=stated(receiver[:, :2]),
        receiver_z=stated(receiver[:, 2]),
        source_xy=stated(source[:, :2]),
        surface_elevation=stated(np.maximum(source[:, 2], 0)),
        source_depth=stated(np.maximum(-source[:, 2], 0)),
    )


def _acquired_at(strings: Strings, reading: Reading, account: Account) -> datetime | None:
    ending = "_UTC" if "ACQUISITION_DATE_UTC" in strings else ""
    if (date := strings.get(f"ACQUISITION_DATE{ending}")) is None:
        return None
    moment = parse_time(f"{date} {strings.get(f'ACQUISITION_TIME{ending}', '')}", reading.date_order)
    account.origins["time"] = f"ACQUISITION_DATE{ending}"
    return moment.replace(tzinfo=UTC) if ending else moment
