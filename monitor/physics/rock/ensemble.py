"""The rocks that a layer could be, and what a saturation does to each.

Doubt is carried by drawing rocks. Each has its own porosity, minerals, fluids and pore pressure, and the dry
frame that gives it the baseline's velocities.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from scipy import special

from monitor.errors import GhostmonError
from monitor.gather import Floats
from monitor.physics.rock import fluids, mixing
from monitor.physics.rock.fluids import Fluid, Values
from monitor.physics.rock.mixing import Frame

Doubted = tuple[float, float]
"""A value, and its standard deviation."""

DRAWS = 1024
"""Some 25 lie beyond each end of a 95% range, which places it to a twentieth of its width."""
STRESS_EXPONENT = 1 / 3
"""Loose grains' moduli go as this power of the effective stress (Hertz and Mindlin). Cement lowers it."""

_GRAINS_KG_M3: Doubted = (2650.0, 40.0)
"""Quartz. Feldspar, clay and calcite are within two of these deviations."""
_PATCH_DOUBT = 3.0
"""The factor by which permeability over a patch's radius squared is unsure."""
_SHEAR_DOUBT = 0.15
"""Of a shear velocity that is only inferred from the P velocity."""
_MOST_EXPONENT = 40.0
"""Brie's law with this exponent is close to uniform mixing."""
_TIGHT = 0.03
"""With less porosity the pores are cracks, whose pressures do not even out as Gassmann assumes."""
_LEAST_POSSIBLE = 0.2
"""If a smaller share of the draws are rocks at all, what is said of the layer contradicts itself."""


class RockError(GhostmonError):
    """The rock physics does not apply. The message says why, in the user's terms."""


@dataclass(frozen=True)
class Patches:
    """White's spheres."""

    radius_m: float
    permeability_m2: float
    frequency_hz: float


@dataclass(frozen=True)
class Formation:
    """A layer at the baseline."""

    velocity_m_s: Doubted
    porosity: Doubted
    mineral_pa: Doubted
    pressure_pa: Doubted
    temperature_c: Doubted
    salinity_ppm: Doubted
    effective_stress_pa: float
    pressure_change_pa: float
    """The furthest that pore pressure may have moved since, with its sign."""
    fluid: Fluid | str = "CO2"
    """Or the name that CoolProp knows it by."""
    law: Literal["uniform"] | float | Patches | None = None
    """A number is Brie's exponent, and None is any law."""
    shear_m_s: Doubted | None = None
    density_kg_m3: Doubted | None = None
    saturation: float = 0.0


@dataclass(frozen=True, eq=False)
class Response:
    """Against the baseline, by (rock, saturation). Changes are of logarithms, and `loss` is that of 1/Q."""

    velocity: Floats
    density: Floats
    shear: Floats
    loss: Floats
    """Nil but for White's law: the others say nothing of it."""
    mass_kg_m3: Floats
    """Of the fluid in a cubic metre of rock, the baseline's included."""

    @property
    def impedance(self) -> Floats:
        return self.velocity + self.density


