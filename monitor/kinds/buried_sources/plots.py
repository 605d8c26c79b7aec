"""The evidence for a survey of buried sources."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.estimates import Layer
from monitor.evidence import Curve, Image, Mark, Plot
from monitor.gather import Floats, Gather
from monitor.kinds.buried_sources.events import SourcePanel, UpgoingRays
from monitor.kinds.buried_sources.ghost_scan import IdentifiedGhost, ZeroOffsetScan, moveout_s, needed_s
from monitor.kinds.buried_sources.response import Layering
from monitor.kinds.shared.surface_line import along_line, gather_time, virtual_gather_plot
from monitor.kinds.shared.units import Unit
from monitor.physics.filters import window
from monitor.physics.interferometry import WAVELET_PERIODS
from monitor.physics.receiver_line import Line


def muted_gathers(
    raw: Sequence[Gather],
    muted: Sequence[Gather],
    line: Line,
    ghosts: Sequence[IdentifiedGhost],
    rays: UpgoingRays,
    period_s: float,
) -> list[Plot]:
    shot = raw[len(raw) // 2]
    clip = float(np.quantile(np.abs(shot.samples[:, shot.times_s > WAVELET_PERIODS * period_s]), 0.97))
    paths = (moveout_s(rays, ghost.first, ghost.last, shot.offset_m) for ghost in ghosts)
    along, time = line.stations_m / Unit.of_length(line.length_m).size, gather_time(shot)
    curves = (
        Curve("Ghosts", along, np.where(t < shot.times_s[-1], t / time.size, np.nan), "guide") for t in paths
    )
    return [
        replace(virtual_gather_plot(raw, line, clip), curves=tuple(curves)),
        replace(
            virtual_gather_plot(muted, line, clip),
            key="muted-gather",
            title="The same gather with the ghosts muted",
            caption="As exported. A ghost is left in where it crosses a primary reflection.",
        ),
    ]


def zero_offset(
    data: ZeroOffsetScan,
    model: ZeroOffsetScan,
    before: Floats | None,
    lags_s: Floats,
    ghosts: Sequence[IdentifiedGhost],
    layering: Layering,
) -> Plot:
    """`before` is the baseline's trace at these lags."""
    curves = [
        Curve("This survey", lags_s, data.trace(data.plain, lags_s)),
        Curve("Fitted layers", lags_s, model.trace(model.plain, lags_s), "model"),
        Curve("Direct arrival alone", lags_s, data.trace(data.direct, lags_s), "guide"),
    ]
    curves += [] if before is None else [Curve("Baseline", lags_s, before, "baseline")]
    marks = [Mark(f"Ghost {_span(ghost)}", x=ghost.time_s, role="warning") for ghost in ghosts]
    marks += [Mark(f"Bottom of {i}", x=float(t)) for i, t in enumerate(np.cumsum(layering.time_s), start=1)]
    return Plot(
        "zero-offset",
        "Zero-offset trace",
        "Retrieved zero-offset trace",
        "The fitted layers should follow it. Ghosts grow when the master trace is the direct arrival alone.",
        "Lag (s)",
        "Amplitude, relative to zero lag",
        curves=tuple(curves),
        marks=tuple(marks),
    )


def q_scan(
    data: ZeroOffsetScan, lags_s: Floats, ghosts: Sequence[IdentifiedGhost], layering: Layering
) -> Plot:
    period_s = data.beams.period_s

    def scanned(last: int) -> Floats:
        return data.trace(data.compensated(needed_s(layering, last, period_s)), lags_s)

    # Each ghost is shown from the stretch of record that it was measured on.
    traces = scanned(len(layering.time_s) - 1)
    for ghost in ghosts:
        near = window(lags_s, ghost.time_s - period_s / 2, ghost.time_s + period_s / 2, period_s / 2)
        traces += near * (scanned(ghost.last) - traces)
    marks = (
        Mark(f"Ghost {_span(g)}", 1000 * g.event.reversal_loss, g.time_s)
        for g in ghosts
        if g.loss and g.event.reversal_loss
    )
    return Plot(
        "q-scan",
        "Q scan",
        "Zero-offset trace after compensation for a trial Q",
        "Reflections keep their sign throughout. A ghost reverses near the effective Q above its layer.",
        "Trial 1000/Q",
        "Lag (s)",
        y_down=True,
        image=Image.thinned(1000 * data.trial_loss, lags_s, traces, float(np.abs(traces[0]).max()) / 2),
        marks=tuple(marks),
    )


def reversal(data: ZeroOffsetScan, ghost: IdentifiedGhost) -> Plot:
    marks = [Mark("Zero", y=0.0)]
    marks += [Mark(f"Q = {1 / ghost.loss:.1f}", x=1000 * ghost.loss, role="data")] if ghost.loss else []
    return Plot(
        f"reversal-{ghost.first + 1}",
        "Q scan",
        f"Ghost of layer {ghost.first + 1} against trial Q",
        "The marked Q is the crossing, corrected for overlapping events and for the multiples left out.",
        "Trial 1000/Q",
        "Amplitude, relative to zero lag",
        layer=ghost.first + 1,
        curves=(
            Curve("This survey", 1000 * data.trial_loss, ghost.event.by_trial),
            Curve("Fitted layers", 1000 * data.trial_loss, ghost.expected.by_trial, "model"),
        ),
        marks=tuple(marks),
    )


def sources(
    panels: Sequence[SourcePanel], weighted: Sequence[SourcePanel], line: Line, layers: Sequence[Layer]
) -> Plot:
    length = Unit.of_length(line.length_m)

    def points(name: str, chosen: Sequence[SourcePanel]) -> Curve:
        along, _, depth = np.array([panel.source_m for panel in chosen]).T / length.size
        return Curve(name, along, depth, "data" if chosen is weighted else "guide", points=True)

    return Plot(
        "sources",
        "Sources",
        "Where the sources are",
        "From the headers, or else the first arrivals. The zero-offset trace rests on those under the line.",
        along_line(length),
        f"Depth ({length.symbol})",
        y_down=True,
        curves=(
            Curve("Receivers", line.stations_m[[0, -1]] / length.size, np.zeros(2), "baseline"),
            points("All sources", panels),
            points("In the zero-offset trace", weighted),
        ),
        marks=tuple(Mark(layer.name, y=layer.top_m / length.size) for layer in layers[1:]),
    )


def _span(ghost: IdentifiedGhost) -> str:
    return str(ghost.first + 1) if ghost.first == ghost.last else f"{ghost.first + 1}–{ghost.last + 1}"
