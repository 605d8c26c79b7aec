"""Take one firing out of the files that span it, and reduce it. Memory holds one file at most."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from monitor.errors import InputError
from monitor.formats.continuous import Firing, window_of
from monitor.formats.continuous.pieces import Piece, stretches
from monitor.formats.continuous.run_file import RunFile
from monitor.formats.raw import pilots
from monitor.formats.raw.reducing import reduce_record
from monitor.formats.record import Record, TracesOnDisk
from monitor.formats.sidecars import reading_of
from monitor.gather import Floats
from monitor.site import Site
from monitor.sweeps.pilot import Pilot
from monitor.sweeps.reduction import BadRunError

_PILOT_MARGIN = timedelta(seconds=0.75)
_SPOOLED_TRACES = 32


@dataclass
class _Cut:
    """The unbroken part of the fibre's recording that has been read so far."""

    name: str
    layout: Record
    """Of the first file, without its samples."""
    starts_at: datetime
    ends_at: datetime
    parts: list[Callable[[int], Floats]]
    n_samples: int = 0

    def record(self) -> Record:
        count = len(self.layout.dt_s)
        traces = TracesOnDisk(
            lambda row: np.concatenate([part(row) for part in self.parts]), count, self.n_samples
        )
        return replace(self.layout, traces=traces, t0_s=np.zeros(count), shots=None, lags_s=None)


def reduce_firing(
    firing: Firing,
    fibre: Mapping[str, Path],
    pilot: Mapping[str, Path],
    hashes: Mapping[str, str],
    site: Site,
) -> RunFile:
    """`fibre` is in order of time. A firing that cannot be reduced gives a file that says why."""
    run_file = RunFile(firing, hashes)
    try:
        with ExitStack() as spools:
            recorded = [_pilot(firing, pilot, site)] if firing.strength is not None else []
            cut = _cut(firing, fibre, site, spools)
            # A described sweep starts at time zero.
            record = cut.record()
            record.t0_s += (cut.starts_at - firing.starts_at).total_seconds()
            reading = reading_of(cut.name, site.input)
            reduced = reduce_record(record, reading, site.acquisition, recorded, firing.starts_at)
    except InputError as error:
        return replace(run_file, fault=str(error))
    if reduced.record is None:
        return replace(run_file, fault=reduced.bad_runs[1])
    # No one is there to name a channel in skip_traces, and its NaN must not cost the whole period.
    traces = np.asarray(reduced.record.traces)
    traces[~np.isfinite(traces).all(axis=1)] = 0
    return replace(run_file, fibre=cut.name, record=reduced.record, run=reduced.runs[1])


def _pilot(firing: Firing, files: Mapping[str, Path], site: Site) -> pilots.Recorded:
    pieces = [Piece.read(name, path, site) for name, path in files.items()]
    found = stretches(pieces, firing.starts_at - _PILOT_MARGIN, firing.ends_at + _PILOT_MARGIN)
    longest = max(found, key=lambda stretch: len(stretch.samples), default=None)
    if firing.cut_short or longest is None:
        raise BadRunError(f"has only a part of its pilot, in {firing.origin}")
    return pilots.Recorded(Pilot(longest.samples, longest.dt_s, origin="file"), longest.starts_at)


def _cut(firing: Firing, files: Mapping[str, Path], site: Site, spools: ExitStack) -> _Cut:
    """Gaps before the sweep and after it only shorten the record."""
    (first, last), cut = window_of(firing, site), None
    for name, path in files.items():
        piece = Piece.read(name, path, site)
        start = piece.continuing(cut.ends_at) if cut else None
        if cut and start is None and cut.ends_at >= firing.ends_at:
            break
        if cut and start is None and piece.starts_at > firing.starts_at:
            raise BadRunError(f"has a gap in the fibre's files, from {cut.ends_at:%H:%M:%S} to {name}")
        if cut is None or start is None:
            start = piece.sample_at(first)
            cut = _Cut(name, replace(piece.record, traces=()), piece.time_of(start), piece.ends_at, [])
        else:
            _require_a_sequel(cut, piece, start)
        columns = slice(start, max(start, piece.sample_at(last)))
        cut.parts.append(_part(piece.record, columns, spools))
        cut.n_samples, cut.ends_at = cut.n_samples + columns.stop - start, max(cut.ends_at, piece.ends_at)
        del piece  # Before the next is read.
    if cut is None or not cut.n_samples:
        raise BadRunError("is in none of the fibre's files")
    return cut


def _require_a_sequel(cut: _Cut, piece: Piece, start: int) -> None:
    if len(piece.record) != len(cut.layout.dt_s) or not np.isclose(piece.dt_s, cut.layout.dt_s[0], rtol=1e-3):
        raise BadRunError(f"spans a change of channels or sampling, between {cut.name} and {piece.name}")
    if 2 * start > piece.n_samples:
        raise BadRunError(
            f"is in {piece.name} and in other files of the same time. A site has one interrogator"
        )


def _part(record: Record, columns: slice, spools: ExitStack) -> Callable[[int], Floats]:
    traces = record.traces
    if isinstance(traces, TracesOnDisk):
        return lambda row: np.asarray(traces[row][columns])
    spool = spools.enter_context(tempfile.TemporaryFile(prefix="ghostmon-"))  # noqa: SIM115
    for start in range(0, len(traces), _SPOOLED_TRACES):
        block: Any = traces[start : start + _SPOOLED_TRACES]
        spool.write(np.ascontiguousarray(np.asarray(block)[:, columns], np.float32).tobytes())
    return partial(_unspooled, spool, columns.stop - columns.start)


def _unspooled(spool: IO[bytes], n_samples: int, row: int) -> Floats:
    spool.seek(4 * n_samples * row)
    return np.frombuffer(spool.read(4 * n_samples), np.float32)
