"""Tables with a row of headings, as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.text.dates import AmbiguousDateError, DateOrder, date_order, parse_time
from monitor.text.decoding import TextError, decode, legible
from monitor.text.numbers import METRES, MISSING, SECONDS, DecimalMark, decimal_mark, is_number, parse_number
from monitor.text.rows import Row, find_delimiter, is_comment, split_rows, usual_width

MAX_TABLE_BYTES = 32 * 2**20
"""Room for a million rows, which is more than any table of receivers, tops or daily rates."""

_UNITS = {*METRES, *SECONDS, "deg", "degree", "degrees", "rad", "v", "mv", "volt", "volts"}
_RATIOS = {"m/s", "km/s", "ft/s", "kg/m3", "g/cm3", "g/cc"}
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_SERIAL_DATE = re.compile(r"[2-6]\d{4}([.,]\d+)?")
_SERIAL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001 - spreadsheets count local days from here
_DATE = re.compile(r"\d{1,4}[/.-]\w{1,9}[/.-]\d|\d \w{3,9}\.?,? \d{2}|\w{3,9}\.? \d\d?\w{0,2},? \d{4}")


def split_heading(heading: str) -> tuple[str, str | None]:
    """A heading's words and its unit, in lower case.

    >>> split_heading("Top Depth [FT]"), split_heading("velocity_m_s"), split_heading("Name")
    (('top depth', 'ft'), ('velocity', 'm/s'), ('name', None))
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading)
    text = unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u").replace("°", "deg")
    if bracket := re.search(r"[(\[]([^()\[\]]*)[)\]]", text):
        return " ".join(_words(text.replace(bracket[0], " "))), bracket[1].replace("^", "").strip() or None
    words = _words(text)
    for length in (2, 1):
        unit = "/".join(words[-length:])
        if len(words) > length and unit in _UNITS | _RATIOS:
            return " ".join(words[:-length]).removesuffix(" in"), unit
    return " ".join(words), None


def _from_serial(days: str) -> datetime:
    return _SERIAL_EPOCH + timedelta(seconds=round(float(days.replace(",", ".")) * 86_400))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)


@dataclass(frozen=True)
class Column:
    file: str
    heading: str
    name: str
    """The heading's words in lower case, without its unit."""
    unit: str | None
    cells: tuple[str, ...]
    lines: tuple[int, ...]
    mark: DecimalMark | None
    """The table's decimal mark, where anything shows it."""

    def texts(self) -> list[str]:
        return [legible(cell, self._at(row)) for row, cell in enumerate(self.cells)]

    def numbers(self, units: Mapping[str, float] | None = None) -> list[float]:
        """Every cell as a number, times the factor that `units` gives for the heading's unit, if any."""
        values = self.optional_numbers(units)
        if None in values:
            raise TextError(f"{self._at(values.index(None))}: a number is missing. Fill it in")
        return [value for value in values if value is not None]

    def optional_numbers(self, units: Mapping[str, float] | None = None) -> list[float | None]:
        """As `numbers`, with None for cells that are empty or marked as missing."""
        if units and self.unit and self.unit not in units:
            known = ", ".join(unit for unit in units if len(unit) <= 5)
            raise TextError(f"{self.file}: the unit in {self.heading!r} is not one of {known}")
        return [self._number(row, units or {}) for row in range(len(self.cells))]

    def times(self, zone: tzinfo = UTC, order: DateOrder | None = None) -> list[datetime]:
        """Every cell as a time, in `zone` unless it states its own."""
        order = order or date_order(self.cells)
        moments = []
        for row, cell in enumerate(self.cells):
            try:
                serial = _SERIAL_DATE.fullmatch(cell)
                moment = _from_serial(cell) if serial else parse_time(cell, order)
            except AmbiguousDateError as error:
                raise TextError(f"{self._at(row)}: {error}. Write dates like 2026-01-31") from None
            except TextError as error:
                raise TextError(f"{self._at(row)}: {error}") from None
            moments.append(moment if moment.tzinfo else moment.replace(tzinfo=zone))
        return moments

    def _number(self, row: int, units: Mapping[str, float]) -> float | None:
        cell, unit = self.cells[row], self.unit
        if cell.lower() in MISSING:
            return None
        if (suffixed := re.fullmatch(r"(.*\d) ?([a-z][a-z/3]*)", cell.lower())) and suffixed[2] in units:
            cell, unit = suffixed[1], suffixed[2]
        value = parse_number(cell, self.mark or ".")
        if value is None or not math.isfinite(value):
            cause = "has another decimal mark than the rest" if value is None and is_number(cell) else ""
            raise TextError(f"{self._at(row)}: {cell!r} {cause or 'is not a number'}")
        if self.mark is None and value != parse_number(cell, ","):
            raise TextError(
                f"{self._at(row)}: {cell!r} may have a decimal mark or a thousands separator. "
                "Write numbers without thousands separators, and with more or fewer than three decimals"
            )
        return value * units.get(unit or "", 1.0)

    def _at(self, row: int) -> str:
        return f"{self.file}, line {self.lines[row]}, column {self.heading!r}"


