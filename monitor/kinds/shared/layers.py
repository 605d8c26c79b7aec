"""A site's declared layers, and changes that cannot be put down to one of them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitor.estimates import Doubt, Layer
from monitor.gather import Floats
from monitor.site import Site

# The default thresholds of a velocity alert, in percent and in errors.
_UNRESOLVED_PCT, _UNRESOLVED_SD = 0.25, 4.0


def declared_layers(site: Site) -> tuple[tuple[Layer, ...], Floats]:
    """The layers and their rough velocities. The last may do without, and then takes the one above."""
    velocities = [layer.velocity_m_s for layer in site.layers]
    if len(velocities) > 1 and velocities[-1] is None:
        velocities[-1] = velocities[-2]
    return layers_of(site), np.array(velocities, float)


def merged_layers(bottom_seen: NDArray[np.bool_]) -> list[slice]:
    """Runs of two or more layers that lie between reflectors, with none to tell them apart."""
    edges = [0, *(np.flatnonzero(bottom_seen) + 1)]
    return [slice(first, end) for first, end in pairwise(edges) if end - first > 1]


def unresolved_change(layers: Sequence[Layer], dv_pct: float, sd_pct: float) -> list[Doubt]:
    """These layers have no estimates of their own to alert on, so a change in them together is a doubt."""
    if not abs(dv_pct) > max(_UNRESOLVED_PCT, _UNRESOLVED_SD * sd_pct):
        return []
    message = (
        f"Velocity from {layers[0].name} to {layers[-1].name} has changed by {dv_pct:+.2f} ± {sd_pct:.2f}%. "
        "No boundary between them reflects, so which of them changed is not known."
    )
    return [Doubt("unresolved-change", message, layers[0].number)]


def layers_of(site: Site) -> tuple[Layer, ...]:
    tops_m = [layer.top_m for layer in site.layers] + [site.layers[-1].bottom_m]
    return tuple(
        Layer(number, layer.name or f"Layer {number}", layer.top_m, tops_m[number])
        for number, layer in enumerate(site.layers, start=1)
    )
