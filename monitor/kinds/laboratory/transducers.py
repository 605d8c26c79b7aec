"""What the width of two flat transducers does to the arrivals between them.

A record is the mean of a point's record over both faces. Their points lie ρ apart, weighted as the faces
overlap at that shift. A ray with slowness p along the plates, whose wavefront has the radius R = Σ velocity ×
path, arrives later by p·ρ + ρ²/2R, so for discs each arrival is multiplied by

    ∫ overlap(ρ) J₀(ω p ρ) exp(-iωρ²/2R) ρ dρ

The first factor is the directivity, which weakens the steep direct arrival more than its echoes. The second
is the near field, in which a beam has yet to spread.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from monitor.gather import Complexes, Floats
from monitor.kinds.laboratory.plates import Order, Plates

# Where the direct arrival is weakened to this share of an echo, it no longer tells what the source sent.
_NULL = 0.1
# The integral is smooth in frequency, and is splined between so many values. It has so many points.
_FREQUENCIES, _POINTS = 40, 24


@dataclass(frozen=True)
class Transducers:
    diameter_m: float
    line: bool = False
    """Strips of that width, and not discs."""

    def response(
        self, plates: Plates, orders: list[Order], offset_m: Floats, frequency_hz: Floats
    ) -> Complexes:
        """Against two points, by (order, offset, frequency)."""
        if not self.diameter_m:
            return np.ones((len(orders), len(offset_m), len(frequency_hz)), complex)
        distance_m, which = np.unique(np.abs(offset_m).round(9), return_inverse=True)
        slowness_s_m, radius = plates.wavefronts(orders, distance_m)
        nodes, weights = special.roots_sh_legendre(_POINTS)
        weights = weights * (
            1 - nodes if self.line else nodes * (np.arccos(nodes) - nodes * np.sqrt(1 - nodes**2))
        )
        coarse_hz = np.linspace(0, frequency_hz[-1], _FREQUENCIES)
        shift_m, omega = self.diameter_m * nodes, 2 * np.pi * coarse_hz[:, None]
        turn = omega * shift_m * slowness_s_m[..., None, None]
        late = omega * shift_m**2 / (2 * radius[..., None, None])
        mean = ((np.cos if self.line else special.j0)(turn) * np.exp(-1j * late)) @ weights / weights.sum()
        return np.asarray(CubicSpline(coarse_hz, mean, axis=-1)(frequency_hz)[:, which])

    def boost(self, plates: Plates, orders: list[Order], offset_m: Floats, frequency_hz: Floats) -> Complexes:
        """By how much each later arrival gains on the direct one. It fades out in that one's nulls."""
        both = self.response(plates, [(0, 0), *orders], offset_m, frequency_hz)
        ratio = both[1:] / both[0]
        return np.asarray(ratio / (1 + np.abs(_NULL * ratio) ** 4))
