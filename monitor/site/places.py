"""`[[sources]]`, `[[wells]]` and `[map]`: names for what is told apart by position, and the map's frame."""

from pydantic import Field, NonNegativeFloat

from monitor.site.section import Section

NAMED_WITHIN_M = 50.0
"""A name goes to the nearest source or well, if it is this close."""


class Place(Section):
    """A source, or a well at its shallowest receiver, in the headers' coordinates."""

    name: str = Field(min_length=1, max_length=200)
    x_m: float
    y_m: float
    retired: bool = False
    """Its absence from a survey is no fault."""


class Boundary(Section):
    """What no plume should reach: the edge of a licence, a fault, an old well."""

    wkt: str
    """Its shapes as well-known text, in the headers' coordinates."""


class Map(Section):
    crs: str | None = Field(default=None, min_length=1)
    """The headers' coordinate system, such as `EPSG:32632`."""
    boundary: Boundary | None = None
    """In `site.toml`, the name of a GeoJSON file."""
    boundary_margin_m: NonNegativeFloat = 200.0
    """A front this near the boundary raises a warning."""
