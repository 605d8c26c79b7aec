"""The layer column coloured by its latest change, beside maps of change against depth and date."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from monitor.gather import Floats
from monitor.presentation import wording
from monitor.presentation.figures.canvas import DATE_LABEL, DATES, Canvas, Panel, stamp, stamps
from monitor.presentation.figures.maps import COLOURED_FROM_SIGMAS, Colouring, with_slots
from monitor.presentation.figures.points import describe, latest_layers
from monitor.presentation.figures.style import CLEAR, GREY, faded, plain
from monitor.presentation.wording import QUANTITIES, Quantity, known, measured, number
from monitor.site import Site

CAPTION = (
    "Orange is slower or more attenuating, as gas makes rock; blue is the reverse. The scale is stretched "
    "near zero to show small changes beside large ones. Grey is within three standard deviations of no "
    "change, and hatching is not measured. Thin layers are drawn thicker than they are."
)

_LEAST_LAYER_PX = 30
_NAME_CHARACTERS = 22
_NOW = ((0.0, 0.115), (0.12, 0.225))
_MAPS = ((0.25, 0.612), (0.638, 1.0))


def section(history: pd.DataFrame, site: Site) -> go.Figure:
    """`history` holds reported estimates, and is not empty."""
    latest = latest_layers(history)
    position = wording.position_name(site.kind)
    spans, ticks = _depth_scale(latest, position)
    height_px = max(270, round(spans.to_numpy().max()))
    names_px = 7 * min(latest.layer_name.str.len().max() + 3, _NAME_CHARACTERS)
    canvas = Canvas(height_px, top_px=26, bottom_px=118, left_px=names_px + 64)
    canvas.layout |= {"barmode": "overlay", "showlegend": False}
    depth = {"range": [spans.to_numpy().max(), 0], "showgrid": False, "fixedrange": True, "showline": False}
    history = with_slots(history[history.layer.isin(latest.layer)]).join(spans, on="layer")
    dates = {
        **DATES,
        "nticks": 6,
        "range": [stamp(history.start.min()), stamp(history.end.max())],
        "showgrid": False,
    }

    for index, quantity in enumerate(QUANTITIES):
        change, sd = history[quantity.change], history[quantity.scatter].fillna(history[quantity.change_sd])
        shown = change.mask(change.abs() < COLOURED_FROM_SIGMAS * sd, 0.0)
        colouring = Colouring.spanning(quantity, site.alerts.threshold(quantity.key), shown)
        rows = history.assign(colour=colouring.of(shown))
        axis = f"coloraxis{index + 1 if index else ''}"
        canvas.layout[axis] = colouring.axis(_under(_MAPS[index], height_px, quantity))

        noun = quantity.noun.capitalize()
        label = f"{noun} ({quantity.change_unit})"
        across = {
            "range": [0, 1],
            "tickvals": [0.5],
            "ticktext": [label.replace(" ", "<br>")],
            "fixedrange": True,
        }
        column = canvas.panel(
            across | {"showgrid": False, "showline": False},
            depth | (ticks if index == 0 else {"showticklabels": False}),
            _NOW[index],
        )
        _column(column, rows[rows.run_id == latest.run_id.iloc[0]], quantity, axis)
        if index == 0:
            column.title("Latest change")
            _name_layers(column, latest.join(spans, on="layer"))

        linked = {"matches": "x2"} if index else {}
        panel = canvas.panel(
            dates | linked | {"title": DATE_LABEL}, depth | {"showticklabels": False}, _MAPS[index]
        )
        panel.title(f"{noun} change by {position.lower()} and date")
        largest = rows.assign(size=rows.colour.abs()).sort_values("size", ascending=False, kind="stable")
        cells = largest.drop_duplicates(["start", "layer"])
        _cells(panel, cells, quantity, axis)
    return canvas.figure()


def _under(across: tuple[float, float], height_px: int, quantity: Quantity) -> dict[str, Any]:
    """The place of a map's colour bar."""
    title = {"text": quantity.change_label, "side": "bottom", "font": {"size": 13}}
    place = {"orientation": "h", "x": sum(across) / 2, "len": 0.8 * (across[1] - across[0]), "title": title}
    return place | {"y": -62 / height_px, "yanchor": "top"}


