"""Draw a stored `Plot`, whatever kind of survey made it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from monitor.evidence import Image, Mark, Plot, Role
from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import Canvas, Panel
from monitor.presentation.figures.style import plain

_DASHES: dict[Role, str] = {
    "data": "solid",
    "baseline": "solid",
    "model": "dash",
    "guide": "dot",
    "warning": "solid",
}
# Further curves of one role take the next colour.
_COLOURS: dict[Role, Sequence[str]] = {
    "data": (style.BLUE, style.PURPLE, style.GREEN, style.SKY, style.VERMILION, style.ORANGE),
    "baseline": (style.GREY,),
    "model": (style.ORANGE, style.VERMILION),
    "guide": (style.GREEN, style.GREY, style.PURPLE),
    "warning": (style.VERMILION,),
}
# An image is opaque, white at zero in any theme, and has taken blue and red for itself.
_COLOURS_ON_IMAGE: dict[Role, Sequence[str]] = {
    "data": ("#111111", "#7b3294"),
    "baseline": ("#666666",),
    "model": ("#007a59", "#111111"),
    "guide": ("#222222", "#007a59", "#7b3294"),
    "warning": (style.ORANGE,),
}
_AMPLITUDES = [(0, "#2166ac"), (0.25, "#85b6d8"), (0.5, "#f7f7f7"), (0.75, "#eb9a7e"), (1, "#b2182b")]
_PERCENT = 100


def by_section(plots: Sequence[Plot], layer: int | None = None) -> dict[str, list[Plot]]:
    """In the order that the analysis gave them. With a layer, the sections that are its own come first."""
    sections: dict[str, list[Plot]] = {}
    for plot in plots:
        if layer is None or plot.layer in (None, layer):
            sections.setdefault(plot.section, []).append(plot)
    if layer is None:
        return sections
    return dict(sorted(sections.items(), key=lambda item: all(plot.layer is None for plot in item[1])))


def draw(plot: Plot) -> go.Figure:
    names = list(dict.fromkeys(curve.name for curve in plot.curves))
    legend_px = 26 * -(-sum(len(name) + 10 for name in names if name) // 90)
    canvas = Canvas((440 if plot.image else 320) - legend_px, top_px=8 + legend_px, bottom_px=46, left_px=58)
    x: dict[str, Any] = {"title": plain(plot.x_label), "exponentformat": "power"}
    y: dict[str, Any] = {"title": plain(plot.y_label), "exponentformat": "power"}
    if plot.image and plot.image.values.size:
        x |= {"range": _extent(plot.image.x), "showgrid": False}
        y |= {"range": _extent(plot.image.y)[:: -1 if plot.y_down else 1], "showgrid": False}
    elif plot.y_down:
        y["autorange"] = "reversed"
    panel = canvas.panel(x, y)
    colours = _COLOURS_ON_IMAGE if plot.image else _COLOURS
    if plot.image:
        _image(panel, plot.image)
    for curve in plot.curves:
        peers = list(dict.fromkeys(other.name for other in plot.curves if other.role == curve.role))
        index = peers.index(curve.name)
        colour = colours[curve.role][index % len(colours[curve.role])]
        symbol = "x" if curve.role == "warning" else style.series_style(names.index(curve.name))[1]
        panel.add(
            plain(curve.name),
            x=curve.x,
            y=curve.y,
            mode="markers" if curve.points else "lines",
            line={
                "color": colour,
                "width": 2.2 if curve.role == "baseline" else 1.5,
                "dash": _DASHES[curve.role],
            },
            marker={"color": colour, "size": 7 if len(curve.x) < 60 else 4, "symbol": symbol}
            | ({"line": {"color": "white", "width": 0.8}} if plot.image else {}),
            hovertemplate="%{x:.5~g}, %{y:.5~g}",
        )
    if not (plot.image or plot.curves):
        panel.add(x=[], y=[])
    _marks(panel, plot, colours)
    return canvas.figure()


def _extent(centres: Any) -> list[float]:
    ordered = np.unique(centres).astype(float)
    before, after = np.diff(ordered)[[0, -1]] / 2 if len(ordered) > 1 else (0.5, 0.5)
    return [ordered[0] - before, ordered[-1] + after]


def _image(panel: Panel, image: Image) -> None:
    across, down = np.argsort(image.x, kind="stable"), np.argsort(image.y, kind="stable")
    bar = {"thickness": 9, "len": 0.55, "outlinewidth": 0, "xpad": 4, "tickvals": [-_PERCENT, 0, _PERCENT]}
    panel.add(
        type="heatmap",
        x=image.x[across],
        y=image.y[down],
        z=np.rint(image.values[across][:, down].T * _PERCENT).astype(np.int8),
        zmin=-_PERCENT,
        zmax=_PERCENT,
        colorscale=_AMPLITUDES,
        colorbar=bar | {"title": {"text": "Amplitude (% of clip)", "side": "right", "font": {"size": 12}}},
        hovertemplate="%{x:.5~g}, %{y:.5~g}: %{z}%<extra></extra>",
    )


def _marks(panel: Panel, plot: Plot, colours: dict[Role, Sequence[str]]) -> None:
    backing = {"bgcolor": "rgba(255,255,255,0.82)", "font": {"color": "#111111", "size": 11}, "borderpad": 1}
    label = backing if plot.image else {"font": {"size": 11}}
    points = [mark for mark in plot.marks if mark.x is not None and mark.y is not None]
    uprights = sorted((m for m in plot.marks if m.x is not None and m.y is None), key=lambda m: m.x or 0)
    levels = sorted((m for m in plot.marks if m.x is None and m.y is not None), key=lambda m: m.y or 0)

    def line(mark: Mark) -> dict[str, Any]:
        return {
            "color": colours[mark.role][0],
            "width": 1.3,
            "dash": "dot" if mark.role == "guide" else "dash",
        }

    # Neighbours' labels go to opposite ends of their lines, where they cannot collide.
    for index, mark in enumerate(uprights):
        panel.shape(x0=mark.x, line=line(mark))
        end = {
            "y": 1 - index % 2,
            "yanchor": ("top", "bottom")[index % 2],
            "xanchor": "left",
            "textangle": -90,
        }
        if mark.label:
            panel.note(plain(mark.label), **{"x": mark.x, "xref": panel.x} | end | label)
    for index, mark in enumerate(levels):
        panel.shape(y0=mark.y, line=line(mark))
        end = {"x": 1 - index % 2, "xanchor": ("right", "left")[index % 2], "yanchor": "bottom"}
        if mark.label:
            panel.note(plain(mark.label), **{"y": mark.y, "yref": panel.y} | end | label)

    xs = np.concatenate(
        [[m.x for m in points], *(c.x for c in plot.curves), plot.image.x if plot.image else []]
    )
    for mark in points:
        marker = {"symbol": "circle-open", "size": 11, "color": colours[mark.role][0], "line": {"width": 2}}
        panel.add(x=[mark.x], y=[mark.y], mode="markers", marker=marker, hovertext=[plain(mark.label)])
        leftward = mark.x > np.nanmin(xs) + 0.6 * (np.nanmax(xs) - np.nanmin(xs))
        place = {"x": mark.x, "y": mark.y, "xref": panel.x, "yref": panel.y}
        side = {"xanchor": "right" if leftward else "left", "xshift": -8 if leftward else 8, "yshift": 8}
        if mark.label:
            panel.note(plain(mark.label), **place | side | label)
