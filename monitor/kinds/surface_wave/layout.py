"""Where the two sources and the receivers lie along the line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from monitor.errors import InputError
from monitor.gather import Complexes, Floats
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.surface_wave.separation import Passage
from monitor.physics.filters import ramp
from monitor.physics.measured import MIN_TRACES
from monitor.physics.picking import envelope, peak
from monitor.physics.receiver_line import Line

# Sources and receivers must lie within this share of the line's length from it, and a source stay as close.
_STRAIGHT = 0.02
# Every echo of the middle zone is back within this many times the direct wave's time along the line.
_CROSSINGS = 3.0
# Frequencies are kept down to this share of the greatest power.
_WEAK_POWER = 1e-3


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

    @cached_property
    def peak_s(self) -> Floats:
        """Each trace's strongest arrival, after its first sample."""
        return peak(envelope(self.traces.pulses.samples))[0] * self.traces.pulses.dt_s

    @cached_property
    def _transformed(self) -> tuple[Floats, Complexes, Floats]:
        """Frequencies, spectra of unit energy by (frequency, trace), and the share of each that is noise."""
        pulses, tail_s = self.traces.pulses, self.traces.reach_s(None)
        end_s = min(self.peak_s.min() + _CROSSINGS * np.ptp(self.peak_s) + 3 * tail_s, pulses.times_s[-1])
        times_s = pulses.times_s[pulses.times_s <= end_s]
        samples = pulses.samples[:, : len(times_s)] * ramp(times_s, end_s, end_s - tail_s / 2)
        frequency_hz = fft.rfftfreq(len(times_s), pulses.dt_s)[1:]
        spectra = fft.rfft(samples).T[1:] * np.exp(-2j * np.pi * np.outer(frequency_hz, pulses.t0_s))
        power = np.mean(np.abs(spectra / np.linalg.norm(spectra, axis=0)) ** 2, axis=1)
        first, last = np.flatnonzero(power > _WEAK_POWER * power.max())[[0, -1]]
        spectra = spectra[first : last + 1]
        noise = pulses.noise**2 / np.mean(samples**2, axis=1)
        return frequency_hz[first : last + 1], spectra / np.linalg.norm(spectra, axis=0), noise

    def passages(self, zone: int, spreading: float) -> dict[int, Passage]:
        """Each source's traces in a zone, counted from 0. Only the middle one may do without."""
        ends_m = np.insert(self.sources_m, 1, self.boundaries_m)[zone : zone + 2]
        (frequency_hz, spectra, noise), pulses = self._transformed, self.traces.pulses
        passages = {}
        for source in (0, 1):
            own = np.flatnonzero(
                (self.source == source) & (self.along_m > ends_m[0]) & (self.along_m < ends_m[1])
            )
            places = len(np.unique(self.along_m[own]))
            if places >= MIN_TRACES:
                passages[source] = Passage(
                    own,
                    frequency_hz,
                    spectra[:, own],
                    pulses.weights[own],
                    noise[own],
                    pulses.t0_s[own] + self.peak_s[own],
                    np.abs(self.along_m[own] - ends_m[source]),
                    None if zone == 2 - 2 * source else float(np.ptp(ends_m)),
                    spreading,
                )
            elif zone != 1:
                message = (
                    f"{self.traces.survey}: each source needs usable traces at {MIN_TRACES} places in layer "
                    f"{zone + 1}, between the sources, and one has {places}. Check the survey and [[layers]]."
                )
                raise InputError(" ".join([message, *self.traces.notes]))
        return passages
