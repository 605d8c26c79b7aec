"""One well's clean traces."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.physics import trace_checks
from monitor.physics.band import Band
from monitor.physics.filters import band_pass, window
from monitor.physics.waves.response import Spread
from monitor.site.borehole import Acquisition

Name = Literal["vertical", "radial", "horizontal"]
"""`radial` is the vertical well again, as geophones that point away from the source record it."""

MIN_TRACES = 6
"""With fewer, a source and a medium cannot be told apart."""
LEAD_PERIODS = 2.5
"""A wavelet lies within this many periods of its peak."""
NOISE_ALLOWANCE = 1.5
"""Noise is measured where traces are quiet, and may have this many times that power elsewhere."""

_WATER_M_S = 1500.0


def wavelength_m(band: Band) -> float:
    """In water. Rock is seldom slower, so this sets the scale of distances that do not matter."""
    return _WATER_M_S * band.period_s


@dataclass(frozen=True)
class Fault:
    position_m: float
    name: str
    mended: bool = False


@dataclass(frozen=True, eq=False)
class Well:
    """The usable traces of one well, in order along it, with their first breaks."""

    name: Name
    samples: Floats
    """Each trace is scaled to a peak of 1."""
    dt_s: float
    receivers_m: Floats
    source_m: Floats
    pick_s: Floats
    """From the first sample."""
    amplitude: Floats
    """The peak that each trace was recorded with."""
    setting: Indices
    """Traces with the same number share a source's wavelet and trigger."""
    t0_s: float = 0.0
    """Of the first sample after the trigger, as the files state it."""
    gauge_m: float = 0.0
    """Where the files state one."""
    stated_dt_s: float = 0.0
    faults: tuple[Fault, ...] = ()
    misfires: int = 0
    recorded: int = 0
    """How many of the survey's traces went into these."""
    rejected: int = 0

    @property
    def horizontal(self) -> bool:
        return self.name == "horizontal"

    @property
    def label(self) -> str:
        return "vertical well's radial component" if self.name == "radial" else f"{self.name} well"

    @property
    def depth_m(self) -> Floats:
        return self.receivers_m[:, 2]

    @property
    def offset_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.receivers_m[:, :2] - self.source_m[:2], axis=1))

    @property
    def position_m(self) -> Floats:
        return position_m(self.receivers_m, self.source_m, self.horizontal)

    @property
    def length_s(self) -> float:
        return float(self.samples.shape[1] * self.dt_s)

    def select(self, traces: Indices | Mask | slice) -> Self:
        by_trace = ("samples", "receivers_m", "pick_s", "amplitude", "setting")
        return replace(self, **{name: getattr(self, name)[traces] for name in by_trace})

    def spread(self, acquisition: Acquisition) -> Spread:
        fibre = acquisition.sensor == "strain_rate"
        return Spread(
            self.depth_m,
            self.offset_m,
            acquisition.source,
            acquisition.sensor,
            (self.gauge_m or acquisition.gauge_length_m or 1.0) if fibre else 1.0,
            radial=self.name == "radial" or (self.horizontal and fibre),
        )

    def like_noise(self, band: Band) -> Self:
        """Random traces as strong, within the band, as this well's noise."""
        noise = np.random.default_rng(0).standard_normal(self.samples.shape, np.float32)
        noise, real = (band_pass(x, self.dt_s, band.low_hz, band.high_hz) for x in (noise, self.samples))
        level = trace_checks.noise_rms(real) / np.mean(trace_checks.noise_rms(noise))
        return replace(self, samples=(noise * level[:, None]).astype(np.float32))

    def windowed(self, band: Band, end_s: float) -> Floats:
        """The traces from just before their first breaks until `end_s`."""
        times_s = self.dt_s * np.arange(min(self.samples.shape[1], int(end_s / self.dt_s)), dtype=np.float32)
        start_s = (self.pick_s - LEAD_PERIODS * band.period_s).astype(np.float32)
        keep = window(times_s, start_s, np.float32(end_s - band.period_s), band.period_s)
        return np.asarray(self.samples[:, : len(times_s)] * keep, np.float32)

    def spectra(self, band: Band, omega: Complexes, origin_s: float) -> Complexes:
        """At complex frequencies, with time counted from `origin_s`, until the damping leaves nothing."""
        traces = self.windowed(band, min(self.length_s, self.pick_s.max() - 7 / omega[0].imag))
        times_s = self.dt_s * np.arange(traces.shape[1]) - origin_s
        angle = np.outer(times_s, omega.real).astype(np.float32)
        first_s = self.pick_s.min() - origin_s - (LEAD_PERIODS + 1) * band.period_s
        traces = traces * np.exp(omega[0].imag * np.maximum(times_s, first_s)).astype(np.float32)
        return np.asarray(traces @ np.cos(angle) - 1j * (traces @ np.sin(angle)))


def position_m(receivers_m: Floats, source_m: Floats, horizontal: bool) -> Floats:
    """Depth, or signed distance along a horizontal well from its nearest point to the source."""
    if not horizontal:
        return receivers_m[:, 2]
    plan_m = receivers_m[:, :2] - source_m[:2]
    along = np.linalg.eigh(np.cov(plan_m.T))[1][:, -1] if len(plan_m) > 1 else np.array([1.0, 0.0])
    # Any fixed direction that wells are unlikely to lie across will do to choose the sign.
    return np.asarray(plan_m @ along * np.sign(along @ [0.9, 0.44]))
