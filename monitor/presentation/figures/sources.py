"""What each vibrator has done, survey by survey."""

import pandas as pd
import plotly.graph_objects as go

from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import DATE_LABEL, LEFT, RIGHT, Canvas, date_axis, extremes, stamps
from monitor.presentation.wording import number, when

CAPTION = (
    "Each line is a vibrator, named by its position. A motor that is wearing out loses strength and top "
    "speed well before its surveys fail."
)
_ROWS_PX = ((0, 170), (240, 410))
_PANELS = (
    ("strength_pct", "Strength", "Of the baseline's (%)", LEFT, 0),
    ("high_hz", "Top frequency", "Frequency (Hz)", RIGHT, 0),
    ("signal_to_noise_db", "Signal over noise", "Ratio (dB)", LEFT, 1),
    ("runs_used", "Runs used", "Runs (count)", RIGHT, 1),
)


def sources(history: pd.DataFrame) -> go.Figure:
    """`history` holds rows of `views.vibrators`."""
    canvas = Canvas(_ROWS_PX[-1][1], top_px=60)
    canvas.layout |= {"showlegend": True, "legend": canvas.layout["legend"] | {"y": 1.07}}
    by_source = history.groupby([history.x_m.round(), history.y_m.round()])
    for column, title, label, across, row in _PANELS:
        x = date_axis(history["at"]) | {"title": DATE_LABEL * row} | ({"matches": "x"} if canvas.data else {})
        top = max(history[column].fillna(0).max(), 1)
        panel = canvas.panel(x, {"title": label, "range": [0, 1.15 * top]}, across, _ROWS_PX[row])
        panel.title(title)
        if history[column].isna().all():
            panel.note("Not measured")
        for index, (_, own) in enumerate(by_source):
            rows, (colour, symbol) = extremes(own, column), style.series_style(index)
            panel.add(
                f"({own.x_m.iloc[0]:.0f}, {own.y_m.iloc[0]:.0f})",
                x=stamps(rows["at"]),
                y=rows[column].to_numpy(),
                mode="lines+markers",
                line={"color": colour, "width": 1.4},
                marker={"size": 6 if len(rows) < 120 else 3, "symbol": symbol},
                hovertext=[
                    f"{style.plain(name)}, {when(at)} UTC<br>{title}: <b>{number(value, 3)}</b>"
                    for name, at, value in zip(rows.survey, rows["at"], rows[column], strict=True)
                ],
                customdata=[[name, None] for name in rows.survey],
            )
    return canvas.figure()
