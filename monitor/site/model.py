"""The whole of `site.toml`."""

from typing import Any, Literal

from pydantic import Field

from monitor.site.alerts import Alerts
from monitor.site.borehole import Acquisition, Analysis
from monitor.site.buried_sources import BuriedSources
from monitor.site.daemon import Daemon, Database
from monitor.site.dashboard import Dashboard
from monitor.site.imaging import Imaging
from monitor.site.input import Input
from monitor.site.laboratory import Laboratory
from monitor.site.layers import DeclaredLayer, WellLog
from monitor.site.section import Section
from monitor.site.surface_wave import SurfaceWave

Kind = Literal["borehole", "laboratory", "surface-wave", "buried-sources", "imaging"]


class Site(Section):
    """A site's settings, with the tables that they name already read in, so that no file is needed later."""

    name: str = Field(min_length=1)
    kind: Kind = "borehole"
    acquisition: Acquisition = Acquisition()
    analysis: Analysis = Analysis()
    layers: tuple[DeclaredLayer, ...] = ()
    well_log: WellLog | None = None
    input: Input = Input()
    laboratory: Laboratory = Laboratory()
    surface_wave: SurfaceWave = SurfaceWave()
    buried_sources: BuriedSources = BuriedSources()
    imaging: Imaging = Imaging()
    alerts: Alerts = Alerts()
    daemon: Daemon = Daemon()
    database: Database = Database()
    dashboard: Dashboard = Dashboard()

    def analysis_settings(self) -> dict[str, Any]:
        """The settings on which results depend, as JSON. When they change, results are stale.

        Defaults are left out, so that a release that adds a setting makes nothing stale.
        """
        operational = {"name", "alerts", "daemon", "database", "dashboard"}
        return self.model_dump(mode="json", exclude=operational, exclude_defaults=True)
