"""Read and check a site's settings."""

from pathlib import Path
from typing import Any

from monitor.errors import SettingsError
from monitor.site.model import Site
from monitor.site.tables import Fetch, read_rows, resolve_geometry
from monitor.site.validation import respell, validate
from monitor.text import TextError
from monitor.text.documents import read_document

MAX_NAMED_BYTES = 256 * 2**20
"""Room for a LAS file of a hundred curves over a deep well."""


def load_site(folder: Path) -> Site:
    """Read `site.toml` in this folder, and the tables that it names.

    Raises `SettingsError`, naming the key at fault.
    """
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
    for key, read in (("layers", _layers), ("well_log", _well_log)):
        if isinstance(document.get(key), str):
            try:
                document[key] = read(document[key], document, fetch)
            except TextError as error:
                raise SettingsError(f"{path}: {key}: {error}") from None
    return validate(Site, document, str(path))


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise TextError(f"there is no file {path}")
        if path.stat().st_size > MAX_NAMED_BYTES:
            raise TextError(f"{path} is over the limit of {MAX_NAMED_BYTES // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise TextError(f"{path} cannot be read: {error.strerror}") from None


def _layers(name: str, document: dict[str, Any], fetch: Fetch) -> list[dict[str, Any]]:
    rows = read_rows("layers", fetch(name), name)
    for row in rows[:-1] if document.get("kind") == "laboratory" else rows:
        row.pop("bottom_m", None)
    # A list of formation tops seldom starts at the surface.
    return rows if rows[0]["top_m"] <= 0 else [{"top_m": 0.0}, *rows]


def _well_log(name: str, document: dict[str, Any], fetch: Fetch) -> dict[str, Any]:
    from monitor.site.well_log import read_log

    return read_log(fetch(name), name)
