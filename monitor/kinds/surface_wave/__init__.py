"""Surface waves from two sources, along a line across two subvertical boundaries (Draganov et al. 2015).

The three layers lie side by side. The middle one makes the ghost, whose time gives its velocity and whose
amplitudes give Q and the reflection coefficient on each side of it. A side or a source is 0 in layer 1, and
1 in layer 3.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.errors import InputError
from monitor.estimates import Baseline, Doubt, Findings, Pick
from monitor.gather import Survey
from monitor.kinds.shared.echoes import Echoes
from monitor.kinds.shared.layers import layers_of
from monitor.kinds.shared.pulse_plots import Unit
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.shared.readings import LayerReading, compare, remember
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.kinds.surface_wave.ghost import energy_loss_q
from monitor.kinds.surface_wave.layout import ZoneLayout
from monitor.kinds.surface_wave.plots import plots
from monitor.physics.attenuation import quality
from monitor.site import Site

GHOST, RATIO, DIRECT = "ghost", "spectral ratio", "direct wave"

_SPREADING = {"point": 0.5, "line": 0.0}
# A boundary that is off by this share of the middle layer's width puts as much into that layer's velocity.
_MISPLACED = 0.05
_NOT_REVERSED = "the event at the middle layer's two-way time does not reverse as a ghost must"


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    layout, first = _measure(surveys[0], site, site.analysis.reference_frequency_hz)
    crossings = [first, *(_measure(survey, site, first.reference_hz)[1] for survey in surveys[1:])]
    names = tuple(survey.name for survey in surveys)
    arrays = remember(names, [_readings(each, site) for each in crossings]) | _echoes(layout, first).arrays()
    return Baseline(names, arrays | {"reference_hz": np.array(first.reference_hz)})


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    layout, crossing = _measure(survey, site, float(baseline.arrays["reference_hz"]))
    traces, spacing_m = layout.traces, float(np.median(np.diff(np.unique(layout.along_m))))
    nrms_pct, likeness = _echoes(layout, crossing).repeatability(Echoes.recalled(baseline), spacing_m / 2)
    estimates, disagreements = compare(survey.name, _readings(crossing, site), baseline, likeness)
    shots = [
        (traces.pulses.select(own), layout.along_m[own]) for own in (layout.source == 0, layout.source == 1)
    ]
    return Findings(
        layers_of(site),
        estimates,
        picks=(Pick("ghost", ghost_s.value, 2, 2),) if (ghost_s := crossing.middle[0]) else (),
        doubts=(*traces.doubts, *_doubts(layout, crossing), *disagreements),
        plots=tuple(plots(crossing, shots, layout.boundaries_m)),
        nrms_pct=nrms_pct,
        traces_used=len(traces.sources_m),
        traces_rejected=len(traces.faults),
        notes=(*traces.notes, *_notes(crossing)),
    )


def _measure(survey: Survey, site: Site, reference_hz: float | None) -> tuple[ZoneLayout, Crossing]:
    boundaries_m, settings = np.array([layer.top_m for layer in site.layers[1:]]), site.surface_wave
    traces = Traces.of(survey.name, survey.gathers, site, bell=True)
    layout = ZoneLayout.of(traces, boundaries_m, settings.origin_m)
    crossing = Crossing.of(
        (layout.side(0), layout.side(1)),
        float(np.ptp(boundaries_m)),
        _SPREADING[site.acquisition.source],
        traces.reach_s(settings.window_s),
        reference_hz or traces.dominant_hz,
    )
    if crossing is None:
        raise InputError(
            f"{survey.name}: the first strong arrivals do not run along the line from each source. Check the "
            "coordinates, the trigger and analysis.band_hz."
        )
    return layout.without_strays(crossing.sides), crossing


def _echoes(layout: ZoneLayout, crossing: Crossing) -> Echoes:
    places = np.column_stack([layout.along_m, layout.source * np.ptp(layout.boundaries_m)])
    longest_s = max(float(side.delay_s.max()) for side in crossing.sides) + crossing.middle_s
    return Echoes.of(layout.traces.pulses, places, crossing.reach_s, longest_s + crossing.reach_s)


def _readings(crossing: Crossing, site: Site) -> list[LayerReading]:
    width_m = site.layers[2].top_m - site.layers[1].top_m
    sign = 1 if site.acquisition.sensor == "velocity" else -1  # Pressure and strain reflect against motion.
    second_top, third_top = (each.scaled(sign) if each else None for _, each in crossing.solved)
    reasons = [events.reason or _NOT_REVERSED for events in crossing.events]
    time_s, loss = crossing.middle
    middle = LayerReading(2, GHOST, reason=reasons[0])
    if time_s:
        middle = LayerReading(
            2, GHOST, time_s.dividing(2 * width_m), loss, second_top, time_s, crossing.solved[0][0]
        )
    readings = [middle, LayerReading(2, DIRECT, crossing.transit.dividing(width_m), reason="it gives no Q")]
    for side, layer in enumerate((1, 3)):
        velocity = crossing.dispersions[side].at_reference.dividing(1.0)
        for method, loss, coefficient in (
            (GHOST, crossing.solved[side][0], third_top if side else None),
            (RATIO, crossing.ratio_losses[side], None),
        ):
            found = LayerReading(layer, method, velocity, loss, coefficient)
            readings.append(found if loss else LayerReading(layer, method, reason=reasons[side]))
        readings.append(
            LayerReading(layer, DIRECT, velocity, reason=crossing.events[side].reason or "it gives no Q")
        )
    return readings


def _doubts(layout: ZoneLayout, crossing: Crossing) -> Iterator[Doubt]:
    if not crossing.identified:
        reason = crossing.events[0].reason or _NOT_REVERSED
        yield Doubt("no-ghost", f"The middle layer's ghost was not identified: {reason}.", 2)
    for side, events in enumerate(crossing.events):
        wavelength_m = 1 / (crossing.sides[side].slowness_s_m * layout.traces.dominant_hz)
        if abs(events.further_m) > max(_MISPLACED * float(np.ptp(layout.boundaries_m)), wavelength_m / 4):
            found_m = layout.boundaries_m[side] + events.further_m * (1 - 2 * side)
            message = f"Layer {side + 2} reflects from about {found_m:.4g} m along the line. Check its top_m."
            yield Doubt("misplaced-boundary", message, side + 2)


def _notes(crossing: Crossing) -> Iterator[str]:
    frequency = Unit.for_(crossing.reference_hz, "Hz")
    yield f"Velocities hold at {frequency.text(crossing.reference_hz)}."
    for source, likeness in crossing.likeness.items():
        yield f"From the source in layer {2 * source + 1}, the ghosts correlate at {likeness:+.2f}."
    for side, rows in crossing.by_receiver.items():
        if len(rows) > 1:
            (_, loss, size), (_, loss_sd, size_sd) = rows.mean(axis=0), rows.std(axis=0, ddof=1)
            yield (
                f"One at a time, {len(rows)} receivers in layer {2 * side + 1} give 1000/Q of "
                f"{1000 * loss:.1f} with a scatter of {1000 * loss_sd:.1f}, and a coefficient of size "
                f"{size:.3f} with a scatter of {size_sd:.3f}."
            )
    for side, bands in crossing.by_band.items():
        listed = [
            f"{1000 * each.value:.1f} ± {1000 * each.sd:.1f} at {frequency.text(hz)}" for hz, each in bands
        ]
        yield f"In narrow bands, 1000/Q of layer {2 * side + 1} is {', '.join(listed) or 'not measurable'}."
    for side, ratio in enumerate(crossing.ratio_losses):
        if ratio and quality(ratio.value, ratio.sd)[0]:
            yield (
                f"The spectral ratio gives layer {2 * side + 1} a Q of {1 / ratio.value:.1f}. Defined by the "
                f"energy lost in a cycle, as in equation 14 of the 2015 paper, that is "
                f"{energy_loss_q(ratio.value):.1f}."
            )
