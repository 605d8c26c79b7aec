"""A layer's map in plan, and its changed area against date."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import shapely

from monitor.maps import Body
from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import DATE_LABEL, Canvas, Panel, date_axis, extremes, stamp, stamps
from monitor.presentation.figures.maps import COOL, WARM
from monitor.presentation.figures.style import GREY, faded, plain
from monitor.presentation.plan_view import PlanView
from monitor.presentation.wording import layer_label
from monitor.site import Site

AREA_CAPTION = "The ground that has changed, within what is lit. Gas beyond that is not counted."
_SCALE = [(0, WARM), (0.499, faded(WARM, 0.2)), (0.501, faded(COOL, 0.2)), (1, COOL)]


def plan(view: PlanView, site: Site, chosen: int | None = None, height_px: int = 560) -> go.Figure:
    """A click on a cell gives its x and y. Other layers' bodies are outlined."""
    pairs, cells = view.findings.pairs, view.cells
    places = [(p.source_x_m, p.source_y_m) for p in pairs] + [(p.well_x_m, p.well_y_m) for p in pairs]
    every_m = np.vstack([places, np.column_stack([cells.x_m, cells.y_m])])
    margin_m = 0.07 * np.ptp(every_m, axis=0).max() + view.of.cell_m
    x, y = (
        {
            "title": f"{name} (m)",
            "range": [own.min() - margin_m, own.max() + margin_m],
            "tickformat": "d",
            "nticks": 7,
        }
        for name, own in zip("xy", every_m.T, strict=True)
    )
    canvas = Canvas(height_px, top_px=52, left_px=76)
    panel = canvas.panel(x, y | {"scaleanchor": "x"})
    _cells(panel, view)
    _installation(panel, view)
    if site.map.boundary:
        shapes = shapely.get_parts(shapely.from_wkt(site.map.boundary.wkt))
        line = {"color": style.GREEN, "width": 2, "dash": "longdash"}
        panel.add("Boundary", **_traced(shapes), mode="lines", line=line)
        if len(points := shapely.get_coordinates([x for x in shapes if x.geom_type == "Point"])):
            panel.add(
                "Boundary",
                x=points[:, 0],
                y=points[:, 1],
                mode="markers",
                marker={"color": style.GREEN, "symbol": "x"},
            )
    _outlines(panel, view)
    if chosen is not None:
        marker = {"symbol": "square-open", "size": 15, "color": style.BLUE, "line": {"width": 3}}
        panel.add("Chosen cell", x=cells.x_m[[chosen]], y=cells.y_m[[chosen]], mode="markers", marker=marker)
    return canvas.figure()


def _cells(panel: Panel, view: PlanView) -> None:
    cells, cell_m, changed = view.cells, view.of.cell_m, view.cells.body > 0
    column, row = (np.rint((own - own.min()) / cell_m).astype(int) for own in (cells.x_m, cells.y_m))
    grid = {"type": "heatmap", "x0": cells.x_m.min(), "y0": cells.y_m.min(), "dx": cell_m, "dy": cell_m}
    lit, change = np.full((2, row.max() + 1, column.max() + 1), np.nan, np.float32)
    lit[row[~changed], column[~changed]] = 0
    change[row[changed], column[changed]] = cells.change_pct[changed]
    panel.add(
        **grid,
        z=lit,
        colorscale=[(end, faded(GREY, 0.25)) for end in (0, 1)],
        showscale=False,
        xgap=1,
        ygap=1,
    )
    if changed.any():
        most = float(np.ceil(np.nanmax(np.abs(change))))
        title = {"text": "Impedance change (%)", "side": "right", "font": {"size": 12}}
        bar = {"thickness": 10, "len": 0.6, "outlinewidth": 0, "title": title}
        panel.add(**grid, z=change, zmin=-most, zmax=most, colorscale=_SCALE, colorbar=bar)
    panel.add(
        x=cells.x_m,
        y=cells.y_m,
        mode="markers",
        marker={"symbol": "square", "size": 9, "color": style.CLEAR},
        hovertext=[
            f"x {x:.0f}, y {y:.0f}<br>{'changed' if body else 'unchanged'}: {value:+.1f} ± {sd:.1f}%"
            for x, y, body, value, sd in zip(
                cells.x_m, cells.y_m, cells.body, cells.change_pct, cells.change_sd_pct, strict=True
            )
        ],
    )


