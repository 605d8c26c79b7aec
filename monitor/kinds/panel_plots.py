"""The evidence plots of `buried-sources` and `imaging`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.estimates import Layer
from monitor.evidence import Curve, Image, Mark, Plot
from monitor.gather import Complexes, Floats, Gather
from monitor.physics.depth_image import Imager, Spot
from monitor.physics.events import Panel, Rays
from monitor.physics.filters import window
from monitor.physics.ghost_scan import Ghost, Scan, moveout_s, needed_s
from monitor.physics.interferometry import WAVELET_PERIODS
from monitor.physics.receiver_line import Line
from monitor.physics.transmission import Layering

_ALONG = "Distance along the line (m)"


def virtual_gather(shots: Sequence[Gather], line: Line, clip: float | None = None) -> Plot:
    shot = shots[len(shots) // 2]
    return Plot(
        "virtual-gather",
        "Virtual gathers",
        "Virtual shot gather near the middle of the line",
        "The reflection response, retrieved by correlating the panels of all sources with one receiver.",
        _ALONG,
        "Time (s)",
        y_down=True,
        image=Image.thinned(
            line.stations_m, shot.times_s, shot.samples, clip or float(np.abs(shot.samples).max())
        ),
    )


def muted_gathers(
    raw: Sequence[Gather],
    muted: Sequence[Gather],
    line: Line,
    ghosts: Sequence[Ghost],
    rays: Rays,
    period_s: float,
) -> list[Plot]:
    shot = raw[len(raw) // 2]
    clip = float(np.quantile(np.abs(shot.samples[:, shot.times_s > WAVELET_PERIODS * period_s]), 0.97))
    paths = (moveout_s(rays, ghost.first, ghost.last, shot.offset_m) for ghost in ghosts)
    curves = (
        Curve("Ghosts", line.stations_m, np.where(t < shot.times_s[-1], t, np.nan), "guide") for t in paths
    )
    return [
        replace(virtual_gather(raw, line, clip), curves=tuple(curves)),
        replace(
            virtual_gather(muted, line, clip),
            key="muted-gather",
            title="The same gather with the ghosts muted",
            caption="As exported. A ghost is left in where it crosses a primary reflection.",
        ),
    ]


def zero_offset(
    data: Scan,
    model: Scan,
    before: Floats | None,
    lags_s: Floats,
    ghosts: Sequence[Ghost],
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


def q_scan(data: Scan, lags_s: Floats, ghosts: Sequence[Ghost], layering: Layering) -> Plot:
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


def reversal(data: Scan, ghost: Ghost) -> Plot:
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


def sources(panels: Sequence[Panel], weighted: Sequence[Panel], line: Line, layers: Sequence[Layer]) -> Plot:
    def points(name: str, chosen: Sequence[Panel]) -> Curve:
        along_m, _, depth_m = np.array([panel.source_m for panel in chosen]).T
        return Curve(name, along_m, depth_m, "data" if chosen is weighted else "guide", points=True)

    return Plot(
        "sources",
        "Sources",
        "Where the sources are",
        "From the headers, or else the first arrivals. The zero-offset trace rests on those under the line.",
        _ALONG,
        "Depth (m)",
        y_down=True,
        curves=(
            Curve("Receivers", line.stations_m[[0, -1]], np.zeros(2), "baseline"),
            points("All sources", panels),
            points("In the zero-offset trace", weighted),
        ),
        marks=tuple(Mark(layer.name, y=layer.top_m) for layer in layers[1:]),
    )


def _span(ghost: Ghost) -> str:
    return str(ghost.first + 1) if ghost.first == ghost.last else f"{ghost.first + 1}–{ghost.last + 1}"


def depth_image(
    imager: Imager, image: Complexes, strongest: float, reflectors: Sequence[Spot], layers: Sequence[Layer]
) -> Plot:
    marks = [Mark(f"Bottom of {layer.name}", y=layer.bottom_m) for layer in layers if layer.bottom_m]
    marks += [Mark(f"{spot.depth_m:.3g} m", spot.x_m, spot.depth_m, "data") for spot in reflectors]
    return Plot(
        "depth-image",
        "Depth image",
        "Depth image",
        "Prestack depth migration of the virtual gathers, with the declared velocities and their measured "
        "change. Lines are the declared boundaries, and points the strongest reflectors.",
        _ALONG,
        "Depth (m)",
        y_down=True,
        image=Image.thinned(imager.x_m, imager.depth_m, image.real, strongest),
        marks=tuple(marks),
    )


def difference_image(
    imager: Imager, difference: Complexes, floor: float, strongest: float, changes: Sequence[Spot]
) -> Plot:
    clip = max(2 * floor, float(np.abs(difference).max()))
    return Plot(
        "difference-image",
        "Depth image",
        "Difference from the baseline",
        f"This image minus the baseline's. Full colour is {clip / strongest:.0%} of the baseline's strongest "
        "reflector. Points mark the changes that stand clear of the noise.",
        _ALONG,
        "Depth (m)",
        y_down=True,
        image=Image.thinned(imager.x_m, imager.depth_m, difference.real, clip),
        marks=tuple(
            Mark(f"{spot.height / strongest:.0%}", spot.x_m, spot.depth_m, "warning") for spot in changes[:5]
        ),
    )
