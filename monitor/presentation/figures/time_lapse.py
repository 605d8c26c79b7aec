"""Velocity and attenuation against date, layer by layer or method by method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from monitor.gather import Floats
from monitor.presentation.figures import saturation, style
from monitor.presentation.figures.canvas import (
    DATE_LABEL,
    LEFT,
    RIGHT,
    Canvas,
    Panel,
    date_axis,
    extremes,
    stamp,
    stamps,
)
from monitor.presentation.figures.points import describe
from monitor.presentation.figures.style import faded, plain
from monitor.presentation.wording import QUANTITIES, VELOCITY, Quantity, layer_label, sentence, when
from monitor.site import Site
from monitor.site.alerts import Thresholds
from monitor.store.tables import AlertRow

BAND_SIGMAS = 2
CAPTION = (
    "Bands and bars are two standard deviations either way. A survey alerts beyond the detection limit, "
    "which is the threshold or a multiple of the error bar or of the quiet surveys' scatter, whichever is "
    "largest. Hollow points are stale. A long series is thinned to its highest and lowest points."
)
ABSOLUTE_CAPTION = (
    "An absolute value's band includes errors that every survey shares, which cancel in a change."
)

_MAX_INJECTION_ROWS = 4
_MAX_ALERT_SPANS = 50
_ROW_GAP_PX = 58


@dataclass(frozen=True)
class _Scale:
    """One quantity, as a change or as it is."""

    quantity: Quantity
    absolute: bool

    @property
    def value(self) -> str:
        return self.quantity.absolute if self.absolute else self.quantity.change

    @property
    def sd(self) -> str:
        return self.quantity.absolute_sd if self.absolute else self.quantity.change_sd

    @property
    def label(self) -> str:
        return self.quantity.absolute_label if self.absolute else self.quantity.change_label

    def level(self, rows: pd.DataFrame, change: Any) -> Floats:
        """Where a given change from the baseline lies on this scale."""
        step = change + 0 * rows[self.quantity.change]
        if self.absolute and self.quantity is VELOCITY:
            step = rows.velocity_m_s / (1 + rows.dv_pct / 100) * (1 + step / 100)
        elif self.absolute:
            loss = 1000 / rows.q - rows.d_loss + step
            step = 1000 / loss.where(loss > 0)
        return np.asarray(step, dtype=float)


def time_lapse(
    history: pd.DataFrame,
    site: Site,
    alerts: Sequence[AlertRow],
    *,
    absolute: bool = False,
    injection: pd.DataFrame | None = None,
) -> go.Figure:
    """Rows by layer. `history` is not empty. If it holds other methods too, they are overlaid."""
    layers = [rows for _, rows in history.groupby("layer")]
    extras = [] if injection is None else list(injection.columns[:_MAX_INJECTION_ROWS])
    heights_px = [80] * len(extras)
    for rows in layers:
        heights_px += [330 if len(layers) == 1 else 165, *[165] * saturation.is_wanted(rows)]
    tops_px = np.cumsum([0] + [height + _ROW_GAP_PX for height in heights_px])
    canvas = Canvas(int(tops_px[-1]) - _ROW_GAP_PX, top_px=66)
    dates = date_axis(history["at"])

    def panel(row: int, column: int, y: dict[str, Any]) -> Panel:
        x = dates | ({"matches": "x"} if row or column else {}) | {"visible": y.get("visible", True)}
        x |= {"title": DATE_LABEL} if row == len(heights_px) - 1 else {}
        return canvas.panel(x, y, (LEFT, RIGHT)[column], (tops_px[row], tops_px[row] + heights_px[row]))

    if injection is not None:
        for row, heading in enumerate(extras):
            for column in (0, 1):
                _injection(panel(row, column, {"nticks": 4}), injection[heading], dates["range"])
    row = len(extras)
    for rows in layers:
        number, name = int(rows.layer.iloc[-1]), rows.layer_name.iloc[-1]
        thresholds = site.alerts.for_layer(number, name)
        for column, quantity in enumerate(QUANTITIES):
            scale = _Scale(quantity, absolute)
            y = {"title": scale.label.replace(" (", "<br>(")} | _range(rows, scale, thresholds)
            place = panel(row, column, y)
            place.title(f"{plain(layer_label(number, name), 50, 1)}: {quantity.noun}")
            _layer(place, rows, scale, thresholds)
            ours = [a for a in alerts if (a.layer, a.quantity) == (number, quantity.key) and not a.withdrawn]
            _alerts(place, ours[:_MAX_ALERT_SPANS], rows, y.get("range"), dates["range"][1])
        row += 1
        if saturation.is_wanted(rows):
            place = panel(row, 0, saturation.axis(rows))
            place.title(f"{plain(layer_label(number, name), 50, 1)}: saturation")
            saturation.draw(place, panel(row, 1, {"visible": False}), rows)
            row += 1
    return canvas.figure()


def _limit(rows: pd.DataFrame, quantity: Quantity, thresholds: Thresholds) -> Any:
    sd = rows[quantity.scatter].fillna(rows[quantity.change_sd])
    return np.maximum(thresholds.threshold(quantity.key), thresholds.sigmas * sd)


def _beyond(rows: pd.DataFrame, scale: _Scale, sign: int, size: Any) -> Floats:
    """Where a change of this size lies, down or up from the baseline or from what the seasons explain."""
    return scale.level(rows, rows[scale.quantity.season[sign > 0]].fillna(0) + sign * size)


def _range(rows: pd.DataFrame, scale: _Scale, thresholds: Thresholds) -> dict[str, Any]:
    """Every value and the usual limits. One survey's huge error bar must not flatten the rest."""
    values = rows[scale.value].dropna()
    if values.empty:
        return {"showticklabels": False, "showgrid": False, "range": [0, 1]}
    reported = rows[rows.reported]
    band = BAND_SIGMAS * np.median(reported[scale.sd].dropna()) if reported[scale.sd].count() else 0.0
    ends = [values.min() - band, values.max() + band]
    for sign in (-1, 1):
        levels = _beyond(reported, scale, sign, _limit(reported, scale.quantity, thresholds))
        if np.isfinite(levels).any():
            ends.append(np.nanmedian(levels))
    low, high = min(ends), max(ends)
    if scale.absolute:  # The limit on Q runs to infinity where there is little loss.
        low, high = max(low, 0), min(high, 3 * values.max())
    margin = 0.14 * (high - low) or 0.01 * abs(high) or 1.0
    return {"range": [low - margin, high + margin]}


