"""How far the fit's model error is the same as the baseline's, and so cancels in a change.

That error is what body waves add to the phase and amplitude across a zone. It moves with the spectrum, with
the places of the receivers, and with the contrasts that make the body waves.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.estimates import Baseline
from monitor.kinds.shared.readings import LayerReading
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.kinds.surface_wave.findings import GHOST
from monitor.physics.measured import Measured

# The share of it that differs even in a repeat, since noise moves the weights of sources and traces.
_NEVER_REPEATS = 0.03
# A change of velocity alters a usual contrast, of a third, by this many times its own share.
_CONTRAST_GAIN = 3.0


def conditions(crossing: Crossing) -> dict[str, NDArray[Any]]:
    arrays = {"ghost_sides": np.array(list(crossing.ghosts), int)}
    for layer, zone in crossing.zones.items():
        arrays[f"law_{layer}"] = zone.law
        for source, each in zone.passages.items():
            spread_m = np.sqrt(np.average((each.path_m - each.middle_m) ** 2, weights=each.weights))
            spread_hz = np.sqrt(each.power @ (each.frequency_hz - each.centre_hz) ** 2)
            arrays[f"moments_{layer}_{source}"] = np.array(
                [each.middle_m, spread_m, each.centre_hz, spread_hz]
            )
    return arrays


def likeness(crossing: Crossing, baseline: Baseline) -> float:
    """The correlation coefficient of the two surveys' model errors."""
    pairs = {
        key: (now, baseline.arrays[key])
        for key, now in conditions(crossing).items()
        if key in baseline.arrays
    }
    slowed = max(abs(now[0] - then[0]) for key, (now, then) in pairs.items() if key.startswith("law"))
    moved = max(
        np.abs(np.log(now / then)).max() for key, (now, then) in pairs.items() if key.startswith("moments")
    )
    return float(1 - np.sum(np.square([_NEVER_REPEATS, _CONTRAST_GAIN * slowed, moved])) / 2)


def against(reading: LayerReading, crossing: Crossing, baseline: Baseline) -> LayerReading:
    """A ghost that is seen from other sides than the baseline's shares none of its model error."""
    if reading.method != GHOST or list(crossing.ghosts) == baseline.arrays["ghost_sides"].tolist():
        return reading
    velocity, loss = (each and Measured(each.value, each.sd) for each in (reading.velocity, reading.loss))
    return replace(reading, velocity=velocity, loss=loss)
