"""Traces as text, from oscilloscopes and spreadsheets: a column of times, if any, then one for each trace."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import Account, NotTracesError, Record, StatedGeometry, advice, interval_s
from monitor.gather import Floats
from monitor.site.input import Reading
from monitor.text import TextError, decode, parse_time
from monitor.text.dates import AmbiguousDateError
from monitor.text.matrix import Matrix, read_matrix
from monitor.text.numbers import METRES, SECONDS, parse_number
from monitor.text.tables import split_heading

Facts = dict[str, tuple[str, str | None]]
"""The preamble's values and their units, by name."""

_TIME = re.compile(r"(.* )?(time|times|zeit|temps|tiempo|tempo|tid|twt)( .*)?|t|x|x axis")
_INDEX = ("sample", "samples", "sample number", "sample no", "index", "sequence", "n", "no", "point", "row")
_INTERVAL = (
    "sample interval",
    "sampling interval",
    "dt",
    "increment",
    "xincrement",
    "x increment",
    "delta t",
)
_RATE = ("sample rate", "sampling rate", "sampling frequency", "fs")
_HERTZ = {
    "hz": 1.0,
    "khz": 1e3,
    "mhz": 1e6,
    "ghz": 1e9,
    "sa/s": 1.0,
    "ksa/s": 1e3,
    "msa/s": 1e6,
    "gsa/s": 1e9,
}
_LONGEST_UNLABELLED_STEP_S = 0.02
"""Times with no unit are in seconds only if that makes this a seismic record: sampled at 50 Hz or more."""


def read(path: Path, reading: Reading) -> Record:
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(f"is over the limit of {limits.MAX_TEXT_BYTES // 2**20} MiB for text. Deliver SEG-Y")
    widest = limits.MAX_SAMPLES if reading.traces_in == "rows" else limits.MAX_TEXT_COLUMNS
    matrix = read_matrix(decode(path.read_bytes()), widest)
    if matrix is None:
        raise NotTracesError("is text with no columns of numbers, and in no other format that ghostmon reads")
    if reading.traces_in == "rows":
        matrix = replace(
            matrix, values=matrix.values.T, headings=[], lines=[matrix.lines[0]] * len(matrix.values.T)
        )
    matrix = _times_first(matrix)
    facts, account = _facts(matrix), Account()
    skipped, dt_s, t0_s = _time_axis(matrix, facts, reading, account)
    traces = np.ascontiguousarray(matrix.values[:, skipped:].T, dtype=np.float32)
    limits.check_size(len(traces), traces.size)
    if (promised := _quantity(facts, ("record length",), {})) and promised > traces.shape[1]:
        raise InputError(
            f"is truncated: its header promises {promised:g} samples and it holds {traces.shape[1]}"
        )
    names = next((row[skipped:] for row in matrix.headings if len(set(row[skipped:])) == len(traces)), [])
    numbers = [match[1] for name in names if (match := re.fullmatch(r"(?i)(?:ch\w*?|trace)? ?(\d+)", name))]
    record = Record(
        format="delimited text",
        traces=traces,
        dt_s=interval_s(dt_s, len(traces), reading, account),
        t0_s=np.full(len(traces), t0_s),
        account=account,
        geometry=StatedGeometry(receiver_depth=_depths(names, reading, account)),
        channels=numbers if len(numbers) == len(traces) else None,
        header_text="\n".join(" ".join(filter(None, cells)) for cells in matrix.preamble if any(cells)),
    )
    _date(record, facts, reading)
    return record


def _times_first(matrix: Matrix) -> Matrix:
    """Bring a column headed as time to the front, unless only row numbers stand before it."""
    columns = list(range(matrix.values.shape[1]))
    at = next((c for c in columns if any(map(_TIME.fullmatch, _label(matrix, c)[0]))), 0)
    if at == 0 or (at == 1 and _label(matrix, 0)[0] & {*_INDEX, ""}):
        return matrix
    columns.insert(0, columns.pop(at))
    headings = [[row[column] for column in columns] for row in matrix.headings]
    return replace(matrix, values=matrix.values[:, columns], headings=headings)


def _facts(matrix: Matrix) -> Facts:
    """From `key,value`, `key: value` and `key = value` lines, and from Rigol's keys over values."""
    pairs = []
    for cells in matrix.preamble:
        key, *value = re.split(r"\s*[:=]\s*", cells[0], maxsplit=1)
        pairs.append((key, " ".join(filter(None, [*value, *cells[1:]]))))
    if len(matrix.preamble) > 1 and "increment" in map(str.lower, matrix.preamble[-2]):
        pairs += zip(*matrix.preamble[-2:], strict=False)
    return {split_heading(key)[0]: (value, split_heading(key)[1]) for key, value in reversed(pairs) if value}


def _quantity(facts: Facts, names: tuple[str, ...], units: dict[str, float]) -> float | None:
    for text, key_unit in (facts[name] for name in names if name in facts):
        if parts := re.fullmatch(r"([\d.,+-]+(?:[eE][+-]?\d+)?) ?(\S*)", text):
            unit = split_heading(f"x ({parts[2]})")[1] or key_unit
            value = parse_number(parts[1].replace(",", "."), ".")
            if value is not None and (not units or unit is None or unit in units):
                return value * units.get(unit or "", 1.0)
    return None


