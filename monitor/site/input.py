"""`[input]`: how to read files whose headers are silent or wrong. A sidecar takes the same keys."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from monitor.site.section import Section
from monitor.text import DateOrder, TextError, parse_zone

HeaderName = Literal[
    "receiver_x",
    "receiver_y",
    "receiver_elevation",
    "receiver_depth",
    "source_x",
    "source_y",
    "source_depth",
    "surface_elevation",
    "shot",
    "channel",
    "component",
]


def _shorthand(key: str) -> BeforeValidator:
    """Let a bare number stand for a table with that one key."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, int | float) else value)


class HeaderField(Section):
    """A value in the trace headers of SEG-Y or SU."""

    byte: int = Field(ge=1, le=240)
    """Counted from 1, as in the standard."""
    type: Literal["int16", "int32", "float32", "ibm32", "float64"] = "int32"
    scale: float | None = None
    """Multiplies the value. By default, whole numbers take the header's own scalar."""

    @model_validator(mode="after")
    def _fits_in_the_header(self) -> Self:
        if self.byte + int(self.type[-2:]) // 8 > 241:
            raise ValueError(f"{self.type} at byte {self.byte} runs past the header's 240 bytes")
        return self


class Place(Section):
    """A row of a table of receivers or sources. What it leaves out comes from the headers."""

    id: str | None = None
    """A receiver's channel number or station code; a source's shot number or file name."""
    x_m: float | None = None
    y_m: float | None = None
    depth_m: float | None = None
    elevation_m: float | None = None
    measured_depth_m: float | None = None

    @field_validator("id", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @model_validator(mode="after")
    def _one_vertical_coordinate(self) -> Self:
        if sum(value is not None for value in (self.depth_m, self.elevation_m, self.measured_depth_m)) > 1:
            raise ValueError("give only one of depth_m, elevation_m and measured_depth_m")
        return self


class Tie(Section):
    """A point of a fibre whose measured depth is known, as from a tap test."""

    channel: float | None = None
    distance_m: float | None = None
    """Along the fibre, as the interrogator counts it."""
    depth_m: float

    @property
    def position(self) -> float:
        return self.channel or self.distance_m or 0.0

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        if (self.channel is None) == (self.distance_m is None):
            raise ValueError("give either channel or distance_m")
        return self


class DeviationStation(Section):
    """A row of a deviation survey. Inclination is from the vertical, azimuth clockwise from the y axis."""

    measured_depth_m: float = Field(ge=0)
    inclination_deg: float = Field(ge=0, lt=180)
    azimuth_deg: float = Field(default=0.0, ge=-360, le=720)


class Reading(Section):
    """How to read one file. None leaves the matter to the file."""

    sample_interval_s: PositiveFloat | None = None
    first_sample_s: float | None = None
    apply_lags: bool | None = None
    """By default, SEG-Y's lag times are applied where the arrivals bear them out."""
    sample_format: Literal["ibm32", "float32", "int32"] | None = None
    unwrap: bool | None = None
    correlated: bool | None = None
    """True takes records as they are, though they look like raw sweeps or the site's others are."""
    pilot_trace: PositiveInt | None = None
    """Counted from 1 within each shot, where the headers do not mark it."""
    pilot: bool | None = None
    """True for the files of a separate recorder, which hold a pilot and no receivers."""
    time_zone: str | None = None
    date_order: DateOrder | None = None
    time_from: Literal["sidecar", "name"] | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    traces_in: Literal["rows", "columns"] | None = None
    component: PositiveInt | str | None = None
    skip_traces: tuple[PositiveInt, ...] = ()
    header_bytes: dict[HeaderName, Annotated[HeaderField, _shorthand("byte")]] = Field(default_factory=dict)
    length_unit: Literal["m", "ft", "cm", "mm"] | None = None
    depth_stored_as: Literal["elevation", "depth"] | None = None
    surface_elevation_m: float | None = None
    depth_reference_m: float | None = None
    well: str | None = None
    """Whose rows to take from a table that holds several wells."""
    receivers: tuple[Annotated[Place, _shorthand("depth_m")], ...] = ()
    channel_map: tuple[Tie, ...] = ()
    deviation: tuple[DeviationStation, ...] = ()
    wellhead_m: tuple[float, float] | None = None
    source_m: tuple[float, float, float] | None = None
    sources: tuple[Place, ...] = ()

    @field_validator("well", mode="before")
    @classmethod
    def _well_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("time_zone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        try:
            parse_zone(name or "UTC")
        except TextError as error:
            raise ValueError(str(error)) from None
        return name

    @field_validator("receivers", "sources")
    @classmethod
    def _rows_agree(cls, rows: tuple[Place, ...]) -> tuple[Place, ...]:
        given = [{key for key, value in row if value is not None} for row in rows]
        for number, keys in enumerate(given, 1):
            if keys != given[0]:
                raise ValueError(f"rows 1 and {number} differ in whether they give {min(keys ^ given[0])}")
        seen: set[str] = set()
        for name in (row.id for row in rows if row.id is not None):
            if name in seen:
                raise ValueError(f"{name!r} has two rows")
            seen.add(name)
        return rows

    @field_validator("channel_map")
    @classmethod
    def _ties_span_a_length(cls, ties: tuple[Tie, ...]) -> tuple[Tie, ...]:
        if len(ties) == 1 or len({tie.position for tie in ties}) < len(ties):
            raise ValueError("give two or more channels, each once")
        if len({tie.channel is None for tie in ties}) > 1:
            raise ValueError("give every row a channel, or every row a distance_m")
        return tuple(sorted(ties, key=lambda tie: tie.position))

    @field_validator("deviation")
    @classmethod
    def _stations_descend(cls, stations: tuple[DeviationStation, ...]) -> tuple[DeviationStation, ...]:
        stations = tuple(sorted(stations, key=lambda station: station.measured_depth_m))
        for upper, lower in pairwise(stations):
            if upper.measured_depth_m == lower.measured_depth_m:
                raise ValueError(f"measured depth {upper.measured_depth_m:g} m has two rows")
        return stations

    @model_validator(mode="after")
    def _one_way_to_place(self) -> Self:
        for first, second in RIVALS:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"give {first} or {second}, not both")
        return self


RIVALS = (("receivers", "channel_map"), ("source_m", "sources"))
"""Settings that say the same thing in two ways, so that the more particular one replaces the other."""


class Input(Reading):
    files: dict[str, Reading] = Field(default_factory=dict)
    """Settings for the files whose names match a pattern, such as `horizontal*`."""
