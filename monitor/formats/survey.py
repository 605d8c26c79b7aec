"""Read all the files of a survey."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.formats.detection import read_record
from monitor.formats.names import survey_name
from monitor.formats.placing import place
from monitor.formats.record import NotTracesError, Record, UnsettledError
from monitor.formats.selection import choose_traces, make_gathers
from monitor.formats.sidecars import FileSettings, settings_by_file
from monitor.formats.sweeps import is_raw_sweep
from monitor.formats.timing import FileTime, file_time
from monitor.gather import Gather, Survey
from monitor.site import Site
from monitor.site.input import Reading
from monitor.text import printable

LONGEST_VISIT = timedelta(days=7)
"""Repeat shots are stacked. Further apart than this they are two surveys, whose stack would hide a change."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before what a reader says of it."""
    try:
        yield
    except InputError as error:
        raise type(error)(printable(f"{name}: {error}")) from None


def gathers_of(name: str, record: Record, reading: Reading, site: Site) -> list[Gather]:
    """Raises `UnsettledError` where a setting is needed."""
    if record.sample_problem:
        raise UnsettledError(record.sample_problem)
    in_wells = site.traits.in_wells
    with np.errstate(all="ignore"):
        chosen = choose_traces(record, reading, site.acquisition.sensor)
        placed = place(name, record, chosen, reading, in_wells)
        gathers = make_gathers(name, record, placed, reading, in_wells)
        if in_wells and not reading.correlated and is_raw_sweep(gathers[0]):
            raise UnsettledError(
                "holds a vibrator's raw sweep, which is not correlated with its pilot. Deliver correlated "
                "records; or, if these are, set correlated = true under [input] in site.toml"
            )
    return gathers


class _File(NamedTuple):
    name: str
    record: Record
    settings: FileSettings


def _read_files(survey: str, files: Mapping[str, Path], site: Site) -> list[_File]:
    found = []
    nothing = InputError(f"{survey}: has sidecars but no file of traces")
    for name, settings in settings_by_file(files, site.input).items():
        try:
            with naming(name):
                found.append(_File(name, read_record(files[name], settings.reading), settings))
        except NotTracesError as error:
            if not name.lower().endswith(".txt"):
                raise
            nothing = error  # Beside a file of traces, this is an observer's log.
    if not found:
        raise nothing
    return found


def _join_stations(files: list[_File]) -> list[_File]:
    """miniSEED often comes as a file for each station or each hour. Those that are read alike make one."""
    parts = [file for file in files if file.record.format.startswith("miniSEED")]
    if len(parts) < 2 or any(part.settings != parts[0].settings for part in parts):
        return files
    name, _, settings = parts[0]
    if any(source.id and not source.id.isdigit() for source in settings.reading.sources):
        return files  # The source table tells the files apart.
    from monitor.formats.miniseed import join

    with naming(name):
        record = join([part.record for part in parts], settings.reading)
    joined = {part.name for part in parts}
    rest = [file for file in files if file.name not in joined]
    return [_File(f"{name} and {len(parts) - 1} more", record, settings), *rest]


def _require_one_visit(survey: str, shots: list[tuple[FileTime, Gather]]) -> None:
    """A folder of several surveys, such as one that old files were tidied into, must not pass for one."""
    firsts: dict[object, tuple[datetime, str]] = {}
    for dated, gather in sorted(shots, key=lambda shot: shot[0].moment):
        layout = (dated.source, gather.source_m, gather.receivers_m.tobytes())
        moment, file = firsts.setdefault(layout, (dated.moment, gather.origin))
        if dated.moment - moment > LONGEST_VISIT:
            raise InputError(
                printable(
                    f"{survey}: {file} ({moment:%Y-%m-%d}) and {gather.origin} ({dated.moment:%Y-%m-%d}) "
                    "are separate surveys of the same receivers. Give each its own name at the top of the "
                    'inbox, or to stack them, a sidecar with acquired_at and time_from = "sidecar"'
                )
            )


def read_survey(
    name: str, files: Mapping[str, Path], site: Site, modified_at: datetime | None = None
) -> Survey:
    """One gather for each shot of each file, with its traces by ascending depth. Raises `InputError`.

    `files` maps each file's name in the inbox, sidecars included, to where its bytes are now.
    `modified_at` is the survey's time if nothing else gives one.
    """
    gathers: list[Gather] = []
    times: list[FileTime] = []
    dated_shots: list[tuple[FileTime, Gather]] = []
    doubts: list[InputError] = []
    notes: list[str] = []
    for file, record, settings in _join_stations(_read_files(name, files, site)):
        with naming(file):
            shots = gathers_of(file, record, settings.reading, site)
            gathers += shots
            try:
                if dated := file_time(file, record, settings):
                    times.append(dated)
                    dated_shots += ((dated, shot) for shot in shots)
            except UnsettledError as error:
                doubts.append(InputError(f"{file}: {error}"))
        notes += (f"{file}: {note}" for note in record.account.notes)
    if site.traits.in_wells:
        _require_one_visit(name, dated_shots)
    if times:
        return Survey(name, min(times).moment, tuple(gathers), min(times).source, tuple(notes))
    if doubts:
        raise doubts[0]
    if modified_at is None:
        raise InputError(f"{name}: states no time. Put a date in its name, or acquired_at in a sidecar")
    return Survey(name, modified_at.astimezone(UTC), tuple(gathers), "modification time", tuple(notes))


def open_survey(path: str | Path, site: Site) -> Survey:
    """Read a folder, or a file with its sidecars, as the daemon would from an inbox. Raises `InputError`."""
    path = Path(path).absolute()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    name = path.name if path.is_dir() else survey_name(path.name)
    found = (
        path.rglob("[!.]*")
        if path.is_dir()
        else (p for p in path.parent.iterdir() if survey_name(p.name) == name)
    )
    files = {file.relative_to(path.parent).as_posix(): file for file in sorted(found) if file.is_file()}
    return read_survey(name, files, site, datetime.fromtimestamp(path.stat().st_mtime, UTC))
