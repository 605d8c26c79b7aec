"""Replace the names of tables in a settings document with their rows, in SI units."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from monitor.errors import SettingsError
from monitor.site.wells import of_one_well, require_one_run
from monitor.text import Column, Table, TextError, read_table
from monitor.text.numbers import METRES

Rows = list[dict[str, Any]]
Fetch = Callable[[str], bytes]
"""Gives the bytes of a table by its name, or raises `TextError`."""

_MAX_ROWS, _MAX_TOPS = 200_000, 50_000
"""More than the channels of any fibre, and the tops of a whole field."""
_MAX_LAYERS = 1000

_DEPTH = ("depth", "tvd", "true vertical depth", "vertical depth", "receiver depth", "source depth")
_MEASURED = ("measured depth", "md", "depth md")
_ELEVATION = ("elevation", "elev", "receiver elevation", "source elevation")
_X = ("x", "east", "easting", "receiver x", "source x", "offset", "position")
_Y = ("y", "north", "northing", "receiver y", "source y")
_CHANNEL = ("channel", "chan", "ch", "channel number", "channel no", "trace", "trace number", "locus")
_DISTANCE = ("distance", "fibre distance", "fiber distance", "optical distance")
_RECEIVER = (*_CHANNEL, "station", "station code", "id")
_SOURCE = ("file", "file name", "filename", "shot", "shot number", "ffid", "record", "id")
_TOP = ("top", "top depth", "top tvd", "depth", "tvd", "from")
_LAYER = (
    "name",
    "layer name",
    "formation",
    "formation name",
    "layer",
    "unit",
    "horizon",
    "surface",
    "marker",
)
_INCLINATION = ("inclination", "inc", "incl", "deviation", "dev")
_AZIMUTH = ("azimuth", "azi", "azim", "az")

_DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": 180 / math.pi}
_METRES_A_SECOND = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}
_KG_A_CUBIC_METRE = {"kg/m3": 1.0, "g/cm3": 1e3, "g/cc": 1e3}


def _rows(columns: Mapping[str, list[Any] | None]) -> Rows:
    given = {key: values for key, values in columns.items() if values is not None}
    return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]


def _optional(column: Column | None, units: Mapping[str, float]) -> list[float | None] | None:
    return column.optional_numbers(units) if column else None


def _layers(table: Table) -> Rows:
    if (count := len(table.columns[0].cells)) > _MAX_LAYERS:
        raise TextError(
            f"{table.file} lists {count:,} layers, over the limit of {_MAX_LAYERS:,}. List one well's "
            "formation tops; a fine log belongs in well_log"
        )
    name = table.find(*_LAYER)
    measured = None if table.find(*_TOP) else table.find("top md", *_MEASURED)
    top = "measured_m" if measured else "top_m"
    rows = _rows(
        {
            "name": [text or None for text in name.texts()] if name else None,
            top: (measured or table.require(*_TOP)).numbers(METRES),
            "velocity_m_s": _optional(table.find("velocity", "vp"), _METRES_A_SECOND),
            "density_kg_m3": _optional(table.find("density", "rho"), _KG_A_CUBIC_METRE),
            "bottom_m": _optional(table.find("bottom", "base", "bottom depth", "base depth", "to"), METRES),
        }
    )
    if name and len(set(name.cells)) < len(rows):
        require_one_run(table.require(*_TOP, "top md", *_MEASURED), least=2)
    return sorted(rows, key=lambda row: row[top])


def _places(table: Table, identifiers: tuple[str, ...]) -> Rows:
    columns = {"x_m": table.find(*_X), "y_m": table.find(*_Y)}
    for key, names in (("depth_m", _DEPTH), ("elevation_m", _ELEVATION), ("measured_depth_m", _MEASURED)):
        if column := table.find(*names):
            columns[key] = column
            break
    else:
        # Depths under another heading must not pass for a line of receivers on the surface.
        if table.find("z"):
            raise TextError(f"{table.file}: z may be depth or elevation. Head the column with one of those")
        others = (c for c in table.columns if c.name not in (*_X, *_Y, *identifiers))
        if not columns["x_m"] or any(column.unit in METRES or "dep" in column.name for column in others):
            table.require(*_DEPTH, *_ELEVATION, *_MEASURED)
    identifier = table.find(*identifiers)
    lengths = {key: column.numbers(METRES) for key, column in columns.items() if column}
    return _rows({"id": identifier.texts() if identifier else None, **lengths})


def _ties(table: Table) -> Rows:
    depth_m = table.require("depth", *_MEASURED).numbers(METRES)
    if not table.find(*_CHANNEL) and (distance := table.find(*_DISTANCE)):
        return _rows({"distance_m": distance.numbers(METRES), "depth_m": depth_m})
    return _rows({"channel": table.require(*_CHANNEL).numbers(), "depth_m": depth_m})


def _stations(table: Table) -> Rows:
    measured = table.require(*_MEASURED, "depth")
    require_one_run(measured, least=3)
    inclination_deg = table.require(*_INCLINATION).numbers(_DEGREES)
    # Where the well is vertical it has no azimuth, and surveys often leave that out.
    leaning = [row for row, angle_deg in enumerate(inclination_deg) if angle_deg]
    given = iter(table.select(leaning).require(*_AZIMUTH).numbers(_DEGREES) if leaning else ())
    return _rows(
        {
            "measured_depth_m": measured.numbers(METRES),
            "inclination_deg": inclination_deg,
            "azimuth_deg": [next(given) if angle_deg else 0.0 for angle_deg in inclination_deg],
        }
    )


_READERS: dict[str, tuple[Callable[[Table], Rows], tuple[str, ...]]] = {
    "layers": (_layers, _TOP + _LAYER),
    "receivers": (lambda table: _places(table, _RECEIVER), _RECEIVER + _X + _DEPTH + _ELEVATION + _MEASURED),
    "sources": (lambda table: _places(table, _SOURCE), _SOURCE + _X + _DEPTH + _ELEVATION),
    "channel_map": (_ties, _CHANNEL + _DEPTH + _MEASURED),
    "deviation": (_stations, _MEASURED + _INCLINATION + _AZIMUTH),
}
GEOMETRY_TABLES = ("receivers", "sources", "channel_map", "deviation")


def read_rows(key: str, data: bytes, name: str, well: str | None) -> Rows:
    """The rows of the table that this setting names: those of `well`, if it holds several."""
    convert, headings = _READERS[key]
    table = read_table(data, name, headings, _MAX_TOPS if key == "layers" else _MAX_ROWS)
    return convert(table if _places_every_well(key, table) else of_one_well(table, well))


def _places_every_well(key: str, table: Table) -> bool:
    """One table may place the receivers of all of a site's wells, if it tells them apart."""
    if key != "receivers":
        return key == "sources"
    names = table.find(*_RECEIVER)
    return bool(table.find(*_X)) and (names is None or len(set(names.cells)) == len(names.cells))


def resolve_geometry(reading: Any, fetch: Fetch, where: str, well: str | None = None) -> None:
    """Read in the tables named by `[input]` or a sidecar, in place. `where` prefixes keys in messages.

    `well` holds unless these settings name their own.
    """
    if not isinstance(reading, dict):
        return
    well = str(reading["well"]) if "well" in reading else well
    for key in GEOMETRY_TABLES:
        if isinstance(name := reading.get(key), str):
            try:
                reading[key] = read_rows(key, fetch(name), name, well)
            except TextError as error:
                raise SettingsError(f"{where}{key}: {error}") from None
    if isinstance(files := reading.get("files"), dict):
        for pattern, particular in files.items():
            resolve_geometry(particular, fetch, f"{where}files.{pattern}.", well)
