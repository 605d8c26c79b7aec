"""The baseline's model of the ground, and the values by layer that follow from it."""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Floats, Indices, Mask
from monitor.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class Ground:
    """Methods take a medium, so that they serve a monitor's too. Arrays are by layer."""

    medium: Medium
    first_beds: Indices
    weathered_beds: int
    depth_range_m: Floats
    """Of the vertical well's receivers."""
    velocity_sd: Floats
    """As a share of the velocity."""
    loss_covariance: Floats
    top_sd_m: Floats
    reflection_sd: Floats
    offset_m: float
    """Of the source from the vertical well."""
    unexplained: float
    """From 0 if the model explains the whole record, to 1 if it adds nothing to the first breaks."""

    @property
    def top_m(self) -> Floats:
        return self.medium.top_m[self.first_beds]

    def layer_of(self, beds: Indices) -> Indices:
        """Counted from 0."""
        return np.searchsorted(self.first_beds, beds, side="right") - 1

    def velocity_m_s(self, medium: Medium) -> Floats:
        """Thickness over travel time. The last layer's is taken down to the deepest receiver."""
        return np.asarray(time_shares(medium, self.top_m, self.depth_range_m[1]) @ medium.velocity_m_s)

    def blur(self, values: Floats) -> Floats:
        """The error in each layer's value that comes of a neighbour's counting in, if a top is misplaced."""
        thickness_m = np.diff(np.clip(np.append(self.top_m, np.inf), *self.depth_range_m)).clip(min=1)
        at_top = self.top_sd_m * np.diff(values, prepend=values[0])
        return np.asarray(np.hypot(at_top, np.append(at_top[1:], 0)) / thickness_m)

    def loss(self, medium: Medium) -> Floats:
        return np.asarray(time_shares(medium, self.top_m, self.depth_range_m[1]) @ medium.loss)

    def two_way_time_s(self, medium: Medium) -> Floats:
        return 2 * np.diff(medium.one_way_time_s(self.top_m), append=np.nan)

    def overburden_weights(self, medium: Medium) -> Floats:
        """Row i weights the losses of the layers above layer i, by equation 4 of Draganov et al. (2013)."""
        above_s = np.tri(len(self.first_beds), k=-1) * np.nan_to_num(self.two_way_time_s(medium))
        above_s[0] = np.nan
        return np.asarray(above_s / above_s.sum(axis=1, keepdims=True))

    def overburden_loss(self, medium: Medium) -> Floats:
        return np.asarray(self.overburden_weights(medium) @ self.loss(medium))

    def reflection_coefficients(self, medium: Medium) -> Floats:
        """For pressure, at each top. The first is the free surface's, seen from above, which is 1."""
        log_impedance = np.log(medium.velocity_m_s * medium.density_kg_m3)
        return np.append(1.0, np.tanh(impedance_steps(medium, self.top_m) @ log_impedance / 2)[1:])


def time_shares(medium: Medium, top_m: Floats, deepest_m: float) -> Floats:
    """Each bed's share of each layer's travel time: shape (layers, beds)."""
    bottom_m = max(deepest_m, top_m[-1] + 1)
    bed_s = np.diff(np.minimum(np.append(medium.top_m, np.inf), bottom_m)) / medium.velocity_m_s
    within_s = bed_s * _membership(medium, top_m)
    return np.asarray(within_s / within_s.sum(axis=1, keepdims=True))


def impedance_steps(medium: Medium, top_m: Floats) -> Floats:
    """Weights that take the mean over half a period above each top from the mean over half a period below."""
    bed_s, top_s = medium.one_way_time_s(medium.top_m), medium.one_way_time_s(top_m)[1:, None]
    member, reach_s = _membership(medium, top_m), 0.5 / medium.reference_hz
    below = member[1:] & (bed_s < top_s + reach_s)
    above = member[:-1] & (np.append(bed_s[1:], np.inf) > top_s - reach_s)
    steps = below / below.sum(axis=1, keepdims=True) - above / above.sum(axis=1, keepdims=True)
    return np.vstack([np.zeros(len(bed_s)), steps])


def _membership(medium: Medium, top_m: Floats) -> Mask:
    return np.asarray(
        np.searchsorted(top_m, medium.top_m, side="right") - 1 == np.arange(len(top_m))[:, None]
    )