def _depth_scale(layers: pd.DataFrame, position: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Where each layer is drawn, in pixels from the top, and the ticks that give its true depths."""
    edges_m: Floats = np.unique(pd.concat([layers.top_m, layers.bottom_m]).dropna())
    thickness_m = np.diff(edges_m)
    if layers.bottom_m.isna().any() or not len(thickness_m):
        thickness_m = np.append(thickness_m, np.median(thickness_m) / 2 if len(thickness_m) else 1.0)
    edges_px = np.append(0, np.cumsum(np.maximum(250 * thickness_m / thickness_m.sum(), _LEAST_LAYER_PX)))
    upper, lower = (edges_px[np.searchsorted(edges_m, layers[end])] for end in ("top_m", "bottom_m"))
    unit, scale = wording.length_unit(edges_m[-1])
    ticks = {"tickvals": edges_px[: len(edges_m)], "ticktext": [number(edge * scale) for edge in edges_m]}
    spans = pd.DataFrame({"upper": upper, "lower": lower}, index=layers.layer)
    return spans, ticks | {"title": f"{position} ({unit})"}


def _bars(panel: Panel, rows: pd.DataFrame, quantity: Quantity, axis: str, x: Any, width: Any) -> None:
    if rows.colour.isna().all():
        hatch = {"shape": "/", "fgcolor": faded(GREY, 0.5), "bgcolor": CLEAR, "size": 7, "solidity": 0.15}
        marker = {"color": CLEAR, "pattern": hatch}
    else:
        marker = {"color": rows.colour.to_numpy(), "coloraxis": axis}
    panel.add(
        type="bar",
        x=x,
        width=width,
        base=(rows.upper + 1).tolist(),
        y=(rows.lower - rows.upper - 2).to_numpy(),
        marker=marker | {"line": {"width": 0}},
        **describe(rows, quantity),
    )


def _cells(panel: Panel, cells: pd.DataFrame, quantity: Quantity, axis: str) -> None:
    for _, rows in cells.groupby(cells.colour.isna()):
        span = rows.end - rows.start
        _bars(
            panel,
            rows,
            quantity,
            axis,
            stamps(rows.start + span / 2),
            span.dt.total_seconds().to_numpy() * 1e3,
        )


def _column(panel: Panel, latest: pd.DataFrame, quantity: Quantity, axis: str) -> None:
    for _, rows in latest.groupby(latest.colour.isna()):
        _bars(panel, rows, quantity, axis, [0.5] * len(rows), 1)
    for row in latest.to_dict("records"):
        value = row[quantity.change]
        text = measured(value, row[quantity.change_sd], signed=True) if known(value) else "not measured"
        look: dict[str, Any] = {"font": {"size": 13}}
        if abs(row["colour"]) > 0.1:  # No one ink can be read on every shade in both themes.
            look = {"font": {"size": 13, "color": "#111111"}, "bgcolor": "rgba(255,255,255,0.8)"}
        panel.note(text, y=(row["upper"] + row["lower"]) / 2, yref=panel.y, **look)


def _name_layers(panel: Panel, latest: pd.DataFrame) -> None:
    for row in latest.to_dict("records"):
        name = row["layer_name"]
        text = name if name == f"Layer {row['layer']}" else f"{row['layer']}  {name}"
        middle = (row["upper"] + row["lower"]) / 2
        style = {
            "xanchor": "left",
            "xshift": 2 - panel.canvas.layout["margin"]["l"],
            "align": "left",
            "font": {"size": 13},
        }
        panel.note(plain(text, _NAME_CHARACTERS, 2), 0, middle, yref=panel.y, **style)
