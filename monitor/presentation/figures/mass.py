"""The mass on the maps against date, beside what was injected."""

from datetime import datetime

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from monitor.presentation.figures import style
from monitor.presentation.figures.canvas import DATE_LABEL, Canvas, date_axis, extremes, stamp, stamps
from monitor.presentation.figures.style import GREY, faded, plain
from monitor.presentation.injected import Injected
from monitor.presentation.wording import layer_label, listed, sentence


def is_wanted(history: pd.DataFrame) -> bool:
    """Whether any row of `views.map_history` has a mass."""
    return bool(history.mass_t.count())


def caption(injected: Injected | str) -> str:
    seen = "Gas gained since the baseline in the ground that is lit, with its 95% range."
    if isinstance(injected, str):
        return f"{seen} Injection is not shown. {sentence(injected)}"
    return f"{seen} Injection is summed from {listed(list(map(repr, injected.columns)))}."


def masses(
    history: pd.DataFrame,
    injected: Injected | str,
    baseline_at: datetime | None,
    shown_at: pd.Timestamp | None = None,
    height_px: int = 230,
) -> go.Figure:
    """Of every layer that has held some, or else of all that could."""
    canvas, dates = Canvas(height_px, left_px=60), date_axis(history["at"])
    panel = canvas.panel(
        dates | {"title": DATE_LABEL, "nticks": 5}, {"title": "Mass (t)", "rangemode": "tozero"}
    )
    weighed = history.dropna(subset="mass_t")
    held = weighed[weighed.layer.isin(weighed.layer[weighed.mass_t != 0])]
    order = sorted(history.layer[history.changed_m2 > 0].unique())
    for layer, rows in (weighed if held.empty else held).groupby("layer"):
        # Each layer has the colour that it has among the areas.
        rows, (colour, symbol) = extremes(rows, "mass_t"), style.series_style(sum(x < layer for x in order))
        ends = {"array": rows.mass_high_t - rows.mass_t, "arrayminus": rows.mass_t - rows.mass_low_t}
        panel.add(
            plain(layer_label(rows.layer.iloc[-1], rows.layer_name.iloc[-1]), 40, 1),
            x=stamps(rows["at"]),
            y=rows.mass_t,
            error_y=ends | {"width": 0, "thickness": 5, "color": faded(colour, 0.35)},
            mode="markers",
            marker={"color": colour, "symbol": symbol},
            hovertemplate="%{x|%Y-%m-%d}: %{y:.2~s} t<extra></extra>",
        )
    if isinstance(injected, Injected) and baseline_at:
        first, last = history["at"].min(), min(history["at"].max(), injected.ends)
        times = pd.date_range(first, max(first, last), periods=200)
        panel.add(
            "Injected",
            x=stamps(times),
            y=np.array([injected.by(at) for at in times]) - injected.by(baseline_at),
            mode="lines",
            line={"color": style.GREEN, "width": 2},
            hovertemplate="%{x|%Y-%m-%d}: %{y:.3~s} t injected<extra></extra>",
        )
    if shown_at is not None:
        panel.shape(x0=stamp(shown_at), line={"color": GREY, "dash": "dash", "width": 1})
    return canvas.figure()
