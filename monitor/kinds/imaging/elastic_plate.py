"""The exact two-dimensional elastic wavefield in a free plate that holds a cylinder.

Displacement is ∇φ + (-∂ψ/∂z, ∂ψ/∂x), time goes as exp(iωt), and z runs from the front face to the back. In
the plate, φ and ψ are sums of plane waves exp(-i(kx + qz)), four for each k: P and S, down and up. At the
cylinder they are sums of Z_n(Kr) exp(inθ). With exp(iα) = (k + iq) / K, the two are linked by

    exp(-i(kx + qz)) = Σ_n (-i)^n exp(-inα) J_n(Kr) exp(inθ),
    H_n(Kr) exp(inθ) = (i^n / π) ∫ exp(inα) exp(-i(kx + qz)) dk / |q|,  with q pointing away from the axis.

So every conversion, surface wave and multiple between the faces and the cylinder is included.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.gather import Complexes, Floats
from monitor.physics.attenuation import slowness_factor

# Orders of the cylinder's series beyond K a, where its terms start to fall away.
_EXTRA_ORDERS = 3
# The wavenumber sum runs past the Rayleigh pole, and on until waves fade by this much on leaving the axis.
_PAST_RAYLEIGH, _DECAY_NEPERS = 1.15, 6.0


@dataclass(frozen=True)
class Solid:
    p_velocity_m_s: float
    s_velocity_m_s: float
    density_kg_m3: float
    loss: float
    """1/Q, for both kinds of wave."""
    reference_hz: float

    def waves(self, omega: complex) -> tuple[Complexes, complex]:
        """The wavenumbers of P and S, and the shear modulus."""
        factor = slowness_factor(omega / (2 * np.pi), self.loss, self.reference_hz)
        wavenumbers = omega * factor / np.array([self.p_velocity_m_s, self.s_velocity_m_s])
        return wavenumbers, self.density_kg_m3 * omega**2 / wavenumbers[1] ** 2


@dataclass(frozen=True)
class Plate:
    host: Solid
    thickness_m: float
    filling: Solid
    radius_m: float
    axis_m: tuple[float, float]
    """Along the plate and into it."""

    def response(self, omega: complex, sources_m: Floats, receivers_m: Floats, period_m: float) -> Complexes:
        """Normal velocity on the front face for line forces on the back face, which repeat every `period_m`.

        The shape is (normal or tangential force, sources, receivers). ω has a negative imaginary part.
        """
        body, _ = self.host.waves(omega)
        clear_m = min(self.axis_m[1], self.thickness_m - self.axis_m[1])
        step = 2 * np.pi / period_m
        last = int(np.hypot(_PAST_RAYLEIGH * abs(body[1]), _DECAY_NEPERS / clear_m) / step)
        k = step * np.arange(-last, last + 1)
        highest = int(abs(body[1]) * self.radius_m) + _EXTRA_ORDERS
        n = np.arange(-highest, highest + 1, dtype=float)

        # The last axis of each is P down, S down, P up, S up.
        root = -1j * np.sqrt(k[:, None] ** 2 - body**2)
        q, goes_down = np.hstack([root, -root]), np.array([True, True, False, False])
        odd, even = np.broadcast_arrays(-2 * k[:, None] * root, (body[1] ** 2 - 2 * k**2)[:, None])
        normal_stress = np.stack([-even[:, 0], odd[:, 1], -even[:, 0], -odd[:, 1]], axis=1)
        shear_stress = np.stack([odd[:, 0], even[:, 1], -odd[:, 0], even[:, 1]], axis=1)
        velocity = omega * np.stack([q[:, 0], k, q[:, 2], k], axis=1)
        turn = ((k[:, None] + 1j * q) / np.tile(body, 2))[:, :, None] ** n

        def stresses(at_front: Complexes, at_back: Complexes) -> Complexes:
            rows = [stress * size for size in (at_front, at_back) for stress in (normal_stress, shear_stress)]
            return np.stack(rows, axis=1)

        # The plate's own waves start from the face behind them, and the cylinder's from its axis.
        start_m, depth_m = np.where(goes_down, 0, self.thickness_m), self.axis_m[1]
        front, axis, back = (np.exp(-1j * q * (z - start_m)) for z in (0, depth_m, self.thickness_m))
        sent_front = np.exp(1j * q * depth_m) * ~goes_down
        sent_back = np.exp(-1j * q * (self.thickness_m - depth_m)) * goes_down
        from_stress = np.linalg.inv(stresses(front, back))
        echo = -from_stress @ stresses(sent_front, sent_back)

        same_kind = np.tile(np.eye(2), (2, 1))[:, :, None]
        sent = (1j**n * turn * step / (np.pi * np.tile(root, 2))[:, :, None])[:, :, None] * same_kind
        met = ((-1j) ** n / turn * axis[:, :, None])[:, :, None] * same_kind
        sent, met = sent.reshape(len(k), 4, -1), met.reshape(4 * len(k), -1).T
        returned = echo @ sent

        # Forces are in units of the shear modulus.
        forces = np.exp(1j * np.outer(k, sources_m - self.axis_m[0])) / period_m
        direct = (from_stress[:, :, 2:, None] * forces[:, None, None]).reshape(len(k), 4, -1)
        scattering = np.einsum("nab,nm->anbm", self.scattering(omega, n), np.eye(len(n))).reshape(
            len(met), -1
        )
        # Terms of high order are tiny or huge, and are brought to one size for the solver.
        size = np.abs(special.hankel2(n, body[:, None] * self.radius_m)).reshape(-1, 1)
        loop = size * (scattering @ (met @ returned.reshape(4 * len(k), -1))) / size.T
        first = size * (scattering @ (met @ direct.reshape(4 * len(k), -1)))
        outgoing = np.linalg.solve(np.eye(len(met)) - loop, first) / size

        sensed = (velocity * front)[:, None]
        at_front = sensed @ direct + (sensed @ returned + (velocity * sent_front)[:, None] @ sent) @ outgoing
        recorded = at_front[:, 0].T @ np.exp(-1j * np.outer(k, receivers_m - self.axis_m[0]))
        return np.asarray(recorded.reshape(2, len(sources_m), len(receivers_m)))

    def scattering(self, omega: complex, n: Floats) -> Complexes:
        """For each order, the outgoing (P, S) that an incident (P, S) raises at a welded boundary."""
        inside = self._at_boundary(self.filling, special.jv, omega, n)
        incident = self._at_boundary(self.host, special.jv, omega, n)
        outgoing = self._at_boundary(self.host, special.hankel2, omega, n)
        return np.linalg.solve(np.concatenate([-outgoing, inside], axis=2), incident)[:, :2]

    def _at_boundary(self, solid: Solid, bessel: np.ufunc, omega: complex, n: Floats) -> Complexes:
        """Radial and tangential displacement and traction, by (order, those four, P or S)."""
        body, modulus = solid.waves(omega)
        x = body[:, None] * self.radius_m
        z = bessel(n, x)
        slope = x * bessel(n - 1, x) - n * z
        twist, stretch = 2j * n * (slope - z), (2 * n**2 - x[1] ** 2) * z - 2 * slope
        stiffness = modulus / self.host.waves(omega)[1]
        p_wave = [slope[0], 1j * n * z[0], stiffness * stretch[0], stiffness * twist[0]]
        s_wave = [-1j * n * z[1], slope[1], -stiffness * twist[1], stiffness * stretch[1]]
        return np.array([p_wave, s_wave]).T