def _layer(panel: Panel, rows: pd.DataFrame, scale: _Scale, thresholds: Thresholds) -> None:
    if rows[scale.value].isna().all():
        reason = rows.reason[rows.reported].dropna()
        panel.add(x=stamps(rows["at"].iloc[:1]), y=[None])
        panel.note("<b>Not measured</b><br>" + (plain(sentence(reason.iloc[-1]), 70) if len(reason) else ""))
        return
    reported = extremes(rows[rows.reported], scale.value)
    _limits(panel, reported, scale, thresholds)
    if rows.reported.all():
        _estimates(panel, reported, scale, "Estimate", 0, band=True)
        missing = reported[reported[scale.value].isna()]
        if len(missing):
            foot = panel.canvas.layout[f"yaxis{panel.y[1:]}"]["range"][0]
            panel.add(
                "Not measured",
                x=stamps(missing["at"]),
                y=[foot] * len(missing),
                mode="markers",
                marker={"symbol": "x", "color": style.GREY},
                cliponaxis=False,
                **describe(missing, scale.quantity, absolute=scale.absolute),
            )
    else:
        usual = rows.groupby("method").reported.mean().sort_values(ascending=False, kind="stable")
        for index, (method, share) in enumerate(usual.items()):
            name = plain(f"{method} (reported)" if share == 1 else str(method))
            own = extremes(rows[rows.method == method], scale.value)
            if own[scale.value].count():
                _estimates(panel, own, scale, name, index, band=index == 0)
    if len(base := reported[reported.baseline]):
        marker = {"symbol": "diamond-open", "size": 13, "color": style.GREEN, "line": {"width": 2}}
        panel.add(
            "Baseline", x=stamps(base["at"]), y=base[scale.value].to_numpy(), mode="markers", marker=marker
        )


def _limits(panel: Panel, rows: pd.DataFrame, scale: _Scale, thresholds: Thresholds) -> None:
    x = stamps(rows["at"])
    seasonal = rows[scale.quantity.season[0]].count()
    for name, size, line in (
        (
            "Seasons" if seasonal else None,
            0.0,
            {"color": style.SKY if seasonal else faded(style.GREY, 0.6), "width": 1},
        ),
        (
            "Threshold",
            thresholds.threshold(scale.quantity.key),
            {"color": style.GREY, "dash": "dash", "width": 1},
        ),
        ("Detection limit", _limit(rows, scale.quantity, thresholds), {"color": style.PURPLE, "dash": "dot"}),
    ):
        y = np.concatenate([_beyond(rows, scale, 1, size), [np.nan], _beyond(rows, scale, -1, size)])
        panel.add(name, x=[*x, x[-1], *x], y=y, mode="lines", line={"width": 1.6, "shape": "hvh"} | line)


