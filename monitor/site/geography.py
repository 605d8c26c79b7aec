"""GeoJSON in and out, between the headers' coordinates and longitude and latitude."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from monitor.errors import SettingsError
from monitor.text import TextError
from monitor.text.decoding import decode
from monitor.text.documents import MAX_DOCUMENT_BYTES


@lru_cache(maxsize=16)
def read_boundary(data: bytes, name: str, crs: str | None) -> str:
    """Every shape of a GeoJSON file, as well-known text in the headers' coordinates.

    GeoJSON is in degrees. A file whose numbers cannot be is taken to be in the site's own system.

    >>> read_boundary(b'{"type": "LineString", "coordinates": [[0, 500], [900, 500, 12]]}', "a.json", None)
    'GEOMETRYCOLLECTION (LINESTRING (0 500, 900 500))'
    """
    if len(data) > MAX_DOCUMENT_BYTES:
        raise TextError(f"{name} is over the limit of {MAX_DOCUMENT_BYTES // 2**20} MiB for a boundary")
    try:
        shapes = shapely.GeometryCollection([x for x in _shapes(json.loads(decode(data))) if not x.is_empty])
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        why = f"an object has no {error}, or is of an unknown type" if isinstance(error, KeyError) else error
        raise TextError(f"{name} is not GeoJSON that can be read: {why}") from None
    points = shapely.get_coordinates(shapes)
    if not len(points) or not np.isfinite(points).all():
        raise TextError(f"{name} holds no shape with finite coordinates")
    in_degrees = np.all(np.abs(points) <= (180, 90))
    if in_degrees and not crs and np.ptp(points, axis=0).max() < 5 and np.any(points % 1):
        raise TextError(f"{name} is in longitude and latitude, so name the headers' system with map.crs")
    if crs:
        forth, metres = _projection(crs)
        shapes = shapely.transform(
            shapes, lambda xy: metres * (np.column_stack(forth.transform(*xy.T)) if in_degrees else xy)
        )
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise TextError(f"{name} lies outside {crs}. GeoJSON gives longitude first")
    return str(shapely.to_wkt(shapes, rounding_precision=2))


def _shapes(node: Any) -> Iterator[Any]:
    if node["type"] in ("FeatureCollection", "GeometryCollection"):
        for part in node["features" if node["type"] == "FeatureCollection" else "geometries"]:
            yield from _shapes(part)
    elif node["type"] == "Feature":
        yield from _shapes(node["geometry"]) if node["geometry"] else ()
    else:
        yield from shapely.get_parts(
            shapely.geometry.shape(node | {"coordinates": _flat(node["coordinates"])})
        )


def _flat(coordinates: list[Any]) -> list[Any]:
    """Without heights."""
    return (
        [_flat(x) for x in coordinates]
        if coordinates and isinstance(coordinates[0], list)
        else coordinates[:2]
    )


def as_geojson(outline: bytes, crs: str | None) -> dict[str, Any]:
    """In longitude and latitude if the system is known, with outer rings anticlockwise as RFC 7946 asks."""
    shape = shapely.from_wkb(outline)
    if crs:
        forth, metres = _projection(crs)
        shape = shapely.transform(
            shape, lambda xy: np.column_stack(forth.transform(*xy.T / metres, direction="INVERSE")).round(7)
        )
    return dict(shapely.geometry.mapping(shapely.orient_polygons(shape)))


def check_crs(crs: str) -> None:
    _projection(crs)


@lru_cache(maxsize=16)
def _projection(crs: str) -> tuple[Any, float]:
    """From degrees to the system, and the metres in its unit."""
    try:
        import pyproj
    except ImportError:
        raise SettingsError("map.crs needs ghostmon's extra `maps`, which is not installed") from None
    try:
        system = pyproj.CRS.from_user_input(crs)
        forth = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise SettingsError(
            f'map.crs: {crs!r} is no known system. Give its code, such as "EPSG:32632"'
        ) from None
    if not system.is_projected:
        raise SettingsError(
            f"map.crs: {crs} is in degrees. Name the projected system of the headers' x and y"
        )
    return forth, float(system.axis_info[0].unit_conversion_factor)
