"""`[[layers]]` and the well log: what is known of the ground beforehand."""

from pydantic import NonNegativeFloat, PositiveFloat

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
    velocity_m_s: tuple[float, ...]
    density_kg_m3: tuple[float, ...] | None = None
