"""Figures of several panels, gathered as plain dictionaries: Plotly's `add_` methods are far slower."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from monitor.presentation.figures.style import CLEAR, GRID

MAX_POINTS = 600
"""About one for each pixel across a panel. Longer series are thinned by `extremes`."""
DATE_LABEL = "Date (UTC)"
LEFT, RIGHT = (0.0, 0.465), (0.535, 1.0)

# ISO dates on one line, to the precision that the spacing of the ticks calls for.
DATES = {
    "type": "date",
    "nticks": 7,
    "tickangle": 0,
    "tickformatstops": [
        {"dtickrange": [None, 59_999], "value": "%H:%M:%S\n%Y-%m-%d"},
        {"dtickrange": [60_000, 86_399_999], "value": "%H:%M\n%Y-%m-%d"},
        {"dtickrange": [86_400_000, 28 * 86_400_000], "value": "%Y-%m-%d"},
        {"dtickrange": ["M1", "M11"], "value": "%Y-%m"},
        {"dtickrange": ["M12", None], "value": "%Y"},
    ],
}

_AXIS = {
    "gridcolor": GRID,
    "zeroline": False,
    "showline": True,
    "linecolor": GRID,
    "automargin": True,
    "ticklabelstandoff": 3,
}


class Canvas:
    """Heights are in pixels, counted down from the top of the plotting area."""

    def __init__(self, height_px: int, *, top_px: int = 40, bottom_px: int = 48, left_px: int = 64) -> None:
        self.height_px = height_px
        self.data: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {
            "template": {"layout": {}},
            "height": height_px + top_px + bottom_px,
            "margin": {"t": top_px, "b": bottom_px, "l": left_px, "r": 12, "pad": 0},
            "paper_bgcolor": CLEAR,
            "plot_bgcolor": CLEAR,
            "hovermode": "closest",
            "dragmode": "zoom",
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1,
                "yref": "container",
                "yanchor": "top",
                "title": {},
            },
            "modebar": {"bgcolor": CLEAR, "color": "#868b94", "activecolor": "#2b8cca"},
            "showlegend": True,
            "shapes": [],
            "annotations": [],
        }
        self._panels = 0
        self._in_legend: set[str] = set()

    def panel(
        self,
        x: dict[str, Any],
        y: dict[str, Any],
        across: tuple[float, float] = (0, 1),
        down_px: tuple[float, float] | None = None,
    ) -> "Panel":
        self._panels += 1
        suffix = str(self._panels) if self._panels > 1 else ""
        top, bottom = (1 - edge / self.height_px for edge in down_px or (0, self.height_px))
        for letter, other, domain, axis in (("x", "y", across, x), ("y", "x", (max(bottom, 0), top), y)):
            title = {"text": axis.get("title", ""), "standoff": 10, "font": {"size": 13}}
            placed = {"domain": domain, "anchor": other + suffix, "title": title, "showgrid": True}
            self.layout[f"{letter}axis{suffix}"] = _AXIS | placed | axis | {"title": title}
        return Panel(self, f"x{suffix}", f"y{suffix}")

    def legend_entry(self, name: str | None) -> dict[str, Any]:
        """Traces of one name share an entry, whichever panels they are in."""
        if not name:
            return {"showlegend": False}
        first = name not in self._in_legend
        self._in_legend.add(name)
        return {"name": name, "legendgroup": name, "showlegend": first}

    def figure(self) -> go.Figure:
        return go.Figure({"data": self.data, "layout": self.layout})


@dataclass(frozen=True)
class Panel:
    """Text given to these methods must have been through `style.plain`."""

    canvas: Canvas
    x: str
    y: str

    def add(self, name: str | None = None, **trace: Any) -> None:
        common = {"type": "scatter", "xaxis": self.x, "yaxis": self.y}
        if "hovertemplate" not in trace:
            common["hoverinfo"] = "text" if "hovertext" in trace else "skip"
        self.canvas.data.append(common | self.canvas.legend_entry(name) | trace)

    def shape(self, **shape: Any) -> None:
        """It spans the panel in whichever direction has no coordinates."""
        self.canvas.layout["shapes"].append(
            {"type": "line"} | self._span("x", shape) | self._span("y", shape) | shape
        )

    def _span(self, letter: str, shape: dict[str, Any]) -> dict[str, Any]:
        axis = getattr(self, letter)
        if f"{letter}0" in shape:
            return {f"{letter}ref": axis, f"{letter}1": shape[f"{letter}0"]}
        return {f"{letter}ref": f"{axis} domain", f"{letter}0": 0, f"{letter}1": 1}

    def note(self, text: str, x: float | str = 0.5, y: float = 0.5, **style: Any) -> None:
        """Placed in shares of the panel, unless `xref` or `yref` says otherwise."""
        place = {"x": x, "y": y, "xref": f"{self.x} domain", "yref": f"{self.y} domain"}
        self.canvas.layout["annotations"].append({"text": text, "showarrow": False} | place | style)

    def title(self, text: str) -> None:
        self.note(f"<b>{text}</b>", 0, 1, xanchor="left", yanchor="bottom", yshift=2, font={"size": 14})


def stamp(moment: datetime) -> str:
    """UTC without an offset. Plotly would show a number of milliseconds in the browser's own zone."""
    return f"{moment:%Y-%m-%d %H:%M:%S}"


def stamps(times: "pd.Series[pd.Timestamp] | pd.Index[Any]") -> list[str]:
    utc = pd.DatetimeIndex(times).tz_convert(None).to_numpy()
    return list(map(str, np.datetime_as_string(utc, unit="s")))


def date_axis(times: "pd.Series[pd.Timestamp]") -> dict[str, Any]:
    first, last = times.min(), times.max()
    margin = (last - first) * 0.03 if last > first else pd.Timedelta(days=2)
    return DATES | {"range": [stamp(first - margin), stamp(last + margin)]}


def extremes(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """At most about `MAX_POINTS` of these rows, in order, among them each stretch's highest and lowest.

    Averaging, or taking every nth, could hide the one survey that matters.
    """
    if len(rows) <= MAX_POINTS:
        return rows
    keep = {0, len(rows) - 1}
    for column in columns:
        values = rows[column].to_numpy(float)
        low, high = np.nan_to_num(values, nan=np.inf), np.nan_to_num(values, nan=-np.inf)
        for stretch in np.array_split(np.arange(len(rows)), MAX_POINTS // (2 * len(columns))):
            keep |= {stretch[low[stretch].argmin()], stretch[high[stretch].argmax()]}
    if "baseline" in rows:
        keep |= set(np.flatnonzero(rows.baseline).tolist())
    return rows.iloc[sorted(keep)]
