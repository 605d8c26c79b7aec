"""`[surface_wave]`: surface waves across subvertical boundaries."""

from pydantic import PositiveFloat

from monitor.site.section import Section


class SurfaceWave(Section):
    origin_m: tuple[float, float] = (0.0, 0.0)
    """The (x, y) from which each layer's `top_m` is measured along the line."""
    window_s: PositiveFloat | None = None
    """The length of the window that keeps one arrival. By default it follows the direct wave's length."""
