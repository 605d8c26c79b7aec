"""`[acquisition]` and `[analysis]`: how borehole surveys were recorded and how they are analysed."""

from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from monitor.site.section import Section


class Acquisition(Section):
    source: Literal["point", "line"] = "point"
    sensor: Literal["velocity", "pressure", "strain_rate"] = "velocity"
    gauge_length_m: PositiveFloat | None = None

    @model_validator(mode="after")
    def _gauge_goes_with_strain_rate(self) -> Self:
        if self.gauge_length_m is not None and self.sensor != "strain_rate":
            raise ValueError('gauge_length_m applies only to sensor = "strain_rate"')
        return self


class Analysis(Section):
    reference_frequency_hz: PositiveFloat | None = None
    """Velocities hold at this frequency. By default it is the baseline's dominant frequency."""
    band_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    """By default, the band in which the baseline stands above its noise."""

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("band_hz must be [low, high]")
        return self
