"""What receivers record of a vertical force on the free surface of flat, lossy, elastic beds.

Time goes as exp(iωt), and ω has a negative imaginary part that damps late arrivals. The response is a sum
over horizontal wavenumber of the plane waves of `recursion.py`, so it holds every conversion, multiple and
surface wave.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from scipy import special

from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.physics.attenuation import dispersion
from monitor.physics.medium import Medium
from monitor.physics.waves import lanes, recursion

# A plane wave is followed until it has decayed by this many nepers more than a vertical P wave.
_DECAY_ENOUGH = 9.0
# The contour keeps this far from the real axis, in units of 1 / offset. The kernel grows by its exponential.
_CONTOUR_HEIGHT = 3.0
# A soft solid layer has poles far above that axis too. To pass below them, the offset is taken as at least
# this share of the well's depth.
_CLEAR_OF_POLES = 0.125
# Only a receiver within a metre or so of the surface asks for more.
_MAX_WAVENUMBERS = 4096
# Numbers in one block of work: few enough for the cache.
_BLOCK = 200_000
# Beyond this many times the slowest wave's wavenumber, P and S waves are too alike for single precision. What
# is lost is the near field of a receiver within a thirtieth of a wavelength of the surface.
_STATIC = 50.0
# A fluid's shear velocity, as a share of its P velocity.
_FLUID = 1e-4


@dataclass(frozen=True, eq=False)
class Spread:
    """Receivers below the surface, and what they sense."""

    depth_m: Floats
    offset_m: Floats
    source: Literal["point", "line"] = "point"
    sensor: Literal["velocity", "pressure", "strain_rate"] = "velocity"
    gauge_m: float = 1.0
    """Strain rate is a difference of particle velocity over this length of fibre."""
    radial: bool = False
    """Whether geophones or a fibre point away from the source, and not down."""

    def select(self, traces: Indices | Mask | slice) -> Self:
        return replace(self, depth_m=self.depth_m[traces], offset_m=self.offset_m[traces])


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A response by (receiver, frequency), and its derivatives."""

    frequencies: slice
    response: Complexes
    to_offset_squared: Complexes
    to_receiver_depth: Complexes
    to_beds: Complexes
    """By (receiver, frequency, kind, group of beds), for ln P slowness, ln S slowness and ln density."""


def response(medium: Medium, spread: Spread, omega: Complexes, step: float = 0.55) -> Complexes:
    """For a source with a flat spectrum. The sum over wavenumbers errs by about exp(-5 / step)."""
    return np.hstack(
        [part.response for part in sensitivity(medium, spread, omega, np.zeros(0, np.intp), step)]
    )


