"""Find the tops of layers in a finely bedded model."""

import numpy as np

from monitor.gather import Floats
from monitor.physics.layered import Medium

# A smaller step in impedance or velocity reflects under 2%, and its ghost is out of reach.
_MIN_STEP = 0.04
# A top stands this many standard deviations clear of the steps that the bedding makes by chance.
_STEP_OVER_BEDDING = 4.0


def find_tops(beds: Medium, period_s: float, from_m: float, to_m: float) -> Floats:
    """Depths at which impedance or velocity steps, judged over half a period of travel on either side.

    The beds are equally thick in time. Their impedances come from the inclined events: each reflection, traced
    down the well, meets the direct arrival at the depth that caused it. A gradient is no step, and a bed
    thinner than a quarter wavelength is no layer.
    """
    bed_s = float(np.median(np.diff(beds.one_way_time_s(beds.top_m))))
    reach = max(2, round(period_s / 2 / bed_s))
    inside = (beds.top_m > from_m) & (beds.top_m < to_m)
    profiles = np.log([beds.velocity_m_s * beds.density_kg_m3, beds.velocity_m_s])
    jumps = np.diff(profiles, prepend=profiles[:, :1])
    # Bedding is the typical jump between beds two apart, since the match smooths neighbours.
    wide = (jumps + np.roll(jumps, 1, axis=1))[:, inside]
    gradient = np.median(wide, axis=1, keepdims=True) / 2
    bedding = 1.4826 * np.median(np.abs(wide - 2 * gradient), axis=1, keepdims=True) / np.sqrt(2)
    limit = np.maximum(_MIN_STEP, _STEP_OVER_BEDDING * bedding * np.sqrt(2 / reach))
    jumps = jumps - gradient
    ramp = 1 - np.abs(np.arange(1 - reach, reach)) / reach
    tops: list[float] = []
    while True:
        steps = (
            np.array([np.convolve(jump, ramp)[reach - 1 : len(inside) + reach - 1] for jump in jumps]) / limit
        )
        clearest, bed = np.unravel_index(np.argmax(np.abs(steps) * inside), steps.shape)
        if abs(steps[clearest, bed]) < 1 or not inside.any():
            return np.sort(tops)
        near = slice(max(bed - 1, 0), bed + 2)
        share = np.maximum(jumps[clearest, near] * np.sign(steps[clearest, bed]), 0) ** 2 + 1e-12
        tops.append(float(np.average(beds.top_m[near], weights=share)))
        jumps[:, near] = 0
        inside[max(bed - reach // 2, 0) : bed + reach // 2 + 1] = False


def weakest_top(layers: Medium, period_s: float) -> int | None:
    """The top, of uniform layers, that least deserves its place: too faint, or the fainter side of a sliver."""
    profiles = np.log([layers.velocity_m_s * layers.density_kg_m3, layers.velocity_m_s])
    step = np.abs(np.diff(profiles)).max(axis=0)
    time_s = layers.one_way_time_s(layers.top_m)[1:]
    apart = np.abs(time_s[:, None] - time_s) / period_s + 10 * np.eye(len(step))
    # A faint step beside a strong one is more likely its side lobe than a layer.
    shadowed = (apart < 0.25) | ((apart < 0.6) & (step[:, None] < 0.3 * step))
    doubtful = (step < _MIN_STEP) | shadowed.any(axis=1)
    return 1 + int(np.argmin(np.where(doubtful, step, np.inf))) if doubtful.any() else None
