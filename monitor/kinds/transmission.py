"""What `laboratory` and `surface-wave` share: a survey's traces, each scaled by its direct wave."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from monitor.errors import InputError
from monitor.estimates import Baseline, Doubt, Layer
from monitor.evidence import Curve, Plot
from monitor.gather import Floats, Gather
from monitor.physics.attenuation import SpectralRatio
from monitor.physics.band import measure_band
from monitor.physics.correlation import autocorrelate
from monitor.physics.measured import MIN_TRACES
from monitor.physics.pulses import Band, Pulses, find_pulses
from monitor.physics.trace_checks import nrms_pct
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
        pulses, faults = find_pulses(samples, dt_s, t0_s, Band(low_hz, high_hz, bell))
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


@dataclass(frozen=True, eq=False)
class Echoes:
    """Each trace's autocorrelation beyond its central peak: what repeats if nothing has changed."""

    places: Floats
    """A row of coordinates for each trace, by which traces of two surveys are paired."""
    lag_s: Floats
    values: Floats

    @classmethod
    def of(cls, pulses: Pulses, places: Floats, from_s: float, to_s: float) -> Self:
        lag_s = pulses.times_s[pulses.times_s <= to_s]
        values = autocorrelate(pulses.samples, len(lag_s))
        return cls(places, lag_s[lag_s >= from_s], (values / values[:, :1])[:, lag_s >= from_s])

    @classmethod
    def recalled(cls, baseline: Baseline) -> Self:
        return cls(*(baseline.arrays[f"echo_{name}"] for name in ("places", "lag_s", "values")))

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "echo_places": self.places,
            "echo_lag_s": self.lag_s,
            "echo_values": self.values.astype(np.float32),
        }

    def repeatability(self, other: "Echoes", within_m: float) -> tuple[float | None, float]:
        """NRMS in percent and the correlation coefficient, on the traces and lags that both have."""
        distance_m, nearest = KDTree(other.places).query(self.places)
        paired = distance_m <= within_m
        lags = (self.lag_s >= other.lag_s[0]) & (self.lag_s <= other.lag_s[-1])
        if not (paired.any() and lags.any()):
            return None, 0.0
        now = self.values[paired][:, lags]
        before = CubicSpline(other.lag_s, other.values[nearest[paired]], axis=1)(self.lag_s[lags])
        norms = np.linalg.norm(now), np.linalg.norm(before)
        likeness = min(float(np.sum(now * before) / np.prod(norms)), 1.0)
        return float(nrms_pct(now, before)), likeness


@dataclass(frozen=True)
class Unit:
    """A unit in which a plot's numbers are easy to read, be it of a bench or of a field."""

    symbol: str
    size: float

    @classmethod
    def for_(cls, value: float, base: str) -> Self:
        """
        >>> Unit.for_(3.2e-5, "s").text(3.2e-5), Unit.for_(30.0, "Hz").text(30.0)
        ('32 µs', '30 Hz')
        """
        power = int(np.clip(np.floor(np.log10(value) / 3), -2, 2))
        return cls(("µ", "m", "", "k", "M")[power + 2] + base, 1000.0**power)

    def text(self, value: float) -> str:
        return f"{value / self.size:.3g} {self.symbol}"


def layers_of(site: Site) -> tuple[Layer, ...]:
    tops_m = [layer.top_m for layer in site.layers] + [site.layers[-1].bottom_m]
    return tuple(
        Layer(number, layer.name or f"Layer {number}", layer.top_m, tops_m[number])
        for number, layer in enumerate(site.layers, start=1)
    )


def spectral_ratio_plot(
    layer: int, frequency_hz: Floats, ratio: Floats, fit: SpectralRatio, band_hz: tuple[float, float]
) -> Plot:
    unit, band = Unit.for_(band_hz[1], "Hz"), np.array(band_hz)
    shown = (np.abs(frequency_hz - band.mean()) < 0.75 * np.ptp(band)) & (frequency_hz > band[0] / 2)
    return Plot(
        f"spectral-ratio-{layer}",
        "Spectral ratio",
        f"The echo in layer {layer} over the direct arrival",
        "The slope is -π t / Q. Where the points bend, Q depends on the band that is chosen.",
        f"Frequency ({unit.symbol})",
        "ln (echo / direct)",
        layer=layer,
        curves=(
            Curve("Ratio", frequency_hz[shown] / unit.size, np.log(ratio[shown]), points=True),
            Curve("Fit in the band", band / unit.size, fit.intercept + fit.slope_s * band, "model"),
        ),
    )
