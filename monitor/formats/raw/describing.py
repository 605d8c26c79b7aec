"""What a raw record shows of its sweep, for `inspect` and `init --from`."""

from typing import Literal

import numpy as np

from monitor.formats.raw import pilots
from monitor.formats.raw.reducing import looks_correlated, receivers_by_shot
from monitor.formats.record import Record
from monitor.site.borehole import Acquisition
from monitor.site.input import Reading
from monitor.sweeps.pilot import Sweep, find_sweeps, turns_back

# Deep receivers may be too noisy to show a sweep, and one alone may show a dispersed wave.
_TRACES_TRIED, _LEAST_TRACES = 9, 3


def sweep_of(record: Record) -> Literal["linear", "orbital"] | None:
    """The kind of sweep that its pilot holds, or else some of its receivers. None for an impulsive record."""
    receivers = next(iter(receivers_by_shot(record).values()), None)
    if receivers is None or record.sample_problem or looks_correlated(record):
        return None
    tried = receivers[:: 1 + len(receivers) // _TRACES_TRIED].tolist()
    if not (sweeps := _sweeps(record, _marked(record)[:1])):
        sweeps = _sweeps(record, tried)
        if len(sweeps) < min(_LEAST_TRACES, len(tried)):
            return None
    return "orbital" if 2 * sum(map(turns_back, sweeps)) >= len(sweeps) else "linear"


def describe_pilot(name: str, record: Record, reading: Reading, acquisition: Acquisition) -> str:
    if pilots.is_pilot(name, record, reading):
        sweeps = _sweeps(record, pilots.pilot_rows(record, reading).tolist())
        return f"A separate recorder's pilot, with {_in_words(sweeps)}."
    record = pilots.with_pilots_marked(record, reading)
    if looks_correlated(record):
        return "The traces look correlated already."
    if marked := _marked(record)[:1]:
        return f"Raw. The pilot is trace {marked[0] + 1}, with {_in_words(_sweeps(record, marked))}."
    if acquisition.sweep_hz:
        return "Raw. Unless its survey has a pilot's file, the sweep is the one that site.toml describes."
    return f"Raw. This file {pilots.NO_PILOT}."


def _marked(record: Record) -> list[int]:
    return [] if record.pilots is None else np.flatnonzero(record.pilots).tolist()


def _sweeps(record: Record, rows: list[int]) -> list[Sweep]:
    return [sweep for row in rows for sweep in find_sweeps(record.traces[row], float(record.dt_s[row]))]


def _in_words(sweeps: list[Sweep]) -> str:
    if not sweeps:
        return "no sweep"
    first = sweeps[0]
    count = "one sweep," if len(sweeps) == 1 else f"{len(sweeps)} sweeps, the first"
    way = ", up and down," if turns_back(first) else ""
    return (
        f"{count} of {first.low_hz:.0f} to {first.high_hz:.0f} Hz{way} in {first.end_s - first.start_s:.1f} s"
    )
