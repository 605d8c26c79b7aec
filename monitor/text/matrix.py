"""A block of numbers below a free-form preamble, as oscilloscopes and loggers write it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.text.decoding import TextError
from monitor.text.numbers import MISSING, DecimalMark, decimal_mark, is_number, parse_number
from monitor.text.rows import Row, find_delimiter, is_comment, split_rows

_PREAMBLE_LINES = 500
_TAIL_LINES = 30
_ROWS_TO_CONFIRM = 3
_CELLS_SAMPLED = 20_000
_WITH_UNIT = re.compile(r"[+-]?\d[\d.,]*([eE][+-]?\d+)? ?[mun\xb5\u03bc]?[sV]")
_NOT_FINITE = {"inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞", "#num!", "#div/0!", "#value!"}


@dataclass(frozen=True)
class Matrix:
    values: NDArray[np.float64]
    """Shape (rows, columns), with NaN for what is missing."""
    lines: Sequence[int]
    """The line number of each row."""
    headings: list[list[str]]
    """Up to two rows above the numbers, such as names and units, with a cell for each column."""
    preamble: list[list[str]]
    """The cells above the numbers and beside their first rows."""


def read_matrix(text: str, max_columns: int) -> Matrix | None:
    """None if the text holds no block of numbers. Errors name the line but not the file."""
    lines = text.split("\n")
    delimiter = find_delimiter(lines)
    widest = max(lines, key=len)
    if (width := len(widest.split()) if delimiter == " " else widest.count(delimiter) + 1) > max_columns:
        raise TextError(
            f"has a line of {width:,} columns, over the limit of {max_columns:,}. Split it by shot; or, if "
            'each row is a trace, set traces_in = "rows"'
        )
    filled = [n for n, line in enumerate(lines) if line.strip(f' \t"{delimiter}')]

    def rows(numbers: Sequence[int]) -> list[Row]:
        # One line at a time, so that a stray quote in a title cannot swallow the numbers.
        return [Row(n + 1, row.cells) for n in numbers for row in split_rows([lines[n]], delimiter, "")]

    tail = [row for row in rows(filled[-_TAIL_LINES:]) if any(map(is_number, row.cells))]
    columns = _columns(tail)
    with_units = [cell for row in tail for cell in row.cells if _WITH_UNIT.fullmatch(cell)]
    if len(with_units) >= len(tail) > 1:
        raise TextError(f"has units in its cells, as in {with_units[0]!r}. Move them to the headings")
    head = rows(filled[:_PREAMBLE_LINES] if len(columns) < 100 else filled[:_TAIL_LINES])
    start = _first_row(head, columns) if columns else None
    if start is None:
        return None
    last = max((row.line for row in tail if is_number(_cells(row, columns)[0])), default=0)
    body = [n for n in filled if head[start].line <= n + 1 <= last and not is_comment(lines[n])]
    if len(body) < 2:
        return None
    above = [_uncommented(row) for row in head[max(0, start - 2) : start]]
    if above and _is_spoilt_data(above, columns):
        _parse(above[-1], columns, _mark(head[start:], columns))
        raise TextError(f"line {above[-1].line} starts with no number")
    if delimiter == "," and above and 1 < len(above[-1].cells) <= columns[-1] and "." not in lines[body[0]]:
        raise TextError(
            f"has {len(columns)} columns under {len(above[-1].cells)} headings. "
            "If its commas are decimal marks too, save it with semicolons between the columns"
        )
    mark = _mark([*head[start:], *tail], columns)
    values = _parse_quickly([lines[n] for n in body], delimiter, columns, mark)
    if values is None:
        values = np.array([_parse(row, columns, mark, row.line == last) for row in rows(body)])
    beside = [row.cells[: columns[0]] for row in head[start:] if any(row.cells[: columns[0]])]
    return Matrix(
        values=values,
        lines=[n + 1 for n in body],
        headings=[_cells(row, columns) for row in above if len(row.cells) > columns[-1]],
        preamble=[_uncommented(row).cells for row in head[:start]] + beside,
    )


def _uncommented(row: Row) -> Row:
    first = row.cells[0].lstrip("#/ ") if is_comment(row.cells[0]) else row.cells[0].lstrip("% ")
    return Row(row.line, ([first] if first or not row.cells[0] else []) + row.cells[1:] or [""])


def _cells(row: Row, columns: Sequence[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING | _NOT_FINITE


def _columns(tail: Sequence[Row]) -> list[int]:
    """Where the numbers stand: the columns that most of the last rows fill."""
    counts = Counter(i for row in tail for i, cell in enumerate(row.cells) if cell and _is_value(cell))
    return sorted(column for column, count in counts.items() if 2 * count > len(tail))


def _first_row(head: Sequence[Row], columns: Sequence[int]) -> int | None:
    def starts_with_number(row: Row) -> bool:
        return is_number(_cells(row, columns)[0]) or _cells(row, columns)[0].lower() == "nan"

    for index, row in enumerate(head):
        confirmed = all(map(starts_with_number, head[index : index + _ROWS_TO_CONFIRM]))
        if confirmed and all(map(_is_value, _cells(row, columns))) and len(row.cells) > columns[-1]:
            return index
    return None


def _is_spoilt_data(above: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether the row above the numbers is their first, with a bad cell, rather than their headings."""
    first, *rest = _cells(above[-1], columns)
    if is_number(first):
        return len(above[-1].cells) > columns[-1]
    under_headings = len(above) > 1 and not any(map(_is_value, _cells(above[0], columns)))
    spoilt = _is_value(first) or any(map(is_number, first.split()))
    return under_headings and spoilt and bool(rest) and all(map(is_number, rest))


def _mark(rows: Sequence[Row], columns: Sequence[int]) -> DecimalMark:
    cells = [cell for row in rows for cell in _cells(row, columns)][:_CELLS_SAMPLED]
    if mark := decimal_mark(cells):
        return mark
    if doubtful := next((cell for cell in cells if "," in cell and is_number(cell)), None):
        raise TextError(f"{doubtful!r} may have a decimal comma or a thousands separator. Use decimal points")
    return "."


def _parse_quickly(
    lines: list[str], delimiter: str, columns: Sequence[int], mark: DecimalMark
) -> NDArray[np.float64] | None:
    """None unless every cell is a plain number, and no row is wider than the first."""
    if mark == ",":
        if delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    width = None if columns[0] == 0 else columns
    try:
        stripped = (line.rstrip(f" {delimiter}") for line in lines)
        separator: Any = None if delimiter == " " else delimiter
        values = np.loadtxt(
            stripped, delimiter=separator, usecols=width, quotechar='"', ndmin=2, comments=None
        )
    except ValueError:
        return None
    return values if values.shape == (len(lines), len(columns)) else None


def _parse(row: Row, columns: Sequence[int], mark: DecimalMark, is_last: bool = False) -> list[float]:
    if is_last and len(row.cells) <= columns[-1]:
        raise TextError(f"is truncated: its last row, on line {row.line}, is short of cells")
    if any(map(is_number, row.cells[columns[-1] + 1 :])):
        raise TextError(f"line {row.line} has more numbers than the other rows")
    values = []
    for cell in _cells(row, columns):
        value = parse_number(cell, mark)
        if value is None and cell.lower() not in MISSING | _NOT_FINITE:
            cause = "has another decimal mark than the rest" if is_number(cell) else "is not a number"
            raise TextError(f"line {row.line}: {cell[:40]!r} {cause}")
        values.append(np.nan if value is None else value)
    return values
