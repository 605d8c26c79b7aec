"""Numbers that logging and mapping programs write in place of a missing value."""

from collections.abc import Sequence

NULLS = frozenset((999.25, -999.25, -999.0, -999.9, -999.99, -9999.0, -9999.25, -9999.9, -9999.99, -99999.0))
_END_STEPS = 3
_HUGE = 1e29
"""Others write 1e30, or the greatest number that they have."""


def without_nulls(values: Sequence[float | None]) -> list[float | None]:
    """None for each null. A depth of 999.25 is real, though, where it takes its place in a rising column.

    >>> without_nulls([10.0, -999.25, 10.0]), without_nulls([999.0, 999.25, 999.5])
    ([10.0, None, 10.0], [999.0, 999.25, 999.5])
    """
    return [
        None if value is None or abs(value) > _HUGE or (value in NULLS and not _fits(values, row)) else value
        for row, value in enumerate(values)
    ]


def _fits(values: Sequence[float | None], row: int) -> bool:
    """Whether it lies between its neighbours or, at an end, a few of their steps beyond them."""
    last = len(values) - 1
    rows = (row + 1, row + 2) if row == 0 else (row - 1, row - 2) if row == last else (row - 1, row + 1)
    if last < 2:
        return False
    value, near, other = (values[at] for at in (row, *rows))
    if value is None or near is None or other is None or near == other or value in (near, other):
        return False
    if 0 < row < last:
        return min(near, other) < value < max(near, other)
    return value * near > 0 and 0 < (value - near) / (near - other) <= _END_STEPS
