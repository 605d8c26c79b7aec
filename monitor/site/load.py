"""Read and check a site's settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import SettingsError
from monitor.site.deviation import below_ground
from monitor.site.model import Site
from monitor.site.tables import read_rows, resolve_geometry
from monitor.site.validation import respell, validate
from monitor.site.well_log import read_log
from monitor.text import TextError
from monitor.text.documents import read_document

MAX_NAMED_BYTES = 256 * 2**20
"""Room for a LAS file of a hundred curves over a deep well."""


def load_site(folder: str | Path) -> Site:
    """Read `site.toml` in this folder, and the tables that it names.

    Raises `SettingsError`, naming the key at fault.
    """
    folder = Path(folder)
    path = folder / "site.toml"
    if not path.exists():
        advice = "Name the site's folder" if folder.is_file() else f"`ghostmon init {folder}` writes one"
        raise SettingsError(f"there is no site.toml in {folder}. {advice}")

    def fetch(name: str) -> bytes:
        return _read(folder / name.replace("\\", "/"))

    try:
        document = respell(read_document(_read(path), str(path)), Site)
    except TextError as error:
        raise SettingsError(str(error)) from None
    resolve_geometry(document.get("input"), fetch, f"{path}: input.")
    named = {key: document.pop(key) for key in ("layers", "well_log") if isinstance(document.get(key), str)}
    _resolve_map(document.get("map"), fetch, str(path))
    site = validate(Site, document, str(path))
    for key, name in named.items():
        try:
            document[key] = (_layers if key == "layers" else _well_log)(fetch(name), name, site)
        except TextError as error:
            raise SettingsError(f"{path}: {key}: {error}") from None
    site = validate(Site, document, str(path)) if named else site
    site.require_layers(str(path))
    return site


def _resolve_map(table: Any, fetch: Callable[[str], bytes], where: str) -> None:
    """Put the boundary's shapes in place of its file's name."""
    if not isinstance(table, dict) or not table.keys() & {"crs", "boundary"}:
        return
    from monitor.site import geography

    crs, name = table.get("crs"), table.get("boundary")
    if not all(isinstance(value, str | None) for value in (crs, name)):
        raise SettingsError(
            f'{where}: map.crs and map.boundary are text, such as "EPSG:32632" and "licence.geojson"'
        )
    try:
        if crs:
            geography.check_crs(crs)
        if name is not None:
            table["boundary"] = {"wkt": geography.read_boundary(fetch(name), name, crs)}
    except SettingsError as error:
        raise SettingsError(f"{where}: {error}") from None
    except TextError as error:
        raise SettingsError(f"{where}: map.boundary: {error}") from None


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise TextError(f"there is no file {path}")
        if path.stat().st_size > MAX_NAMED_BYTES:
            raise TextError(f"{path} is over the limit of {MAX_NAMED_BYTES // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise TextError(f"{path} cannot be read: {error.strerror}") from None


def _layers(data: bytes, name: str, site: Site) -> list[dict[str, Any]]:
    rows = read_rows("layers", data, name, site.input.well)
    if "measured_m" in rows[0]:
        tops_m = below_ground(np.array([row.pop("measured_m") for row in rows]), site.input)
        for row, top_m in zip(rows, tops_m.tolist(), strict=True):
            row["top_m"] = max(0.0, round(top_m, 4))
    for row in rows[:-1] if site.traits.has_bottom else rows:
        row.pop("bottom_m", None)
    # A list of formation tops seldom starts at the surface.
    return rows if rows[0]["top_m"] <= 0 else [{"top_m": 0.0}, *rows]


def _well_log(data: bytes, name: str, site: Site) -> dict[str, Any]:
    return read_log(data, name, site.input)