@dataclass(frozen=True, eq=False)
class Rocks:
    """Every array is a column, with a row for each rock."""

    formation: Formation
    frame: Frame
    """At the baseline."""
    fluids: tuple[Fluid, Fluid]
    """Brine and the other, at the baseline."""
    fluids_now: tuple[Fluid, Fluid]
    density_kg_m3: Floats
    stiffening: Floats
    """The factor by which the pore pressure has changed the frame's moduli since."""
    exponent: Floats
    """Brie's, if no law is stated."""
    mobility_s: Floats

    @classmethod
    def like(cls, formation: Formation) -> Self:
        """The same draws every time. Raises `RockError` if Gassmann's equation cannot hold this rock."""
        f, draw = formation, _Draws()
        if f.porosity[0] < _TIGHT:
            raise RockError(f"Gassmann's equation does not hold in rock with a porosity under {_TIGHT:g}")
        porosity, mineral = draw.around(f.porosity), draw.around(f.mineral_pa)
        velocity = draw.around(f.velocity_m_s)
        shear = draw.around(f.shear_m_s or _usual_shear_m_s(f.velocity_m_s[0]))
        pressure, change = draw.around(f.pressure_pa), f.pressure_change_pa * draw.share()
        state = pressure, draw.around(f.temperature_c, linear=True), draw.around(f.salinity_ppm, linear=True)
        before, now = (
            _fluids(f.fluid, np.maximum(p, 1e5), *state[1:]) for p in (pressure, pressure + change)
        )
        filling = before[0].density_kg_m3 + f.saturation * (before[1].density_kg_m3 - before[0].density_kg_m3)
        density = draw.around(f.density_kg_m3 or _GRAINS_KG_M3)
        density = density if f.density_kg_m3 else (1 - porosity) * density + porosity * filling
        # Half the rocks are cemented, and do not feel the stress. The rest are anything up to loose grains.
        power = STRESS_EXPONENT * np.maximum(2 * draw.share() - 1, 0)
        stiffening = np.maximum(1 - change / f.effective_stress_pa, 0.01) ** power
        mobility_s = _PATCH_DOUBT ** special.ndtri(draw.share())
        if isinstance(f.law, Patches):
            mobility_s *= f.law.permeability_m2 / (2 * np.pi * f.law.frequency_hz * f.law.radius_m**2)
        frame = Frame(0.0, density * shear**2, mineral, porosity)
        rocks = cls(f, frame, before, now, density, stiffening, _MOST_EXPONENT ** draw.share(), mobility_s)
        return rocks._with_dry_frames(velocity)

    def response(self, saturation: Values, law: Literal["uniform"] | float | None = None) -> Response:
        """By the formation's own law, or by this. "uniform" and 1.0 bound all laws.

        If there is neither, each rock has its own, from Voigt's bound to nearly uniform.
        """
        (brine, other), (brine_now, other_now) = self.fluids, self.fluids_now
        start, frame = self.formation.saturation, self._stiffened(self.stiffening)
        mass = frame.porosity * saturation * other_now.density_kg_m3
        gained = (1 - saturation) * brine_now.density_kg_m3 - (1 - start) * brine.density_kg_m3
        density = self.density_kg_m3 + mass + frame.porosity * (gained - start * other.density_kg_m3)
        before = self._wave(self.frame, self.fluids, start, self.density_kg_m3)
        now = self._wave(frame, self.fluids_now, saturation, density, law)
        heavier = np.log(density / self.density_kg_m3)
        shear = (np.log(self.stiffening) - heavier) / 2
        return Response(np.log(now[0] / before[0]), heavier, shear, now[1] - before[1], np.asarray(mass))

    def stressed(self, stiffening: Values) -> Floats:
        """The change of ln velocity if the frame's moduli change by this factor, and the fluids stay."""
        before, now = (
            self._wave(frame, self.fluids, self.formation.saturation, self.density_kg_m3)[0]
            for frame in (self.frame, self._stiffened(stiffening))
        )
        return np.asarray(np.log(now / before))

    def _stiffened(self, factor: Values) -> Frame:
        frame = self.frame
        return replace(frame, bulk_pa=factor * frame.bulk_pa, shear_pa=factor * frame.shear_pa)

    def _wave(
        self,
        frame: Frame,
        pair: tuple[Fluid, Fluid],
        saturation: Values,
        density_kg_m3: Values,
        law: Literal["uniform"] | float | None = None,
    ) -> tuple[Floats, Floats]:
        """The P wave's phase velocity and 1/Q."""
        chosen, stiff = law or self.formation.law, 4 * frame.shear_pa / 3
        if isinstance(chosen, Patches):
            modulus = mixing.white(frame, *pair, saturation, self.mobility_s) + stiff
            return 1 / np.sqrt(density_kg_m3 / modulus).real, modulus.imag / modulus.real
        if isinstance(chosen, str):
            bulk = mixing.uniform(frame, *pair, saturation)
        else:
            bulk = mixing.brie(frame, *pair, saturation, chosen or self.exponent)
        return np.sqrt((bulk + stiff) / density_kg_m3), np.zeros_like(bulk)

    def _with_dry_frames(self, velocity_m_s: Floats) -> Self:
        """The rocks that have a frame for this velocity: stiffer than none, and within Voigt's bound.

        Bisection serves every law, for a baseline that already holds both fluids.
        """

        def too_fast(bulk_pa: Floats) -> Floats:
            frame = replace(self.frame, bulk_pa=bulk_pa)
            wave = self._wave(frame, self.fluids, self.formation.saturation, self.density_kg_m3)
            return np.asarray(wave[0] - velocity_m_s)

        high = np.asarray((1 - self.frame.porosity) * self.frame.mineral_pa)
        low = 1e-6 * np.abs(high)
        with np.errstate(invalid="ignore"):
            faults = {
                "the fluid has no single phase at this pressure and temperature": np.isnan(
                    self.fluids[1].modulus_pa + self.fluids_now[1].modulus_pa + 0 * low
                ),
                "it is slower than its grains would be if they floated in brine": too_fast(low) > 0,
                "it is stiffer than its minerals allow at this porosity": ~(too_fast(high) > 0),
            }
            for _ in range(40):
                middle = (low + high) / 2
                over = too_fast(middle) > 0
                low, high = np.where(over, low, middle), np.where(over, middle, high)
        possible = ~np.any(list(faults.values()), axis=0).ravel()
        if possible.mean() < _LEAST_POSSIBLE:
            raise RockError(
                f"Gassmann's equation cannot hold this rock at {self.formation.velocity_m_s[0]:.0f} m/s: "
                f"{max(faults, key=lambda fault: faults[fault].sum())}. Check its properties"
            )

        def kept(values: Values) -> Floats:
            return np.asarray(np.broadcast_to(values, low.shape)[possible])

        def pair(both: tuple[Fluid, Fluid]) -> tuple[Fluid, Fluid]:
            brine, other = (Fluid(*map(kept, vars(fluid).values())) for fluid in both)
            return brine, other

        return type(self)(
            self.formation,
            Frame(*map(kept, vars(replace(self.frame, bulk_pa=low)).values())),
            pair(self.fluids),
            pair(self.fluids_now),
            *map(kept, (self.density_kg_m3, self.stiffening, self.exponent, self.mobility_s)),
        )


