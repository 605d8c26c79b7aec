"""Dates and times in their common spellings. A date that can be read in two ways is never guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from monitor.text.decoding import TextError

DateOrder = Literal["day-first", "month-first"]

CENTURY_PIVOT = 70
"""Two-digit years from here on are in the 1900s: little digital seismic data is older."""

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(?:(?<=\d)t|\bat |\b)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?(?![\d/.-])|utc|gmt)?"
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|of)\b|(?<=\d)(?:st|nd|rd|th)\b"
)
_YEAR_LAST = re.compile(r"\s*(\d\d?)[/. -]+(\d\d?)[/. -]+(?:\d\d|\d{4})\b")


class AmbiguousDateError(TextError):
    """A date such as 03/04/2026, with no stated order."""


def full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (1900 if year >= CENTURY_PIVOT else 2000)


def parse_zone(name: str) -> tzinfo:
    """A zone from its IANA name (`Europe/Oslo`) or its offset (`+01:00`, `UTC-7`)."""
    if name.strip().lower() in ("z", "utc", "gmt"):
        return UTC
    try:
        if offset := re.fullmatch(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?", name.strip().lower()):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-span if offset[1] == "-" else span)
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise TextError(f'{name!r} is not a time zone. Write one like "Europe/Oslo" or "+01:00"') from None


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that these dates show, through a day above 12, if they agree on one."""
    shown: set[DateOrder] = set()
    for match in filter(None, map(_YEAR_LAST.match, texts)):
        if int(match[1]) > 12:
            shown.add("day-first")
        elif int(match[2]) > 12:
            shown.add("month-first")
    return shown.pop() if len(shown) == 1 else None


def parse_time(text: str, order: DateOrder | None = None) -> datetime:
    """A date, with or without a time of day. The result has a zone only if the text states one.

    >>> print(parse_time("7/MAR/2018 3:12 pm"), parse_time("13.01.26"), parse_time("2026-01-05T06:30Z"))
    2018-03-07 15:12:00 2026-01-13 00:00:00 2026-01-05 06:30:00+00:00
    """
    tidy = " ".join(text.split())
    try:
        try:
            moment = datetime.fromisoformat(tidy)
        except ValueError:
            moment = _spelt_out(tidy.lower(), order)
        if not 1900 <= moment.year < 2200:
            raise ValueError(moment.year)
    except (ValueError, OverflowError):
        raise TextError(f"{text!r} is not a date. Write it like 2026-01-31 or 2026-01-31 14:30") from None
    return moment


def _spelt_out(text: str, order: DateOrder | None) -> datetime:
    clock = _CLOCK.search(text)
    year, month, day = _date(_FILLER.sub(" ", _CLOCK.sub(" ", text, count=1)).strip(" ,"), order)
    if not clock:
        return datetime(year, month, day)  # noqa: DTZ001 - the caller knows the zone
    hour = int(clock[1])
    if clock[5]:
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    microsecond = int((clock[4] or "").ljust(6, "0")[:6])
    zone = parse_zone(clock[6]) if clock[6] else None
    return datetime(year, month, day, hour, int(clock[2]), int(clock[3] or 0), microsecond, zone)


def _date(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    parts = re.findall(r"[^\W\d_]+|\d+", text)
    digits = [part for part in parts if part.isdigit()]
    if len(parts) == 3 and len(digits) == 2:
        word = next(part for part in parts if not part.isdigit())
        (month,) = (n for n, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word))
        year, day = digits if len(digits[0]) == 4 else reversed(digits)
        return full_year(int(year)), month, int(day)
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        return first, second, third
    if len(parts[2]) not in (2, 4):
        raise ValueError(text)
    order = order or date_order([text])
    if order is None and first != second:
        raise AmbiguousDateError(f"the date {text!r} may be day-first or month-first")
    month, day = (first, second) if order == "month-first" else (second, first)
    return full_year(third), month, day
