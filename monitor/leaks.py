"""What one survey could miss, in tonnes.

A leak is taken to be a sheet of gas, a wavelength in radius, that fills 10 to 40% of the pores. The analysis
says what such gas would do and how well it sees. The thresholds in force then say how thick a sheet alerts.
"""

from dataclasses import dataclass

LEAK_SATURATION = (0.1, 0.4)
SHEET_SLICES = 3
"""However thin a sheet is, the profile spreads its delay over about this many slices."""


@dataclass(frozen=True)
class Sensitivity:
    """Of one layer."""

    layer: int
    rock_assumed: bool
    """It has no rock properties of its own, so those usual for its depth and velocity stand in."""
    reason: str | None = None
    """Why the rest is missing."""
    gas_dv_pct: float | None = None
    """What the gas does to the velocity of the rock that holds it."""
    sheet_t_m: float | None = None
    """Its mass in each metre of a sheet's thickness."""
    thickness_m: float | None = None
    """The layer's."""
    slice_m: float | None = None
    """The thickness of a typical slice of its profile, and next that slice's error."""
    slice_sd_pct: float | None = None
    slices: int | None = None
    map_t: float | None = None
    """The least that a typical lit cell of its map would show."""
    doubt_factor: float | None = None
    """Rock and saturation leave tonnes unsure by this factor either way, at 95%."""


@dataclass(frozen=True)
class Limit:
    """The smallest leak at a well that alerts."""

    well_t: float | None = None
    sheet_m: float | None = None
    """Its thickness."""
    reason: str | None = None
    """Why there is none."""