@dataclass(frozen=True)
class Table:
    file: str
    columns: tuple[Column, ...]

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names (lower case, no unit) that the table has."""
        for name in names:
            found = [column for column in self.columns if column.name == name]
            if len(found) > 1 and len({column.unit for column in found}) < len(found):
                raise TextError(f"{self.file}: two columns are headed {found[0].heading!r}. Remove one")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> Column:
        if column := self.find(*names):
            return column
        headings = ", ".join(repr(column.heading) for column in self.columns[:12])
        raise TextError(f"{self.file}: no column is headed {names[0]!r}. Its headings are {headings}")


def read_table(data: bytes, name: str, expect: Collection[str] = ()) -> Table:
    """Read a table, skipping titles, comments and empty rows. `name` is the file's, for messages.

    `expect` holds likely column names, which help to tell the headings from a title.

    >>> table = read_table(b"Tops\\n\\nName;Top (ft)\\nSeal;1.000,0\\n", "tops.csv")
    >>> table.require("name").texts(), table.require("top").numbers(METRES)
    (['Seal'], [304.8])
    """
    if len(data) > MAX_TABLE_BYTES:
        raise TextError(f"{name} is over the limit of {MAX_TABLE_BYTES // 2**20} MiB for a table")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TextError(f"{name} is a workbook. Save the sheet as CSV")
    lines = decode(data).split("\n")
    delimiter = find_delimiter(lines)
    headings, body = _headings_and_body(list(split_rows(lines, delimiter, name)), name, expect)
    if (
        delimiter == ","
        and len(headings) == 1
        and all(re.fullmatch(r"\d*", "".join(r.cells[1:])) for r in body)
    ):
        delimiter, body = ";", [Row(row.line, [",".join(row.cells)]) for row in body]
    for row in body:
        if len(row.cells) > len(headings):
            raise TextError(
                f"{name}, line {row.line}: {len(row.cells)} cells stand under {len(headings)} headings. "
                "Head every column, and put quotes around a cell that holds the delimiter"
            )
    cells = [cell for row in body for cell in row.cells]
    mark = decimal_mark(cells)
    if mark is None and delimiter != ";" and not any("," in cell and is_number(cell) for cell in cells):
        mark = "."
    line_numbers = tuple(row.line for row in body)
    columns = (
        Column(name, heading, *split_heading(heading), _cells(body, index), line_numbers, mark)
        for index, heading in enumerate(headings)
    )
    return Table(name, tuple(column for column in columns if column.heading or any(column.cells)))


def _cells(body: Sequence[Row], index: int) -> tuple[str, ...]:
    return tuple(row.cells[index] if index < len(row.cells) else "" for row in body)


def _has_values(row: Row) -> bool:
    return not is_comment(row.cells[0]) and any(is_number(cell) or _DATE.match(cell) for cell in row.cells)


def _is_units(row: Row) -> bool:
    cells = [cell.lower().strip("()[]") for cell in row.cells]
    return all(cell in _UNITS | _RATIOS | MISSING for cell in cells)


def _headings_and_body(rows: list[Row], name: str, expect: Collection[str]) -> tuple[list[str], list[Row]]:
    valued = [index for index, row in enumerate(rows) if _has_values(row)]
    width = usual_width([rows[index] for index in valued] or rows or [Row(0, [])])

    def likeness(index: int) -> tuple[int, int, int]:
        cells = rows[index].cells
        known = sum(split_heading(cell)[0] in expect for cell in cells)
        return known, min(sum(map(bool, cells)), width), -index if index > first else index

    first = next((index for index in valued if len(rows[index].cells) >= width), len(rows))
    last = valued[-1] if valued else len(rows) - 1
    candidates = [i for i, row in enumerate(rows[:last]) if not _has_values(row) and not _is_units(row)]
    if not candidates:
        raise TextError(f"{name} needs a row of headings with rows of values below it")
    at = max(candidates, key=likeness)
    headings = [cell.lstrip("#/ ") for cell in rows[at].cells]
    if rows[at].cells[0] == "#" and len(headings) > width:
        del headings[0]
    body = [row for row in rows[at + 1 :] if not is_comment(row.cells[0]) and row.cells != rows[at].cells]
    if body and _is_units(body[0]):
        for index, unit in enumerate(body.pop(0).cells[: len(headings)]):
            if unit.lower() not in MISSING and split_heading(headings[index])[1] is None:
                headings[index] += f" ({unit.strip('()[]')})"
    body = [row for row in body if not re.fullmatch(r"[-=_ ]+", "".join(row.cells))]
    while body and next(filter(None, body[-1].cells)).lower().rstrip(":") in _SUMMARIES:
        body.pop()
    if not body:
        raise TextError(f"{name} has headings but no rows below them")
    return headings, body