@dataclass
class _Draws:
    """A Latin hypercube, one column at a time."""

    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def share(self) -> Floats:
        return (self.rng.permutation(DRAWS)[:, None] + 0.5) / DRAWS

    def around(self, doubted: Doubted, *, linear: bool = False) -> Floats:
        """Never negative: log-normal, or normal and cut off at zero."""
        (value, sd), normal = doubted, special.ndtri(self.share())
        return np.asarray(
            np.maximum(value + sd * normal, 0) if linear else value * np.exp(sd / value * normal)
        )


def _usual_shear_m_s(velocity_m_s: float) -> Doubted:
    """Midway between the lines of Castagna and others for mudrock (1985) and brine-filled sand (1993)."""
    shear_m_s = max((0.862 * velocity_m_s - 1172 + 0.804 * velocity_m_s - 856) / 2, 0.1 * velocity_m_s)
    shear_m_s = min(shear_m_s, 0.6 * velocity_m_s)  # The lines end there, near the ratio of quartz sandstone.
    return shear_m_s, _SHEAR_DOUBT * shear_m_s


def _fluids(
    fluid: Fluid | str, pressure_pa: Floats, temperature_c: Floats, salinity_ppm: Floats
) -> tuple[Fluid, Fluid]:
    other = _pure(fluid, pressure_pa.tobytes(), temperature_c.tobytes()) if isinstance(fluid, str) else fluid
    return fluids.brine(pressure_pa, temperature_c, salinity_ppm), other


@lru_cache(maxsize=32)
def _pure(name: str, pressure_pa: bytes, temperature_c: bytes) -> Fluid:
    """Every survey of a site asks for the same states."""
    return fluids.pure(name, np.frombuffer(pressure_pa)[:, None], np.frombuffer(temperature_c)[:, None])
