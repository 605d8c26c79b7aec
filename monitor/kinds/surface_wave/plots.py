"""The evidence for a surface-wave survey. A source or a side is 0 in layer 1, and 1 in layer 3."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot
from monitor.gather import Floats
from monitor.kinds.shared.pulse_plots import Unit, spectral_ratio_plot
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.physics.pulses import Pulses

# The direct wave is clipped at this share of its height, so that reflections show.
_CLIP = 0.2
_Q_SECTION = "Q and reflection coefficient"


def plots(crossing: Crossing, shots: Sequence[tuple[Pulses, Floats]], boundaries_m: Floats) -> Iterator[Plot]:
    """`shots` holds each source's traces and their places along the line."""
    for source, (pulses, along_m) in enumerate(shots):
        yield _arrivals(crossing, source, pulses, along_m, boundaries_m)
    for source in crossing.likeness:
        yield from _polarity(crossing, source, np.unique(shots[source][1]), boundaries_m)
    for side in crossing.ghosts:
        yield from _ghost_q(crossing, side)
    for side, reflection in enumerate(events.reflection for events in crossing.events):
        if reflection and (fit := reflection.spectral_ratio(reflection.weights)):
            direct, reflected, _ = reflection.amplitude_spectra(reflection.weights, fit.loss)
            frequency_hz = reflection.echo.record.frequency_hz
            yield spectral_ratio_plot(2 * side + 1, frequency_hz, reflected / direct, fit, reflection.band_hz)


def _line_axis(boundaries_m: Floats) -> tuple[Unit, str, tuple[Mark, ...]]:
    length = Unit.for_(float(np.ptp(boundaries_m)), "m")
    marks = tuple(
        Mark(f"Layer {n} starts", float(x_m / length.size)) for n, x_m in enumerate(boundaries_m, 2)
    )
    return length, f"Distance along the line ({length.symbol})", marks


def _arrivals(crossing: Crossing, source: int, pulses: Pulses, along_m: Floats, boundaries_m: Floats) -> Plot:
    time, (length, x_label, marks) = Unit.for_(crossing.middle_s, "s"), _line_axis(boundaries_m)
    outward_m = np.maximum((along_m - boundaries_m[source]) * (2 * source - 1), 0.0)
    first_s = pulses.arrival_s + 2 * crossing.sides[source].slowness_s_m * outward_m
    return Plot(
        f"arrivals-{source + 1}",
        "Arrivals",
        f"Waves from the source in layer {2 * source + 1}",
        "Each trace is filtered and divided by its direct wave. The two marked events make the ghost.",
        x_label,
        f"Time from the first sample ({time.symbol})",
        y_down=True,
        image=Image.thinned(along_m / length.size, pulses.times_s / time.size, pulses.samples, _CLIP),
        curves=tuple(
            Curve("Contributing events", along_m / length.size, (first_s + lag_s) / time.size, "guide")
            for lag_s in (0, crossing.middle_s)
        ),
        marks=marks,
    )


def _polarity(crossing: Crossing, source: int, along_m: Floats, boundaries_m: Floats) -> Iterator[Plot]:
    ghost, multiple = crossing.events[source].ghost, crossing.events[1 - source].multiple
    if ghost is None or multiple is None:
        return
    time, (length, x_label, marks) = Unit.for_(crossing.middle_s, "s"), _line_axis(boundaries_m)
    lag_s = multiple.record.pulses.times_s
    near = np.abs(lag_s - crossing.middle_s) < crossing.reach_s
    lag, image, stacks = lag_s[near] / time.size, np.zeros((len(along_m), near.sum())), []
    for side, record, products in (
        (source, ghost.second.record, ghost.second.spectra * ghost.reflection.echo.spectra.conj()),
        (1 - source, multiple.record, multiple.spectra * multiple.record.direct.conj()),
    ):
        correlations = record.traces(products)[:, near]
        at_m = boundaries_m[side] + (2 * side - 1) * record.offset_m
        columns = np.abs(along_m[:, None] - at_m).argmin(axis=0)
        image[columns] = correlations / np.abs(correlations).max(axis=1, keepdims=True)
        stack = correlations.sum(axis=0)
        label = f"Receivers in layer {2 * side + 1}"
        stacks.append(Curve(label, lag, stack / np.abs(stack).max(), "data" if side == source else "model"))
    name, lag_label = f"from the source in layer {2 * source + 1}", f"Lag ({time.symbol})"
    yield Plot(
        f"polarity-{source + 1}",
        "Ghost",
        f"The ghost along the line, {name}",
        "The two kept events, correlated on each trace that is used. Layer 2's ghost reverses across it.",
        x_label,
        lag_label,
        y_down=True,
        layer=2,
        image=Image.thinned(along_m / length.size, lag, image),
        marks=marks,
    )
    yield Plot(
        f"polarity-stack-{source + 1}",
        "Ghost",
        f"The ghost on each side, {name}",
        "The same correlations, stacked on each side of layer 2. A ghost gives opposite signs.",
        lag_label,
        "Amplitude against the peak",
        layer=2,
        curves=tuple(stacks),
    )


def _ghost_q(crossing: Crossing, side: int) -> Iterator[Plot]:
    layer, (loss, coefficient) = 2 * side + 1, crossing.solved[side]
    if loss is None or coefficient is None:
        return
    rows, length = crossing.by_receiver[side], Unit.for_(crossing.sides[side].source_m, "m")
    for key, label, values, value in (
        ("q", "1000/Q", 1000 * rows[:, 1], 1000 * loss.value),
        ("coefficient", "Size of the reflection coefficient", rows[:, 2], abs(coefficient.value)),
    ):
        yield Plot(
            f"{key}-by-receiver-{layer}",
            _Q_SECTION,
            f"{label} at each receiver in layer {layer}",
            "Noisy receivers and those at the ends count for less. A trend points to wrong spreading.",
            f"Distance from the boundary ({length.symbol})",
            label,
            layer=layer,
            curves=(Curve("Receivers", rows[:, 0] / length.size, values, points=True),),
            marks=(Mark("All together", y=value, role="model"),),
        )
    unit = Unit.for_(crossing.reference_hz, "Hz")
    bands = [(hz / unit.size, 1000 * each.value, 1000 * each.sd) for hz, each in crossing.by_band[side]]
    x, y, sd = np.reshape(bands, (-1, 3)).T
    bars = np.repeat(x, 3), np.ravel(y[:, None] + np.outer(sd, (-2, 2, np.nan)))
    yield Plot(
        f"q-by-band-{layer}",
        _Q_SECTION,
        f"Q against frequency in layer {layer}",
        "The same two equations in narrow bands. A constant Q lies level, within the bars.",
        f"Frequency ({unit.symbol})",
        "1000/Q",
        layer=layer,
        curves=(Curve("Narrow bands", x, y, points=True), Curve("Two standard deviations", *bars, "guide")),
        marks=(Mark("Whole band", y=1000 * loss.value, role="model"),),
    )
