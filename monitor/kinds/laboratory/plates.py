"""Ray theory for a scalar wave through two plates whose outer faces are free.

With x and y for one round trip in the top and the bottom plate, and R = (Z₂ - Z₁) / (Z₂ + Z₁), the motion
that gets through is proportional to

    1 / (1 + R x - R y - x y) = 1 + R y - R x + (1 - 2R²) x y + …

The four terms written out are the arrivals that Draganov et al. (2013, figure 6) keep. The last has two
paths: one reflects twice at the interface (-R²), and one crosses it twice more (1 - R²).
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.physics.attenuation import slowness_factor

Order = tuple[int, int]
"""An arrival's extra round trips in the top plate and in the bottom one."""

ECHOES: tuple[Order, ...] = ((1, 0), (0, 1), (1, 1))
"""The arrivals that contribute to the ghost, with the direct one: in each plate, then in both."""

_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class Plates:
    """Each array holds the top plate's value, then the bottom plate's."""

    thickness_m: Floats
    two_way_s: Floats
    loss: Floats
    coefficient: float
    spreading: float
    """Amplitude falls as this power of the path: 1 for a point source, ½ for a line, 0 for a plane wave."""
    reference_hz: float

    @property
    def velocity_m_s(self) -> Floats:
        return np.asarray(2 * self.thickness_m / self.two_way_s)

    def orders_before(self, delay_s: float) -> list[Order]:
        """Every arrival that follows the direct one within this time."""
        most = (delay_s / self.two_way_s).astype(int)
        orders = [(m, n) for m in range(most[0] + 1) for n in range(most[1] + 1)]
        return [order for order in orders[1:] if self.two_way_s @ order <= delay_s]

    def spreading_loss(self, order: Order) -> float:
        """What spreading leaves of an arrival at zero offset, against the direct one."""
        radius = self.thickness_m * self.velocity_m_s
        return float((radius.sum() / (radius @ (2 * np.array(order) + 1))) ** self.spreading)

    def _paths(self, orders: list[Order], offset_m: Floats) -> tuple[Floats, Floats]:
        """The thickness that each ray crosses in each plate, and the cosine of its angle there."""
        path_m = (self.thickness_m * (2 * np.array(orders) + 1))[:, None, :]
        # Offset is concave in the tangent of the angle in the faster plate, so Newton cannot overshoot.
        ratio = self.velocity_m_s / self.velocity_m_s.max()
        tangent = np.zeros((len(orders), len(offset_m), 1))
        for _ in range(_NEWTON_STEPS):
            root = np.sqrt(1 + tangent**2 * (1 - ratio**2))
            short_m = np.abs(offset_m) - np.sum(path_m * ratio * tangent / root, axis=-1)
            tangent += (short_m / np.sum(path_m * ratio / root**3, axis=-1))[..., None]
        return path_m, np.sqrt(1 - (ratio * tangent) ** 2 / (1 + tangent**2))

    def wavefronts(self, orders: list[Order], offset_m: Floats) -> tuple[Floats, Floats]:
        """By (order, offset): the slowness along the plates, and the mean radius as Σ velocity × path."""
        path_m, cosine = self._paths(orders, offset_m)
        slowness_s_m = np.sqrt(1 - cosine[..., 0] ** 2) / self.velocity_m_s[0]
        return slowness_s_m, np.sum(path_m * self.velocity_m_s / cosine**2, axis=-1)

    def rays(self, orders: list[Order], offset_m: Floats) -> tuple[Floats, Floats]:
        """Each arrival against the direct one: its amplitude without loss, and its extra time in each plate.

        The shapes are (orders, offsets) and (orders, offsets, 2).
        """
        all_orders, velocity = [(0, 0), *orders], self.velocity_m_s
        path_m, cosine = self._paths(all_orders, offset_m)

        top, bottom = (1 - self.coefficient) * cosine[..., 0], (1 + self.coefficient) * cosine[..., 1]
        coefficients = (bottom - top) / (bottom + top)
        series = np.array([series_term(order, r) for order, r in zip(all_orders, coefficients, strict=True)])
        in_plane, across = (np.sum(path_m * velocity / cosine**power, axis=-1) for power in (3, 1))
        spread = in_plane ** min(self.spreading, 0.5) * across ** max(self.spreading - 0.5, 0.0)
        amplitude, time_s = series / (top + bottom) / spread, path_m / (velocity * cosine)
        return amplitude[1:] / amplitude[0], time_s[1:] - time_s[0]

    def transfer(self, orders: list[Order], offset_m: Floats, frequency_hz: Floats) -> Complexes:
        """What turns the direct arrival's spectrum into each later one's: (orders, offsets, frequencies)."""
        distance_m, which = np.unique(np.abs(offset_m).round(9), return_inverse=True)
        amplitude, time_s = self.rays(orders, distance_m)
        per_second = (
            -2j * np.pi * frequency_hz * slowness_factor(frequency_hz, self.loss[:, None], self.reference_hz)
        )
        return np.asarray(amplitude[..., None] * np.exp(time_s @ per_second), complex)[:, which]


def series_term(order: Order, coefficient: Floats) -> Floats:
    """The coefficient of x^m y^n in the series above, which sums every path with those round trips.

    >>> series_term((1, 1), np.array([0.0, 0.5]))
    array([1. , 0.5])
    """
    m, n = order
    terms = [
        comb(m + n - both, n) * comb(n, both) * (-coefficient) ** (m - both) * coefficient ** (n - both)
        for both in range(min(m, n) + 1)
    ]
    return np.asarray(np.sum(terms, axis=0))
