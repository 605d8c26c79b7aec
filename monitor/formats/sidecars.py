"""Settle how each file of a survey is read, from the site's settings and the survey's sidecars."""

import posixpath
from collections.abc import Mapping
from datetime import date, datetime
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from monitor.errors import InputError, SettingsError
from monitor.formats import names
from monitor.site.input import RIVALS, Input, Reading
from monitor.site.tables import resolve_geometry
from monitor.site.validation import respell, validate
from monitor.text import TextError, printable
from monitor.text.documents import read_document
from monitor.text.tables import MAX_TABLE_BYTES


class Sidecar(Input):
    acquired_at: str | None = None
    notes: Any = None
    """Free for the user's own records."""


class FileSettings(NamedTuple):
    reading: Reading
    acquired_at: str | None
    sidecars: tuple[str, ...]
    """The names of those that apply, the most particular last."""


def settings_by_file(files: Mapping[str, Path], site_input: Input) -> dict[str, FileSettings]:
    """The settings for each file that should hold traces, in order of name."""
    tables: set[str] = set()
    try:
        sidecars = {
            name: _read(name, files, tables, site_input.well) for name in sorted(files) if _has_settings(name)
        }
    except (TextError, SettingsError) as error:
        raise InputError(printable(str(error).replace("\n", "; "))) from None
    traced = [name for name in sorted(files) if not names.is_sidecar(name) and name not in tables]
    stems = {_path_stem(name) for name in traced}
    settings = {}
    for name in traced:
        # A table that a sidecar names applies only where that sidecar says.
        ranks = {s: _rank(s, name, stems) for s in sidecars if s not in tables}
        applying = sorted((s for s, rank in ranks.items() if rank), key=lambda s: ranks[s] or ())
        times = [sidecars[s].acquired_at for s in applying if sidecars[s].acquired_at]
        reading = _merged([site_input, *(sidecars[s] for s in applying)], name)
        settings[name] = FileSettings(reading, times[-1] if times else None, tuple(applying))
    return settings


def reading_of(name: str, site_input: Input) -> Reading:
    """For a file that has no sidecars."""
    return _merged([site_input], name)


def _has_settings(name: str) -> bool:
    return name.lower().endswith(names.SETTINGS_ENDINGS) or bool(
        names.table_setting(PurePosixPath(name).name)
    )


def _path_stem(name: str) -> PurePosixPath:
    path = PurePosixPath(name.lower())
    return path.parent / names.stem(path.name)


def _rank(sidecar: str, name: str, stems: set[PurePosixPath]) -> tuple[int, int] | None:
    """A sidecar with a file's stem is for that file alone. Any other is for its whole folder."""
    stem = _path_stem(sidecar)
    if stem in stems:
        return (len(stem.parts), 1) if stem == _path_stem(name) else None
    return (len(stem.parts), 0) if stem.parent in _path_stem(name).parents else None


def _read(name: str, files: Mapping[str, Path], tables: set[str], well: str | None) -> Sidecar:
    path = PurePosixPath(name)

    def fetch(table: str) -> bytes:
        # Only the survey's own files can be named, since only those are archived with it.
        wanted = posixpath.normpath(path.parent / table.replace("\\", "/"))
        found = wanted if wanted in files else next((f for f in files if f.lower() == wanted.lower()), None)
        if found is None:
            raise TextError(
                f"{table} is not among the survey's files. Put it in the survey's folder, or beside a single "
                f"file with a name like {names.stem(path.name)}.receivers.csv"
            )
        if found != name:
            tables.add(found)
        with files[found].open("rb") as file:
            return file.read(MAX_TABLE_BYTES + 1)

    if key := names.table_setting(path.name):
        document: dict[str, Any] = {key: path.name}
    else:
        document = read_document(fetch(path.name), name)
        if isinstance(document.get("input"), dict):
            document |= document.pop("input")
        document = respell(document, Sidecar)
        if name.lower().endswith(".json") and not document.keys() & Sidecar.model_fields.keys():
            return Sidecar()  # A recorder's own metadata.
    if isinstance(document.get("acquired_at"), date | datetime):
        document["acquired_at"] = document["acquired_at"].isoformat()
    resolve_geometry(document, fetch, f"{name}: ", well)
    return validate(Sidecar, document, name)


def _merged(layers: list[Input], name: str) -> Reading:
    values: dict[str, Any] = {}
    for layer in layers:
        particular = (reading for pattern, reading in layer.files.items() if matches(name, pattern))
        for reading in (layer, *particular):
            given = {k: v for k, v in reading if k in Reading.model_fields and v not in (None, (), {})}
            for rivals in RIVALS:
                if given.keys() & rivals:
                    values = {key: value for key, value in values.items() if key not in rivals}
            if "header_bytes" in given:
                given["header_bytes"] = values.get("header_bytes", {}) | given["header_bytes"]
            values |= given
    return Reading.model_construct(**values)


def matches(name: str, pattern: str) -> bool:
    name, pattern = name.lower(), pattern.lower()
    return (
        f"/{name}".endswith(f"/{pattern}") or fnmatchcase(name, pattern) or fnmatchcase(name, f"*/{pattern}")
    )
