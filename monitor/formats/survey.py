"""Read all the files of a survey."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.formats.detection import NotTracesError, read_record
from monitor.formats.placing import place
from monitor.formats.record import Indices, Record, UnsettledError
from monitor.formats.selection import choose_traces, make_gathers
from monitor.formats.sidecars import settings_by_file
from monitor.formats.timing import Dated, file_time
from monitor.gather import Gather, Survey
from monitor.site import Site
from monitor.site.input import Reading


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before what a reader says of it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def gathers_of(name: str, record: Record, reading: Reading, site: Site) -> tuple[list[Gather], Indices]:
    """A file's gathers, and which of its traces they hold."""
    with np.errstate(all="ignore"):
        chosen = choose_traces(record, reading, site.acquisition.sensor)
        placed = place(name, record, chosen, reading, in_wells=site.kind == "borehole")
        return make_gathers(name, record, placed, reading)


def read_survey(
    name: str, files: Mapping[str, Path], site: Site, modified_at: datetime | None = None
) -> Survey:
    """One gather for each shot of each file, with its traces by ascending depth. Raises `InputError`.

    `files` maps each file's name in the inbox, sidecars included, to where its bytes are now.
    `modified_at` is the survey's time if nothing else gives one.
    """
    gathers: list[Gather] = []
    times: list[Dated] = []
    doubts: list[InputError] = []
    passed_over: list[InputError] = []
    for file, settings in settings_by_file(files, site.input).items():
        try:
            with naming(file):
                record = read_record(files[file], settings.reading)
                gathers += gathers_of(file, record, settings.reading, site)[0]
        except NotTracesError as error:
            if not file.lower().endswith(".txt"):
                raise
            passed_over.append(error)  # An observer's log, beside the traces.
            continue
        try:
            with naming(file):
                times += filter(None, [file_time(file, record, settings)])
        except UnsettledError as error:
            doubts.append(error)
    if not gathers:
        raise passed_over[0] if passed_over else InputError(f"{name}: has sidecars but no file of traces")
    if times:
        return Survey(name, min(times).moment, tuple(gathers), min(times).source)
    if doubts:
        raise doubts[0]
    if modified_at is None:
        raise InputError(f"{name}: states no time. Put a date in its name, or acquired_at in a sidecar")
    return Survey(name, modified_at.astimezone(UTC), tuple(gathers), "modification time")
