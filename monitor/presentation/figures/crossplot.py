"""Velocity change against attenuation change."""

import pandas as pd
import plotly.graph_objects as go

from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import Canvas, extremes
from monitor.presentation.figures.points import describe
from monitor.presentation.wording import ATTENUATION, VELOCITY, layer_label, listed
from monitor.site import Site

CAPTION = (
    "Each line joins one layer's surveys in order of time, and ends in a large point with bars of one "
    "standard deviation. A dashed box holds the thresholds. Gas usually moves a layer up and to the left: "
    "slower, and more attenuating. A survey that lacks either value is left out."
)


def crossplot(history: pd.DataFrame, site: Site) -> go.Figure:
    canvas = Canvas(420)
    zero = {"zeroline": True, "zerolinecolor": style.faded(style.GREY, 0.6), "zerolinewidth": 1}
    panel = canvas.panel({"title": VELOCITY.change_label} | zero, {"title": ATTENUATION.change_label} | zero)
    boxes: dict[tuple[float, float], list[int]] = {}
    for _, rows in history[history.reported].dropna(subset=["dv_pct", "d_loss"]).groupby("layer"):
        number, name = int(rows.layer.iloc[-1]), rows.layer_name.iloc[-1]
        thresholds = site.alerts.for_layer(number, name)
        boxes.setdefault((thresholds.velocity_pct, thresholds.loss), []).append(number)
        colour, symbol = style.series_style(number - 1)
        path, last = extremes(rows, "dv_pct", "d_loss"), rows.iloc[-1:]
        for part, size in ((path, 6), (last, 13)):
            bars = {"visible": part is last, "thickness": 1.5, "width": 4, "color": colour}
            panel.add(
                style.plain(layer_label(number, name), 40, 1),
                x=part.dv_pct.to_numpy(),
                y=part.d_loss.to_numpy(),
                error_x=bars | {"array": part.dv_sd_pct.to_numpy()},
                error_y=bars | {"array": part.d_loss_sd.to_numpy()},
                mode="lines+markers",
                line={"color": style.faded(colour, 0.4), "width": 1},
                marker={"color": colour, "symbol": symbol, "size": size},
                **describe(part, VELOCITY, ATTENUATION),
            )
    for (velocity_pct, loss), numbers in boxes.items():
        line = {"color": style.GREY, "dash": "dash", "width": 1}
        panel.shape(type="rect", x0=-velocity_pct, x1=velocity_pct, y0=-loss, y1=loss, line=line)
        if len(boxes) > 1:
            whose = f"Layer{'s' if len(numbers) > 1 else ''} {listed(list(map(str, numbers)), 8)}"
            panel.note(
                whose, velocity_pct, loss, xref=panel.x, yref=panel.y, xanchor="right", yanchor="bottom"
            )
    if not boxes:
        panel.add(x=[], y=[])
        panel.note("No layer has both a velocity change and an attenuation change in this period.")
    return canvas.figure()
