"""What a crossing says of each layer, by each method, with its doubts and notes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.estimates import Doubt
from monitor.kinds.shared.readings import LayerReading
from monitor.kinds.shared.units import Unit
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.kinds.surface_wave.ghost import energy_loss_q
from monitor.kinds.surface_wave.layout import ZoneLayout
from monitor.kinds.surface_wave.zones import Zone
from monitor.physics.attenuation import quality
from monitor.site import Site

FIT, GHOST, RATIO, DIRECT = "wave separation", "ghost", "spectral ratio", "direct wave"

# A boundary that is off by this share of the middle layer's width puts as much into that layer's velocity.
_MISPLACED = 0.05
# Body waves and a boundary's own shape move its echo by up to about this share of a wavelength.
_BLURRED = 0.25


def readings(crossing: Crossing, site: Site) -> list[LayerReading]:
    """Each method's row holds the velocity and the loss that it measured itself, or none."""
    motion = 1 if site.acquisition.sensor == "velocity" else -1  # Pressure and strain reflect against motion.
    rows = {1: _outer(crossing, 0), 2: _middle(crossing), 3: _outer(crossing, 1)}
    for side, layer in enumerate((2, 3)):
        first, coefficient = rows[layer][0], crossing.coefficient(side, motion)
        reasons = [first.reason, None if coefficient else _why_no_coefficient(crossing, side)]
        rows[layer][0] = replace(
            first, coefficient=coefficient, reason="; ".join(filter(None, reasons)) or None
        )
    rows[2][0] = replace(rows[2][0], ghost_time=crossing.ghost_time_and_loss[0], loss_above=rows[1][0].loss)
    return [reading for own in rows.values() for reading in own]


def _fitted(layer: int, zone: Zone) -> LayerReading:
    velocity, loss = zone.velocity_and_loss
    return LayerReading(layer, FIT, velocity, loss, reason=None if loss else "body waves hide the loss")


def _outer(crossing: Crossing, side: int) -> list[LayerReading]:
    layer, solved, reflection = 2 * side + 1, crossing.equation_11(side), crossing.reflections.get(side)
    ratio = reflection.ratio_loss if reflection else None
    no_ratio = "the band holds too little of the echo" if reflection else crossing.why_no_reflection(side)
    return [
        _fitted(layer, crossing.outer[side]),
        LayerReading(layer, GHOST, reason=solved)
        if isinstance(solved, str)
        else LayerReading(layer, GHOST, loss=solved[0]),
        LayerReading(layer, RATIO, loss=ratio, reason=None if ratio else no_ratio),
    ]


def _middle(crossing: Crossing) -> list[LayerReading]:
    time_s, loss = crossing.ghost_time_and_loss
    ghost = LayerReading(2, GHOST, reason=_why_no_ghost(crossing))
    if time_s:
        reason = None if loss else "it gives no Q unless both boundaries reflect all frequencies alike"
        ghost = LayerReading(
            2, GHOST, time_s.dividing(2 * crossing.width_m), loss, ghost_time=time_s, reason=reason
        )
    if crossing.middle:
        return [_fitted(2, crossing.middle), ghost]
    direct = LayerReading(2, DIRECT, crossing.middle_velocity, reason="it gives no Q")
    return [ghost, direct] if time_s else [direct, ghost]


def _why_no_ghost(crossing: Crossing) -> str:
    """On the side that came nearest to one."""
    return crossing.why_no_ghost(
        max((0, 1), key=lambda side: (side in crossing.multiples, side in crossing.reflections))
    )


def _why_no_coefficient(crossing: Crossing, side: int) -> str:
    if (reflection := crossing.reflections.get(side)) and reflection.size:
        return (
            f"the reflection coefficient has a size of {reflection.size.value:.2f} but no clear sign, "
            "as at a groove or a crack"
        )
    return f"no reflection coefficient, as {crossing.why_no_reflection(side)}"


def doubts(layout: ZoneLayout, crossing: Crossing) -> Iterator[Doubt]:
    if not (crossing.ghosts or crossing.middle):
        yield Doubt("no-ghost", f"The middle layer's ghost was not identified: {_why_no_ghost(crossing)}.", 2)
    for side, each in crossing.reflections.items():
        if (
            abs(each.further_m)
            > max(_MISPLACED * crossing.width_m, _BLURRED * each.wavelength_m) + each.blur_m
        ):
            found_m = layout.boundaries_m[side] + each.further_m * (1 - 2 * side)
            message = f"Layer {side + 2} reflects from about {found_m:.4g} m along the line. Check its top_m."
            yield Doubt("misplaced-boundary", message, side + 2)


def notes(crossing: Crossing) -> Iterator[str]:
    frequency = Unit.for_(crossing.reference_hz, "Hz")
    yield f"Velocities hold at {frequency.text(crossing.reference_hz)}."
    for layer, zone in crossing.zones.items():
        listed = [
            f"{np.sqrt(each.unexplained):.0%} from the source in layer {2 * source + 1}"
            for source, each in zone.waves.items()
        ]
        yield f"In layer {layer}, body waves and noise make up {' and '.join(listed)}, by amplitude."
    for side in crossing.ghosts:
        yield from _ghost_notes(crossing, side)
    for side, reflection in crossing.reflections.items():
        if (loss := reflection.ratio_loss) and quality(loss.value, loss.sd)[0]:
            yield (
                f"The spectral ratio gives layer {2 * side + 1} a Q of {1 / loss.value:.1f}. Defined by the "
                f"energy lost in a cycle, as in equation 14 of the 2015 paper, that is "
                f"{energy_loss_q(loss.value):.1f}."
            )


def _ghost_notes(crossing: Crossing, side: int) -> Iterator[str]:
    where, ratio, solved = f"layer {2 * side + 1}", crossing.multiples[side], crossing.equation_11(side)
    yield f"The ghost in {where} recurs beyond it with a factor of {ratio.value:+.2g} ± {ratio.sd:.1g}."
    if (passed := crossing.transmissions.get(side)) and (size := crossing.reflections[side].size):
        yield (
            f"The boundary of {where} has a two-way transmission of {passed.value:.2f} ± {passed.sd:.2f}, "
            f"where equation 11 assumes {1 - size.value**2:.2f}."
        )
    if isinstance(solved, str):
        yield f"In {where}, {solved}."
    else:
        yield f"In {where}, equation 11 gives r a size of {solved[1].value:.3f} ± {solved[1].sd:.3f}."
