"""Draw a stored `Plot`, whatever kind of survey made it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from monitor.evidence import Image, Plot, Role
from monitor.gather import Floats
from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import Canvas, Panel
from monitor.presentation.figures.marks import draw_marks, room_for_labels, spread
from monitor.presentation.figures.style import plain

_DASHES: dict[Role, str] = {
    "data": "solid",
    "baseline": "solid",
    "model": "6px,3px",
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
    "model": ("#111111", "#007a59"),
    "guide": ("#222222", "#007a59", "#7b3294"),
    "warning": ("#d100a0",),
}
_PAPER = "#f7f7f7"
_AMPLITUDES = [(0, "#2166ac"), (0.25, "#85b6d8"), (0.5, _PAPER), (0.75, "#eb9a7e"), (1, "#b2182b")]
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


def in_rows(plots: Sequence[Plot]) -> list[Sequence[Plot]]:
    """Two abreast. Of an odd number the first, which is the main one, has a row to itself."""
    odd = len(plots) % 2
    return [plots[:1]] * odd + [plots[start : start + 2] for start in range(odd, len(plots), 2)]


def draw(plot: Plot) -> go.Figure:
    names = list(dict.fromkeys(curve.name for curve in plot.curves))
    legend_px = 26 * -(-sum(len(name) + 10 for name in names if name) // 110)
    canvas = Canvas(
        (480 if plot.image or plot.y_down else 340) - legend_px,
        top_px=8 + legend_px,
        bottom_px=46,
        left_px=58,
    )
    x: dict[str, Any] = {"title": plain(plot.x_label), "exponentformat": "power"}
    y: dict[str, Any] = {"title": plain(plot.y_label), "exponentformat": "power"}
    if plot.image and plot.image.values.size:
        x |= {
            "range": _extent(plot.image.x, [curve.x for curve in plot.curves if curve.points]),
            "showgrid": False,
        }
        y |= {"range": _extent(plot.image.y, [])[:: -1 if plot.y_down else 1], "showgrid": False}
        canvas.layout["plot_bgcolor"] = _PAPER
        canvas.layout["legend"] |= {"bgcolor": _PAPER, "font": {"color": "#111111"}}
    else:
        low, high = spread(plot, "x")
        x["range"] = [low - 0.02 * (high - low), high + (0.02 + room_for_labels(plot)) * (high - low)]
        y["autorange"] = "reversed" if plot.y_down else True
    panel = canvas.panel(x, y)
    colours = _COLOURS_ON_IMAGE if plot.image else _COLOURS
    if plot.image:
        _image(panel, plot.image)
    for curve in sorted(
        plot.curves, key=lambda curve: curve.role != "baseline"
    ):  # Its thick line lies under.
        peers = list(dict.fromkeys(other.name for other in plot.curves if other.role == curve.role))
        index = peers.index(curve.name)
        colour = colours[curve.role][index % len(colours[curve.role])]
        symbol = "x" if curve.role == "warning" else style.series_style(names.index(curve.name))[1]
        if plot.image and not curve.points and curve.role != "guide":  # An edging sets it off.
            edging = {"color": style.faded(_PAPER, 0.8), "width": 3.5}
            panel.add(x=curve.x, y=curve.y, mode="lines", line=edging, legendgroup=plain(curve.name))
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
            marker={
                "color": colour,
                "size": 12 if curve.role == "warning" else 8 if len(curve.x) < 30 else 5,
                "symbol": symbol,
            }
            | ({"line": {"color": "white", "width": 0.8}} if plot.image else {}),
            hovertemplate="%{x:.5~g}, %{y:.5~g}",
        )
    if not (plot.image or plot.curves):
        panel.add(x=[], y=[])
    draw_marks(panel, plot, {role: shades[0] for role, shades in colours.items()})
    return canvas.figure()


def _extent(centres: Floats, points: Sequence[Floats]) -> list[float]:
    """To the edges of the outer cells, and on to any points, as a rejected trace may lie beyond them."""
    ordered = np.unique(centres).astype(float)
    before, after = np.diff(ordered)[[0, -1]] / 2 if len(ordered) > 1 else (0.5, 0.5)
    everything = np.concatenate([ordered, *points])
    return [np.nanmin(everything) - before, np.nanmax(everything) + after]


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
