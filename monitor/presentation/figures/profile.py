"""Change in thin slices of depth: a map against date, beside one survey's profile with its error bars."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from monitor.estimates import Layer
from monitor.gather import Floats
from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import DATE_LABEL, DATES, Canvas, Panel, stamp, stamps
from monitor.presentation.figures.maps import COLOURED_FROM_SIGMAS, COOL, WARM, Colouring, with_slots
from monitor.presentation.figures.style import faded, plain
from monitor.presentation.figures.time_lapse import BAND_SIGMAS
from monitor.presentation.wording import QUANTITIES, Quantity, measured, number
from monitor.site import Site
from monitor.site.alerts import raised_sigmas
from monitor.store.profiles import FIELDS

CAPTION = (
    "Orange is slower or more attenuating, and blue is the reverse. Grey is within three standard deviations "
    "of no change, or more where a cell holds several surveys and shows the clearest. Blank is not measured. "
    "Bars are two standard deviations either way, and neighbouring slices' errors are not independent."
)

_ROW_PX, _GAP_PX = 400, 90
_MAP, _ONE = (0.0, 0.66), (0.76, 1.0)
_TOP, _BOTTOM = FIELDS.index("top_m"), FIELDS.index("bottom_m")
_LEAST_NAMED_PX = 16


@dataclass(frozen=True)
class _Grid:
    """Every survey's slices at the same depths, and the stretches of time that they fall in."""

    edges_m: Floats
    values: Floats
    """Shape (surveys, depths, `FIELDS`)."""
    times: pd.DatetimeIndex
    """The edges of the map's columns."""
    columns: list[Any]
    """The surveys in each, which are none in a gap."""


def profile(history: pd.DataFrame, chosen: int, layers: Sequence[Layer], site: Site) -> go.Figure:
    """`history` is as `views.profile_history` gives it, and `chosen` is the row to show by itself."""
    grid, survey = _grid(history), history.iloc[chosen]
    canvas = Canvas(2 * _ROW_PX + _GAP_PX, top_px=30)
    canvas.layout["showlegend"] = False
    depth = {"range": [float(grid.edges_m[-1]), float(grid.edges_m[0])], "showgrid": False}
    dates = DATES | {"range": [stamp(grid.times[0]), stamp(grid.times[-1])], "showgrid": False}
    for row, quantity in enumerate(QUANTITIES):
        down_px = (row * (_ROW_PX + _GAP_PX), row * (_ROW_PX + _GAP_PX) + _ROW_PX)
        threshold, linked = site.alerts.threshold(quantity.key), {"matches": "y"}
        whole = canvas.panel(
            dates | {"title": DATE_LABEL} | ({"matches": "x"} if row else {}),
            depth | {"title": "Depth (m)"} | (linked if row else {}),
            _MAP,
            down_px,
        )
        whole.title(f"{quantity.change_label} by depth and date")
        _map(whole, grid, quantity, threshold, down_px)
        whole.shape(x0=stamp(survey["at"]), line={"color": style.GREY, "width": 1, "dash": "dash"})

        across = {"title": quantity.change_label, "range": _span(survey.slices, quantity, threshold)}
        one = canvas.panel(across, depth | linked | {"showticklabels": False}, _ONE, down_px)
        one.title(f"Survey {plain(survey.survey, 24, 1)}")
        _one_survey(one, survey.slices, quantity)
        _mark_layers(whole, one, layers, grid.edges_m)
    return canvas.figure()


def _grid(history: pd.DataFrame) -> _Grid:
    """At the last survey's depths, continued as far as any other reaches. Wireline visits can differ."""
    layouts: dict[bytes, list[int]] = {}
    for index, slices in enumerate(history.slices):
        layouts.setdefault(slices[:, [_TOP, _BOTTOM]].tobytes(), []).append(index)
    edges_m = np.unique(history.slices.iloc[-1][:, [_TOP, _BOTTOM]])
    for indices in reversed(layouts.values()):
        others_m = history.slices.iloc[indices[0]][:, [_TOP, _BOTTOM]]
        edges_m = np.union1d(edges_m, others_m[(others_m < edges_m[0]) | (others_m > edges_m[-1])])
    middles_m = (edges_m[:-1, None] + edges_m[1:, None]) / 2
    values = np.full((len(history), len(middles_m), len(FIELDS)), np.nan, np.float32)
    for indices in layouts.values():
        alike = np.stack(history.slices.to_numpy()[indices].tolist())
        holds = (alike[0, :, _TOP] <= middles_m) & (middles_m < alike[0, :, _BOTTOM])
        values[indices] = np.where(holds.any(axis=1)[:, None], alike[:, holds.argmax(axis=1)], np.nan)

    slots = with_slots(history[["at"]])
    slots = slots.assign(start=slots.start.dt.round("s"), end=slots.end.dt.round("s"))
    times = pd.DatetimeIndex(pd.concat([slots.start, slots.end]).unique()).sort_values()
    within = slots.groupby("start").indices
    return _Grid(edges_m, values, times, [within.get(start, []) for start in times[:-1]])


