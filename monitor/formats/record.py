"""What every reader gives: all of a file's traces, and what its headers say about them."""

import errno
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.gather import Floats, Indices, Mask
from monitor.site.input import Reading

AUXILIARY = "auxiliary"
"""The component of a sweep, a time break, a dead trace, or anything else that is not a receiver's signal."""

PLAUSIBLE_INTERVAL_S = (1e-13, 1e4)


class UnsettledError(InputError):
    """The samples can be read, but their meaning, the geometry or the time needs a setting."""


class NotTracesError(InputError):
    """A file in no format that holds traces, as opposed to a damaged one."""


@dataclass
class Account:
    """How a file was read, for `inspect`."""

    origins: dict[str, str] = field(default_factory=dict)
    """Where each value came from."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or left out."""
    settled: dict[str, str | float] = field(default_factory=dict)
    """Settings that this file bears out, for `init --from`."""


@dataclass
class StatedGeometry:
    """Positions as the headers give them, in metres, for each trace. None where they are silent."""

    receiver_xy: Floats | None = None
    receiver_z: Floats | None = None
    """Meant to be elevation, though many files hold depth here."""
    receiver_depth: Floats | None = None
    """Known to be depth."""
    source_xy: Floats | None = None
    source_depth: Floats | None = None
    surface_elevation: Floats | None = None
    """At the source."""
    datum_elevation: Floats | None = None
    offset: Floats | None = None


class TracesOnDisk(Sequence[Floats]):
    """Traces of one length, each read when it is asked for. A raw sweep's may not fit in memory."""

    def __init__(self, read: Callable[[int], Floats], n_traces: int, n_samples: int) -> None:
        self._read, self.shape = read, (n_traces, n_samples)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return self._read(range(len(self))[index])


@dataclass
class Record:
    """Arrays have one value for each trace. What a format cannot state stays None."""

    format: str
    traces: Floats | Sequence[Floats]
    """Descaled float32. A sequence where the traces differ in length.

    A record that was read lazily may keep them on disk, or in the type and order that the file has.
    """
    dt_s: Floats
    t0_s: Floats
    account: Account
    geometry: StatedGeometry = field(default_factory=StatedGeometry)
    shots: NDArray[np.integer[Any]] | None = None
    repeats: NDArray[np.integer[Any]] | None = None
    """Tells apart recordings that share a shot number and a receiver."""
    channels: Sequence[str] | None = None
    """What a receiver table calls each trace. By default, its number within its shot."""
    distance_m: Floats | None = None
    """Along a fibre."""
    gauge_length_m: float | None = None
    span: Floats | None = None
    """The range of signed integer samples, descaled, beyond which they wrap round. Infinite for others."""
    lags_s: Floats | None = None
    """SEG-Y's lag times A and B, as two columns. They are not yet in `t0_s`."""
    has_gaps: Mask | None = None
    components: Sequence[str] | None = None
    pilots: Mask | None = None
    """The auxiliary traces that are marked as a vibrator's sweep."""
    acquired_at: datetime | None = None
    """Without a zone where the file gives local time."""
    time_problem: str | None = None
    """Why the date in the headers cannot be used as it stands."""
    sample_problem: str | None = None
    """Why the samples cannot be used as the headers describe them."""
    header_text: str = ""

    def __len__(self) -> int:
        return len(self.traces)

    @property
    def lengths(self) -> Indices:
        if isinstance(self.traces, np.ndarray | TracesOnDisk):
            return np.full(len(self), self.traces.shape[1])
        return np.array([len(trace) for trace in self.traces])


def interval_s(stated_s: Floats | float | None, n_traces: int, reading: Reading, account: Account) -> Floats:
    """Each trace's sample interval: the setting, or else what the file states."""
    if reading.sample_interval_s is not None:
        account.origins["sample interval"] = "the setting sample_interval_s"
        stated_s = reading.sample_interval_s
    shortest_s, longest_s = PLAUSIBLE_INTERVAL_S
    if stated_s is None or not np.all((stated_s >= shortest_s) & (stated_s <= longest_s)):
        raise InputError(f"states no usable sample interval. {advice('sample_interval_s')}")
    return np.full(n_traces, stated_s, dtype=float)


def integer_span(dtype: np.dtype[Any]) -> float:
    return 2.0 ** (8 * dtype.itemsize) if dtype.kind == "i" else np.inf


def is_the_machines(error: Exception) -> bool:
    """Whether a reader failed for want of room, rights or a sound disk, which says nothing of the file."""
    return isinstance(error, OSError) and error.errno not in (None, 0, errno.EINVAL, errno.EOVERFLOW)


def advice(setting: str) -> str:
    return f"Set {setting} under [input] in site.toml, or in a sidecar"


def stated(values: Floats) -> Floats | None:
    """None for a header that was left at zero throughout."""
    return values if values.any() else None


def packed(traces: Sequence[Floats]) -> Floats | Sequence[Floats]:
    """One array, if the traces are of one length."""
    return np.stack(traces) if len({len(trace) for trace in traces}) == 1 else traces
