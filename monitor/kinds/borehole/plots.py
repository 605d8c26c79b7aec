"""The evidence for a borehole survey's numbers."""

from collections.abc import Iterator

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot, Role
from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.change.classical import ghost_traces
from monitor.kinds.borehole.change.comparison import Comparison
from monitor.kinds.borehole.change.direct import MIN_RECEIVERS, Direct
from monitor.kinds.borehole.ghosts.autocorrelations import Autocorrelations
from monitor.kinds.borehole.ghosts.retrieval import Scan
from monitor.kinds.borehole.match.view import View
from monitor.kinds.borehole.records.well import Well
from monitor.physics.band import Band

_WIGGLES = 8
_LAG, _TIME = "Lag (s)", "Time (s)"


def plots(comparison: Comparison) -> Iterator[Plot]:
    band = comparison.reference.band
    for well in comparison.wells:
        yield _gather(well, band)
    if comparison.correlations:
        yield _autocorrelations(comparison, comparison.correlations)
    yield from _ghosts(comparison)
    if comparison.scan:
        yield from _q_scan(comparison, comparison.scan)
    for pair, view in zip(comparison.pairs, comparison.views, strict=True):
        yield _matched(pair.now, view, band)
    yield _profile(comparison)
    if comparison.direct:
        yield _delays(comparison, comparison.direct)
        yield from _spectral_ratios(comparison, comparison.direct)


def _axis(well: Well) -> str:
    return "Distance along the well (m)" if well.horizontal else "Receiver depth (m)"


def _tops(comparison: Comparison) -> list[Mark]:
    ground = comparison.reference.ground
    low_m, high_m = ground.depth_range_m
    return [Mark(f"Top {i}", x=float(z)) for i, z in enumerate(ground.top_m, 1) if low_m <= z <= high_m]


def _gather(well: Well, band: Band) -> Plot:
    start_s = max(well.pick_s.min() - 3 * band.period_s, 0.0)
    end_s = well.pick_s.max() + max(0.7 * well.pick_s.max(), 10 * band.period_s)
    shown = slice(int(start_s / well.dt_s), int(end_s / well.dt_s))
    times_s = (well.dt_s * np.arange(well.samples.shape[1]))[shown]
    gaps_m = np.setdiff1d([fault.position_m for fault in well.faults if not fault.mended], well.position_m)
    position_m = np.append(well.position_m, gaps_m)
    order, traces = position_m.argsort(), np.pad(well.samples[:, shown], ((0, len(gaps_m)), (0, 0)))
    curves = [Curve("First break", well.position_m, well.pick_s, "model")]
    for name, mended in sorted({(fault.name, fault.mended) for fault in well.faults}):
        x = np.array([fault.position_m for fault in well.faults if fault.name == name])
        label = f"{'Mended' if mended else 'Rejected'}: {name}"
        y = np.full(len(x), times_s[0] + band.period_s * len(curves) / 2)
        curves.append(Curve(label, x, y, "guide" if mended else "warning", points=True))
    return Plot(
        f"gather-{well.name}",
        "Gather",
        f"The {well.label}",
        "Traces as analysed, each scaled to its peak. Points mark traces that were mended or rejected.",
        _axis(well),
        _TIME,
        y_down=True,
        image=Image.thinned(position_m[order], times_s, traces[order], clip=0.25),
        curves=tuple(curves),
    )


