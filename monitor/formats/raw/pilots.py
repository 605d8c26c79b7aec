"""Find a record's pilot: among its traces, in a separate recorder's file, or in the settings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.formats.record import AUXILIARY, Record
from monitor.gather import Indices
from monitor.site.borehole import Acquisition
from monitor.site.input import Reading
from monitor.sweeps.pilot import Pilot, find_sweeps
from monitor.sweeps.reduction import BadRunError, RawTraces, likeness

NO_PILOT = (
    "has no pilot. Mark its trace with SEG-Y code 6, or set pilot_trace under [input]; or put the pilot's "
    "file in the survey's folder; or describe a linear sweep with sweep_hz and sweep_s under [acquisition]"
)

_NAMED = re.compile(r"(?<![a-z])pilots?(?![a-z])", re.IGNORECASE)
# A file that is named as a pilot is one if it has no more than three components and a spare.
_MOST_PILOT_TRACES = 4
# A sweep is cut from a longer recording with this much on each side.
_MARGIN_S = 0.75
# A recorder's clock that is further off than this says nothing of which sweep is which.
_CLOCK_SLACK = timedelta(seconds=60)
_MOST_TRIED = 24


class Recorded(NamedTuple):
    """One sweep from a separate recorder."""

    pilot: Pilot
    at: datetime | None
    """The time of its first sample."""


def may_be_pilot(name: str, reading: Reading) -> bool:
    """By its settings, or else its name within its survey's folder."""
    return bool(_NAMED.search(name.split("/", 1)[-1])) if reading.pilot is None else reading.pilot


def is_pilot(name: str, record: Record, reading: Reading) -> bool:
    return may_be_pilot(name, reading) and bool(reading.pilot or len(record) <= _MOST_PILOT_TRACES)


def shots_of(record: Record) -> dict[int, Indices]:
    numbers = np.ones(len(record), int) if record.shots is None else record.shots
    return {shot: np.flatnonzero(numbers == shot) for shot in dict.fromkeys(numbers.tolist())}


def with_pilots_marked(record: Record, reading: Reading) -> Record:
    if reading.pilot_trace is None:
        return record
    marked = np.zeros(len(record), bool)
    for rows in shots_of(record).values():
        if reading.pilot_trace > len(rows):
            raise InputError(f"has {len(rows)} traces in a shot, but pilot_trace is {reading.pilot_trace}")
        marked[rows[reading.pilot_trace - 1]] = True
    components = np.where(marked, AUXILIARY, record.components or [""] * len(record)).tolist()
    return replace(record, pilots=marked, components=components)


def pilot_rows(record: Record, reading: Reading) -> Indices:
    """In a separate recorder's file, the trace of each recording that holds the pilot."""
    marked = with_pilots_marked(record, reading).pilots
    if marked is None or not marked.any():
        marked = np.array(record.components or [""] * len(record)) == "vertical"
    return np.array([rows[marked[rows].argmax()] for rows in shots_of(record).values()])


def recorded_in(record: Record, reading: Reading, start: datetime | None) -> list[Recorded]:
    """Every sweep in a separate recorder's file. Only its first recording has a known time."""
    found = []
    for number, row in enumerate(pilot_rows(record, reading).tolist()):
        samples, dt_s = record.traces[row], float(record.dt_s[row])
        for sweep in find_sweeps(samples, dt_s):
            first = max(0, int((sweep.start_s - _MARGIN_S) / dt_s))
            pilot = Pilot(samples[first : int((sweep.end_s + _MARGIN_S) / dt_s)].copy(), dt_s, origin="file")
            after = timedelta(seconds=record.t0_s[row] + first * dt_s)
            found.append(Recorded(pilot, start + after if start and not number else None))
    return found


def among_traces(record: Record, rows: Indices, t0_s: float) -> Pilot | None:
    """The first of a shot's marked traces that holds a sweep, or else the first."""
    marked = [] if record.pilots is None else rows[record.pilots[rows]].tolist()
    pilots = [Pilot(record.traces[row], float(record.dt_s[row]), record.t0_s[row] - t0_s) for row in marked]
    return next(
        (pilot for pilot in pilots if find_sweeps(pilot.samples, pilot.dt_s)), next(iter(pilots), None)
    )


def among_files(recorded: Sequence[Recorded], traces: RawTraces, start: datetime | None) -> Pilot:
    """Of those made at about the record's time, or else of all, the one that its traces answer best."""
    length = timedelta(seconds=traces.n_samples * traces.dt_s)
    near = [
        replace(pilot, start_s=(at - start).total_seconds())
        for pilot, at in recorded
        if at and start and -_CLOCK_SLACK < at - start < length + _CLOCK_SLACK
    ]
    tried = (sorted(near, key=lambda pilot: abs(pilot.start_s)) or [each.pilot for each in recorded])[
        :_MOST_TRIED
    ]
    return tried[0] if len(tried) == 1 else max(tried, key=lambda pilot: likeness(traces, pilot))


def described(acquisition: Acquisition, dt_s: float, t0_s: float) -> Pilot:
    """A sweep that starts at the trigger, unless the traces show otherwise."""
    if not (acquisition.sweep_hz and acquisition.sweep_s):
        raise BadRunError(NO_PILOT)
    fine_s = min(dt_s, 0.25 / max(acquisition.sweep_hz))
    pilot = Pilot.linear(acquisition.sweep_hz, acquisition.sweep_s, acquisition.sweep_taper_s, fine_s)
    return replace(pilot, start_s=-t0_s)
