"""`[acquisition]` and `[analysis]`: how borehole surveys were recorded and how they are analysed."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from monitor.site.section import Section


class Acquisition(Section):
    source: Literal["point", "line"] = "point"
    """The source's shape, for every kind: a point, or an endless line across the plane, as in a 2-D model."""
    sensor: Literal["velocity", "pressure", "strain_rate"] = "velocity"
    gauge_length_m: PositiveFloat | None = None
    sweep: Literal["linear", "orbital"] | None = None
    """Records are raw, from a vibrator of this kind."""
    sweep_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    """The first and last frequency of a linear sweep, for records that come with no pilot."""
    sweep_s: float | None = Field(default=None, ge=2, le=600)
    sweep_taper_s: float = Field(default=0.25, ge=0)
    listen_s: float = Field(default=4.0, ge=0.5, le=20)
    """The most that is kept of the response to a sweep."""

    @model_validator(mode="after")
    def _sweep_is_described_whole(self) -> Self:
        if (self.sweep_hz is None) != (self.sweep_s is None):
            raise ValueError("give both sweep_hz and sweep_s, or neither")
        if self.sweep_hz and self.sweep != "linear":
            raise ValueError('sweep_hz applies only to sweep = "linear": an orbital sweep never repeats')
        if self.sweep_hz and max(self.sweep_hz) < 1.5 * min(self.sweep_hz):
            raise ValueError("sweep_hz must be [first, last], and span a ratio of 1.5 or more")
        return self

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
    map_cell_m: float | None = Field(default=None, ge=1)
    """The width of a map's cells. By default it is a third of a wavelength, and at most 25 m."""

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        if self.band_hz and self.band_hz[0] >= self.band_hz[1]:
            raise ValueError("band_hz must be [low, high]")
        return self