def _change(slices: Floats, quantity: Quantity) -> tuple[Floats, Floats]:
    """Null where there is no error bar, since nothing can then be said of the value."""
    change, sd = (slices[..., FIELDS.index(name)] for name in (quantity.change, quantity.change_sd))
    return np.where(np.isnan(sd), np.nan, change), sd


def _clearest(grid: _Grid, quantity: Quantity) -> Floats:
    """For each depth and column: the change of most error bars, its bar, and the change to colour."""
    change, sd = _change(grid.values, quantity)
    sigmas = np.nan_to_num(np.abs(change) / np.maximum(sd, 1e-12), nan=-1.0)
    cells = np.full((change.shape[1], len(grid.columns), 3), np.nan, np.float32)
    depths = np.arange(change.shape[1])
    for column, surveys in enumerate(grid.columns):
        if len(surveys):
            best = surveys[sigmas[surveys].argmax(axis=0)], depths
            beyond = sigmas[best] >= raised_sigmas(COLOURED_FROM_SIGMAS, len(surveys))
            cells[:, column] = np.column_stack([change[best], sd[best], change[best] * beyond])
    return cells


def _map(panel: Panel, grid: _Grid, quantity: Quantity, threshold: float, down_px: tuple[int, int]) -> None:
    cells = _clearest(grid, quantity)
    colouring = Colouring.spanning(quantity, threshold, cells[..., 2])
    axis, height_px = f"coloraxis{panel.x[1:]}", panel.canvas.height_px
    place = {"x": _MAP[1] + 0.005, "y": 1 - sum(down_px) / 2 / height_px, "len": 0.8 * _ROW_PX / height_px}
    panel.canvas.layout[axis] = colouring.axis(place)
    panel.add(
        type="heatmap",
        x=stamps(grid.times),
        y=grid.edges_m,
        z=colouring.of(cells[..., 2]).astype(np.float32),
        customdata=np.ascontiguousarray(cells[..., :2]),
        coloraxis=axis,
        hoverongaps=False,
        hovertemplate=f"%{{x|%Y-%m-%d}}, %{{y:.0f}} m<br>{quantity.change_label}: "
        "<b>%{customdata[0]:+.2f} ± %{customdata[1]:.2f}</b><extra></extra>",
    )


def _span(slices: Floats, quantity: Quantity, threshold: float) -> list[float]:
    """Every value that is well held, and the usual bars. One slice's huge bar must not flatten the rest."""
    change, sd = _change(slices, quantity)
    known = ~np.isnan(change)
    change, sd = change[known], sd[known]
    bar = max(threshold, BAND_SIGMAS * float(np.median(sd)) if len(sd) else 0.0)
    held = change[(sd <= bar) | (np.abs(change) >= COLOURED_FROM_SIGMAS * sd)]
    return [float(held.min(initial=0)) - 1.5 * bar, float(held.max(initial=0)) + 1.5 * bar]


def _one_survey(panel: Panel, slices: Floats, quantity: Quantity) -> None:
    change, sd = _change(slices, quantity)
    panel.shape(x0=0, line={"color": faded(style.GREY, 0.6), "width": 1}, layer="below")
    if np.isnan(change).all():
        panel.note("<b>Not measured</b>")
    beyond = (np.abs(change) >= COLOURED_FROM_SIGMAS * sd) & (change != 0)
    towards_gas = change * quantity.gas_sign > 0
    for colour, shown in (
        (style.GREY, ~beyond & ~np.isnan(change)),
        (WARM, beyond & towards_gas),
        (COOL, beyond & ~towards_gas),
    ):
        rows = np.column_stack([slices[:, [_TOP, _BOTTOM]], change, sd])[shown]
        panel.add(
            x=change[shown],
            y=rows[:, :2].mean(axis=1),
            error_x={
                "array": BAND_SIGMAS * sd[shown],
                "color": faded(colour, 0.55),
                "thickness": 1,
                "width": 0,
            },
            mode="markers",
            marker={"color": colour, "size": 4},
            hovertext=[
                f"{number(top)} to {number(bottom)} m<br>{quantity.change_label}: "
                f"<b>{measured(value, bar, signed=True)}</b>"
                for top, bottom, value, bar in rows.tolist()
            ],
        )


def _mark_layers(whole: Panel, one: Panel, layers: Sequence[Layer], edges_m: Floats) -> None:
    top_m, bottom_m = float(edges_m[0]), float(edges_m[-1])
    for layer in layers:
        if top_m < layer.top_m < bottom_m:
            for panel in (whole, one):
                panel.shape(y0=layer.top_m, line={"color": style.GREY, "width": 1, "dash": "dot"})
        upper_m, lower_m = max(layer.top_m, top_m), min(layer.bottom_m or bottom_m, bottom_m)
        if (lower_m - upper_m) * _ROW_PX >= _LEAST_NAMED_PX * (bottom_m - top_m):
            corner = {"yref": whole.y, "xanchor": "left", "yanchor": "top", "font": {"size": 12}}
            whole.note(plain(layer.name, 30, 1), 0, upper_m, **corner)
