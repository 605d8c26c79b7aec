"""`[buried_sources]`: surface receivers and transient sources at depth."""

from pydantic import PositiveInt

from monitor.site.kind import RoughlyKnownGround


class BuriedSources(RoughlyKnownGround):
    virtual_sources: PositiveInt = 5
    """How many virtual shot gathers are exported for each survey, evenly spread along the line."""
