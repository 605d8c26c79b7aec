"""One file of a continuous recording, and how such files join."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

import numpy as np

from monitor.errors import InputError
from monitor.formats.continuous import join_tolerance
from monitor.formats.detection import read_record
from monitor.formats.files import naming
from monitor.formats.raw import pilots
from monitor.formats.record import Record, UnsettledError, advice
from monitor.formats.sidecars import FileSettings, reading_of
from monitor.formats.timing import file_time
from monitor.gather import Floats
from monitor.site import Site


@dataclass(frozen=True)
class Piece:
    name: str
    record: Record
    is_pilot: bool
    row: int
    """The trace whose times these are: the pilot, or the first."""
    starts_at: datetime

    @classmethod
    def read(cls, name: str, path: Path, site: Site) -> Self:
        """Raises `InputError`."""
        reading = reading_of(name, site.input)
        with naming(name):
            record = read_record(path, reading, lazily=True)
            if record.sample_problem:
                raise UnsettledError(record.sample_problem)
            if (dated := file_time(name, record, FileSettings(reading, None, ()))) is None:
                raise InputError(
                    "states no time, in its headers or its name, so it cannot be joined to others"
                )
            is_pilot = pilots.is_pilot(name, record, reading)
            row = int(pilots.pilot_rows(record, reading)[0]) if is_pilot else 0
            axes = (record.dt_s, record.t0_s, record.lengths)
            if len(pilots.shots_of(record)) > 1 or (not is_pilot and any(np.ptp(axis) for axis in axes)):
                raise InputError(
                    "is not one unbroken recording. Put whole records at the top of the inbox. If its shot "
                    f"numbers mean nothing: {advice('header_bytes.shot')}"
                )
        return cls(name, record, is_pilot, row, dated.moment + timedelta(seconds=float(record.t0_s[row])))

    @property
    def dt_s(self) -> float:
        return float(self.record.dt_s[self.row])

    @property
    def n_samples(self) -> int:
        return int(self.record.lengths[self.row])

    @property
    def ends_at(self) -> datetime:
        return self.time_of(self.n_samples)

    def time_of(self, sample: int) -> datetime:
        return self.starts_at + timedelta(seconds=sample * self.dt_s)

    def sample_at(self, moment: datetime) -> int:
        return int(np.clip(round((moment - self.starts_at).total_seconds() / self.dt_s), 0, self.n_samples))

    def continuing(self, ends_at: datetime) -> int | None:
        """Its first sample that is new after a recording that ends then. None if there is a gap between."""
        if abs(self.starts_at - ends_at) <= join_tolerance(self.dt_s):
            return 0
        return self.sample_at(ends_at) if self.starts_at < ends_at else None


@dataclass(frozen=True)
class Stretch:
    """Unbroken samples of one trace."""

    starts_at: datetime
    dt_s: float
    samples: Floats

    @property
    def ends_at(self) -> datetime:
        return self.starts_at + timedelta(seconds=len(self.samples) * self.dt_s)


def stretches(pieces: Iterable[Piece], first: datetime, last: datetime) -> Iterator[Stretch]:
    """The pilot between two times, joined wherever its files meet."""
    runs: list[tuple[datetime, float, list[Floats]]] = []
    ends_at = None
    for piece in sorted(pieces, key=lambda piece: piece.starts_at):
        joins = ends_at and np.isclose(piece.dt_s, runs[-1][1], rtol=1e-3)
        start = piece.continuing(ends_at) if ends_at and joins else None
        if start is None or not sum(map(len, runs[-1][2])):
            start = piece.sample_at(first)
            runs.append((piece.time_of(start), piece.dt_s, []))
        runs[-1][2].append(piece.record.traces[piece.row][start : piece.sample_at(last)])
        ends_at = max(ends_at or piece.ends_at, piece.ends_at)
    return (Stretch(starts_at, dt_s, np.concatenate(parts)) for starts_at, dt_s, parts in runs)
