"""A survey's sound traces, each scaled by its direct wave, for the kinds that measure a pulse's echoes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.estimates import Doubt
from monitor.gather import Floats, Gather
from monitor.physics.band import measure_band
from monitor.physics.measured import MIN_TRACES
from monitor.physics.pulses import Passband, Pulses, find_pulses
from monitor.site import Site

# Default corners, in multiples of the dominant frequency. A broad pulse lies wholly within the flat band.
_FLAT_BAND, _BELL = (0.1, 2.4), (0.6, 1.8)
# A window of fewer widths of the pulse cuts it, and so changes its spectrum.
_LEAST_WIDTHS = 3
# Too few to hold a pulse and its echoes.
_MIN_SAMPLES = 64
# Losing more than this share of the traces is a fault in the equipment.
_DOUBTFUL_LOSS = 0.25


@dataclass(frozen=True, eq=False)
class Traces:
    """The traces that are still in use, and why the others were left out."""

    survey: str
    pulses: Pulses
    sources_m: Floats
    receivers_m: Floats
    dominant_hz: float
    faults: tuple[str, ...] = ()

    @classmethod
    def of(cls, survey: str, gathers: Sequence[Gather], site: Site, bell: bool = False) -> "Traces":
        if not gathers or min(gather.n_samples for gather in gathers) < _MIN_SAMPLES:
            raise InputError(f"{survey} has no traces, or traces of fewer than {_MIN_SAMPLES} samples.")
        dt_s, n_samples = gathers[0].dt_s, min(gather.n_samples for gather in gathers)
        if not np.allclose([gather.dt_s / dt_s for gather in gathers], 1):
            raise InputError(f"{survey}: the shots have different sample intervals. Record them all alike.")
        samples = np.concatenate([gather.samples[:, :n_samples] for gather in gathers], dtype=float)
        dominant_hz = measure_band(samples, dt_s).dominant_hz
        low_hz, high_hz = site.analysis.band_hz or (
            share * dominant_hz for share in (_BELL if bell else _FLAT_BAND)
        )
        if low_hz >= 0.5 / dt_s or high_hz < 1 / (n_samples * dt_s):
            raise InputError(
                f"{survey} has {n_samples} samples {dt_s:g} s apart, and so nothing in analysis.band_hz. "
                "Check the sample interval and the band."
            )
        t0_s = np.concatenate([np.full(gather.n_traces, gather.t0_s) for gather in gathers])
        pulses, faults = find_pulses(samples, dt_s, t0_s, Passband(low_hz, high_hz, bell))
        sources_m = np.concatenate([np.tile(gather.source_m, (gather.n_traces, 1)) for gather in gathers])
        receivers_m = np.concatenate([gather.receivers_m for gather in gathers])
        dominant_hz = float(np.clip(dominant_hz, low_hz, high_hz))
        return cls(survey, pulses, sources_m, receivers_m, dominant_hz).without(faults)

    def select(self, traces: NDArray[Any]) -> Self:
        pulses = self.pulses.select(traces)
        return replace(
            self, pulses=pulses, sources_m=self.sources_m[traces], receivers_m=self.receivers_m[traces]
        )

    def without(self, faults: NDArray[np.str_]) -> Self:
        """Leave out each trace that has a fault other than ''."""
        kept = replace(self.select(faults == ""), faults=(*self.faults, *faults[faults != ""].tolist()))
        if len(kept.sources_m) < MIN_TRACES:
            raise InputError(
                f"{self.survey} has {len(kept.sources_m)} usable traces and needs {MIN_TRACES}. "
                f"{' '.join(kept.notes) or 'Check that the whole survey was delivered.'}"
            )
        return kept

    def reach_s(self, window_s: float | None) -> float:
        """How far an arrival's window reaches either side of it, unless a setting gives its length."""
        if window_s is None:
            return self.pulses.reach_s(self.dominant_hz)
        shortest_s, longest_s = _LEAST_WIDTHS * np.median(self.pulses.width_s), self.pulses.times_s[-1] / 2
        if not shortest_s <= window_s <= longest_s:
            raise InputError(
                f"{self.survey}: window_s must hold the pulse and leave room for echoes. Set it between "
                f"{shortest_s:.2g} and {longest_s:.2g} s, or remove it."
            )
        return window_s / 2

    @property
    def notes(self) -> tuple[str, ...]:
        listed = ", ".join(f"{count} {fault}" for fault, count in Counter(self.faults).items())
        return (f"Traces left out: {listed}.",) if listed else ()

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        total = len(self.faults) + len(self.sources_m)
        if len(self.faults) <= _DOUBTFUL_LOSS * total:
            return ()
        return (
            Doubt("bad-traces", f"Only {len(self.sources_m)} of {total} traces are usable. {self.notes[0]}"),
        )
