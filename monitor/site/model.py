"""The whole of `site.toml`."""

from itertools import pairwise
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from monitor.errors import SettingsError
from monitor.site.alerts import Alerts
from monitor.site.borehole import Acquisition, Analysis
from monitor.site.buried_sources import BuriedSources
from monitor.site.continuous import Continuous
from monitor.site.daemon import Daemon, Database
from monitor.site.dashboard import Dashboard
from monitor.site.imaging import Imaging
from monitor.site.input import Input
from monitor.site.kind import Borehole, KindTable
from monitor.site.laboratory import Laboratory
from monitor.site.layers import DeclaredLayer, WellLog
from monitor.site.places import Map, Place
from monitor.site.section import Section
from monitor.site.surface_wave import SurfaceWave
from monitor.site.validation import plain


class Site(Section):
    """A site's settings, with the tables that they name already read in, so that no file is needed later."""

    name: str = Field(min_length=1)
    kind: str = "borehole"
    acquisition: Acquisition = Acquisition()
    analysis: Analysis = Analysis()
    layers: tuple[DeclaredLayer, ...] = ()
    well_log: WellLog | None = None
    sources: tuple[Place, ...] = ()
    wells: tuple[Place, ...] = ()
    input: Input = Input()
    continuous: Continuous | None = None
    borehole: Borehole = Borehole()
    laboratory: Laboratory = Laboratory()
    surface_wave: SurfaceWave = SurfaceWave()
    buried_sources: BuriedSources = BuriedSources()
    imaging: Imaging = Imaging()
    alerts: Alerts = Alerts()
    daemon: Daemon = Daemon()
    database: Database = Database()
    dashboard: Dashboard = Dashboard()
    map: Map = Map()

    @classmethod
    def kinds(cls) -> dict[str, type[KindTable]]:
        """Each kind of survey, by the name of its table."""
        tables = {name: field.default for name, field in cls.model_fields.items()}
        return {name.replace("_", "-"): type(t) for name, t in tables.items() if isinstance(t, KindTable)}

    @property
    def traits(self) -> type[KindTable]:
        return self.kinds()[self.kind]

    @field_validator("kind")
    @classmethod
    def _kind_exists(cls, name: str) -> str:
        if (kind := plain(name).replace("_", "-")) not in cls.kinds():
            raise ValueError(f"Input should be one of {', '.join(map(repr, cls.kinds()))}")
        return kind

    @field_validator("sources", "wells")
    @classmethod
    def _names_differ(cls, places: tuple[Place, ...]) -> tuple[Place, ...]:
        names = [place.name for place in places]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two are named {twice!r}")
        return places

    @model_validator(mode="after")
    def _layers_stack_up(self) -> Self:
        if self.layers and self.layers[0].top_m != 0:
            raise ValueError("layers[1].top_m must be 0: the first layer starts at the surface")
        for number, (upper, lower) in enumerate(pairwise(self.layers), 1):
            if lower.top_m <= upper.top_m:
                raise ValueError(
                    f"layers[{number + 1}].top_m ({lower.top_m:g}) must be below the top of the layer "
                    f"before it ({upper.top_m:g}): list the layers from the surface down"
                )
            if upper.bottom_m not in (None, lower.top_m):
                raise ValueError(f"layers[{number}].bottom_m differs from the next layer's top_m. Remove it")
        if self.layers and (bottom_m := self.layers[-1].bottom_m) is not None:
            key = f"layers[{len(self.layers)}].bottom_m"
            if not self.traits.has_bottom:
                raise ValueError(f"{key}: the last layer has no bottom, unless it is a laboratory sample's")
            if bottom_m <= self.layers[-1].top_m:
                raise ValueError(f"{key} must be below its top_m")
        return self

    @model_validator(mode="after")
    def _continuous_files_hold_sweeps(self) -> Self:
        if self.continuous and not self.acquisition.sweep:
            raise ValueError('[continuous] needs sweep = "linear" or "orbital" under [acquisition]')
        return self

    def require_layers(self, where: str = "site.toml") -> None:
        """Raise `SettingsError` unless the layers that this kind of survey starts from are declared."""
        if needed := self.traits.lacking(self.layers):
            raise SettingsError(f'{where}: kind = "{self.kind}" needs {needed}')

    def analysis_settings(self) -> dict[str, Any]:
        """The settings on which results depend, as JSON. When they change, results are stale.

        Defaults are left out, so that a release that adds a setting makes nothing stale.
        """
        operational = {"name", "alerts", "continuous", "daemon", "database", "dashboard", "map"}
        return self.model_dump(mode="json", exclude=operational, exclude_defaults=True)
