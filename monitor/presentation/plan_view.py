"""What a map shows of one survey, read from the store for the Map page, the overview and the report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.estimates import Findings
from monitor.maps import Body, Cells, LayerMap
from monitor.presentation.markup import Cell, Table
from monitor.presentation.wording import (
    MISSING,
    hectares,
    layer_label,
    listed,
    mass,
    measured,
    number,
    sentence,
)
from monitor.store import maps, runs
from monitor.store.database import Transaction

# So many earlier outlines can be told apart.
_OUTLINES = 5


@dataclass(frozen=True)
class PlanView:
    survey: str
    run_id: int
    findings: Findings
    of: LayerMap
    cells: Cells
    earlier: list[tuple[pd.Timestamp, list[Body]]]
    """The layer's bodies in some surveys before, oldest first."""

    def layer_name(self, number: int) -> str:
        return layer_label(number, next((x.name for x in self.findings.layers if x.number == number), None))

    def nearest(self, x_m: float, y_m: float) -> int:
        return int(np.argmin(np.hypot(self.cells.x_m - x_m, self.cells.y_m - y_m)))

    @property
    def clearest(self) -> int:
        """The cell that has changed most clearly, or else the best lit."""
        cells = self.cells
        return int(np.argmax((1 + (cells.body > 0) * np.abs(cells.change_pct) * 1e3) / cells.change_sd_pct))


def leading_layer(history: pd.DataFrame) -> int:
    """The one with most changed ground in the latest survey, or else the deepest but one."""
    latest = history[history.run_id == history.run_id.iloc[-1]]
    if latest.changed_m2.any():
        return int(latest.layer.iloc[int(latest.changed_m2.argmax())])
    return int(latest.layer.iloc[max(len(latest) - 2, 0)])


def read_plan(tx: Transaction, rows: pd.DataFrame) -> PlanView:
    """`rows` are one layer's in `views.map_history`, up to the survey to be shown."""
    run_id, layer = int(rows.run_id.iloc[-1]), int(rows.layer.iloc[-1])
    findings = runs.load_findings(tx, run_id)
    of = next(x for x in findings.maps if x.layer == layer)
    before = rows.iloc[:-1][rows.changed_m2.iloc[:-1] > 0]
    before = before.iloc[np.unique(np.linspace(0, len(before) - 1, min(_OUTLINES, len(before))).astype(int))]
    earlier = [
        (at, [body for body in runs.load_parts(tx, Body, run) if body.layer == layer])
        for at, run in zip(before["at"], before.run_id.tolist(), strict=True)
    ]
    return PlanView(rows.survey.iloc[-1], run_id, findings, of, maps.load_cells(tx, run_id, of), earlier)


def caption(view: PlanView) -> str:
    return (
        f"{view.layer_name(view.of.layer)} in survey {view.survey}. Grey cells are lit and unchanged; "
        "of blank ground nothing is known. A cell stands for the ground within about "
        f"{view.of.resolution_m:.0f} m, so a smaller body reads too wide and too weak."
    )


def facts(view: PlanView) -> dict[str, Cell]:
    of, pairs = view.of, view.findings.pairs
    mapped = sum(pair.state == "mapped" for pair in pairs)
    return {
        "Changed": Cell(hectares(of.changed_m2) if of.changed_m2 else "Nothing", "of the lit ground"),
        "Lit": Cell(hectares(of.lit_m2), f"in cells of {number(of.cell_m)} m"),
        "Resolution": Cell(f"{of.resolution_m:.0f} m", "radius of the Fresnel zone"),
        "Typical error": Cell(f"{number(of.typical_sd_pct, 2)}%", "of impedance"),
        "Pairs mapped": Cell(f"{mapped} of {len(pairs)}", level=None if mapped == len(pairs) else "warning"),
    }


def bodies(view: PlanView) -> Table:
    rows = [
        [
            view.layer_name(body.layer),
            f"x {body.x_m:.0f}, y {body.y_m:.0f}",
            hectares(body.area_m2),
            measured(body.change_pct, body.change_sd_pct, signed=True),
            mass(body) or MISSING,
            listed(body.wells) or "None",
            listed(body.pairs, 3),
        ]
        for body in view.findings.bodies
    ]
    return Table(
        ["Layer", "Centre (m)", "Area", "Impedance change (%)", "Mass", "Wells reached", "Seen by"], rows
    )


def pairs(view: PlanView) -> Table:
    rows: list[list[Cell | str]] = [
        [
            pair.source,
            pair.well,
            Cell(
                pair.state.capitalize(),
                pair.reason and sentence(pair.reason),
                level="ok" if pair.state == "mapped" else "warning",
            ),
            pair.baseline,
            MISSING if pair.nrms_pct is None else f"{pair.nrms_pct:.1f}",
        ]
        for pair in view.findings.pairs
    ]
    return Table(["Source", "Well", "State", "Baseline", "NRMS (%)"], rows)