def _autocorrelations(comparison: Comparison, events: Autocorrelations) -> Plot:
    depth_m, top_m = comparison.pairs[0].now.depth_m, comparison.reference.ground.top_m
    marks = _tops(comparison)
    for pick in events.picks:
        if pick.kind == "ghost":
            reverses = (pick.amplitude_above or 0) * (pick.amplitude_below or 0) < 0
            label = f"Ghost {pick.first_layer} {'reverses' if reverses else 'begins'}"
            marks.append(Mark(label, float(top_m[pick.first_layer - 1]), pick.time_s, "warning"))
    roles: dict[str, Role] = {"reflection": "baseline", "multi-layer ghost": "model"}
    others = [
        Curve(kind.capitalize(), np.full(len(time_s), depth_m[-1]), np.array(time_s), role, points=True)
        for kind, role in roles.items()
        if (time_s := [pick.time_s for pick in events.picks if pick.kind == kind])
    ]
    beyond_wavelet = events.panel[:, len(events.lag_s) // 10 :]
    return Plot(
        "autocorrelations",
        "Autocorrelations",
        "Autocorrelations of the vertical well",
        "Inclined events reach zero lag at the tops. A flat event that keeps its sign is a reflection; one "
        "that reverses or begins at a layer's top, at that layer's two-way time, is its ghost.",
        "Receiver depth (m)",
        _LAG,
        y_down=True,
        image=Image.thinned(
            depth_m, events.lag_s, events.panel, clip=float(np.quantile(np.abs(beyond_wavelet), 0.97))
        ),
        curves=tuple(others),
        marks=tuple(marks),
    )


def _ghosts(comparison: Comparison) -> Iterator[Plot]:
    ground, band = comparison.reference.ground, comparison.reference.band
    where = (
        "the retrieved zero-offset trace"
        if comparison.scan
        else "the stack below its top less the stack above"
    )
    for layer in comparison.ghost_layers:
        if (traces := ghost_traces(comparison, layer)) is None:
            continue
        lag_s, before, now = traces
        before_s, now_s = (
            float(ground.two_way_time_s(m)[layer - 1]) for m in (ground.medium, comparison.medium)
        )
        near = (np.abs(lag_s - before_s) < 1.5 * band.period_s + abs(now_s - before_s)) & (
            lag_s > 0.6 * before_s
        )
        yield Plot(
            f"ghost-{layer}",
            "Ghosts",
            f"Ghost of layer {layer}",
            f"On {where}. A later ghost means a slower layer. The line is its time in the match.",
            _LAG,
            "Amplitude (share of zero lag)",
            layer=layer,
            curves=(
                Curve("Baseline", lag_s[near], before[near], "baseline"),
                Curve("This survey", lag_s[near], now[near]),
            ),
            marks=(Mark(f"{now_s:.4f} s", x=now_s),),
        )


def _wiggles(name: str, at: Floats, y: Floats, traces: Floats, scale: float, role: Role) -> Curve:
    x = at[:, None] + np.clip(scale * traces, -1, 1) * 0.6 * np.median(np.diff(at))
    gap = np.full((len(at), 1), np.nan)
    return Curve(name, np.hstack([x, gap]).ravel(), np.tile(np.append(y, np.nan), len(at)), role)


def _q_scan(comparison: Comparison, scan: Scan) -> Iterator[Plot]:
    time_s = comparison.reference.ground.two_way_time_s(comparison.medium)
    ghosts = {layer: float(time_s[layer - 1]) for layer in comparison.ghost_layers}
    shown = np.linspace(0, len(scan.loss) - 1, _WIGGLES).astype(int)
    period_s = comparison.reference.band.period_s
    lags = (scan.lag_s > period_s) & (
        scan.lag_s < 1.5 * max(ghosts.values(), default=scan.lag_s[-1]) + period_s
    )
    traces, trial = scan.traces[shown][:, lags], 1000 * scan.loss
    scale = 1 / np.quantile(np.abs(traces), 0.9)
    yield Plot(
        "q-scan",
        "Q scan",
        "The retrieved trace under Q compensation",
        "At the left there is no compensation. A ghost reverses near the effective Q above its layer; "
        "reflections keep their sign.",
        "Trial 1000/Q",
        _LAG,
        y_down=True,
        curves=(_wiggles("Retrieved trace", trial[shown], scan.lag_s[lags], traces, scale, "data"),),
        marks=(
            *(Mark(f"Ghost {layer}", y=time) for layer, time in ghosts.items()),
            *(Mark(f"Q {1000 / x:.0f}", float(x), 0.3 * period_s) for x in trial[shown[1:]]),
        ),
    )
    matched = 1000 * comparison.reference.ground.overburden_loss(comparison.medium)
    for layer, time in ghosts.items():
        yield Plot(
            f"q-scan-{layer}",
            "Q scan",
            f"Ghost of layer {layer} against trial Q",
            "Where the curve crosses zero is the scan's effective Q above the layer. Overlapping events move "
            "that crossing, or prevent it, which is why the match's value is the one reported.",
            "Trial 1000/Q",
            "Amplitude (share of zero lag)",
            layer=layer,
            curves=(Curve("This survey", trial, scan.ghost_amplitude(time)),),
            marks=(Mark("", y=0.0), Mark("Match", x=float(matched[layer - 1]), role="model")),
        )


def _matched(well: Well, view: View, band: Band) -> Plot:
    omega = view.panel.omega
    shown = np.unique(np.linspace(0, len(well.pick_s) - 1, _WIGGLES).astype(int))
    arrival_s = view.panel.arrival_s
    start_s = arrival_s.min() - 2 * band.period_s
    span_s = min(np.ptp(arrival_s) + 16 * band.period_s, 2 * np.pi / (omega[1] - omega[0]).real)
    times_s = start_s + np.arange(0, span_s, max(band.period_s / 8, span_s / 400))
    to_time = np.exp(1j * np.outer(omega, times_s)) * np.hanning(len(omega))[:, None] ** 0.5

    def traces(spectra: Complexes) -> Floats:
        return np.asarray((spectra[shown] @ to_time).real)

    observed, matched = traces(view.panel.observed), traces(view.predicted)
    peak = np.abs(observed).max(axis=1, keepdims=True)
    at = well.position_m[shown]
    return Plot(
        f"match-{well.name}",
        "Layered match",
        f"Observed against matched, {well.label}",
        "A few traces, with the direct arrival clipped to show the events after it. The match carries over "
        "what the model misses in the baseline, so that it cancels and does not count as change.",
        _axis(well),
        "Time after the source (s)",
        y_down=True,
        curves=(
            _wiggles("Observed", at, times_s, observed / peak, 3, "data"),
            _wiggles("Matched", at, times_s, matched / peak, 3, "model"),
        ),
    )


def _profile(comparison: Comparison) -> Plot:
    ground, medium = comparison.reference.ground, comparison.medium

    def staircase(name: str, velocity_m_s: Floats, role: Role) -> Curve:
        shown = medium.top_m < ground.depth_range_m[1]
        edge_m = np.append(medium.top_m[shown], ground.depth_range_m[1])
        return Curve(name, np.repeat(velocity_m_s[shown], 2), np.repeat(edge_m, 2)[1:-1], role)

    return Plot(
        "profile",
        "Layered match",
        "The matched velocities",
        f"At {ground.medium.reference_hz:.1f} Hz. A monitor survey scales the baseline's beds.",
        "Velocity (m/s)",
        "Depth (m)",
        y_down=True,
        curves=(
            staircase("Baseline", ground.medium.velocity_m_s, "baseline"),
            staircase("This survey", medium.velocity_m_s, "data"),
            *(
                []
                if medium.shear_m_s is None
                else [staircase("Shear, this survey", medium.shear_m_s, "model")]
            ),
        ),
    )


def _delays(comparison: Comparison, direct: Direct) -> Plot:
    return Plot(
        "delays",
        "Direct arrivals",
        "Delay against the baseline",
        "The delay grows through a layer that became slower, and is level through an unchanged one.",
        "Receiver depth (m)",
        "Delay (ms)",
        curves=(Curve("This survey", comparison.pairs[0].now.depth_m, 1000 * direct.delay_s, points=True),),
        marks=tuple(_tops(comparison)),
    )


def _spectral_ratios(comparison: Comparison, direct: Direct) -> Iterator[Plot]:
    layer = np.searchsorted(comparison.reference.ground.top_m, comparison.pairs[0].now.depth_m, side="right")
    spectra: tuple[tuple[str, Floats, Role], ...] = (
        ("Baseline", direct.log_amplitude_before, "baseline"),
        ("This survey", direct.log_amplitude, "data"),
    )
    for number in np.flatnonzero(np.bincount(layer) >= MIN_RECEIVERS).tolist():
        upper, lower = np.array_split(np.flatnonzero(layer == number), 2)
        curves = []
        for name, log_amplitude, role in spectra:
            ratio = log_amplitude[lower].mean(axis=0) - log_amplitude[upper].mean(axis=0)
            ratio -= ratio.mean()
            line = np.polyval(np.polyfit(direct.frequency_hz, ratio, 1), direct.frequency_hz)
            curves += [Curve(name, direct.frequency_hz, y, role, points=y is ratio) for y in (ratio, line)]
        yield Plot(
            f"spectral-ratio-{number}",
            "Spectral ratios",
            f"Spectral ratio in layer {number}",
            "Direct arrivals in the layer's lower half over its upper half. A steeper fall is more loss.",
            "Frequency (Hz)",
            "ln amplitude ratio",
            layer=number,
            curves=tuple(curves),
        )
