"""Turn a record of raw sweeps into one of impulsive traces, to be placed and sorted like any other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from monitor.errors import InputError
from monitor.formats.raw import pilots
from monitor.formats.raw.recognition import is_impulsive
from monitor.formats.record import AUXILIARY, Record, UnsettledError, advice, packed
from monitor.gather import Floats, Indices
from monitor.site.borehole import Acquisition
from monitor.site.input import Reading
from monitor.sweeps.pilot import Pilot
from monitor.sweeps.reduction import BadRunError, RawTraces, Response, Run, reduce

_TRACES_JUDGED = 12


@dataclass(frozen=True)
class Reduced:
    record: Record | None
    """With every trace in its place: auxiliary ones, and those of bad runs, as zeros. None if all are bad."""
    runs: dict[int, Run]
    """By shot."""
    bad_runs: dict[int, str]


def receivers_by_shot(record: Record) -> dict[int, Indices]:
    live = np.array(record.components or [""] * len(record)) != AUXILIARY
    return {shot: rows[live[rows]] for shot, rows in pilots.shots_of(record).items() if live[rows].any()}


def raw_traces(record: Record, rows: Indices) -> RawTraces:
    if np.ptp(record.dt_s[rows]):
        raise BadRunError("has receivers at more than one sample interval")
    n_samples = int(record.lengths[rows].min())
    return RawTraces(
        partial(_block, record, rows, n_samples), len(rows), n_samples, float(record.dt_s[rows[0]])
    )


def _block(record: Record, rows: Indices, n_samples: int, wanted: Indices) -> Floats:
    if isinstance(record.traces, np.ndarray):
        return np.ascontiguousarray(record.traces[rows[wanted]], np.float32)
    return np.array([record.traces[row][:n_samples] for row in rows[wanted].tolist()], np.float32)


def looks_correlated(record: Record) -> bool:
    try:
        traces = raw_traces(record, next(iter(receivers_by_shot(record).values())))
    except (BadRunError, StopIteration):
        return False
    return is_impulsive(traces.read(traces.spread(_TRACES_JUDGED)))


def reduce_record(
    record: Record,
    reading: Reading,
    acquisition: Acquisition,
    recorded: Sequence[pilots.Recorded] = (),
    start: datetime | None = None,
) -> Reduced:
    """`recorded` are a separate recorder's sweeps, and `start` is the record's time. Raises `InputError`."""
    if record.sample_problem:
        raise UnsettledError(record.sample_problem)
    record = pilots.with_pilots_marked(record, reading)
    if not (receivers := receivers_by_shot(record)):
        raise InputError(f"holds only auxiliary traces. If they are pilots: {advice('pilot = true for it')}")
    responses, bad_runs = {}, {}
    for shot, rows in receivers.items():
        try:
            traces = raw_traces(record, rows)
            t0_s = float(record.t0_s[rows[0]])
            pilot = _own_pilot(record, shot, rows, acquisition)
            if pilot is None and recorded:
                first_sample = start + timedelta(seconds=t0_s) if start and len(receivers) == 1 else None
                pilot = pilots.among_files(recorded, traces, first_sample)
            pilot = pilot or pilots.described(acquisition, traces.dt_s, t0_s)
            responses[shot] = reduce(traces, pilot, acquisition.listen_s)
        except BadRunError as error:
            bad_runs[shot] = str(error)
    runs = {shot: response.run for shot, response in responses.items()}
    return Reduced(with_responses(record, responses) if responses else None, runs, bad_runs)


def _own_pilot(record: Record, shot: int, receivers: Indices, acquisition: Acquisition) -> Pilot | None:
    rows, t0_s = pilots.shots_of(record)[shot], float(record.t0_s[receivers[0]])
    marked = rows[:0] if record.pilots is None else rows[record.pilots[rows]]
    if len(np.unique(np.searchsorted(receivers, marked))) > 1:
        raise UnsettledError(
            f"has several runs, each with a pilot, as shot {shot}. {advice('header_bytes.shot')}"
        )
    pilot = pilots.among_traces(record, rows, t0_s)
    if pilot is None and acquisition.sweep == "linear":  # One pilot may stand for all the shots of a file.
        return pilots.among_traces(record, np.arange(len(record)), t0_s)
    return pilot


def with_responses(record: Record, responses: dict[int, Response]) -> Record:
    first = next(iter(responses.values()))
    traces = [np.zeros(first.samples.shape[1], np.float32)] * len(record)
    dt_s, t0_s = np.full(len(record), first.dt_s), np.full(len(record), first.t0_s)
    receivers = receivers_by_shot(record)
    for shot, response in responses.items():
        rows = receivers[shot]
        dt_s[rows], t0_s[rows] = response.dt_s, response.t0_s + record.t0_s[rows] - record.t0_s[rows[0]]
        for row, trace in zip(rows.tolist(), response.samples, strict=True):
            traces[row] = trace
    return replace(record, traces=packed(traces), dt_s=dt_s, t0_s=t0_s, span=None)
