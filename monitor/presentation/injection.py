"""The operator's own record of injection rate or pressure, to show beside the results."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.site import Site
from monitor.text import Column, DateOrder, Table, TextError, parse_zone, read_table
from monitor.text.decoding import legible
from monitor.text.numbers import is_number
from monitor.text.tables import MAX_TABLE_BYTES

_TIME = ("datetime", "date time", "timestamp", "time stamp", "date", "time", "day", "month")
_EXPECTED = (*_TIME, "rate", "injection rate", "pressure")
_WELL, _MOST_WELLS = ("well", "well name", "well id", "wellbore", "injector"), 100
_CLOCK = re.compile(r"\d\d?:\d\d")


def load_injection(folder: Path, site: Site) -> pd.DataFrame | None:
    """The table that the settings name, if any. Raises `TextError` if it cannot be read."""
    if site.dashboard.injection is None:
        return None
    path = folder / site.dashboard.injection.replace("\\", "/")
    try:
        if not path.is_file():
            raise TextError(f"there is no file {path.name}, which dashboard.injection names")
        stat = path.stat()
        return _read_once(path, stat.st_mtime_ns, stat.st_size, site.dashboard.injection_date_order)
    except OSError as error:
        raise TextError(f"{path.name} cannot be read: {error.strerror}") from None


@lru_cache(maxsize=16)
def _read_once(path: Path, _modified_ns: int, _size: int, order: DateOrder | None) -> pd.DataFrame:
    with path.open("rb") as file:
        return read_injection(file.read(MAX_TABLE_BYTES + 1), path.name, order)


def read_injection(data: bytes, name: str, order: DateOrder | None = None) -> pd.DataFrame:
    """A column for each column of numbers, under its own heading, by ascending time in UTC.

    >>> read_injection(b"Date,Well,Rate (t/d)\\n2026-01-02,A,950\\n2026-01-01,A,\\n", "a.csv").to_dict("list")
    {'Rate (t/d)': [nan, 950.0]}
    """
    table = read_table(data, name, expect=_EXPECTED)
    dates = _dates(table)
    series = {}
    for column in table.columns:
        if column.heading and column.name not in (*_TIME, dates.name, "year") and _holds_numbers(column):
            if column.heading in series:
                raise TextError(f"{name}: two columns are headed {column.heading!r}. Rename one")
            series[legible(column.heading, name)] = column.optional_numbers()
    if not series:
        raise TextError(f"{name} has no column of numbers beside its dates. Add one, such as 'Rate (t/d)'")
    times = pd.DatetimeIndex([moment.astimezone(UTC) for moment in dates.times(_zone(dates), order)])
    return _by_well(pd.DataFrame(series, index=times, dtype=float), table).sort_index(kind="stable")


def _by_well(record: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Where rows are of several wells, each gets columns of its own."""
    column = table.find(*_WELL)
    wells = pd.Series(column.texts() if column else "", index=record.index)
    if not 1 < wells.nunique() <= _MOST_WELLS:
        return record
    numbers = record.drop(columns=column.heading if column else [], errors="ignore")
    parts = [
        numbers.where(np.broadcast_to((wells == well).to_numpy()[:, None], numbers.shape)).add_prefix(
            f"{well}: "
        )
        for well in wells.unique()
    ]
    return pd.DataFrame(
        np.hstack(parts), record.index, [heading for part in parts for heading in part.columns]
    )


def _dates(table: Table) -> Column:
    """The column of dates, joined by the time of day where that has a column of its own."""
    named = (c for c in table.columns if {"date", "time", "timestamp"} & set(c.name.split()))
    dates = table.find(*_TIME) or next(named, None) or table.require("date")
    clock = table.find("time")
    if clock and clock is not dates and all(_CLOCK.match(cell) for cell in clock.cells if cell):
        cells = tuple(f"{day} {time}".strip() for day, time in zip(dates.cells, clock.cells, strict=True))
        return replace(dates, cells=cells, heading=f"{dates.heading}, {clock.heading}")
    return dates


def _zone(dates: Column) -> tzinfo:
    """UTC, unless the heading names another, as `Time (Europe/Oslo)` does."""
    named = re.search(r"[(\[]((?:UTC|GMT)? ?[+-]\d[\d:]*|[A-Z][a-z]+/[A-Z][\w/-]+)[)\]]", dates.heading)
    return parse_zone(named[1]) if named else UTC


def _holds_numbers(column: Column) -> bool:
    """A column of numbers with a slip in it must be refused, not passed over as remarks."""
    with_digits = [cell for cell in column.cells if re.search(r"\d", cell)]
    numeric = sum(map(is_number, with_digits))
    return bool(with_digits) and (column.unit is not None or 2 * numeric > len(with_digits))
