"""One block of a fibre recording, whichever library read it."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from monitor.gather import Floats


class Patch(NamedTuple):
    samples: NDArray[Any]
    """Shape (channels, samples)."""
    times: NDArray[Any]
    """Dates or durations."""
    distance_m: Floats | None
    attributes: dict[str, Any]
