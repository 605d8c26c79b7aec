"""Numbers with either decimal mark, and the units that go with them."""

import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal[".", ","]

METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "f", "feet", "foot"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), 1e-3),
    "km": 1e3,
}
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
}
MISSING = frozenset(("", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"))

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_TIDY = _FULL_WIDTH | str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_EXPONENT = r"(?:[eEdD][+-]?\d{1,3})?"
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII
    ),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}


def parse_number(text: str, mark: DecimalMark) -> float | None:
    """The number written with this decimal mark, or None.

    >>> parse_number("1.234,5", ","), parse_number("1 234.5", "."), parse_number("n/a", ".")
    (1234.5, 1234.5, None)
    """
    text = text.translate(_TIDY).strip().removeprefix("'")
    if not _FORMS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deEdD+\-{mark}]", "", text).replace(",", ".").lower().replace("d", "e"))


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _FORMS)


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark shown by the first cell that only one mark fits. `1,234` fits both."""
    for cell in cells:
        fitting = [mark for mark in _FORMS if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None
