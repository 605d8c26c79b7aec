"""The bulk modulus of a rock whose pores hold brine and another fluid. Arguments broadcast.

`saturation` is the other fluid's share of the pores. No fluid changes the shear modulus.
"""

from dataclasses import dataclass

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.physics.rock.fluids import Fluid, Values


@dataclass(frozen=True)
class Frame:
    """The rock without its fluids."""

    bulk_pa: Values
    shear_pa: Values
    mineral_pa: Values
    porosity: Values

    @property
    def biot(self) -> Values:
        return 1 - self.bulk_pa / self.mineral_pa

    def storage_pa(self, fluid_pa: Values) -> Values:
        """Biot's modulus M: the pore pressure for each unit volume of fluid forced in."""
        return 1 / (self.porosity / fluid_pa + (self.biot - self.porosity) / self.mineral_pa)


def gassmann(frame: Frame, fluid_pa: Values) -> Floats:
    return np.asarray(frame.bulk_pa + frame.biot**2 * frame.storage_pa(fluid_pa))


def uniform(frame: Frame, brine: Fluid, other: Fluid, saturation: Values) -> Floats:
    """Fluids so finely mixed that they share one pressure (Wood's law). No mixture is softer."""
    return gassmann(frame, 1 / (saturation / other.modulus_pa + (1 - saturation) / brine.modulus_pa))


def brie(frame: Frame, brine: Fluid, other: Fluid, saturation: Values, exponent: Values) -> Floats:
    """The empirical law of Brie and others (1995). An exponent of 1 is Voigt's bound: none is stiffer."""
    return gassmann(
        frame, other.modulus_pa + (brine.modulus_pa - other.modulus_pa) * (1 - saturation) ** exponent
    )


def white(frame: Frame, brine: Fluid, other: Fluid, saturation: Values, mobility_s: Values) -> Complexes:
    """Spheres of the other fluid in shells of brine: White (1975), as Dutta and Odé (1979) corrected it.

    A wave raises the two fluids' pressures unequally, and the flow between them takes its energy. Beside
    their viscosities, one number sets how far that gets in a cycle: `mobility_s`, the permeability over
    ω radius². Lengths are in radii of the sphere. The flow's impedances use tanh, which does not overflow.
    """
    share = np.clip(saturation, 1e-12, 1 - 1e-9)
    outer, stiff = share ** (-1 / 3), 4 * frame.shear_pa / 3
    (k1, m1), (k2, m2) = (
        (gassmann(frame, fluid.modulus_pa), frame.storage_pa(fluid.modulus_pa)) for fluid in (other, brine)
    )
    sealed = 1 / (share / (k1 + stiff) + (1 - share) / (k2 + stiff)) - stiff
    # The pore pressures in sphere and shell for a unit of pressure outside, if nothing flowed.
    across = k2 * (k1 + stiff) + stiff * (k1 - k2) * share
    r1, r2 = frame.biot * m1 * (k2 + stiff) / across, frame.biot * m2 * (k1 + stiff) / across
    a1, a2 = (
        np.sqrt(1j * fluid.viscosity_pa_s * k / (mobility_s * m * frame.bulk_pa))
        for fluid, k, m in ((other, k1, m1), (brine, k2, m2))
    )
    shell = a2 * (outer - 1)
    t1, t2 = np.tanh(a1), np.tanh(shell)
    z1 = other.viscosity_pa_s * t1 / (a1 - t1)
    z2 = brine.viscosity_pa_s * (a2 * outer - t2) / (shell + (a2**2 * outer - 1) * t2)
    flow = 3 * share * mobility_s * (r1 - r2) * frame.biot * (m2 / k2 - m1 / k1) / (1j * (z1 + z2))
    return np.asarray(sealed / (1 - sealed * flow))
