"""Maps' cells, and each pair's evidence.

A row for each cell would be tens of millions in a site's life, so a layer's cells share one: deflated records
of `_CELL`, which is 18 bytes. A cell's centre is its column or row, plus a half, times its width.
"""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Select, and_, insert, select

from monitor.evidence import Plot
from monitor.maps import Cells, LayerMap
from monitor.store.database import Transaction
from monitor.store.encoding import decode_plots, encode_plots
from monitor.store.tables import CellsRow, LayerRow, MapRow, PairEvidenceRow, PairRow, RunRow, SurveyRow

_CELL = np.dtype(
    [
        *(("column", "<i4"), ("row", "<i4")),
        *((name, "<f2") for name in ("change_pct", "change_sd_pct", "resolution_m")),
        *(("pair", "<u2"), ("body", "<u2")),
    ]
)


def save(
    tx: Transaction,
    run_id: int,
    maps: Sequence[LayerMap],
    cells: Mapping[int, Cells],
    plots: Mapping[str, Sequence[Plot]],
) -> None:
    grids = [{"layer": x.layer, "cells": _encode(cells[x.layer], x.cell_m)} for x in maps]
    evidence = [{"pair": name, "plots": encode_plots(own)} for name, own in plots.items()]
    for table, rows in ((CellsRow, grids), (PairEvidenceRow, evidence)):
        if rows:
            tx.session.connection().execute(insert(table).values(run_id=run_id), rows)


def load_cells(tx: Transaction, run_id: int, of: LayerMap) -> Cells:
    return _decode(tx.session.get_one(CellsRow, (run_id, of.layer)).cells, of.cell_m)


def load_plots(tx: Transaction, run_id: int, pair: str) -> tuple[Plot, ...]:
    row = tx.session.get(PairEvidenceRow, (run_id, pair))
    return decode_plots(row.plots) if row else ()


def standing(tx: Transaction, table: Any) -> Select[*tuple[Any, ...]]:
    """The rows of a table of runs whose results stand, with their surveys, oldest first."""
    query = (
        select(SurveyRow.name.label("survey"), RunRow.acquired_at, *table.__table__.columns)
        .select_from(SurveyRow)
        .join(RunRow, RunRow.id == SurveyRow.run_id)
        .join(table, table.run_id == RunRow.id)
        .where(SurveyRow.site_id == tx.site_id)
        .order_by(RunRow.acquired_at, SurveyRow.name, table.position)
    )
    if not hasattr(table, "layer"):
        return query
    named = and_(LayerRow.run_id == RunRow.id, LayerRow.number == table.layer)
    return query.outerjoin(LayerRow, named).add_columns(LayerRow.name.label("layer_name"))


def every_cell(tx: Transaction) -> Iterator[dict[str, Any]]:
    """Of the maps that stand. One is in memory at a time."""
    connection = tx.session.connection()
    for found in connection.execute(standing(tx, MapRow)).mappings().all():
        blob = select(CellsRow.cells).where(
            CellsRow.run_id == found["run_id"], CellsRow.layer == found["layer"]
        )
        cells = _decode(connection.scalars(blob).one(), found["cell_m"])
        pairs = select(PairRow.source, PairRow.well, PairRow.baseline).where(
            PairRow.run_id == found["run_id"]
        )
        names = connection.execute(pairs.order_by(PairRow.position)).all()
        for x_m, y_m, change, sd, resolution_m, pair, body in zip(
            *(x.tolist() for x in vars(cells).values()), strict=True
        ):
            yield dict(found) | {
                "x_m": x_m,
                "y_m": y_m,
                "state": "changed" if body else "unchanged",
                "change": float(f"{change:.3g}"),
                "change_sd": float(f"{sd:.3g}"),
                "resolution_m": round(resolution_m),
                "source": names[pair].source,
                "well": names[pair].well,
                "baseline": names[pair].baseline,
            }


def _encode(cells: Cells, cell_m: float) -> bytes:
    records = np.zeros(len(cells.x_m), _CELL)
    records["column"], records["row"] = np.floor(cells.x_m / cell_m), np.floor(cells.y_m / cell_m)
    for name in list(_CELL.names or ())[2:]:
        records[name] = getattr(cells, name)
    return zlib.compress(records.tobytes())


def _decode(blob: bytes, cell_m: float) -> Cells:
    records = np.frombuffer(zlib.decompress(blob), _CELL)
    x_m, y_m = ((records[name] + 0.5) * cell_m for name in ("column", "row"))
    change, sd, resolution_m = (
        records[name].astype(float) for name in ("change_pct", "change_sd_pct", "resolution_m")
    )
    return Cells(
        x_m, y_m, change, sd, resolution_m, records["pair"].astype(np.intp), records["body"].astype(np.intp)
    )
