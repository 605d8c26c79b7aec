"""A layer's change as a sum of smooth *patches*, and what the soundings read of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, spatial

from monitor.gather import Floats
from monitor.kinds.borehole.plume.soundings import Touches

# A sounding feels the ground under a Gaussian whose width is this share of its Fresnel zone's radius, which
# gives a small body its true strength. A patch is narrower.
_FELT, _PATCH = 0.35, 0.3


@dataclass(frozen=True, eq=False)
class Patches:
    """Those of one stratum, on a square grid as far as rays touch it."""

    touches: Touches
    soundings: int
    wavelength_m: float

    @cached_property
    def felt(self) -> Touches:
        return self.touches.select(self.touches.weight != 0)

    @cached_property
    def fresnel_m(self) -> float:
        """Of a typical reflection."""
        reflected_m = self.felt.fresnel_m[self.felt.weight == 1]
        return max(float(np.median(reflected_m)) if len(reflected_m) else 0.0, self.wavelength_m)

    @property
    def width_m(self) -> float:
        return _PATCH * self.fresnel_m

    @property
    def area_m2(self) -> float:
        """The integral of a patch whose height is 1."""
        return 2 * np.pi * self.width_m**2

    @cached_property
    def centre_m(self) -> Floats:
        return self.grid(self.width_m, 2 * self.width_m)

    @cached_property
    def kernel(self) -> sparse.csc_array:
        return self.read(self.centre_m)

    def grid(self, step_m: float, reach_m: float) -> Floats:
        """The centres of the squares within reach of a touch."""
        around = np.arange(-np.ceil(reach_m / step_m), np.ceil(reach_m / step_m) + 1)
        steps = np.stack(np.meshgrid(around, around), axis=2).reshape(-1, 2)
        squares = np.unique(np.floor(self.felt.xy_m / step_m), axis=0)[:, None] + steps
        centre_m = (np.unique(squares.reshape(-1, 2), axis=0) + 0.5) * step_m
        return np.asarray(centre_m[spatial.KDTree(self.felt.xy_m).query(centre_m)[0] <= reach_m])

    def read(self, centre_m: Floats) -> sparse.csc_array:
        """What each sounding reads of a patch of 1% at each centre."""
        return self._spread(self.felt, self.felt.weight, _FELT, centre_m)

    def shadow(self, centre_m: Floats) -> sparse.csc_array:
        """The strength of its echo, which is much the same over the whole Fresnel zone but out of step."""
        return self._spread(self.touches, self.touches.shadow, 1.0, centre_m)

    def shapes(self, at_m: Floats, centre_m: Floats) -> sparse.csc_array:
        """Patches of 1% at these centres, by (place, patch)."""
        return _gaussians(at_m, np.full(len(at_m), self.width_m), centre_m)

    def _spread(self, touches: Touches, weight: Floats, share: float, centre_m: Floats) -> sparse.csc_array:
        height = weight * self.width_m**2 / (self.width_m**2 + (_FELT * touches.fresnel_m) ** 2)
        summing = sparse.csc_array(
            (height, (touches.sounding, np.arange(len(height)))), (self.soundings, len(height))
        )
        width_m = np.hypot(self.width_m, share * touches.fresnel_m)
        return sparse.csc_array(summing @ _gaussians(touches.xy_m, width_m, centre_m))


def _gaussians(at_m: Floats, width_m: Floats, centre_m: Floats) -> sparse.csc_array:
    reach_m = 3 * width_m.max(initial=0)
    near = spatial.KDTree(at_m).sparse_distance_matrix(
        spatial.KDTree(centre_m), reach_m, output_type="ndarray"
    )
    near = near[near["v"] < 3 * width_m[near["i"]]]
    values = np.exp(-((near["v"] / width_m[near["i"]]) ** 2) / 2)
    return sparse.csc_array((values, (near["i"], near["j"])), (len(at_m), len(centre_m)))
