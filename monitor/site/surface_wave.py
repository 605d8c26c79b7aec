"""`[surface_wave]`: surface waves across subvertical boundaries."""

from collections.abc import Sequence

from pydantic import PositiveFloat

from monitor.site.kind import KindTable
from monitor.site.layers import DeclaredLayer


class SurfaceWave(KindTable):
    ultrasonic = True
    position_name = "Distance"  # The wave crosses layers that lie side by side.

    origin_m: tuple[float, float] = (0.0, 0.0)
    """The (x, y) from which each layer's `top_m` is measured along the line."""
    window_s: PositiveFloat | None = None
    """The length of the window that keeps one arrival. By default it follows the direct wave's length."""

    @staticmethod
    def lacking(layers: Sequence[DeclaredLayer]) -> str | None:
        needed = "three [[layers]], each with its distance along the line as its top_m"
        return None if len(layers) == 3 else needed
