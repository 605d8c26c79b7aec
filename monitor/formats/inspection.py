"""How one file is read, for a person to check."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import GhostmonError, InputError, InstallationError
from monitor.formats import names
from monitor.formats.detection import read_record
from monitor.formats.files import gathers_of, naming
from monitor.formats.record import Record, UnsettledError
from monitor.formats.selection import check_finite
from monitor.formats.sidecars import settings_by_file
from monitor.formats.timing import FileTime, file_time
from monitor.gather import Gather
from monitor.site import Site
from monitor.site.input import Reading


@dataclass(frozen=True)
class Inspection:
    name: str
    record: Record
    gathers: list[Gather]
    """Empty where the geometry is unsettled."""
    dated: FileTime | None
    sidecars: tuple[str, ...]
    problems: list[str]
    """What would keep the daemon from using the file, each with the setting that settles it."""

    def summary(self) -> dict[str, Any]:
        """The fields of `inspect --json`."""
        record, first = self.record, self.gathers[0] if self.gathers else None
        depths = [depth for gather in self.gathers for depth in gather.depth_m.tolist()]
        return {
            "format": record.format,
            "n_traces": len(record),
            "n_samples": first.n_samples if first else int(record.lengths[0]),
            "dt_s": first.dt_s if first else float(record.dt_s[0]),
            "t0_s": first.t0_s if first else float(record.t0_s[0]),
            "sum_abs": sum(
                float(np.abs(trace).sum(dtype=float, where=np.isfinite(trace))) for trace in record.traces
            ),
            "acquired_at": self.dated.moment.isoformat() if self.dated else None,
            "receiver_depth_m": [round(depth, 7) for depth in sorted(depths)] or None,
            "origins": record.account.origins,
            "notes": record.account.notes,
            "problems": self.problems,
        }


def find_site(path: Path) -> Path | None:
    """The folder of the site in whose inbox this file lies."""
    inboxes = (folder for folder in path.absolute().parents if folder.name == "inbox")
    return next((inbox.parent for inbox in inboxes if (inbox.parent / "site.toml").is_file()), None)


def inspect_file(path: Path, site: Site) -> Inspection:
    """Read a file with its sidecars. Raises `InputError` only if its samples cannot be read."""
    if not path.is_file():
        raise InputError(
            f"{path}: {'is a folder. Name a file in it' if path.is_dir() else 'there is no such file'}"
        )
    try:
        return _inspect(path.absolute(), site)
    except InstallationError as error:
        raise GhostmonError(f"{path.name}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path.name}: is too large for the memory that is free") from None


def _inspect(path: Path, site: Site) -> Inspection:
    name, files = _survey_files(path)
    settings = settings_by_file(files, site.input).get(name)
    if settings is None:
        raise InputError(f"{name}: is a sidecar, by its name. Inspect the file of traces that it describes")
    problems, gathers, dated = [], [], None
    with naming(name):
        record = read_record(path, settings.reading)
        try:
            gathers = _gathers(name, record, settings.reading, site)
        except UnsettledError as error:
            problems.append(str(error))
            if not record.sample_problem:
                skipped = np.subtract(settings.reading.skip_traces, 1)
                check_finite(record, np.setdiff1d(np.arange(len(record)), skipped))
        try:
            dated = file_time(name, record, settings)
        except UnsettledError as error:
            problems.append(str(error))
    return Inspection(name, record, gathers, dated, settings.sidecars, problems)


def _gathers(name: str, record: Record, reading: Reading, site: Site) -> list[Gather]:
    """Raw sweeps are shown as they were recorded, with a note on their pilot."""
    if not site.acquisition.sweep or reading.correlated:
        return gathers_of(name, record, reading, site)
    from monitor.formats.raw import pilots
    from monitor.formats.raw.describing import describe_pilot

    record.account.notes.append(describe_pilot(name, record, reading, site.acquisition))
    if pilots.is_pilot(name, record, reading):
        return []
    as_recorded = reading.model_copy(update={"correlated": True})
    return gathers_of(name, pilots.with_pilots_marked(record, reading), as_recorded, site)


def _survey_files(path: Path) -> tuple[str, dict[str, Path]]:
    """The file's name, and the files that the daemon would read with it.

    Outside an inbox, those are its own sidecars, and the `survey.toml` and tables beside it.
    """
    if site := find_site(path):
        inbox = site / "inbox"
        name = path.relative_to(inbox).as_posix()
        nearby = inbox.iterdir() if path.parent == inbox else (inbox / names.survey_name(name)).rglob("*")
        files = {file.relative_to(inbox).as_posix(): file for file in nearby if file.is_file()}
        hidden = {other for other in files if "/." in f"/{other}" and other != name}
        survey = names.survey_name(name)
        return name, {n: f for n, f in files.items() if names.survey_name(n) == survey and n not in hidden}

    def belongs(name: str) -> bool:
        shared = names.stem(name).lower() in ("survey", names.table_setting(name))
        return not names.is_sidecar(name) or shared or names.stem(name) == names.stem(path.name)

    return path.name, {
        file.name: file for file in path.parent.iterdir() if belongs(file.name) and file.is_file()
    }
