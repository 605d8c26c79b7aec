"""Vibrators and a ground of a few arrivals, in closed form, which shares no transform with the product."""

import zlib
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from scipy import interpolate, optimize

from monitor.formats import open_survey, write_segy
from monitor.gather import Gather
from monitor.site import Site
from monitor.sweeps.pilot import find_sweeps

DEPTH_M = 100 + 20.0 * np.arange(24)
RECEIVERS_M = np.column_stack([np.full(24, 120.0), np.zeros(24), DEPTH_M])
DISTANCE_M = np.hypot(DEPTH_M, 120)
AT = datetime(2026, 3, 1, 6, tzinfo=UTC)
DT_S = 0.002
# Each arrival's time, and its size for a vertical force and for a horizontal one: P, its reflection, and S.
ARRIVALS = (
    (DISTANCE_M / 2300, 100 / DISTANCE_M, 30 / DISTANCE_M * 120 / DISTANCE_M),
    ((1400 - DEPTH_M) / 2300, np.full(24, -0.03), np.zeros(24)),
    (DISTANCE_M / 1000, 20 / DISTANCE_M, -120 / DISTANCE_M),
)


@dataclass(frozen=True)
class Vibroseis:
    first_hz: float = 8.0
    last_hz: float = 90.0
    length_s: float = 8.0
    harmonics: tuple[float, ...] = ()
    """Their sizes at the lowest frequency. They fade to half, turn in phase, and are not in the pilot."""
    strength: float = 1.0

    def _parts(self, times_s):
        share = np.clip(times_s / self.length_s, 0, 1)
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(share, 1 - share) * self.length_s / 0.25, 0, 1)) ** 2
        phase = 2 * np.pi * times_s * (self.first_hz + (self.last_hz - self.first_hz) * share / 2)
        return self.strength * taper, phase, self.first_hz + (self.last_hz - self.first_hz) * share

    def pilot(self, times_s):
        taper, phase, _ = self._parts(times_s)
        return taper * np.sin(phase)

    def forces(self, times_s):
        taper, phase, frequency_hz = self._parts(times_s)
        force = np.sin(phase)
        for order, size in enumerate(self.harmonics, 2):
            passed = np.clip((200 - order * frequency_hz) / 40, 0, 1)  # By the recorder's anti-alias filter.
            force += passed * size * np.exp(-frequency_hz / 100) * np.sin(order * phase + frequency_hz / 60)
        return taper * force, 0.0


@dataclass(frozen=True)
class Orbital:
    way: int = 1
    top_hz: float = 80.0
    length_s: float = 8.0
    strength: float = 1.0

    def forces(self, times_s):
        up_s, times_s = 0.52 * self.length_s, np.clip(times_s, 0, self.length_s)
        rising, falling = np.minimum(times_s, up_s), np.maximum(times_s - up_s, 0)
        down_s = self.length_s - up_s
        speed = rising / up_s - falling / down_s
        phase = 2 * np.pi * self.top_hz * (rising**2 / (2 * up_s) + falling - falling**2 / (2 * down_s))
        size = self.strength * (speed * self.top_hz / 80) ** 2
        return size * np.sin(phase), self.way * size * np.cos(phase)

    def pilot(self, times_s):
        return self.forces(times_s)[0]


def shaking(source, times_s, arrivals=ARRIVALS):
    total = 0.0
    for time_s, of_vertical, of_horizontal in arrivals:
        vertical, horizontal = source.forces(times_s - time_s[:, None])
        total = total + of_vertical[:, None] * vertical + of_horizontal[:, None] * horizontal
    return total


def record(source, noise=0.0005, start_s=0.0, listen_s=2.0, dt_s=DT_S, seed=0):
    """The receivers' traces and the pilot, for a sweep that starts so long after the record."""
    times_s = dt_s * np.arange(round((start_s + source.length_s + listen_s) / dt_s)) - start_s
    traces = shaking(source, times_s)
    rng = np.random.default_rng([seed, zlib.crc32(repr(source).encode())])
    traces += noise * rng.standard_normal(traces.shape) + 0.3  # With an offset, as converters have.
    return traces.astype(np.float32), source.pilot(times_s).astype(np.float32)


def expected(gather, low_hz, high_hz, delay_s=None):
    """The vertical force's arrivals, each with the pulse that the manual describes, by quadrature."""
    delay_s = 8 / (low_hz**0.5 + high_hz**0.5) ** 2 if delay_s is None else delay_s
    share = (np.arange(100) + 0.5) / 100
    roots = low_hz**0.5 + share * (high_hz**0.5 - low_hz**0.5)
    weights = np.sin(np.pi * share) ** 2 * 2 * roots * (roots[1] - roots[0])
    lags_s = np.arange(0, 0.5, 0.0005)
    pulse = interpolate.CubicSpline(lags_s, 2 * np.cos(2 * np.pi * np.outer(lags_s, roots**2)) @ weights)
    total = 0.0
    for time_s, size, _ in ARRIVALS:
        lag_s = np.abs(gather.times_s - delay_s - time_s[: gather.n_traces, None])
        total = total + size[: gather.n_traces, None] * pulse(np.minimum(lag_s, 0.5)) * (lag_s < 0.5)
    return total


def error(gather, band_hz, free_pulse=False):
    """The share of the gather's rms that is not the vertical force's arrivals. No amplitude is fitted.

    With `free_pulse`, the pulse's delay is, and the edges of its band.
    """

    def misfit(pulse):
        true = expected(gather, *pulse)
        return np.linalg.norm(gather.samples - true) / np.linalg.norm(true)

    if not free_pulse:
        return misfit(band_hz)
    first = expected(gather, *band_hz, 0.0)[0]
    delay_s = (np.correlate(gather.samples[0], first, "full").argmax() - len(first) + 1) * gather.dt_s
    some = gather.select(slice(1))
    fit = optimize.least_squares(
        lambda pulse: (some.samples - expected(some, *pulse)).ravel(),
        (*band_hz, delay_s),
        x_scale=(1, 1, 1e-3),
    )
    return misfit(fit.x)


def band_of(*pilots):
    """What all these pilots sweep through."""
    sweeps = [find_sweeps(pilot, DT_S)[0] for pilot in pilots]
    return max(sweep.low_hz for sweep in sweeps), min(sweep.high_hz for sweep in sweeps)


def write(
    path, traces, pilot=None, at=AT, dt_s=DT_S, receivers_m=RECEIVERS_M, source_m=(0.0, 0.0, 0.0), code=6
):
    """As SEG-Y, with any pilot as its first trace."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if pilot is not None:
        traces, receivers_m = np.vstack([pilot, traces]), np.vstack([source_m, receivers_m])
    write_segy(path, [Gather(traces, dt_s, receivers_m, source_m)], at)
    if pilot is not None:
        with path.open("r+b") as file:
            file.seek(3600 + 28)
            file.write(code.to_bytes(2))


def site(sweep, reading=None, **acquisition):
    return Site(name="vibrators", acquisition={"sweep": sweep, **acquisition}, input=reading or {})


def survey(folder, runs, sweep="orbital", **acquisition):
    """Of a file for each run, by name."""
    for name, run in runs.items():
        write(folder / f"{name}.sgy", *run)
    return open_survey(folder, site(sweep, **acquisition))
