"""A layer's saturation against date, with its range."""

import numpy as np
import pandas as pd

from monitor.presentation import wording
from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import Panel, extremes, stamps
from monitor.presentation.figures.style import faded, plain

_LEAST_SPAN_PCT = 10.0
"""Of the axis, so that a store still empty does not look full of noise."""


def is_wanted(rows: pd.DataFrame) -> bool:
    """Whether this layer's rows of `views.history` have a saturation, or a reason for none."""
    return bool(rows.saturation.count() or rows.saturation_note.count())


def axis(rows: pd.DataFrame) -> dict[str, object]:
    top_pct = max(100 * rows.saturation_high.fillna(0).max(), _LEAST_SPAN_PCT)
    return {"title": "Saturation<br>(% of the pores)", "range": [-0.05 * top_pct, 1.08 * top_pct]}


def draw(panel: Panel, aside: Panel, rows: pd.DataFrame) -> None:
    """`aside` takes the words on the latest survey."""
    rows = extremes(rows[rows.reported], "saturation")
    best, low, high = (100 * rows[f"saturation{end}"].to_numpy() for end in ("", "_low", "_high"))
    records = rows.to_dict("records")
    heads = [f"{plain(row['survey'])}, {wording.when(row['at'])} UTC" for row in records]
    texts = [plain(wording.saturation_in_full(row), 70, 7) for row in records]
    panel.add(
        "Saturation, with its 95% range",
        x=stamps(rows["at"]),
        y=best,
        error_y={"array": high - best, "arrayminus": best - low, "width": 0, "thickness": 5}
        | {"color": faded(style.GREEN, 0.35)},
        mode="lines+markers",
        line={"color": style.GREEN, "width": 1.6},
        marker={"color": style.GREEN, "size": 6, "symbol": np.where(rows.stale, "circle-open", "circle")},
        hovertext=[f"{head}<br>{text}" for head, text in zip(heads, texts, strict=True)],
        customdata=[[row["survey"], row["layer"]] for row in records],
    )
    if np.isnan(best).all():
        panel.note("<b>Not measured</b>")
    aside.add(x=stamps(rows["at"].iloc[:1]), y=[None])
    aside.note(f"<b>{heads[-1]}</b><br>{texts[-1]}", 0, xanchor="left", align="left")
