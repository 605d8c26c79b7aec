"""Tell ghosts on the vertical well from reflections, and from ghosts of several layers."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitor.estimates import Pick
from monitor.gather import Floats, Mask
from monitor.kinds.borehole.change.pairing import Pair
from monitor.kinds.borehole.ghosts.autocorrelations import (
    clear_of_inclined,
    masked_stack,
    whitened_autocorrelations,
)
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.ground.panel import Prediction
from monitor.kinds.borehole.records.wells import Band
from monitor.physics.layered import Medium

# An event is identified if it stands this many times above what the model leaves unexplained around it.
_MIN_SIGNIFICANCE = 3.0
# And if it has at least this share of the amplitude that its two interfaces call for.
_MIN_SHARE = 0.4
# Closer than this many periods to zero lag, an event is lost in the wavelet's own autocorrelation.
_MIN_PERIODS = 0.75


@dataclass(frozen=True, eq=False)
class Events:
    lag_s: Floats
    panel: Floats
    """Whitened autocorrelations, by receiver."""
    picks: tuple[Pick, ...]
    steps: dict[int, tuple[Floats, Floats]]
    """By layer number: the stack below its top less the stack above, in the baseline and in this survey."""

    @property
    def ghost_layers(self) -> set[int]:
        return {pick.first_layer for pick in self.picks if pick.kind == "ghost"}


def identify(
    pair: Pair, matched: Prediction | None, ground: Ground, medium: Medium, band: Band, line: bool
) -> Events:
    """Test the data for the flat event of every pair of interfaces, the surface among them.

    Flat events overlap, so the others are first taken away as the match gives them. Without a match that
    fits, nothing is identified.
    """
    omega, depth_m = pair.panel.omega, pair.now.depth_m
    frequency_hz = omega.real / (2 * np.pi)
    top_s, receiver_s = medium.one_way_time_s(ground.top_m), medium.one_way_time_s(depth_m)
    longest_s = min(2 * receiver_s[-1] + band.period_s, 0.5 / (frequency_hz[1] - frequency_hz[0]))
    lag_s = np.arange(0, longest_s, band.period_s / 10)
    undamp = np.exp(-omega[0].imag * lag_s)
    before, now = (
        whitened_autocorrelations(x, frequency_hz, lag_s) * undamp for x in (pair.before, pair.panel.observed)
    )
    if matched is None:
        return Events(lag_s, now, (), {})
    unexplained = (
        now - whitened_autocorrelations(matched.factor * matched.response, frequency_hz, lag_s) * undamp
    )
    clear = clear_of_inclined(lag_s, receiver_s, top_s[1:], band.period_s)
    reflection = ground.reflection_coefficients(medium)
    # Geometrical spreading goes with the integral of velocity along the path.
    spread_m2_s, top_m2_s = (medium.integral(medium.velocity_m_s, z) for z in (depth_m, ground.top_m))
    decay_s = medium.integral(medium.loss / medium.velocity_m_s, ground.top_m)

    picks: list[Pick] = []
    steps: dict[int, tuple[Floats, Floats]] = {}
    for top, bottom in combinations(range(len(top_s)), 2):
        time_s, below = 2 * float(top_s[bottom] - top_s[top]), depth_m > ground.top_m[top]
        if (
            not _MIN_PERIODS * band.period_s < time_s < lag_s[-1]
            or not below.any()
            or (top > 0 and below.all())
        ):
            continue
        spreading = spread_m2_s[below] / (spread_m2_s[below] + 2 * (top_m2_s[bottom] - top_m2_s[top]))
        expected = -reflection[top] * reflection[bottom] * np.prod(1 - reflection[top + 1 : bottom] ** 2)
        expected *= np.mean(spreading ** (0.5 if line else 1))
        expected *= np.exp(-2 * np.pi * band.dominant_hz * (decay_s[bottom] - decay_s[top]))

        # A reflection is stacked on either side of its own interface, where it must keep its sign.
        sides = below if top > 0 else depth_m > ground.top_m[bottom]
        if sides.all() or not sides.any():
            continue
        (upper, lower), (upper_left, lower_left) = (_stacks(x, clear, sides) for x in (now, unexplained))
        clutter = np.sqrt(np.mean(lower_left[np.abs(lag_s - time_s) < 3 * band.period_s] ** 2))
        share, step = (
            1 + np.interp(time_s, lag_s, x) / expected for x in (lower_left, lower_left - upper_left)
        )
        amplitudes = [float(np.interp(time_s, lag_s, stack)) for stack in (upper, lower)]
        if min(share, step) < _MIN_SHARE or min(share, 1) * abs(expected) < _MIN_SIGNIFICANCE * clutter:
            continue
        if top == 0:
            if amplitudes[0] * amplitudes[1] > 0:
                picks.append(Pick("reflection", time_s, 1, bottom, *amplitudes))
        elif bottom == top + 1:
            picks.append(Pick("ghost", time_s, bottom, bottom, *amplitudes))
            steps[bottom] = (np.subtract(*_stacks(before, clear, sides)[::-1]), lower - upper)
        elif (amplitudes[1] - amplitudes[0]) / expected > _MIN_SHARE:
            picks.append(Pick("multi-layer ghost", time_s, top + 1, bottom, *amplitudes))
    return Events(lag_s, now, tuple(sorted(picks, key=lambda pick: pick.time_s)), steps)


def _stacks(panel: Floats, weight: Floats, below: Mask) -> tuple[Floats, Floats]:
    return masked_stack(panel[~below], weight[~below]), masked_stack(panel[below], weight[below])