def _installation(panel: Panel, view: PlanView) -> None:
    pairs = view.findings.pairs
    for name, working in (("Line", True), ("Line not mapped", False)):
        ends = [
            [(p.source_x_m, p.source_y_m), (p.well_x_m, p.well_y_m)]
            for p in pairs
            if (p.state == "mapped") == working
        ]
        line = {
            "color": faded(GREY, 0.45) if working else style.VERMILION,
            "width": 1,
            "dash": "solid" if working else "dot",
        }
        if ends:
            panel.add(name, **_traced(map(shapely.LineString, ends)), mode="lines", line=line)
    for name, symbol, colour, places in (
        ("Source", "star", style.ORANGE, {p.source: (p.source_x_m, p.source_y_m) for p in pairs}),
        ("Well", "circle", style.BLUE, {p.well: (p.well_x_m, p.well_y_m) for p in pairs}),
    ):
        x_m, y_m = np.array(list(places.values())).T
        marker = {"symbol": symbol, "size": 12, "color": colour, "line": {"color": "white", "width": 1}}
        labels = [plain(text, 24, 1) for text in places]
        panel.add(
            name, x=x_m, y=y_m, mode="markers+text", marker=marker, text=labels, textposition="top center"
        )


def _outlines(panel: Panel, view: PlanView) -> None:
    def draw(name: str, bodies: Iterable[Body], **line: Any) -> None:
        if shapes := [shapely.from_wkb(body.outline) for body in bodies]:
            panel.add(plain(name, 40, 1), **_traced(map(_rounded, shapes)), mode="lines", line=line)

    def _rounded(shape: Any) -> Any:
        return shape.buffer(view.of.cell_m).buffer(-2 * view.of.cell_m).buffer(view.of.cell_m) or shape

    for number, (at, bodies) in enumerate(view.earlier, 1):
        draw(
            f"{at:%Y-%m-%d}",
            bodies,
            color=faded("#6b3b1a", 0.25 + 0.6 * number / len(view.earlier)),
            width=1.2,
        )
    for layer in dict.fromkeys(body.layer for body in view.findings.bodies):
        own = [body for body in view.findings.bodies if body.layer == layer]
        if layer == view.of.layer:
            draw(view.layer_name(layer), own, color=WARM, width=2.5)
        else:
            draw(
                view.layer_name(layer),
                own,
                color="#a0338f" if layer < view.of.layer else style.SKY,
                width=2.5,
                dash="dash",
            )


def _traced(shapes: Iterable[Any]) -> dict[str, Any]:
    """Lines and the edges of areas, as one broken line."""
    lines = shapely.get_parts([shape.boundary if shape.area else shape for shape in shapes])
    points = np.vstack([np.zeros((0, 2)), *(np.vstack([x.coords, (np.nan, np.nan)]) for x in lines)])
    return {"x": points[:, 0], "y": points[:, 1]}


def areas(history: pd.DataFrame, shown_at: pd.Timestamp | None = None, height_px: int = 230) -> go.Figure:
    """Of every layer that has changed at some time, or else of all."""
    canvas = Canvas(height_px, left_px=52)
    panel = canvas.panel(
        date_axis(history["at"]) | {"title": DATE_LABEL, "nticks": 5},
        {"title": "Changed area (ha)", "rangemode": "tozero"},
    )
    changed = history[history.layer.isin(history.layer[history.changed_m2 > 0])]
    for index, (_, rows) in enumerate((history if changed.empty else changed).groupby("layer")):
        rows, (colour, symbol) = extremes(rows, "changed_m2"), style.series_style(index)
        panel.add(
            plain(layer_label(rows.layer.iloc[-1], rows.layer_name.iloc[-1]), 40, 1),
            x=stamps(rows["at"]),
            y=rows.changed_m2 / 1e4,
            mode="lines+markers" if len(rows) < 60 else "lines",
            marker={"color": colour, "symbol": symbol},
            line={"color": colour},
            hovertemplate="%{x|%Y-%m-%d}: %{y:.3~g} ha<extra></extra>",
        )
    if shown_at is not None:
        panel.shape(x0=stamp(shown_at), line={"color": GREY, "dash": "dash", "width": 1})
    return canvas.figure()
