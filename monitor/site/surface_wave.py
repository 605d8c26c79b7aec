"""`[surface_wave]`: surface waves across subvertical boundaries."""

from monitor.site.section import Section


class SurfaceWave(Section):
    pass
