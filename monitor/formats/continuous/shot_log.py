"""A table of the times at which the sources fired."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unicodedata import normalize

from monitor.errors import InputError
from monitor.formats.continuous import LONGEST_SWEEP, Firing
from monitor.formats.sidecars import reading_of
from monitor.site import Site
from monitor.sweeps.combining import direction_named
from monitor.text import Column, Table, TextError, parse_zone, printable, read_table
from monitor.text.numbers import METRES, SECONDS
from monitor.text.tables import MAX_TABLE_BYTES

_TIME = ("time", "time utc", "utc", "start", "start time", "shot time", "date time", "datetime", "timestamp")
_LENGTH = ("length", "duration", "sweep length")
_AXES = (
    ("x", "east", "easting", "source x"),
    ("y", "north", "northing", "source y"),
    ("depth", "source depth"),
)
# On a clock, in compact ISO 8601, or as a spreadsheet's serial date of enough digits.
_HAS_SECONDS = re.compile(r":\d\d:\d\d|T\d{6}|^\d{5}[.,]\d{5}")
_MAX_ROWS = 200_000


def read_shot_log(name: str, path: Path, site: Site) -> tuple[Firing, ...]:
    """Raises `InputError`, with the line at fault."""
    with path.open("rb") as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    if len(data.strip().splitlines()) < 2 and not re.search(rb"\d", data):  # It has only just been begun.
        return ()
    try:
        return _firings(read_table(data, name, _TIME, _MAX_ROWS), site)
    except TextError as error:
        raise InputError(printable(str(error))) from None


def _firings(table: Table, site: Site) -> tuple[Firing, ...]:
    starts = _starts(table, site)
    if length := table.find(*_LENGTH):
        lengths_s = length.numbers(SECONDS)
    elif site.acquisition.sweep_s:
        lengths_s = [site.acquisition.sweep_s] * len(starts)
    else:
        raise TextError(f"{table.file} needs a column `length`, or site.toml the setting sweep_s")
    if not all(0 < each <= LONGEST_SWEEP.total_seconds() for each in lengths_s):
        raise TextError(f"{table.file}: a sweep's length must be in seconds, up to {LONGEST_SWEEP.seconds}")
    axes = [table.find(*headings) for headings in _AXES]
    east, north, down = (axis.numbers(METRES) if axis else [0.0] * len(starts) for axis in axes)
    turning = table.find("direction", "rotation")
    return tuple(
        Firing(
            start,
            start + timedelta(seconds=lengths_s[row]),
            table.file,
            source_m=(east[row], north[row], down[row]) if axes[0] or axes[1] else None,
            direction=direction_named(normalize("NFKC", turning.cells[row])) if turning else "",
        )
        for row, start in enumerate(starts)
    )


def _starts(table: Table, site: Site) -> list[datetime]:
    reading, column = reading_of(table.file, site.input), table.require(*_TIME)
    if dates := table.find("date"):
        column = _joined(dates, column)
    in_utc = "utc" in column.name.split() or column.unit == "utc"
    zone = UTC if in_utc else parse_zone(reading.time_zone or "UTC")
    starts = [moment.astimezone(UTC) for moment in column.times(zone, reading.date_order)]
    for cell, line in zip(column.cells, column.lines, strict=True):
        if not _HAS_SECONDS.search(cell):
            raise TextError(
                f"{table.file}, line {line}: {cell!r} has no seconds. A spreadsheet may have cut them"
            )
    return starts


def _joined(dates: Column, times: Column) -> Column:
    return replace(
        times, cells=tuple(f"{date} {time}" for date, time in zip(dates.cells, times.cells, strict=True))
    )
