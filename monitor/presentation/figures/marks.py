"""A plot's labelled points and lines, with the labels kept clear of one another."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from monitor.evidence import Mark, Plot, Role
from monitor.presentation.figures.canvas import Panel
from monitor.presentation.figures.style import plain

# The shares of an axis that a label takes across its text, and for each character along it.
_LINE_OF_TEXT = 0.035
_CHARACTER = 0.012
_STEP_PX = 19

Axis = Literal["x", "y"]


def spread(plot: Plot, axis: Axis) -> tuple[float, float]:
    """The least and the greatest of all that the plot holds along one axis. They are never equal."""
    parts = [*plot.curves, *plot.marks, *([plot.image] if plot.image else [])]
    values = np.concatenate([[], *(np.array(getattr(part, axis), float).ravel() for part in parts)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    margin = 0.0 if high > low else abs(low) or 1.0
    return low - margin, high + margin


def room_for_labels(plot: Plot) -> float:
    """The share of the width to leave free on the right, where level lines are labelled."""
    return min(0.2, _CHARACTER * max((len(mark.label) for mark in plot.marks if mark.x is None), default=0))


def draw_marks(panel: Panel, plot: Plot, colours: Mapping[Role, str]) -> None:
    label: dict[str, Any] = {"font": {"size": 12}}
    if plot.image:
        label = {
            "bgcolor": "rgba(255,255,255,0.85)",
            "font": {"color": "#111111", "size": 12},
            "borderpad": 1,
        }
    _lines(panel, plot, "x", colours, label)
    _lines(panel, plot, "y", colours, label)
    _points(panel, plot, colours, label)


def _lines(panel: Panel, plot: Plot, axis: Axis, colours: Mapping[Role, str], label: dict[str, Any]) -> None:
    """Lines too close to label one by one share a label."""
    low, high = spread(plot, axis)
    marks = [m for m in plot.marks if getattr(m, axis) is not None and None in (m.x, m.y)]
    groups: list[tuple[float, list[str]]] = []
    for mark in sorted(marks, key=lambda mark: getattr(mark, axis)):
        at = getattr(mark, axis)
        line = {"color": colours[mark.role], "width": 1.2, "dash": "dot" if mark.role == "guide" else "dash"}
        panel.shape(line=line, **{f"{axis}0": at})
        if mark.label and groups and at - groups[-1][0] < _LINE_OF_TEXT * (high - low):
            groups[-1][1].append(mark.label)
        elif mark.label:
            groups.append((at, [mark.label]))
    for at, names in groups:
        text = plain(", ".join(dict.fromkeys(names)))
        if axis == "x":  # Where time runs down, the late end of the plot is the emptier.
            y, anchor = (0, "bottom") if plot.y_down else (1, "top")
            panel.note(text, at, y, xref=panel.x, xanchor="right", yanchor=anchor, textangle=-90, **label)
        else:
            panel.note(text, 1, at, yref=panel.y, xanchor="right", yanchor="bottom", **label)


def _points(panel: Panel, plot: Plot, colours: Mapping[Role, str], label: dict[str, Any]) -> None:
    """A label that would cover an earlier one moves a step further from its point."""
    (left, right), (low, high) = spread(plot, "x"), spread(plot, "y")
    taken: list[tuple[float, float, float]] = []
    for mark in plot.marks:
        if mark.x is None or mark.y is None:
            continue
        if plot.image:
            _ring(panel, mark, "white", 5)
        _ring(panel, mark, colours[mark.role], 2)
        if not mark.label:
            continue
        across, down = (mark.x - left) / (right - left), (mark.y - low) / (high - low)
        down_px = (down if plot.y_down else 1 - down) * panel.canvas.height_px
        width, leftward = _CHARACTER * len(mark.label), across > 0.7
        start = across - width if leftward else across
        step_px = _STEP_PX if down_px < 0.6 * panel.canvas.height_px else -_STEP_PX
        offset_px = step_px
        while any(
            start < b and a < start + width and abs(down_px + offset_px - y) < _STEP_PX for a, b, y in taken
        ):
            offset_px += step_px
        taken.append((start, start + width, down_px + offset_px))
        arrow = {
            "showarrow": True,
            "arrowhead": 0,
            "arrowwidth": 1,
            "arrowcolor": colours[mark.role],
            "standoff": 6,
        }
        side = {"ax": -14 if leftward else 14, "ay": offset_px, "xanchor": "right" if leftward else "left"}
        panel.note(plain(mark.label), mark.x, mark.y, xref=panel.x, yref=panel.y, **arrow | side | label)


def _ring(panel: Panel, mark: Mark, colour: str, width_px: int) -> None:
    marker = {"symbol": "circle-open", "size": 12, "color": colour, "line": {"width": width_px}}
    panel.add(x=[mark.x], y=[mark.y], mode="markers", marker=marker, hovertext=[plain(mark.label)])
