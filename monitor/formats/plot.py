"""Draw an inspected file as one self-contained web page."""

import html
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from monitor.formats.inspection import Inspection
from monitor.gather import Floats
from monitor.text import printable

_MAX_TRACES, _MAX_SAMPLES = 800, 1500
"""About a screen's worth of pixels."""
_MAX_WIGGLES = 40
_INK, _SOURCE = "#1f2933", "#c2410c"


def write_plot(inspection: Inspection, path: Path) -> None:
    """The traces, each scaled to its own peak, and beside them the geometry where it is known."""
    placed = bool(inspection.gathers)
    titles = ["Traces, each scaled to its peak", "Geometry"][: 1 + placed]
    figure = make_subplots(
        cols=1 + placed, column_widths=[3, 1][: 1 + placed], subplot_titles=titles, horizontal_spacing=0.08
    )
    _draw_traces(figure, inspection)
    if placed:
        _draw_geometry(figure, inspection)
    title = html.escape(printable(inspection.name))
    figure.update_layout(
        title={"text": title, "subtitle": {"text": html.escape(inspection.record.format)}},
        template="simple_white",
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 1.06, "yanchor": "bottom"},
        margin={"t": 110},
    )
    body = figure.to_html(
        full_html=False, include_plotlyjs=True, default_height="96vh", config={"displaylogo": False}
    )
    path.write_text(f'<!doctype html><meta charset="utf-8"><title>{title}</title>{body}', encoding="utf-8")


def _across(inspection: Inspection) -> tuple[Floats, str]:
    """A position for each trace: along the longest axis of one spread, else its number."""
    gathers = inspection.gathers
    if len(gathers) == 1 and gathers[0].n_traces > 1:
        axis = int(np.argmax(np.ptp(gathers[0].receivers_m, axis=0)))
        positions = gathers[0].receivers_m[:, axis]
        if len(np.unique(positions)) == len(positions):
            return positions, ("x (m)", "y (m)", "Depth (m)")[axis]
    count = sum(gather.n_traces for gather in gathers) or len(inspection.record)
    if count == 1:
        return np.zeros(1), "Amplitude"
    return np.arange(1.0, count + 1), "Trace, by shot and depth" if gathers else "Trace, in the file's order"


def _draw_traces(figure: go.Figure, inspection: Inspection) -> None:
    record = inspection.record
    traces = [(trace, g.t0_s, g.dt_s) for g in inspection.gathers for trace in g.samples]
    traces = traces or list(zip(record.traces, record.t0_s, record.dt_s, strict=True))
    positions, label = _across(inspection)
    drawn = np.argsort(positions)[:: -(-len(traces) // _MAX_TRACES)]
    traces, positions = [traces[index] for index in drawn], positions[drawn]
    start_s = min(t0_s for _, t0_s, _ in traces)
    span_s = max(t0_s + len(trace) * dt_s for trace, t0_s, dt_s in traces) - start_s
    pixel_s = max(span_s / _MAX_SAMPLES, *(dt_s for *_, dt_s in traces))
    n_pixels = int(span_s / pixel_s + 0.5) + 1
    image = np.array(
        [_peaks(trace, (t0 - start_s) / pixel_s, dt / pixel_s, n_pixels) for trace, t0, dt in traces]
    )
    scale, unit = (1e6, "µs") if span_s < 2e-3 else (1.0, "s")
    times = (start_s + pixel_s * np.arange(n_pixels)) * scale
    if len(traces) > _MAX_WIGGLES:
        figure.add_heatmap(
            x=positions, y=times, z=image.T, zmin=-0.7, zmax=0.7, colorscale="RdBu", showscale=False, name=""
        )
    else:
        swing = 0.9 * np.median(np.diff(positions)) if len(positions) > 1 else 1.0
        for position, trace in zip(positions, image, strict=True):
            line = {"color": _INK, "width": 1}
            figure.add_scatter(
                x=position + swing * trace, y=times, line=line, showlegend=False, name="", mode="lines"
            )
    figure.update_xaxes(title=label, col=1)
    figure.update_yaxes(title=f"Time ({unit})", autorange="reversed", col=1)


def _peaks(trace: Floats, first_pixel: float, pixels_a_sample: float, n_pixels: int) -> Floats:
    """The largest swing within each pixel, so that no short arrival is lost in drawing."""
    values = np.nan_to_num(trace, posinf=0, neginf=0).astype(float)
    values -= values.mean()
    pixels = np.minimum(
        (first_pixel + 0.5 + pixels_a_sample * np.arange(len(trace))).astype(int), n_pixels - 1
    )
    starts = np.flatnonzero(np.diff(pixels, prepend=-1))
    high, low = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
    drawn = np.zeros(n_pixels, np.float32)
    drawn[pixels[starts]] = np.where(high > -low, high, low) / (np.abs(values).max() or 1)
    return drawn


def _draw_geometry(figure: go.Figure, inspection: Inspection) -> None:
    receivers_m = np.unique(np.vstack([gather.receivers_m for gather in inspection.gathers]), axis=0)
    sources_m = np.unique([gather.source_m for gather in inspection.gathers], axis=0)
    axis = int(np.argmax(np.ptp(np.vstack([receivers_m, sources_m])[:, :2], axis=0)))
    origin_m = inspection.gathers[0].source_m[axis]
    for name, points, marker in (
        ("Receivers", receivers_m, {"symbol": "triangle-down", "color": _INK, "size": 6}),
        ("Sources", sources_m, {"symbol": "star", "color": _SOURCE, "size": 12}),
    ):
        figure.add_scatter(
            x=points[:, axis] - origin_m,
            y=points[:, 2],
            mode="markers",
            marker=marker,
            name=name,
            row=1,
            col=2,
        )
    figure.update_xaxes(title=f"{'xy'[axis]} from the first source (m)", col=2)
    figure.update_yaxes(title="Depth (m)", autorange="reversed", col=2)
