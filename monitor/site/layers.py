"""`[[layers]]` and the well log: what is known of the ground beforehand."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from monitor.site.section import Section

KNOWN_FLUIDS = {"co2": "CO2", "methane": "Methane"}
"""As `fluid` names them, and as CoolProp does."""

_NO_ROCK_PHYSICS = {"name", "top_m", "bottom_m", "velocity_m_s", "density_kg_m3", "role"}
_LAWS = {"brie": ("brie_exponent",), "white": ("patch_radius_m", "permeability_md")}


class DeclaredLayer(Section):
    name: str | None = None
    top_m: NonNegativeFloat
    bottom_m: PositiveFloat | None = None
    """Only for the last layer of a laboratory sample."""
    velocity_m_s: PositiveFloat | None = None
    """A rough value, for kinds of survey that need one to start from."""
    density_kg_m3: PositiveFloat | None = None
    role: Literal["store", "near-surface"] | None = Field(default=None, exclude=True)
    """It bears only on alerts, so it is left out of the settings that make results stale."""

    # The rock, at the baseline. Limits are those of Batzle and Wang's brine, and catch most wrong units.
    porosity: float | None = Field(default=None, gt=0, lt=1)
    porosity_sd: float = Field(default=0.01, ge=0, le=0.1)
    """Logs give a layer's mean to about two units either way."""
    pressure_mpa: float | None = Field(default=None, ge=0.1, le=100)
    pressure_sd_mpa: float | None = Field(default=None, ge=0, le=20)
    pressure_change_mpa: float | None = Field(default=None, ge=-100, le=100)
    """The furthest that pore pressure may have moved since, with its sign."""
    effective_stress_mpa: float | None = Field(default=None, gt=0, le=300)
    temperature_c: float | None = Field(default=None, ge=0, le=200)
    temperature_sd_c: float = Field(default=2.0, ge=0, le=20)
    salinity_ppm: float | None = Field(default=None, ge=0, le=350_000)
    mineral_modulus_gpa: float | None = Field(default=None, ge=5, le=200)
    shear_m_s: PositiveFloat | None = None
    baseline_saturation: float = Field(default=0.0, ge=0, le=1)

    fluid: str = Field(default="CO2", min_length=1)
    fluid_density_kg_m3: float | None = Field(default=None, gt=0, le=2000)
    fluid_modulus_mpa: float | None = Field(default=None, ge=0.1, le=5000)
    fluid_viscosity_mpa_s: PositiveFloat | None = None
    mixing: Literal["uniform", "brie", "white"] | None = None
    """The last two may be left to follow from their own settings."""
    brie_exponent: float | None = Field(default=None, ge=1, le=100)
    patch_radius_m: PositiveFloat | None = None
    permeability_md: PositiveFloat | None = None

    @model_validator(mode="after")
    def _rock_is_whole(self) -> Self:
        given = self.model_dump(exclude_defaults=True, exclude=_NO_ROCK_PHYSICS)

        def require(what: str, *keys: str) -> None:
            if lacking := [key for key in keys if key not in given]:
                raise ValueError(f"{what} needs {' and '.join(lacking)} too")

        if given:
            require(
                f"saturation, which {next(iter(given))} is for,", "porosity", "pressure_mpa", "temperature_c"
            )
        laws = {law for law, keys in _LAWS.items() if given.keys() & keys} | {self.mixing} - {None}
        if len(laws) > 1:
            raise ValueError(
                f"its settings are of {' and '.join(sorted(map(str, laws)))} mixing. Keep one law"
            )
        for law in laws:
            require(f"{law} mixing", *_LAWS.get(str(law), ()))
        if self.fluid.lower() not in KNOWN_FLUIDS or any(key.startswith("fluid_") for key in given):
            own = ("fluid_density_kg_m3", "fluid_modulus_mpa", *["fluid_viscosity_mpa_s"] * ("white" in laws))
            require('a fluid of your own, in place of "CO2" or "methane",', *own)
        return self


class WellLog(Section):
    """A sonic log in SI units, by ascending depth and without gaps, with density where it was logged."""

    depth_m: tuple[float, ...]
    velocity_m_s: tuple[PositiveFloat, ...]
    density_kg_m3: tuple[PositiveFloat, ...] | None = None

    @model_validator(mode="after")
    def _curves_line_up(self) -> Self:
        if len({len(curve) for _, curve in self if curve is not None}) > 1 or not self.depth_m:
            raise ValueError("every curve needs one value for each of depth_m")
        if any(lower <= upper for upper, lower in pairwise(self.depth_m)):
            raise ValueError("depth_m must ascend")
        return self
