"""Where the two sources and the receivers lie along the line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.gather import Floats
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.surface_wave.zones import Side, ZoneShot
from monitor.physics.measured import MIN_TRACES
from monitor.physics.receiver_line import Line

# Sources and receivers must lie within this share of the line's length from it, and a source stay as close.
_STRAIGHT = 0.02


@dataclass(frozen=True, eq=False)
class ZoneLayout:
    """The traces between the sources, in order along the line, and the source of each."""

    traces: Traces
    along_m: Floats
    source: NDArray[np.intp]
    sources_m: Floats
    boundaries_m: Floats

    @classmethod
    def of(cls, traces: Traces, boundaries_m: Floats, origin_m: tuple[float, float]) -> "ZoneLayout":
        crooked = InputError(
            f"{traces.survey}: the sources and receivers are not spread along one straight line. "
            "Check their coordinates."
        )
        if len(np.unique(traces.receivers_m[:, :2], axis=0)) < MIN_TRACES:
            raise crooked
        line = Line.through(traces.receivers_m)
        within_m = _STRAIGHT * line.length_m
        if max(line.aside(traces.receivers_m).max(), line.aside(traces.sources_m).max()) > within_m:
            raise crooked
        along_m, shot_m = (
            line.along(each[:, :2] - origin_m) for each in (traces.receivers_m, traces.sources_m)
        )
        ends_m = np.array([shot_m.min(), shot_m.max()])
        source = (shot_m > ends_m.mean()).astype(np.intp)
        in_between = np.abs(shot_m - ends_m[source]).max() > within_m
        if in_between or ends_m[0] >= boundaries_m[0] or ends_m[1] <= boundaries_m[1]:
            listed = ", ".join(f"{x_m:g}" for x_m in np.unique(shot_m)[:6])
            message = (
                f"{traces.survey} needs usable traces from two sources, one before {boundaries_m[0]:g} m "
                f"along the line and one beyond {boundaries_m[1]:g} m. It has them from {listed} m. Check "
                "the survey, [[layers]] and surface_wave.origin_m."
            )
            raise InputError(" ".join([message, *traces.notes]))
        order = np.argsort(along_m, kind="stable")
        order = order[(along_m[order] > ends_m[0]) & (along_m[order] < ends_m[1])]
        return cls(traces.select(order), along_m[order], source[order], ends_m, boundaries_m)

    def members(self, side: int, source: int) -> NDArray[np.intp]:
        """One source's traces on one side, by ascending distance from its boundary."""
        beyond = (self.along_m - self.boundaries_m[side]) * (2 * side - 1) > 0
        return np.flatnonzero(beyond & (self.source == source))[:: 2 * side - 1]

    def side(self, side: int) -> Side:
        distance_m = np.abs(self.along_m - self.boundaries_m[side])
        members = (self.members(side, source) for source in (side, 1 - side))
        near, far = (ZoneShot(self.traces.pulses.select(each), distance_m[each]) for each in members)
        if (places := min(len(np.unique(shot.distance_m)) for shot in (near, far))) < MIN_TRACES:
            message = (
                f"{self.traces.survey}: each source needs usable traces at {MIN_TRACES} places in layer "
                f"{2 * side + 1}, between the sources, and one has {places}. Check the survey and [[layers]]."
            )
            raise InputError(" ".join([message, *self.traces.notes]))
        return Side(near, far, abs(float(self.sources_m[side] - self.boundaries_m[side])))

    def without_strays(self, sides: Sequence[Side]) -> "ZoneLayout":
        faults = np.full(len(self.along_m), "", object)
        for index, side in enumerate(sides):
            for source, on_time in zip((index, 1 - index), side.on_time, strict=True):
                faults[self.members(index, source)[~on_time]] = "with a first arrival out of line"
        traces, sound = self.traces.without(faults.astype(str)), faults == ""
        return replace(self, traces=traces, along_m=self.along_m[sound], source=self.source[sound])
