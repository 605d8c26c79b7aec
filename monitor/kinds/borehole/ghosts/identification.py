"""Test a vertical well for the ghost of every layer, and say how far it stands above the clutter.

Below a layer's top, its ghost is the direct wave correlated with its own reverberation in the layer. The
match predicts that reverberation from the two reflections, along with everything that overlaps it. So each
receiver's residual is correlated with the reverberation expected there, weighted by its clutter, and all are
stacked. The result is the share of the expected ghost that the data hold, with a measured error.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from monitor.gather import Floats, Indices, Mask
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match.errors import measured_variance, replica_pulls
from monitor.kinds.borehole.match.panel import power
from monitor.kinds.borehole.match.view import Linear, View
from monitor.kinds.borehole.records.well import NOISE_ALLOWANCE, Well
from monitor.physics.attenuation import dispersion
from monitor.physics.medium import Medium

# An event is identified if it stands this many errors above zero.
_MIN_SIGNIFICANCE = 3.0
# And if it has between this share of the amplitude that its two interfaces call for, and its reciprocal.
_MIN_SHARE = 0.4
# Closer than this many periods to zero lag, an event is lost in the wavelet's own autocorrelation.
_MIN_PERIODS = 0.75
# Bedding alone gives a top this reflection coefficient.
_MIN_REFLECTION = 0.01


@dataclass(frozen=True, eq=False)
class Sightings:
    """One entry for each flat event that could be tested. Interfaces are numbered from 0, the surface."""

    top: Indices
    bottom: Indices
    expected: Floats
    """Amplitude against the direct wave's."""
    share: Floats
    share_sd: Floats
    random: Floats
    """The part of the clutter's power that is noise, which stacking lowers."""

    @property
    def identified(self) -> Mask:
        plausible = (self.share > _MIN_SHARE) & (self.share < 1 / _MIN_SHARE)
        return np.asarray(plausible & (np.minimum(self.share, 1) > _MIN_SIGNIFICANCE * self.share_sd))

    @property
    def ghost_layers(self) -> list[int]:
        return [int(n) for n in self.bottom[self.identified & (self.top > 0) & (self.bottom == self.top + 1)]]

    def why_not(self, layer: int) -> str:
        """Why this layer's ghost is not among them."""
        (own,) = np.nonzero((self.bottom == layer) & (self.top == layer - 1) & (self.top > 0))
        if not len(own):
            return "No ghost: that takes a reflecting top and base, well apart, and receivers below the top."
        short, random = _MIN_SIGNIFICANCE * self.share_sd[own[0]], self.random[own[0]]
        if short < 1:
            held = f"{100 * self.share[own[0]]:.0f} ± {self.share_sd[own[0]]:.0%}"
            return f"No ghost for certain: the data hold {held} of the one that its reflections call for."
        room = short**-2 - (1 - random)
        remedy = (
            f"A baseline of {np.ceil(random / room):.0f} times as many stacked surveys would show it"
            if room > 0
            else "That clutter repeats, so stacking would not show it"
        )
        return (
            f"No ghost: it lies {20 * np.log10(short):.0f} dB below what stands out of the clutter. {remedy}."
        )


def sight(view: View, well: Well, ground: Ground, medium: Medium, line: bool) -> Sightings:
    """`view` holds the well against the model alone."""
    panel, depth_m, period_s = view.panel, well.depth_m, view.panel.band.period_s
    direct = (
        panel.scaled(view.modelled.response * view.recording.factor, panel.direct) / view.recording.factor
    )
    reflection, law = ground.reflection_coefficients(medium), dispersion(panel.omega, medium.reference_hz)
    # Vertical time, the integral of velocity, which spreading goes with, and time over Q.
    per_m = (1 / medium.velocity_m_s, medium.velocity_m_s, medium.loss / medium.velocity_m_s)
    to_top, (time_s, spread, _) = (
        np.array([medium.integral(x, z) for x in per_m]) for z in (ground.top_m, depth_m)
    )

    def arrival_s(more_s: float, more_spread: float) -> Floats:
        return np.asarray(
            np.sqrt((time_s + more_s) ** 2 + well.offset_m**2 * (time_s + more_s) / (spread + more_spread))
        )

    tested, templates = [], []
    for top, bottom in combinations(range(len(ground.top_m)), 2):
        more_s, more_spread, decay_s = 2 * (to_top[:, bottom] - to_top[:, top])
        lag_s = arrival_s(more_s, more_spread) - arrival_s(0, 0)
        used = (depth_m > np.maximum(ground.top_m[top], well.offset_m / 2)) & (
            lag_s > _MIN_PERIODS * period_s
        )
        used &= lag_s < panel.lag_s[-1] - period_s
        if used.sum() < 3 or min(abs(reflection[top]), abs(reflection[bottom])) < _MIN_REFLECTION:
            continue
        size = -reflection[top] * reflection[bottom] * np.prod(1 - reflection[top + 1 : bottom] ** 2)
        size = size * used * (spread / (spread + more_spread)) ** (0.5 if line else 1)
        templates.append(
            direct * size[:, None] * np.exp(-1j * panel.omega * (lag_s[:, None] + decay_s * law))
        )
        tested.append((top, bottom, np.mean(size[used])))
    if not tested:
        return Sightings(*np.zeros((2, 0), np.intp), *np.zeros((4, 0)))

    columns = np.stack(templates, axis=2).astype(np.complex64)
    linear = Linear(replace(view, modelled=view.modelled._replace(columns=columns)))
    information = np.diag(linear.information) + 1e-30
    variance = np.maximum(1 / information, measured_variance(replica_pulls([linear])) / information**2)
    noise = panel.local_power(panel.noise_of(well)) * (panel.weight * panel.peak) ** 2
    random = [
        np.average(noise, weights=power(panel.whiten(x * view.recording.factor)) + 1e-30) for x in templates
    ]
    top, bottom, expected = np.transpose(tested)
    return Sightings(
        top.astype(np.intp),
        bottom.astype(np.intp),
        expected,
        1 + linear.gradient / information,
        np.sqrt(variance),
        np.minimum(NOISE_ALLOWANCE * np.array(random), 1),
    )
