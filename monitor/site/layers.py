"""`[[layers]]` and the well log: what is known of the ground beforehand."""

from itertools import pairwise
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from monitor.site.section import Section


class DeclaredLayer(Section):
    name: str | None = None
    top_m: NonNegativeFloat
    bottom_m: PositiveFloat | None = None
    """Only for the last layer of a laboratory sample."""
    velocity_m_s: PositiveFloat | None = None
    """A rough value, for kinds of survey that need one to start from."""
    density_kg_m3: PositiveFloat | None = None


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