def _label(matrix: Matrix, column: int) -> tuple[set[str], str | None]:
    """The names above a column, and the unit of time among them."""
    parts = [split_heading(row[column]) for row in matrix.headings]
    words = [word for name, unit in parts for word in (unit, name)]
    return {name for name, _ in parts}, next((word for word in words if word in SECONDS), None)


def _time_axis(
    matrix: Matrix, facts: Facts, reading: Reading, account: Account
) -> tuple[int, float | None, float]:
    """How many leading columns are not traces; the sample interval; and the time of the first sample."""
    values, column = matrix.values, 0
    names, unit = _label(matrix, 0)
    counts = values.shape[1] > 1 and values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    if counts and not unit and (names & {*_INDEX, ""} or (not names and _is_even(values[:, 1]))):
        column = 1
        names, unit = _label(matrix, 1)
    if values.shape[1] > column + 1:
        times = values[:, column]
        if unit or any(map(_TIME.fullmatch, names)) or _is_even(times):
            seconds = _seconds(times, unit, matrix, facts, reading, account)
            _check_even(times, matrix, reading)
            account.origins["sample interval"] = account.origins["first sample"] = "the column of times"
            return column + 1, float(times[-1] - times[0]) / (len(times) - 1) * seconds, times[0] * seconds
    rate_hz = _quantity(facts, _RATE, _HERTZ)
    account.origins["sample interval"] = "the lines above the numbers"
    dt_s = _quantity(facts, _INTERVAL, SECONDS) or (1 / rate_hz if rate_hz else None)
    return column, dt_s, _quantity(facts, ("start", "t0", "xorigin", "first sample"), SECONDS) or 0.0


def _is_even(times: Floats) -> bool:
    """Rounding passes, up to a third of a step. A missing row does not."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    return bool(step > 0 and np.abs(times - times[0] - step * np.arange(len(times))).max() < step / 3)


def _check_even(times: Floats, matrix: Matrix, reading: Reading) -> None:
    if not _is_even(times) and not reading.sample_interval_s:
        steps = np.nan_to_num(np.diff(times))
        line = matrix.lines[int(np.argmax(np.abs(steps - np.median(steps)))) + 1]
        raise InputError(
            f"its times do not rise by one sample interval a row, as at line {line}. Restore missing rows; "
            "or, if the times are only rounded, set sample_interval_s"
        )


def _seconds(
    times: Floats, unit: str | None, matrix: Matrix, facts: Facts, reading: Reading, account: Account
) -> float:
    """Seconds in the unit of the column of times."""
    stated = split_heading(f"x ({facts.get('horizontal units', ('', None))[0]})")[1]
    if unit := reading.time_unit or unit or (stated if stated in SECONDS else None):
        return SECONDS[unit]
    if other := next(filter(None, (split_heading(row[0])[1] for row in matrix.headings)), None):
        raise InputError(f"its first column is in {other!r}, which is no unit of time. {advice('time_unit')}")
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if step > 0 and (dt_s := reading.sample_interval_s or _quantity(facts, _INTERVAL, SECONDS)):
        return dt_s / step
    if step > _LONGEST_UNLABELLED_STEP_S:
        raise InputError(
            f"its times rise by {step:g} and have no unit, so the sample interval is unknown. "
            + advice("time_unit or sample_interval_s")
        )
    account.notes.append("The times have no unit and are taken as seconds, unless time_unit is set.")
    return 1.0


def _depths(names: list[str], reading: Reading, account: Account) -> Floats | None:
    """Headings such as `120 m` or `depth 120`. Bare numbers may be channels, so they need a setting."""
    depth_m = []
    for name in names:
        match = re.fullmatch(
            r"(depth|z|md|tvd)?[ _=]*(\d+(?:[.,]\d+)?)[ _]?\(?(m|ft|cm|mm)?\)?", name.lower()
        )
        if not match or not (match[1] or match[3] or reading.depth_stored_as == "depth"):
            return None
        depth_m.append(float(match[2].replace(",", ".")) * METRES[match[3] or reading.length_unit or "m"])
    account.origins["depths"] = "the column headings"
    return np.array(depth_m) if depth_m else None


def _date(record: Record, facts: Facts, reading: Reading) -> None:
    keys = ("acquired at", "date time", "date", "timestamp", "trigger time", "acquisition date")
    if text := next((facts[key][0] for key in keys if key in facts), None):
        clock = facts.get("time", ("", None))[0]
        with suppress(TextError):
            try:
                record.acquired_at = parse_time(
                    f"{text} {clock}" if ":" in clock and ":" not in text else text, reading.date_order
                )
                record.account.origins["time"] = "the lines above the numbers"
            except AmbiguousDateError as error:
                record.time_problem = f"in its header, {error}. {advice('date_order')}"
