"""Write SEG-Y revision 2, big-endian with IEEE floats."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.formats.segy import fields
from monitor.formats.segy.samples import IEEE
from monitor.gather import Floats, Gather

_DIVISORS = (10_000, 1000, 100, 10, 1)
_POSITION_TOLERANCE = 1e-5
"""Of the survey's size. Where the standard header rounds by more, the extensions are written too."""
_TRACES_A_BLOCK = 256
_UTC_BASIS = 4
_SEISMIC, _VERTICAL, _IN_LINE, _CROSS_LINE = 1, 12, 14, 13
_CARDS = {
    1: "WRITTEN BY GHOSTMON",
    2: "METRES. RECEIVER ELEVATION (41-44) IS MINUS DEPTH BELOW THE SURFACE",
    39: "SEG-Y_REV2.0",
    40: "END TEXTUAL HEADER",
}


def write_segy(path: Path, gathers: Sequence[Gather], acquired_at: datetime) -> None:
    """Write these shots to one file, which `read_survey` reads back with their geometry and timing.

    Revision 2's trace header extensions, which older programs cannot read, are used only where the standard
    header cannot hold the positions, the delay, or sampling that differs between shots. Horizontal components
    follow their verticals, marked in-line and cross-line.
    """
    if not gathers or acquired_at.tzinfo is None:
        raise ValueError("a SEG-Y file needs at least one gather, and a time with a zone")
    marked = any(gather.horizontals is not None for gather in gathers)
    codes = [_codes(gather) if marked else _SEISMIC for gather in gathers]
    gathers = [_interleaved(gather) for gather in gathers]
    uniform = len({(gather.dt_s, gather.n_samples) for gather in gathers}) == 1
    points = np.vstack([points for gather in gathers for points in (gather.receivers_m, gather.source_m)])
    divisors = np.array([_divisor(points[:, axes], 2**31) for axes in (slice(2), slice(2), 2)])
    rounding_m = np.abs(np.round(points * divisors) / divisors - points).max()
    extended = (
        not uniform
        or not points.any()
        or rounding_m > _POSITION_TOLERANCE * np.ptp(points, axis=0).max()
        or any(_delay(gather) is None for gather in gathers)
    )
    with path.open("wb") as file:
        file.write(_file_header(gathers, uniform, extended))
        written = 0
        for number, gather in enumerate(gathers, 1):
            standard = _standard(gather, divisors, acquired_at.astimezone(UTC))
            standard["source_point"], standard["component"] = number, codes[number - 1]
            standard["in_line"] = standard["in_file"] = written + standard["channel"]
            headers = [standard, *(_extensions(gather, acquired_at) if extended else ())]
            for start in range(0, gather.n_traces, _TRACES_A_BLOCK):
                rows = slice(start, start + _TRACES_A_BLOCK)
                parts = [header[rows, None] for header in headers]
                parts.append(gather.samples[rows].astype(">f4", order="C"))
                file.write(np.hstack([part.view(np.uint8) for part in parts]).tobytes())
            written += gather.n_traces


def _codes(gather: Gather) -> NDArray[Any]:
    station = [_VERTICAL] if gather.horizontals is None else [_VERTICAL, _IN_LINE, _CROSS_LINE]
    return np.tile(station, gather.n_traces)


def _interleaved(gather: Gather) -> Gather:
    if gather.horizontals is None:
        return gather
    samples = np.stack([gather.samples, *gather.horizontals], axis=1).reshape(-1, gather.n_samples)
    return replace(
        gather, samples=samples, receivers_m=gather.receivers_m.repeat(3, axis=0), horizontals=None
    )


def _divisor(values: Floats, limit: int) -> int:
    return next((divisor for divisor in _DIVISORS if np.abs(values).max() * divisor < limit - 1), 1)


def _delay(gather: Gather) -> tuple[int, int] | None:
    """The delay in milliseconds as a 16-bit number and its divisor, if it is one."""
    for divisor in reversed(_DIVISORS):
        count = round(gather.t0_s * 1000 * divisor)
        if abs(count) < 2**15 and abs(count / (1000 * divisor) - gather.t0_s) < 1e-6 * gather.dt_s:
            return count, divisor
    return None


def _short(value: float) -> int:
    """The value if 16 bits hold it, else zero, which leaves it to revision 2's longer field."""
    return round(value) if value < 2**16 - 1 and abs(value - round(value)) < 1e-9 * value else 0


def _file_header(gathers: Sequence[Gather], uniform: bool, extended: bool) -> bytes:
    first = gathers[0]
    header = np.zeros(1, fields.file_header(">"))
    values = {
        "traces_per_shot": first.n_traces if first.n_traces < 2**15 else 0,
        "interval_us": _short(first.dt_s * 1e6),
        "exact_interval_us": first.dt_s * 1e6,
        "n_samples": _short(first.n_samples),
        "long_n_samples": first.n_samples,
        "sample_format": IEEE,
        "length_unit": 1,
        "byte_order": fields.BYTE_ORDER_MARK,
        "major_revision": 2,
        "fixed_length": uniform,
        "n_extensions": 2 * extended,
        "time_basis": _UTC_BASIS,
        "n_traces": sum(gather.n_traces for gather in gathers),
    }
    for name, value in values.items():
        header[name] = value
    text = "".join(f"C{line:2} {_CARDS.get(line, ''):76}" for line in range(1, 41))
    return text.encode("cp037") + header.view(np.uint8).tobytes()[fields.TEXT_BYTES :]


def _positions(gather: Gather, scale: Any = 1.0) -> dict[str, Any]:
    receivers, source = gather.receivers_m * scale, np.multiply(gather.source_m, scale)
    return {
        "receiver_x": receivers[:, 0],
        "receiver_y": receivers[:, 1],
        "receiver_elevation": -receivers[:, 2],
        "source_x": source[0],
        "source_y": source[1],
        "source_depth": source[2],
    }


def _headers(gather: Gather, block: int, values: dict[str, Any]) -> NDArray[Any]:
    headers = np.zeros(gather.n_traces, fields.trace_header(">", block))
    for name, value in values.items():
        headers[name] = value
    return headers


def _standard(gather: Gather, divisors: NDArray[Any], moment: datetime) -> NDArray[Any]:
    delay, delay_divisor = _delay(gather) or (0, 1)
    values = {
        "shot": gather.shot,
        "channel": np.arange(1, gather.n_traces + 1),
        "offset": np.round(gather.offset_m),
        "horizontal_scalar": -divisors[0],
        "vertical_scalar": -divisors[2],
        "coordinate_unit": 1,
        "delay_ms": delay,
        "time_scalar": -delay_divisor if delay_divisor > 1 else 1,
        "n_samples": _short(gather.n_samples),
        "interval_us": _short(gather.dt_s * 1e6),
        "year": moment.year,
        "day": moment.timetuple().tm_yday,
        "hour": moment.hour,
        "minute": moment.minute,
        "second": moment.second,
        "time_basis": _UTC_BASIS,
    }
    return _headers(gather, 0, values | {k: np.round(v) for k, v in _positions(gather, divisors).items()})


def _extensions(gather: Gather, moment: datetime) -> tuple[NDArray[Any], NDArray[Any]]:
    values = {
        "offset": gather.offset_m,
        "n_samples": gather.n_samples,
        "interval_us": gather.dt_s * 1e6,
        "nanosecond": moment.microsecond * 1000,
        "n_extensions": 2,
        "name": fields.EXTENSION_NAME,
    }
    own = {"delay_s": gather.t0_s, "name": fields.OWN_NAME}
    return _headers(gather, 1, values | _positions(gather)), _headers(gather, 2, own)
