"""Tables with a row of headings, as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.text.dates import AmbiguousDateError, DateOrder, date_order, parse_time
from monitor.text.decoding import TextError, decode, legible
from monitor.text.nulls import without_nulls
from monitor.text.numbers import METRES, MISSING, SECONDS, DecimalMark, decimal_mark, is_number, parse_number
from monitor.text.rows import Row, find_delimiter, is_comment, split_rows, usual_width

MAX_TABLE_BYTES = 32 * 2**20
MAX_TABLE_ROWS = 1_100_000
"""A spreadsheet's worth. Rows take a hundred times their bytes to parse, so they are counted first."""
_CELLS_A_ROW, _LONGEST_LINE = 10, 100_000

_UNITS = {*METRES, *SECONDS, "deg", "degree", "degrees", "rad", "v", "mv", "volt", "volts"}
_RATIOS = {"m/s", "km/s", "ft/s", "kg/m3", "g/cm3", "g/cc"}
_SUMMARIES = ("total", "totals", "grand total", "sum", "average", "mean")
_LOGGING_NULL = re.compile(r"-?999[.,]250*")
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
            row = values.index(None)
            if is_number(cell := self.cells[row]):
                raise TextError(
                    f"{self._at(row)}: {cell} stands for a missing value. Fill it in or remove the row; "
                    "or, if it is the true value, change its last decimal"
                )
            raise TextError(f"{self._at(row)}: a number is missing. Fill it in")
        return [value for value in values if value is not None]

    def optional_numbers(self, units: Mapping[str, float] | None = None) -> list[float | None]:
        """As `numbers`, with None for cells that are empty, marked as missing, or a null such as -999.25."""
        if units and self.unit and self.unit not in units:
            known = ", ".join(unit for unit in units if len(unit) <= 5)
            raise TextError(f"{self.file}: the unit in {self.heading!r} is not one of {known}")
        read = [self._number(row, units or {}) for row in range(len(self.cells))]
        values = without_nulls([value for value, _ in read])
        return [None if v is None else v * factor for v, (_, factor) in zip(values, read, strict=True)]

    @property
    def is_empty(self) -> bool:
        return all(cell.lower() in MISSING or _LOGGING_NULL.fullmatch(cell) for cell in self.cells)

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

    def _number(self, row: int, units: Mapping[str, float]) -> tuple[float | None, float]:
        """The number as it is written, and its unit's factor."""
        cell, unit = self.cells[row], self.unit
        if cell.lower() in MISSING:
            return None, 1.0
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
        return value, units.get(unit or "", 1.0)

    def _at(self, row: int) -> str:
        return f"{self.file}, line {self.lines[row]}, column {self.heading!r}"


@dataclass(frozen=True)
class Table:
    file: str
    columns: tuple[Column, ...]

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names (lower case, no unit) that holds anything."""
        for name in names:
            found = [column for column in self.columns if column.name == name and not column.is_empty]
            if len(found) > 1 and len({column.unit for column in found}) < len(found):
                raise TextError(f"{self.file}: two columns are headed {found[0].heading!r}. Remove one")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> Column:
        if column := self.find(*names):
            return column
        if empty := next((column for column in self.columns if column.name in names), None):
            raise TextError(f"{empty._at(0)}: the column holds only blanks or nulls. Fill it in")
        headings = ", ".join(repr(column.heading) for column in self.columns[:12])
        raise TextError(f"{self.file}: no column is headed {names[0]!r}. Its headings are {headings}")

    def select(self, rows: Sequence[int]) -> "Table":
        columns = (
            replace(c, cells=tuple(c.cells[row] for row in rows), lines=tuple(c.lines[row] for row in rows))
            for c in self.columns
        )
        return Table(self.file, tuple(columns))


def read_table(data: bytes, name: str, expect: Collection[str] = (), max_rows: int = MAX_TABLE_ROWS) -> Table:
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
    lines, delimiter = _lines(decode(data), name, max_rows)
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


def _lines(text: str, name: str, max_rows: int) -> tuple[list[str], str]:
    """A table's lines and their delimiter, if it is small enough to parse."""
    # A spreadsheet may add its every empty row.
    end = text.find("\n", len(text.rstrip(' \t\n,;|"')))
    text = text if end < 0 else text[:end]
    advice = "Keep only the rows and columns that this site needs"
    if (count := text.count("\n") + 1) > max_rows:
        raise TextError(f"{name} has {count:,} lines, over the limit of {max_rows:,}. {advice}")
    lines = text.split("\n")
    delimiter = find_delimiter(lines)
    count = (
        sum(len(line.split(None, max_rows)) for line in lines) if delimiter == " " else text.count(delimiter)
    )
    if count > _CELLS_A_ROW * max_rows or max(map(len, lines)) > _LONGEST_LINE:
        raise TextError(f"{name} has too many cells, or too long a line, for a table. {advice}")
    return lines, delimiter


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
