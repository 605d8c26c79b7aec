"""Read each file of a survey, and make its gathers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.formats.detection import read_record
from monitor.formats.placing import place
from monitor.formats.raw.recognition import is_raw_sweep
from monitor.formats.record import NotTracesError, Record, UnsettledError
from monitor.formats.selection import choose_traces, make_gathers
from monitor.formats.sidecars import FileSettings
from monitor.gather import Gather
from monitor.site import Site
from monitor.site.input import Reading
from monitor.text import printable


class RawSweepError(UnsettledError):
    """A record that must be reduced before it is of use."""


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
            raise RawSweepError(
                "holds a vibrator's raw sweep, which is not correlated with its pilot. Set "
                'sweep = "linear" or "orbital" under [acquisition] in site.toml; or, if these records are '
                "correlated, set correlated = true under [input]"
            )
    return gathers


class File(NamedTuple):
    name: str
    record: Record
    settings: FileSettings


def read_files(
    survey: str, files: Mapping[str, Path], settings: Mapping[str, FileSettings], lazily: bool = False
) -> Iterator[File]:
    """Those that `settings` names, one at a time, with miniSEED last."""
    nothing, found, stations = InputError(f"{survey}: has sidecars but no file of traces"), False, []
    for name, own in settings.items():
        try:
            with naming(name):
                record = read_record(files[name], own.reading, lazily and not own.reading.correlated)
        except NotTracesError as error:
            if not name.lower().endswith(".txt"):
                raise
            nothing = error  # Beside a file of traces, this is an observer's log.
            continue
        found = True
        if record.format.startswith("miniSEED"):
            stations.append(File(name, record, own))
        else:
            yield File(name, record, own)
        del record  # Before the next is read.
    if not found:
        raise nothing
    yield from _joined(stations)


def _joined(parts: list[File]) -> list[File]:
    """miniSEED often comes as a file for each station or each hour. Those that are read alike make one."""
    if len(parts) < 2 or any(part.settings != parts[0].settings for part in parts):
        return parts
    name, _, settings = parts[0]
    if any(source.id and not source.id.isdigit() for source in settings.reading.sources):
        return parts  # The source table tells the files apart.
    from monitor.formats.miniseed import join

    with naming(name):
        record = join([part.record for part in parts], settings.reading)
    return [File(f"{name} and {len(parts) - 1} more", record, settings)]
