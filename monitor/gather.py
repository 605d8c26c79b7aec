"""Recorded traces with their geometry: what readers give and analyses take."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

TimeSource = Literal["headers", "sidecar", "name", "modification time"]


@dataclass(frozen=True, eq=False)
class Gather:
    """One shot. The arrays are read-only.

    Positions are (x, y, depth) in metres, with depth positive downward from the ground surface.
    """

    samples: Floats
    """Shape (traces, samples), finite."""
    dt_s: float
    receivers_m: Floats
    """Shape (traces, 3)."""
    source_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    t0_s: float = 0.0
    """Time of the first sample after the trigger."""
    shot: int = 1
    """The field record number, which tells repeat shots apart."""
    origin: str = ""
    """Name of the file that it came from, for messages."""
    horizontals: Floats | None = None
    """Shape (2, traces, samples): the two other components of a vertical geophone, turned any way.

    Zeros stand for a trace that is missing.
    """
    gauge_length_m: float | None = None
    """Of a fibre, where the file states it."""

    def __post_init__(self) -> None:
        if self.samples.ndim != 2 or self.receivers_m.shape != (len(self.samples), 3):
            raise ValueError("a gather needs 2-D samples and one (x, y, depth) for each trace")
        if self.horizontals is not None and self.horizontals.shape != (2, *self.samples.shape):
            raise ValueError("a gather's horizontals must be two arrays shaped like its samples")
        for name in ("samples", "receivers_m", "horizontals"):
            if (array := getattr(self, name)) is not None:
                view = array.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    @property
    def n_traces(self) -> int:
        return int(self.samples.shape[0])

    @property
    def n_samples(self) -> int:
        return int(self.samples.shape[1])

    @property
    def times_s(self) -> Floats:
        return self.t0_s + self.dt_s * np.arange(self.n_samples)

    @property
    def depth_m(self) -> Floats:
        return self.receivers_m[:, 2]

    @property
    def offset_m(self) -> Floats:
        """Horizontal distance from the source to each receiver."""
        east, north = (self.receivers_m[:, :2] - self.source_m[:2]).T
        return np.asarray(np.hypot(east, north))

    def select(self, traces: NDArray[Any] | slice) -> Self:
        """The same shot with only these traces, given as indices or as a mask."""
        horizontals = None if self.horizontals is None else self.horizontals[:, traces]
        return replace(
            self, samples=self.samples[traces], receivers_m=self.receivers_m[traces], horizontals=horizontals
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """Every shot of one visit to a site."""

    name: str
    acquired_at: datetime
    gathers: tuple[Gather, ...]
    time_source: TimeSource = "headers"
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""
    joins: bool = field(default=False, kw_only=True)
    """Among a baseline's surveys, it gives only the sources and wells that those before it lack."""
