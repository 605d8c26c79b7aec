"""The evidence for a surface-wave survey. A source or a side is 0 in layer 1, and 1 in layer 3."""

from collections.abc import Iterator

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot
from monitor.gather import Complexes, Floats
from monitor.kinds.shared.pulse_plots import spectral_ratio_plot
from monitor.kinds.shared.units import Unit
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.kinds.surface_wave.layout import ZoneLayout
from monitor.kinds.surface_wave.reflection import Reflection

# The direct wave is clipped at this share of its height, so that reflections show.
_CLIP = 0.2
_POINTS = 300


def plots(layout: ZoneLayout, crossing: Crossing) -> Iterator[Plot]:
    for source in (0, 1):
        yield _arrivals(layout, crossing, source)
    for reflection in crossing.reflections.values():
        yield _parted(crossing, reflection)
    for side in crossing.ghosts:
        yield _polarity(crossing, side)
    for side in crossing.by_band:
        yield _by_band(crossing, side)
    for side, reflection in crossing.reflections.items():
        if fit := reflection.spectral_ratio:
            echo = reflection.at_receivers(reflection.zone.waves)
            ratio = np.abs(echo.late / echo.early)
            yield spectral_ratio_plot(2 * side + 1, echo.frequency_hz, ratio, fit, reflection.band_hz)


def _trace(frequency_hz: Floats, spectrum: Complexes, times_s: Floats) -> Floats:
    return np.asarray((np.exp(2j * np.pi * np.outer(times_s, frequency_hz)) @ spectrum).real)


def _arrivals(layout: ZoneLayout, crossing: Crossing, source: int) -> Plot:
    time, length = Unit.for_(crossing.middle_s, "s"), Unit.of_length(float(np.ptp(layout.sources_m)))
    own = layout.source == source
    pulses, along = layout.traces.pulses.select(own), layout.along_m[own] / length.size
    curves = []
    if reflection := crossing.reflections.get(source):
        away_m = (layout.along_m[own] - layout.boundaries_m[source]) * (2 * source - 1)
        first_s = layout.peak_s[own] + 2 * reflection.zone.group_slowness_s_m(source) * away_m
        meets_s = np.median((first_s + layout.peak_s[own])[away_m > 0]) / 2 + reflection.late_s
        first_s = np.where(away_m > 0, meets_s + reflection.zone.group_slowness_s_m(source) * away_m, np.nan)
        lags_s = [0.0, crossing.ghosts[source].lag_s] if source in crossing.ghosts else [0.0]
        curves = [Curve("Reflections", along, (first_s + lag_s) / time.size, "guide") for lag_s in lags_s]
    samples = pulses.samples / np.abs(pulses.samples).max(axis=1, keepdims=True)
    return Plot(
        f"arrivals-{source + 1}",
        "Arrivals",
        f"Waves from the source in layer {2 * source + 1}",
        "Faint, early events are body waves. The reflections from the two boundaries make the ghost.",
        f"Distance along the line ({length.symbol})",
        f"Time from the first sample ({time.symbol})",
        y_down=True,
        image=Image.thinned(along, pulses.times_s / time.size, samples, _CLIP),
        curves=tuple(curves),
        marks=tuple(
            Mark(f"Layer {n} starts", float(x_m / length.size))
            for n, x_m in enumerate(layout.boundaries_m, 2)
        ),
    )


def _parted(crossing: Crossing, reflection: Reflection) -> Plot:
    side, time = reflection.source, Unit.for_(crossing.middle_s, "s")
    own = reflection.zone.waves[side]
    delay_s = np.linspace(-reflection.reach_s, crossing.middle_s + 2 * reflection.reach_s, _POINTS)
    onward, returning = (
        _trace(own.passage.frequency_hz, wave, reflection.at_s + delay_s)
        for wave in (own.onward, own.returning)
    )
    marks = [Mark("Near boundary", reflection.late_s / time.size)]
    if side in crossing.ghosts:
        marks.append(Mark("Far boundary", (reflection.late_s + crossing.ghosts[side].lag_s) / time.size))
    return Plot(
        f"parted-{side + 1}",
        "Arrivals",
        f"The parted waves in layer {2 * side + 1}",
        "What the layer's receivers hold of each direction, timed at the boundary and scaled to its peak.",
        f"Time after the direct wave meets the boundary ({time.symbol})",
        "Amplitude against the peak",
        layer=2 * side + 1,
        curves=(
            Curve("Toward the boundary", delay_s / time.size, onward / np.abs(onward).max(), "baseline"),
            Curve("Back from it", delay_s / time.size, returning / np.abs(returning).max()),
        ),
        marks=tuple(marks),
    )


def _polarity(crossing: Crossing, side: int) -> Plot:
    ghost, time = crossing.ghosts[side], Unit.for_(crossing.middle_s, "s")
    zone, source = min(crossing.beyond, key=lambda each: each[0].waves[each[1]].unexplained)
    lag_s = ghost.lag_s + ghost.first.reach_s * np.linspace(-1, 1, _POINTS)
    here, beyond = (
        _trace(echo.frequency_hz, echo.late * echo.early.conj(), lag_s)
        for echo in (ghost.best, ghost.beyond(zone, source, zone.waves))
    )
    return Plot(
        f"polarity-stack-{side + 1}",
        "Ghost",
        f"The ghost in layer {2 * side + 1}, and beyond it",
        "The two reflections correlated, and the direct wave with its multiple. A ghost gives opposite "
        "signs, where the multiple is strong enough to be seen.",
        f"Lag ({time.symbol})",
        "Amplitude against the peak",
        layer=2,
        curves=(
            Curve("The two reflections", lag_s / time.size, here / np.abs(here).max()),
            Curve("Direct wave and multiple", lag_s / time.size, beyond / np.abs(beyond).max(), "model"),
        ),
    )


def _by_band(crossing: Crossing, side: int) -> Plot:
    layer, unit = 2 * side + 1, Unit.for_(crossing.reference_hz, "Hz")
    x, y, sd = np.transpose(
        [(hz / unit.size, 1000 * each.value, 1000 * each.sd) for hz, each in crossing.by_band[side]]
    )
    bars = np.repeat(x, 3), np.ravel(y[:, None] + np.outer(sd, (-2, 2, np.nan)))
    return Plot(
        f"q-by-band-{layer}",
        "Q against frequency",
        f"Q against frequency in layer {layer}",
        "From how the reflection fades along the line. A constant Q lies level, within the bars.",
        f"Frequency ({unit.symbol})",
        "1000/Q",
        layer=layer,
        curves=(Curve("Narrow bands", x, y, points=True), Curve("Two standard deviations", *bars, "guide")),
        marks=(Mark("Whole band", y=1000 * float(crossing.outer[side].law[1]), role="model"),),
    )
