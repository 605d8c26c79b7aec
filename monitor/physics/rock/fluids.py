"""Pore fluids at a reservoir's pressure and temperature."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval2d

from monitor.gather import Floats

Values = Floats | float

_ZERO_CELSIUS_K = 273.15
# Table 1 of Batzle and Wang: the speed of sound in pure water, by powers of °C (rows) and of MPa (columns).
_WATER_M_S = np.array(
    [
        [1402.85, 1.524, 3.437e-3, -1.197e-5],
        [4.871, -0.0111, 1.739e-4, -1.628e-6],
        [-0.04783, 2.747e-4, -2.135e-6, 1.237e-8],
        [1.487e-4, -6.503e-7, -1.455e-8, 1.327e-10],
        [-2.197e-7, 7.987e-10, 5.23e-11, -4.614e-13],
    ]
)


@dataclass(frozen=True)
class Fluid:
    density_kg_m3: Values
    modulus_pa: Values
    """Adiabatic, as a passing wave meets it."""
    viscosity_pa_s: Values


def brine(pressure_pa: Values, temperature_c: Values, salinity_ppm: Values) -> Fluid:
    """A solution of NaCl, by equations 27 to 29 and 32 of Batzle and Wang (1992).

    >>> round(float(brine(10e6, 40, 35_000).density_kg_m3), 2)
    1019.88
    """
    p, t, s = np.broadcast_arrays(pressure_pa / 1e6, temperature_c, salinity_ppm / 1e6)
    heated = -80 * t - 3.3 * t**2 + 0.00175 * t**3
    pressed = p * (489 - 2 * t + 0.016 * t**2 - 1.3e-5 * t**3 - 0.333 * p - 0.002 * t * p)
    salted = 300 * p - 2400 * p * s + t * (80 + 3 * t - 3300 * s - 13 * p + 47 * p * s)
    density = 1000 * (1 + 1e-6 * (heated + pressed) + s * (0.668 + 0.44 * s + 1e-6 * salted))
    speed = (
        polyval2d(t, p, _WATER_M_S)
        + s * (1170 - 9.6 * t + 0.055 * t**2 - 8.5e-5 * t**3 + 2.6 * p - 0.0029 * t * p - 0.0476 * p**2)
        + s**1.5 * (780 - 10 * p + 0.16 * p**2)
        - 820 * s**2
    )
    thinning = np.exp(-(0.42 * (s**0.8 - 0.17) ** 2 + 0.045) * t**0.8)
    return Fluid(density, density * speed**2, 1e-3 * (0.1 + 0.333 * s + (1.65 + 91.9 * s**3) * thinning))


def pure(name: str, pressure_pa: Values, temperature_c: Values) -> Fluid:
    """By CoolProp's reference equation of state, which for CO2 is Span and Wagner's (1996).

    Values are NaN where it has no single fluid phase.
    """
    from CoolProp.CoolProp import PropsSI  # It takes seconds to load.

    pressure, kelvin = np.broadcast_arrays(pressure_pa, temperature_c + _ZERO_CELSIUS_K)
    try:
        found = PropsSI(["D", "A", "V"], "P", pressure.ravel(), "T", kelvin.ravel(), name)
    except ValueError:  # It raises only if no state could be solved.
        found = np.full((pressure.size, 3), np.nan)
    found = np.where(np.isfinite(found), found, np.nan).reshape(*pressure.shape, 3)
    density, speed, viscosity = np.moveaxis(found, -1, 0)
    return Fluid(density, density * speed**2, viscosity)
