"""The two-dimensional elastic wavefield in welded zones that lie side by side under a free surface.

This is the thin-layer method. Depth is divided into high-order finite elements, and the field along the line
is then exact: in each zone a sum of modes U(z) exp(∓ikx), one of which is the Rayleigh wave while the rest
make up the body waves. Matching motion and traction on each boundary gives every conversion and multiple.
Depth turns into the complex plane, where waves that go down decay, so no bottom reflects.

Time goes as exp(iωt). A vector holds the horizontal motion at every node, and then the vertical.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from monitor.gather import Complexes, Floats, Indices
from monitor.physics.attenuation import slowness_factor
from monitor.physics.slabs import Slab

_ORDER = 4
# The first element's size in the shortest wavelength, and the growth from each element to the next.
_FIRST_ELEMENT, _GROWTH = 0.3, 2.5
# Elements beside a groove are at most this many of the shortest wavelength.
_GROOVE_ELEMENT = 1.0
# The mesh turns by this angle, and ends this many of the longest P wavelengths further on.
_TURN, _DEEPEST = np.pi / 6, 2.5
# Of two roots, the one on this side decays. The tilt keeps a lossless wave from turning back by rounding.
_OUTWARD = np.exp(-1j * (np.pi / 2 - 0.02))


@dataclass(frozen=True)
class Groove:
    """An empty slot in the surface, whose first wall is the boundary before the last zone."""

    width_m: float
    depth_m: float


def body_velocities_m_s(slab: Slab) -> tuple[float, float]:
    """Of P and S waves, if the slab's velocity is the Rayleigh wave's.

    >>> [round(v, 4) for v in body_velocities_m_s(Slab(1.0, 0.9194017, 1.0, poisson=0.25))]
    [1.7321, 1.0]
    """
    ratio = (1 - 2 * slab.poisson) / (2 - 2 * slab.poisson)
    roots = np.roots([1, -8, 24 - 16 * ratio, 16 * (ratio - 1)])
    shear_m_s = slab.velocity_m_s / np.sqrt(roots[np.argmin(np.abs(roots))].real)
    return float(shear_m_s / np.sqrt(ratio)), float(shear_m_s)


def surface_motion(
    zones: Sequence[Slab],
    groove: Groove | None,
    sources_m: tuple[float, float],
    receivers_m: Floats,
    frequency_hz: complex,
    reference_hz: float,
    finest_hz: float = np.inf,
) -> Complexes:
    """Vertical motion by (source, receiver), for vertical line forces in the first zone and in the last.

    Positions count from the start of the first zone, but neither it nor the last one has an outer end. The
    mesh grows no finer above `finest_hz`.
    """
    sizes_m, cut = _mesh(zones, groove, min(abs(frequency_hz), finest_hz))
    solved = {
        material: _Modes.of(Slab(0.0, *material), sizes_m, frequency_hz, reference_hz)
        for material in {(each.velocity_m_s, each.density_kg_m3, each.q, each.poisson) for each in zones}
    }
    modes = [solved[each.velocity_m_s, each.density_kg_m3, each.q, each.poisson] for each in zones]
    edges_m = list(np.cumsum([zone.thickness_m for zone in zones[:-1]]))
    if groove:
        modes.insert(-1, _Modes.of(zones[-1], sizes_m[cut:], frequency_hz, reference_hz))
        edges_m.append(edges_m[-1] + groove.width_m)
    size = len(modes[0].k)
    stiffness = np.zeros((size * len(edges_m),) * 2, complex)
    force = np.zeros((len(stiffness), 2), complex)
    motion = np.zeros((2, len(receivers_m)), complex)

    # An outer zone holds its source's own field, and what the boundary sends out besides.
    outer = []
    for source, (own, edge, turn) in enumerate([(modes[0], 0, -1), (modes[-1], len(edges_m) - 1, 1)]):
        flip, at = own.mirror if turn < 0 else np.ones(size), own.unknowns(edge, size)
        outward = flip[:, None] * own.stiffness * flip
        both = own.stiffness + own.mirror[:, None] * own.stiffness * own.mirror
        sent = np.linalg.solve(own.shapes, np.linalg.solve(both, np.eye(size)[size // 2]))
        arriving = flip * own.mirror * (own.shapes @ (sent * own.delay(sources_m[source] - edges_m[edge])))
        stiffness[np.ix_(at, at)] += outward
        force[at, source] = both @ arriving
        inside = (receivers_m - edges_m[edge]) * turn >= 0
        motion[source, inside] = own.at_surface(receivers_m[inside] - sources_m[source]) @ sent
        outer.append((own, at, flip, np.outer(arriving, np.arange(2) == source), inside, edges_m[edge]))

    inner = []
    for edge, (own, (start_m, end_m)) in enumerate(zip(modes[1:-1], pairwise(edges_m), strict=True)):
        delay, flip = own.delay(end_m - start_m), own.mirror[:, None]
        u, f = own.shapes, own.stiffness @ own.shapes
        amplitudes = np.linalg.inv(np.block([[u, flip * u * delay], [u * delay, flip * u]]))
        at = np.concatenate([own.unknowns(edge, size), own.unknowns(edge + 1, size)])
        stiffness[np.ix_(at, at)] += np.block([[f, -flip * f * delay], [-f * delay, flip * f]]) @ amplitudes
        inner.append((own, at, amplitudes, start_m, end_m))

    at_edges = np.linalg.solve(stiffness, force)
    for own, at, flip, arriving, inside, edge_m in outer:
        sent = np.linalg.solve(own.shapes, flip[:, None] * (at_edges[at] - arriving))
        motion[:, inside] += (own.at_surface(receivers_m[inside] - edge_m) @ sent).T
    for own, at, amplitudes, start_m, end_m in inner:
        inside = (receivers_m > start_m) & (receivers_m <= end_m) & (receivers_m < edges_m[-1])
        waves = np.hstack([own.at_surface(receivers_m[inside] - x_m) for x_m in (start_m, end_m)])
        motion[:, inside] = (waves @ amplitudes @ at_edges[at]).T
    return motion


@dataclass(frozen=True, eq=False)
class _Modes:
    """The waves that travel, or decay, toward greater x in one material."""

    k: Complexes
    shapes: Complexes
    stiffness: Complexes
    """From the motion of a face to the force on it, if the material goes on from there without end."""

    @classmethod
    def of(cls, slab: Slab, sizes_m: Complexes, frequency_hz: complex, reference_hz: float) -> "_Modes":
        factor = slowness_factor(frequency_hz, 1 / slab.q, reference_hz)
        modulus, mu = slab.density_kg_m3 * (np.array(body_velocities_m_s(slab)) / factor) ** 2
        lame, inertia = modulus - 2 * mu, slab.density_kg_m3 * (2 * np.pi * frequency_hz) ** 2
        mass, slope, bend = _assembled(sizes_m)
        coupling, zero = lame * slope - mu * slope.T, 0 * mass
        # With ik times the vertical motion as the unknown, the equations are linear in k².
        fixed = np.block([[mu * bend - inertia * mass, coupling], [zero, modulus * bend - inertia * mass]])
        squared, vectors = np.linalg.eig(
            -np.linalg.solve(np.block([[modulus * mass, zero], [coupling.T, mu * mass]]), fixed)
        )
        k = _OUTWARD * np.sqrt(squared / _OUTWARD**2)
        along, down = vectors[: len(mass)], vectors[len(mass) :] / (1j * k)
        traction = np.vstack(
            [
                lame * slope @ down - 1j * k * (modulus * mass @ along),
                mu * (slope @ along - 1j * k * (mass @ down)),
            ]
        )
        shapes = np.vstack([along, down])
        return cls(k, shapes, -np.linalg.solve(shapes.T, traction.T).T)

    @property
    def mirror(self) -> Floats:
        """What turns a wave into its image, which travels the other way."""
        return np.repeat([-1.0, 1.0], len(self.k) // 2)

    def delay(self, distance_m: Floats | float) -> Complexes:
        return np.asarray(np.exp(-1j * np.multiply.outer(np.abs(distance_m), self.k)))

    def at_surface(self, distance_m: Floats) -> Complexes:
        return np.asarray(self.delay(distance_m) * self.shapes[len(self.k) // 2])

    def unknowns(self, edge: int, size: int) -> Indices:
        """Where its nodes are among those of all boundaries. Under a groove it has only the deepest."""
        own = np.arange((size - len(self.k)) // 2, size // 2)
        return edge * size + np.concatenate([own, own + size // 2])


def _mesh(zones: Sequence[Slab], groove: Groove | None, frequency_hz: float) -> tuple[Complexes, int]:
    """The elements' sizes, and how many of them lie beside the groove."""
    shortest_m = min(zone.velocity_m_s for zone in zones) / frequency_hz
    longest_m = max(body_velocities_m_s(zone)[0] for zone in zones) / frequency_hz
    beside_m, first_m = np.zeros(0), _FIRST_ELEMENT * shortest_m
    if groove:
        count = int(np.ceil(groove.depth_m / (_GROOVE_ELEMENT * shortest_m)))
        beside_m = groove.depth_m / count * np.array([1 / 3, 2 / 3, *[1.0] * (count - 1)])
        first_m = min(2 * first_m, groove.depth_m)
    count = int(np.ceil(np.log1p(_DEEPEST * longest_m / first_m * (_GROWTH - 1)) / np.log(_GROWTH)))
    return np.append(beside_m, first_m * _GROWTH ** np.arange(count) * np.exp(-1j * _TURN)), len(beside_m)


def _assembled(sizes_m: Complexes) -> Complexes:
    """∫ N N, ∫ N N' and ∫ N' N' over depth, for the shape functions N. The deepest node is held still."""
    matrices = np.zeros((3, *(_ORDER * len(sizes_m) + 1,) * 2), complex)
    for index, size_m in enumerate(sizes_m):
        own = slice(_ORDER * index, _ORDER * (index + 1) + 1)
        matrices[:, own, own] += _element() * np.array([size_m / 2, 1, 2 / size_m])[:, None, None]
    return matrices[:, :-1, :-1]


@cache
def _element() -> Floats:
    nodes = -np.cos(np.linspace(0, np.pi, _ORDER + 1))
    series = np.linalg.inv(legendre.legvander(nodes, _ORDER))
    points, weights = legendre.leggauss(_ORDER + 1)
    value, slope = (legendre.legval(points, each) for each in (series, legendre.legder(series)))
    return np.array([(a * weights) @ b.T for a, b in ((value, value), (value, slope), (slope, slope))])
