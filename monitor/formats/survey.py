"""Read all the files of a survey."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from monitor.errors import InputError
from monitor.formats.files import File, gathers_of, naming, read_files
from monitor.formats.names import survey_name
from monitor.formats.record import UnsettledError
from monitor.formats.sidecars import settings_by_file
from monitor.formats.timing import FileTime, file_time
from monitor.gather import Gather, Survey
from monitor.site import Site
from monitor.text import printable

LONGEST_VISIT = timedelta(days=7)
"""Repeat shots are stacked. Further apart than this they are two surveys, whose stack would hide a change."""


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
    settings = settings_by_file(files, site.input)
    if site.acquisition.sweep:
        from monitor.formats.raw.survey import RawFiles

        raw = RawFiles(name, files, settings, site)
        if raw.reduced:
            return raw.assembled(_survey(name, raw.reduced, site, modified_at))
    return _survey(name, read_files(name, files, settings), site, modified_at)


def _survey(name: str, files: Iterable[File], site: Site, modified_at: datetime | None) -> Survey:
    gathers: list[Gather] = []
    times: list[FileTime] = []
    dated_shots: list[tuple[FileTime, Gather]] = []
    doubts: list[InputError] = []
    notes: list[str] = []
    for file, record, settings in files:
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
