"""Tables exported from a field's database hold several wells, whose rows must never be mixed."""

from itertools import accumulate, pairwise

from monitor.text import Column, Table, TextError
from monitor.text.numbers import METRES

_WELL = (
    *("well", "well name", "wellname", "well id", "well identifier", "wellbore", "wellbore name"),
    *("borehole", "borehole name", "hole", "hole id", "holeid", "uwi", "api", "api number"),
)
_WELLS_SHOWN = 6


def of_one_well(table: Table, wanted: str | None) -> Table:
    """The rows of the wanted well, or of the only one. A table that names no wells is taken whole."""
    columns = [column for column in table.columns if column.name in _WELL and not column.is_empty]
    # Merged cells name a well only in its first row.
    labels = [accumulate(column.cells, _own_or_above) for column in columns]
    wells = list(zip(*labels, strict=True))
    rows = [
        row
        for row, names in enumerate(wells)
        if wanted is None or wanted.strip().casefold() in map(str.casefold, names)
    ]
    if not columns or len({wells[row] for row in rows}) == 1:
        return table.select(rows) if len(rows) < len(wells) else table
    names = [" ".join(filter(None, well)) or "unnamed" for well in dict.fromkeys(wells)]
    listed = ", ".join(names[:_WELLS_SHOWN]) + (", ..." if len(names) > _WELLS_SHOWN else "")
    if not rows:
        raise TextError(f"{table.file} has no rows for the well {wanted!r}, only for {listed}")
    raise TextError(
        f"{table.file} holds {len(names)} wells ({listed}). Name one with well under [input] in site.toml"
    )


def _own_or_above(above: str, own: str) -> str:
    return own or above


def require_one_run(depths: Column, least: int) -> None:
    """Refuse depths that start again from the top, in runs of at least so many rows."""
    values = depths.numbers(METRES)
    starts = [row for row in range(1, len(values)) if values[row] < values[row - 1]]
    if starts and all(end - start >= least for start, end in pairwise([0, *starts, len(values)])):
        raise TextError(
            f"{depths.file}, line {depths.lines[starts[0]]}: the depths start again, as a second well's "
            "would. Keep one well's rows, or add a column headed well; or, if they are one well's, sort them"
        )