def _estimates(panel: Panel, rows: pd.DataFrame, scale: _Scale, name: str, index: int, *, band: bool) -> None:
    colour, symbol = style.series_style(index)
    x, value = np.array(stamps(rows["at"])), rows[scale.value].to_numpy()
    spread = BAND_SIGMAS * rows[scale.sd].to_numpy()
    bars = spread.copy()
    if band:
        whole = np.flatnonzero(np.isfinite(value + spread))
        outline_x: list[str | None] = []
        outline_y: list[float | None] = []
        for run in np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1):
            if len(run) > 1:  # A point by itself has no band, and keeps its bar.
                bars[run] = np.nan
                outline_x += [*x[run].tolist(), *x[run][::-1].tolist(), None]
                outline_y += [*(value + spread)[run].tolist(), *(value - spread)[run][::-1].tolist(), None]
        fill = {"fill": "toself", "fillcolor": faded(colour, 0.22), "line": {"width": 0}}
        panel.add(f"±{BAND_SIGMAS} standard deviations", x=outline_x, y=outline_y, mode="lines", **fill)
    crowded = len(rows) > 120
    panel.add(
        name,
        x=x.tolist(),
        y=value,
        error_y={
            "array": bars,
            "visible": not crowded,
            "thickness": 1,
            "width": 0,
            "color": faded(colour, 0.7 if band else 0.35),
        },
        mode="lines+markers",
        line={"color": colour, "width": 1 if crowded or not band else 1.6},
        marker={
            "color": colour,
            "size": 3 if crowded else 6,
            "symbol": [f"{symbol}-open" if stale else symbol for stale in rows.stale]
            if rows.stale.any()
            else symbol,
        },
        **describe(rows, scale.quantity, absolute=scale.absolute),
    )


def _colour(alert: AlertRow) -> str:
    return style.SKY if alert.severity == "notice" else style.VERMILION


def _alerts(panel: Panel, alerts: Sequence[AlertRow], rows: pd.DataFrame, y_range: Any, end: str) -> None:
    for alert in alerts:
        until = stamp(alert.resolved_at) if alert.resolved_at else end
        fill = {"fillcolor": faded(_colour(alert), 0.09), "line": {"width": 0}, "layer": "below"}
        panel.shape(type="rect", x0=stamp(alert.opened_at), x1=until, **fill)
    shown = [alert for alert in alerts if alert.opened_at >= rows["at"].iloc[0]]
    for name, expected in (("Alert opened", False), ("Notice opened", True)):
        if not (begun := [alert for alert in shown if (alert.severity == "notice") == expected]):
            continue
        panel.add(
            name,
            x=[stamp(alert.opened_at) for alert in begun],
            y=[y_range[1] - 0.04 * (y_range[1] - y_range[0])] * len(begun),
            mode="markers",
            marker={"symbol": "triangle-down", "size": 11, "color": _colour(begun[0])},
            hovertext=[
                f"Alert {a.id}, from {when(a.opened_at)} UTC<br>{plain(a.message, 60)}" for a in begun
            ],
            customdata=[[alert.survey, alert.layer] for alert in begun],
        )


def _injection(panel: Panel, series: "pd.Series[float]", shown: Sequence[str]) -> None:
    heading = plain(str(series.name), 60, 1)
    panel.title(heading)
    series = series.dropna()
    first, last = series.index.searchsorted(pd.to_datetime(list(shown), utc=True))
    if first == len(series) or last == 0:
        panel.note("No values for these dates")
    # One value beyond each end carries the line to the panel's edges.
    rows = extremes(series.iloc[max(first - 1, 0) : last + 1].to_frame("value"), "value")
    panel.add(
        x=stamps(rows.index),
        y=rows.value.to_numpy(),
        mode="lines+markers" if len(rows) < 30 else "lines",
        line={"color": style.ORANGE, "width": 1.6},
        hovertemplate="%{x|%Y-%m-%d %H:%M} UTC<br>%{y:.5~g}<extra></extra>",
    )
