"""`[imaging]`: depth images from virtual shot gathers."""

from pydantic import Field, PositiveFloat, PositiveInt

from monitor.site.kind import RoughlyKnownGround


class Imaging(RoughlyKnownGround):
    shear_files: str | None = None
    """A pattern, such as `*-s.sgy`, for the names of the files that hold the panels of S sources."""
    first_shear_shot: PositiveInt | None = None
    """Where one file holds both kinds: field records from this number up are those of S sources."""
    s_velocity_m_s: PositiveFloat | None = None
    """At the sources. It weights the panels of S sources against those of P sources."""
    max_angle_deg: float = Field(default=40.0, ge=10, le=90)
    """The f-k filter keeps P waves that reach the receivers within this angle of the vertical."""
    difference_pct: PositiveFloat = 10.0
    """The smallest change in the image that raises an alert, against the baseline's strongest reflector."""
