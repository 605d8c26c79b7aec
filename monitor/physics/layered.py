"""The exact scalar wavefield of a force on the free surface of lossy flat layers, and its derivatives.

Time goes as exp(iωt), and ω has a negative imaginary part that damps late arrivals. For each horizontal
wavenumber k, pressure p and q = p'/ρ obey p' = ρq and q' = -(κ²/ρ) p, with κ² = ω²s² - k². Two solutions
are carried through the beds: `down` radiates into the half-space and has p = 1 at the surface, so it is the
wavefield; `up` has p = 0 and q = 1 there. Their Wronskian is 1, and together they give every derivative.

By reciprocity, the same response is that of a buried source at a surface geophone.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from monitor.gather import Complexes, Floats, Indices
from monitor.physics.attenuation import dispersion

# Past this decay (in nepers) a wavenumber adds nothing, and `up` would overflow single precision.
_DECAY_LIMIT = 25.0
# The wavenumber sum ends where every receiver's integrand has decayed by this much.
_DECAY_ENOUGH = 9.0
# The contour keeps this far from the real axis, in units of 1 / offset. The kernel grows by its exponential.
_CONTOUR_HEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class Medium:
    """Uniform beds from the surface down. The last is a half-space."""

    top_m: Floats
    velocity_m_s: Floats
    density_kg_m3: Floats
    loss: Floats
    """1/Q."""
    reference_hz: float
    """The frequency at which the velocities hold."""

    def one_way_time_s(self, depth_m: Floats) -> Floats:
        """Vertical travel time from the surface."""
        return self.integral(1 / self.velocity_m_s, depth_m)

    def integral(self, per_m: Floats, depth_m: Floats) -> Floats:
        """Integral from the surface of a quantity given for each bed."""
        at_top = np.concatenate([[0.0], np.cumsum(per_m[:-1] * np.diff(self.top_m))])
        bed = self.bed_at(depth_m)
        return np.asarray(at_top[bed] + per_m[bed] * (depth_m - self.top_m[bed]))

    def bed_at(self, depth_m: Floats) -> Indices:
        return np.maximum(np.searchsorted(self.top_m, depth_m, side="right") - 1, 0)

    def slowness(self, omega: Complexes) -> Complexes:
        """Complex slowness by bed and frequency: constant Q and its dispersion (Kjartansson 1979)."""
        return np.asarray(
            np.exp(np.outer(self.loss, dispersion(omega, self.reference_hz))) / self.velocity_m_s[:, None]
        )


@dataclass(frozen=True, eq=False)
class Spread:
    """Receivers below the surface, and what they sense."""

    depth_m: Floats
    offset_m: Floats
    source: Literal["point", "line"] = "point"
    sensor: Literal["velocity", "pressure", "strain_rate"] = "velocity"
    gauge_m: float = 1.0
    """Strain rate is a difference of particle velocity over this length of fibre."""
    horizontal: bool = False
    """Whether a fibre runs horizontally, in line with the source, and not vertically."""


@dataclass(frozen=True, eq=False)
class Wavenumbers:
    """Points and weights of the sum over horizontal wavenumber."""

    k: Complexes
    weight: Complexes

    @classmethod
    def choose(cls, medium: Medium, spread: Spread, omega: Complexes, step: float = 0.55) -> "Wavenumbers":
        """A contour that leaves the origin at 45 degrees, the steepest descent, and levels off for offsets.

        The trapezoid rule on it errs by about exp(-5 / step).
        """
        height = _CONTOUR_HEIGHT / max(float(np.abs(spread.offset_m).max()) + spread.gauge_m, 1.0)
        # The narrowest feature near k = 0 is the Fresnel zone of a late multiple at the lowest frequency.
        path_m = 6 * float(spread.depth_m.max())
        finest = np.sqrt(np.abs(omega).min() / medium.velocity_m_s.max() / path_m) / 2
        t = np.arange(-2.2, 1000, step)
        stretch = np.log(finest / (1.3 * height)) + t - np.exp(-t)
        u = 1.3 * height * np.logaddexp(0, stretch)
        du = 1.3 * height * special.expit(stretch) * (1 + np.exp(-t)) * step
        lift = np.tanh(u / height)
        k, weight = u + 1j * height * lift, du * (1 + 1j * (1 - lift**2))

        highest = float(np.abs(omega).max()) / medium.velocity_m_s
        for count in range(8, len(k)):
            decay = medium.integral(-np.sqrt(highest**2 - k[count] ** 2).imag, spread.depth_m)
            if np.min(decay - k[count].imag * np.abs(spread.offset_m)) > _DECAY_ENOUGH:
                break
        return cls(k[: count + 1], weight[: count + 1])


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """A response by (receiver, frequency), and its derivatives by (group of beds, receiver, frequency)."""

    response: Complexes
    to_log_slowness: Complexes
    to_log_density: Complexes
    to_top_m: Complexes | None
    to_offset_squared: Complexes
    """Like the next, without the axis of groups."""
    to_receiver_depth: Complexes


def response(
    medium: Medium, spread: Spread, omega: Complexes, wavenumbers: Wavenumbers | None = None
) -> Complexes:
    """What each receiver records from a source with a flat spectrum: shape (receivers, frequencies)."""
    wavenumbers = wavenumbers or Wavenumbers.choose(medium, spread, omega)
    taps = _Taps(medium, spread, omega, wavenumbers)
    chunks = np.array_split(omega, -(-len(omega) * len(taps.node_m) * len(wavenumbers.k) // 2_000_000))
    fields = (_Fields(medium, taps.node_m, chunk, wavenumbers.k, with_up=False) for chunk in chunks)
    return taps.combine(np.hstack([taps.project(f.down[taps.component][taps.nodes]) for f in fields]))


def sensitivity(
    medium: Medium,
    spread: Spread,
    omega: Complexes,
    wavenumbers: Wavenumbers,
    first_beds: Indices,
    with_tops: bool = False,
) -> Sensitivity:
    """The response and its derivatives, for groups of neighbouring beds that change together.

    A change adds α(z) `down` + β(z) `up` to the wavefield. α sums its effect on `down` × `up` above z, and β
    its effect on `down` × `down` below z. For solutions (p, q) and (P, Q) in a bed of thickness h, with
    e = ρqQ + (κ²/ρ) pP and x = (qP + pQ) / 2, that effect is [x] for ln ρ, (ω²s²/κ²)(eh - [x]) for ln s,
    and the drop in e across a top for its depth.
    """
    taps = _Taps(medium, spread, omega, wavenumbers)
    fields = _Fields(medium, taps.node_m, omega, wavenumbers.k, with_up=True)
    starts = np.searchsorted(taps.node_m, medium.top_m[first_beds])
    ends = np.append(starts[1:], len(taps.node_m))
    own = np.searchsorted(starts, taps.nodes, side="right") - 1
    down, up = fields.down[taps.component][taps.nodes], fields.up[taps.component][taps.nodes]
    group = np.arange(len(starts))[:, None, None]
    tap_group = own[taps.node_of_tap][None, :, None]
    (slow_a, dense_a, e_a), (slow_b, dense_b, e_b) = fields.effects(fields.up), fields.effects(fields.down)

    def by_group(above: Complexes, below: Complexes) -> Complexes:
        """From running sums: `above` at a node covers all above it, and `below` all below it."""
        whole = np.where(
            group < tap_group,
            taps.project_each(above[ends] - above[starts], down),
            taps.project_each(below[starts] - below[ends], up),
        )
        part = (above[taps.nodes] - above[starts[own]]) * down + (below[taps.nodes] - below[ends[own]]) * up
        whole[tap_group[0, :, 0], np.arange(whole.shape[1])] = taps.project(part)
        return taps.combine(whole)

    to_top = None
    if with_tops:
        drop_a, drop_b = e_a[starts - 1] - e_a[starts], e_b[starts - 1] - e_b[starts]
        to_top = taps.combine(
            np.where(group <= tap_group, taps.project_each(drop_a, down), taps.project_each(drop_b, up))
        )
    return Sensitivity(
        response=taps.combine(taps.project(down)),
        to_log_slowness=by_group(_sum_from_top(slow_a), _sum_from_bottom(slow_b)),
        to_log_density=by_group(dense_a, -dense_b),
        to_top_m=to_top,
        to_offset_squared=taps.combine(taps.project(down, taps.offset_kernel)),
        to_receiver_depth=taps.combine(taps.project(fields.slope(taps.component, taps.nodes))),
    )


def _sum_from_top(cells: Complexes) -> Complexes:
    total = np.zeros((len(cells) + 1, *cells.shape[1:]), cells.dtype)
    for i, cell in enumerate(cells):  # several times faster than cumsum along the first axis
        np.add(total[i], cell, out=total[i + 1])
    return total


def _sum_from_bottom(cells: Complexes) -> Complexes:
    return _sum_from_top(cells[::-1])[::-1]


class _Fields:
    """Both solutions as (p or q, node, frequency, wavenumber), in single precision.

    A last, extra node stands for infinite depth, where `down` is zero.
    """

    def __init__(self, medium: Medium, node_m: Floats, omega: Complexes, k: Complexes, with_up: bool) -> None:
        bed = medium.bed_at(node_m)
        k0_squared = ((medium.slowness(omega) * omega) ** 2).astype(np.complex64)[:, :, None]
        kappa_squared = k0_squared - (k**2).astype(np.complex64)
        kappa = _decaying_root(kappa_squared)
        density = (medium.density_kg_m3 / medium.density_kg_m3[0]).astype(np.float32)[:, None, None]
        admittance, inverse = kappa * (1 / density), np.reciprocal(kappa)
        self._thickness = np.diff(node_m, append=node_m[-1]).astype(np.float32)[:, None, None]
        if with_up:
            self._density, self._stiffness = density[bed], (kappa * admittance)[bed]
            self._obliquity = (k0_squared * inverse * inverse)[bed]

        cos, sin = _cos_and_sin(kappa[bed[:-1]] * self._thickness[:-1])
        p_from_q, q_from_p = sin * (inverse * density)[bed[:-1]], sin * admittance[bed[:-1]]
        self.down = np.zeros((2, len(node_m) + 1, *kappa.shape[1:]), np.complex64)
        p, q = self.down
        p[-2], q[-2] = 1, -1j * admittance[-1]
        for i in reversed(range(len(cos))):
            np.subtract(cos[i] * p[i + 1], p_from_q[i] * q[i + 1], out=p[i])
            np.add(cos[i] * q[i + 1], q_from_p[i] * p[i + 1], out=q[i])
        self.down *= np.reciprocal(p[0])
        if with_up:
            self.up = np.zeros_like(self.down)
            p, q = self.up
            q[0] = 1
            for i in range(len(cos)):
                np.add(cos[i] * p[i], p_from_q[i] * q[i], out=p[i + 1])
                np.subtract(cos[i] * q[i], q_from_p[i] * p[i], out=q[i + 1])

    def slope(self, component: int, nodes: Indices) -> Complexes:
        """How p or q of `down` changes with depth at these nodes."""
        p, q = self.down
        return np.asarray(
            -self._stiffness[nodes] * p[nodes] if component else self._density[nodes] * q[nodes]
        )

    def effects(self, other: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """For `down` × `other`: the effect of ln s in each cell, x at each node, and e in each cell."""
        (p, q), (p_other, q_other) = self.down, other
        x = q * p_other if other is self.down else (q * p_other + p * q_other) * np.float32(0.5)
        e = (q * q_other)[:-1] * self._density + (p * p_other)[:-1] * self._stiffness
        return self._obliquity * (e * self._thickness - x[1:] + x[:-1]), x, e


def _complex(real: Floats, imag: Floats) -> Complexes:
    out = np.empty(real.shape, np.complex64)
    out.real, out.imag = real, imag
    return out


# NumPy's complex sqrt, cos and sin work one number at a time; these use its vectorised real functions.


def _decaying_root(z: Complexes) -> Complexes:
    """The square root with a negative imaginary part, of numbers in the lower half-plane."""
    large = np.sqrt((np.abs(z) + np.abs(z.real)) / 2)
    small = np.abs(z.imag) / (2 * large)
    travels = z.real > 0
    return _complex(np.where(travels, large, small), -np.where(travels, small, large))


def _cos_and_sin(phase: Complexes) -> tuple[Complexes, Complexes]:
    decay = -phase.imag
    spent = np.zeros(decay.shape[1:], np.float32)
    for cell in decay:
        spent += np.minimum(cell, _DECAY_LIMIT - spent, out=cell)
    angle = np.ascontiguousarray(phase.real)
    cos, sin, cosh, sinh = np.cos(angle), np.sin(angle), np.cosh(decay), np.sinh(decay)
    return _complex(cos * cosh, sin * sinh), _complex(sin * cosh, -cos * sinh)


class _Taps:
    """The points at which the field is sampled: one for each receiver, or both ends of a fibre's gauge."""

    def __init__(self, medium: Medium, spread: Spread, omega: Complexes, wavenumbers: Wavenumbers) -> None:
        depth_m, offset_m, half_m = spread.depth_m, spread.offset_m, spread.gauge_m / 2
        self._paired = spread.sensor == "strain_rate"
        radial = self._paired and spread.horizontal
        if radial:
            depth_m, offset_m = np.tile(depth_m, 2), np.concatenate([offset_m + half_m, offset_m - half_m])
        elif self._paired:
            depth_m = np.concatenate([depth_m + half_m, np.maximum(depth_m - half_m, 0)])
            offset_m = np.tile(offset_m, 2)
        self.component = 0 if spread.sensor == "pressure" or radial else 1
        self._scale = np.ones(len(omega)) if spread.sensor == "pressure" else 1j / omega
        self._scale = self._scale.astype(np.complex64) / (spread.gauge_m if self._paired else 1)

        self.node_m = np.union1d(medium.top_m, depth_m)
        self.nodes, self.node_of_tap = np.unique(np.searchsorted(self.node_m, depth_m), return_inverse=True)
        k, weight = wavenumbers.k[:, None], wavenumbers.weight[:, None]
        distinct_m, which = np.unique(np.where(offset_m == 0, 1e-6, offset_m), return_inverse=True)
        if spread.source == "line":
            kernel, slope = np.cos(k * distinct_m) / np.pi, -k * np.sin(k * distinct_m) / np.pi
        else:
            kernel, slope = special.jv(0, k * distinct_m), -k * special.jv(1, k * distinct_m)
            weight = weight * k / (2 * np.pi)
        self.offset_kernel = (weight * slope / (2 * distinct_m))[:, which].astype(np.complex64)
        self._kernel = (weight * (slope if radial else kernel))[:, which].astype(np.complex64)
        if radial:
            self._kernel *= medium.density_kg_m3[0] / medium.density_kg_m3[medium.bed_at(depth_m)]

    def project(self, field: Complexes, kernel: Complexes | None = None) -> Complexes:
        """Sum a field at the sampled nodes over wavenumber: (taps, frequencies)."""
        kernel = self._kernel if kernel is None else kernel
        if len(self.nodes) == 1:
            return np.asarray((field[0] @ kernel).T)
        return np.asarray((field[self.node_of_tap] @ np.ascontiguousarray(kernel.T)[:, :, None])[..., 0])

    def project_each(self, factors: Complexes, field: Complexes) -> Complexes:
        """Sum each factor times the field over wavenumber: (factors, taps, frequencies)."""
        if len(self.nodes) == 1:
            return np.asarray(((factors * field) @ self._kernel).transpose(0, 2, 1))
        at_taps = field[self.node_of_tap] * self._kernel.T[:, None, :]
        by_frequency = factors.transpose(1, 0, 2) @ np.ascontiguousarray(at_taps).transpose(1, 2, 0)
        return np.asarray(by_frequency.transpose(1, 2, 0))

    def combine(self, values: Complexes) -> Complexes:
        if self._paired:
            ahead, behind = np.split(values, 2, axis=-2)
            values = ahead - behind
        return np.multiply(values, self._scale, order="C")
