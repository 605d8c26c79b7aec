"""When a file was recorded: from its headers, else a sidecar, else its name."""

from datetime import UTC, datetime
from typing import NamedTuple

from monitor.errors import InputError
from monitor.formats import names
from monitor.formats.record import Record, UnsettledError, advice
from monitor.formats.sidecars import FileSettings
from monitor.gather import TimeSource
from monitor.text import TextError, parse_time, parse_zone
from monitor.text.dates import AmbiguousDateError

ORDER_ADVICE = advice('date_order = "day-first" or "month-first"')

_SOURCES: tuple[TimeSource, ...] = ("headers", "sidecar", "name")


class FileTime(NamedTuple):
    rank: int
    """Lower for a more trusted source, so that the least of several is the survey's time."""
    moment: datetime
    source: TimeSource


def file_time(name: str, record: Record, settings: FileSettings) -> FileTime | None:
    """None if nothing states a time. Raises `UnsettledError` if only an ambiguous date does."""
    reading = settings.reading
    problem = None if reading.time_from else record.time_problem
    for source in (reading.time_from,) if reading.time_from else _SOURCES:
        try:
            moment = _stated(source, name, record, settings)
        except AmbiguousDateError as error:
            problem = problem or f"in its {source}, {error}. {ORDER_ADVICE}"
            if source == "sidecar":
                break
            continue
        except TextError as error:
            raise InputError(f"acquired_at in its sidecar: {error}") from None
        if moment is None:
            continue
        if source != "headers":
            record.account.origins["time"] = f"its {source}"
        elif settings.acquired_at:
            record.account.notes.append('The headers\' time is used, unless time_from = "sidecar".')
        if moment.tzinfo is None:
            if reading.time_zone is None:
                record.account.notes.append(
                    "The time has no zone and is taken as UTC, unless time_zone is set."
                )
            moment = moment.replace(tzinfo=parse_zone(reading.time_zone or "UTC"))
        return FileTime(-1 if reading.time_from else _SOURCES.index(source), moment.astimezone(UTC), source)
    if reading.time_from and not problem:
        problem = f'time_from is "{reading.time_from}", but no {reading.time_from} gives its time'
    if problem:
        raise UnsettledError(problem)
    return None


def _stated(source: TimeSource, name: str, record: Record, settings: FileSettings) -> datetime | None:
    order = settings.reading.date_order
    if source == "headers":
        return record.acquired_at
    if source == "sidecar":
        return parse_time(settings.acquired_at, order) if settings.acquired_at else None
    return next(filter(None, (names.time_in_name(part, order) for part in name.split("/"))), None)
