"""How well each survey repeats the baseline."""

import pandas as pd
import plotly.graph_objects as go

from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import DATE_LABEL, LEFT, RIGHT, Canvas, date_axis, extremes, stamps
from monitor.presentation.wording import number, when

CAPTION = (
    "NRMS is the difference from the baseline's traces: 0% if they are the same, 141% if unrelated. A change "
    "in the rock raises it too. A jump with no change in any layer points to the source or the receivers."
)


def repeatability(surveys: pd.DataFrame) -> go.Figure:
    """`surveys` holds rows of `views.surveys`, some with a result."""
    results = surveys[surveys.dated & (surveys.state == "done")].sort_values("at")
    canvas = Canvas(190, top_px=28)
    dates = date_axis(results["at"]) | {"title": DATE_LABEL}
    for column, title, label, across in (
        ("nrms_pct", "Repeatability", "NRMS (%)", LEFT),
        ("traces_rejected", "Traces left out", "Traces (count)", RIGHT),
    ):
        top = max(results[column].fillna(0).max(), 1 if column == "nrms_pct" else 4)
        x = dates | ({"matches": "x"} if across is RIGHT else {})
        panel = canvas.panel(x, {"title": label, "range": [-0.05 * top, 1.1 * top]}, across)
        panel.title(title)
        # The baseline repeats itself perfectly, which says nothing.
        rows = extremes(results[~results.baseline] if column == "nrms_pct" else results, column)
        if rows[column].isna().all():
            panel.note("Not measured")
        panel.add(
            x=stamps(rows["at"]),
            y=rows[column].to_numpy(),
            mode="lines+markers",
            line={"color": style.BLUE, "width": 1.4},
            marker={"size": 6 if len(rows) < 120 else 3},
            hovertext=[
                f"{style.plain(name)}, {when(at)} UTC<br>{label}: <b>{number(value, 3)}</b>"
                for name, at, value in zip(rows.survey, rows["at"], rows[column], strict=True)
            ],
            customdata=[[name, None] for name in rows.survey],
        )
    return canvas.figure()