def sensitivity(
    medium: Medium, spread: Spread, omega: Complexes, first_beds: Indices, step: float = 0.55
) -> Iterator[Sensitivity]:
    """A few frequencies at a time, with derivatives for the groups of beds that start at `first_beds`."""
    depth_m, offset_m = _ends(spread)
    points, which = np.unique(np.column_stack([depth_m.round(3), offset_m]), axis=0, return_inverse=True)
    depth_m, offset_m = points[:, 0].real, points[:, 1]
    top_m = np.union1d(medium.top_m, depth_m)
    bed, groups, fluid = medium.bed_at(top_m), len(first_beds), medium.shear_m_s is None

    kp, ks = _wavenumbers(medium, omega)
    k, weight = _contour(medium, spread, omega, step)
    growth = k.imag[:: lanes.WIDTH] * np.abs(offset_m).max()
    reach = _reach(k[:: lanes.WIDTH], growth, (kp,) if fluid else (kp, ks), bed, top_m, depth_m[0])
    chunks = reach.shape[1]
    k, weight = k[: lanes.WIDTH * chunks], weight[: lanes.WIDTH * chunks]

    cells = recursion.Cells(
        np.diff(top_m, append=top_m[-1]),
        medium.density_kg_m3[bed] / 1000,
        bed,
        np.searchsorted(first_beds, bed, side="right") - 1,
        (kp**2).astype(np.complex64),
        (ks**2).astype(np.complex64),
        fluid,
        reach,
    )
    senses = recursion.RADIAL if spread.radial else recursion.VERTICAL
    senses = recursion.PRESSURE if spread.sensor == "pressure" else senses
    distinct_m, kernel = np.unique(offset_m, return_inverse=True)
    taps = recursion.Taps(
        np.searchsorted(np.searchsorted(top_m, depth_m), np.arange(len(top_m) + 1)),
        senses,
        kernel,
        _kernels(*(x.astype(complex).tobytes() for x in (k, weight, distinct_m)), spread.source, senses),
    )
    space = recursion.Space(
        lanes.workspace(len(top_m) * recursion.CELL_ROWS),
        lanes.workspace(2 * groups * chunks * recursion.GROUP_ROWS),
        lanes.workspace(4 * len(depth_m) * chunks * bool(groups)),
    )
    scale = np.ones(len(omega)) if spread.sensor == "pressure" else 1j / omega
    scale = (scale / (spread.gauge_m if spread.sensor == "strain_rate" else 1)).astype(np.complex64)
    ahead, *behind = np.split(which, len(which) // len(spread.depth_m))
    width = max(_BLOCK // (len(depth_m) * (1 + recursion.KINDS * groups)), 1)
    for some in (slice(start, start + width) for start in range(0, len(omega), width)):
        part = cells._replace(
            kp_squared=cells.kp_squared[some], ks_squared=cells.ks_squared[some], reach=reach[some]
        )
        values = np.zeros((len(depth_m), len(part.reach), 3, 1), np.complex64)
        to_beds = np.zeros((len(depth_m), len(part.reach), recursion.KINDS, groups), np.complex64)
        recursion.solve(part, lanes.pack(k), taps, space, values, to_beds)
        values, to_beds = (
            (x[ahead] - x[behind[0]] if behind else x[ahead]) * scale[some, None, None]
            for x in (values, to_beds)
        )
        yield Sensitivity(some, values[..., 0, 0], values[..., 1, 0], values[..., 2, 0], to_beds)


def _ends(spread: Spread) -> tuple[Floats, Floats]:
    """Where the field is sampled: at each receiver, or at both ends of a fibre's gauge."""
    depth_m, offset_m, half_m = spread.depth_m, spread.offset_m, spread.gauge_m / 2
    if spread.sensor != "strain_rate":
        return depth_m, offset_m
    if spread.radial:
        return np.tile(depth_m, 2), np.concatenate([offset_m + half_m, offset_m - half_m])
    return np.concatenate([depth_m + half_m, np.maximum(depth_m - half_m, depth_m / 2)]), np.tile(offset_m, 2)


def _wavenumbers(medium: Medium, omega: Complexes) -> tuple[Complexes, Complexes]:
    """Of P and S waves, by (frequency, bed)."""
    law = dispersion(omega, medium.reference_hz)
    kp = omega[:, None] * np.exp(np.outer(law, medium.loss)) / medium.velocity_m_s
    if medium.shear_m_s is None or medium.shear_loss is None:
        return kp, kp / _FLUID
    return kp, omega[:, None] * np.exp(np.outer(law, medium.shear_loss)) / medium.shear_m_s


def _contour(medium: Medium, spread: Spread, omega: Complexes, step: float) -> tuple[Complexes, Complexes]:
    """Points and weights on a path that leaves 0 at 45 degrees, the steepest descent, and levels off.

    Its sizes are rounded, so that a model that changes a little keeps its kernels.
    """
    least_k, deepest_m = np.abs(omega).min() / medium.velocity_m_s.max(), float(spread.depth_m.max())
    widest_m = max(float(np.abs(spread.offset_m).max()) + spread.gauge_m, 1.0)
    if medium.shear_m_s is not None:
        widest_m = max(widest_m, _CLEAR_OF_POLES * deepest_m)
    height = _CONTOUR_HEIGHT / 1.05 ** np.ceil(np.log(widest_m) / np.log(1.05))
    # The narrowest feature near k = 0 is the Fresnel zone of a late multiple at the lowest frequency.
    finest = np.sqrt(2 ** np.floor(np.log2(least_k / (6 * deepest_m)))) / 2
    return _path(float(height), float(finest), step)


@lru_cache(maxsize=32)
def _path(height: float, finest: float, step: float) -> tuple[Complexes, Complexes]:
    t = -2.2 + step * np.arange(_MAX_WAVENUMBERS)
    stretch = np.log(finest / (1.3 * height)) + t - np.exp(-t)
    u = 1.3 * height * np.logaddexp(0, stretch)
    du = 1.3 * height * special.expit(stretch) * (1 + np.exp(-t)) * step
    lift = np.tanh(u / height)
    return u + 1j * height * lift, du * (1 + 1j * (1 - lift**2))


def _reach(
    k: Complexes,
    growth: Floats,
    waves: tuple[Complexes, ...],
    bed: Indices,
    top_m: Floats,
    shallowest_m: float,
) -> Indices:
    """How many cells matter, by frequency and by each chunk of wavenumbers that reaches a receiver."""
    frequencies = len(waves[0])
    # Every fourth frequency speaks for those below it.
    some = np.array(waves, np.complex64)[:, np.minimum(np.arange(3, frequencies + 3, 4), frequencies - 1)]
    reach = []
    for first, allowance in zip(k.astype(np.complex64), growth, strict=True):
        squared = first**2 - some**2
        rate = np.sqrt((np.abs(squared) + squared.real).min(axis=0) / 2) + some[0].imag
        decay = np.cumsum(rate[:, bed[:-1]] * np.diff(top_m), axis=1)
        count = 1 + np.sum(decay < _DECAY_ENOUGH + allowance, axis=1)
        count[top_m[count - 1] < shallowest_m] = 0
        if len(waves) > 1:
            count[abs(first) > _STATIC * np.abs(some[1]).max(axis=1)] = 0
        if not count.any():
            break
        reach.append(count)
    by_chunk = np.maximum.accumulate(np.maximum.accumulate(reach[::-1])[::-1], axis=1)
    return np.ascontiguousarray(np.repeat(by_chunk.T, 4, axis=0)[:frequencies])


@lru_cache(maxsize=16)
def _kernels(points: bytes, weights: bytes, offsets: bytes, source: str, senses: int) -> Floats:
    k, weight = np.frombuffer(points, complex), np.frombuffer(weights, complex)
    offset_m = np.frombuffer(offsets, complex)[:, None]
    offset_m = np.where(offset_m == 0, 1e-6, offset_m)
    x = k * offset_m
    if source == "line":
        even, odd, weight, bend = np.cos(x), np.sin(x), weight / np.pi, 0
    else:
        even, odd, weight, bend = special.jv(0, x), special.jv(1, x), weight * k / (2 * np.pi), 1
    value, slope = (-odd, bend * odd / x - even) if senses == recursion.RADIAL else (even, -odd)
    both = np.array([value * weight, slope * weight * k / (2 * offset_m)])
    return lanes.pack(np.moveaxis(both.reshape(2, -1, lanes.WIDTH), 0, 1))
