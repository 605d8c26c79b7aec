"""Split delimited text into cells, whatever the delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from monitor.text.decoding import TextError

# In order of trust: a comma may be a decimal mark, and a space may be part of a name.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LINES_SAMPLED = 60
# What is in quotes, and a time of day with the space that joins it to its date.
_ONE_CELL = re.compile(r'"[^"]*"|(?<=\d) \d\d?:\d\d[:.\d]*( ?[AP]M)?')
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b]")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without empty cells at the end."""


def is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` or `#DIV/0!` starts like a comment, but is a cell."""
    return line.lstrip().startswith(("#", "//")) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def find_delimiter(lines: Sequence[str]) -> str:
    """The most trusted delimiter that splits most of the lines with digits, judged from the file's end."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)):
        return declared[1]
    sample = []
    for line in reversed(lines):
        if re.search(r"\d", line) and not is_comment(line):
            sample.append(_ONE_CELL.sub("0", line).strip(" "))
            if len(sample) == _LINES_SAMPLED:
                break
    for delimiter in _DELIMITERS:
        split = [line for line in sample if delimiter in line]
        if len(split) * 2 >= len(sample) and split and not (delimiter == "," and _spaced_decimals(split)):
            return delimiter
    return "\t"


def _spaced_decimals(lines: list[str]) -> bool:
    return all(re.search(r"\d,\d+(?:[eE][+-]?\d+)? +[+-]?\d+,\d", line) for line in lines)


def split_rows(lines: Sequence[str], delimiter: str, name: str) -> Iterator[Row]:
    """The rows that hold anything."""
    ended = (line.strip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [" ".join(_INVISIBLE.sub("", cell).split()) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise TextError(f"{name}, line {reader.line_num}: this is not a table ({error})") from None


def usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]
