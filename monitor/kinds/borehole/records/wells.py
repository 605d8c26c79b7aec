"""Tell the wells apart, check their traces, and stack their shots into one clean gather for each."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import spatial

from monitor.errors import InputError
from monitor.gather import Complexes, Floats, Gather, Indices, Mask
from monitor.kinds.borehole.ground import first_breaks
from monitor.kinds.borehole.records.stacking import stack_shots
from monitor.physics import trace_checks
from monitor.physics.band import Band as SignalBand
from monitor.physics.band import measure_band as measure_signal_band
from monitor.physics.filters import band_pass, window
from monitor.physics.layered import Spread
from monitor.site.borehole import Acquisition

MIN_TRACES = 6
"""With fewer, a source and a medium cannot be told apart."""

# More receivers than this cost time and add little; a fibre's neighbouring channels are averaged to fit.
_MAX_STATIONS = 200
# The wavelength in water. Rock is seldom slower, so it sets the scale of distances that do not matter.
_WATER_M_S = 1500.0
# A first break this unlike its neighbours', or this weak against the trace's noise, is not one.
_MIN_LIKENESS = 0.7
_MIN_PEAK_OVER_NOISE = 5.0
# Separate shots into separate levels are allowed trigger errors of about this many periods.
_STAGED_PERIODS = 0.03
# The direct arrival needs this many periods of record after it, and noise is muted until as long before.
_LEAD_PERIODS = 2.5


@dataclass(frozen=True)
class Band(SignalBand):
    """What the baseline's traces hold, and the interval at which every survey is analysed."""

    dt_s: float

    @property
    def shortest_wavelength_m(self) -> float:
        return _WATER_M_S / self.dominant_hz


@dataclass(frozen=True)
class Fault:
    position_m: float
    name: str
    mended: bool = False


@dataclass(frozen=True, eq=False)
class Well:
    """The usable traces of one well, in order along it, with their first breaks."""

    horizontal: bool
    samples: Floats
    receivers_m: Floats
    source_m: Floats
    pick_s: Floats
    """From the first sample."""
    noise: Floats
    """Rms, against each trace's peak."""
    faults: tuple[Fault, ...] = ()
    misfires: int = 0
    stacked: bool = False
    staged: bool = False
    recorded: int = 0
    """How many of the survey's traces went into these."""
    rejected: int = 0

    @property
    def name(self) -> str:
        return "horizontal" if self.horizontal else "vertical"

    @property
    def depth_m(self) -> Floats:
        return self.receivers_m[:, 2]

    @property
    def offset_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.receivers_m[:, :2] - self.source_m[:2], axis=1))

    @property
    def position_m(self) -> Floats:
        return _position_m(self.receivers_m, self.source_m, self.horizontal)

    def select(self, traces: Indices | Mask) -> "Well":
        arrays = {name: getattr(self, name)[traces] for name in ("samples", "receivers_m", "pick_s", "noise")}
        return replace(self, **arrays)

    def spread(self, acquisition: Acquisition) -> Spread:
        gauge_m = acquisition.gauge_length_m or 1.0
        return Spread(
            self.depth_m, self.offset_m, acquisition.source, acquisition.sensor, gauge_m, self.horizontal
        )

    def timing_sd_s(self, band: Band) -> float:
        """How far the traces' triggers are expected to differ."""
        return _STAGED_PERIODS * band.period_s * self.staged

    def length_s(self, band: Band) -> float:
        return float(self.samples.shape[1] * band.dt_s)

    def like_noise(self, band: Band) -> "Well":
        """Random traces as strong, within the band, as this well's noise."""
        noise = np.random.default_rng(0).standard_normal(self.samples.shape, np.float32)
        noise, real = (band_pass(x, band.dt_s, band.low_hz, band.high_hz) for x in (noise, self.samples))
        level = trace_checks.noise_rms(real) / np.mean(trace_checks.noise_rms(noise))
        return replace(self, samples=(noise * level[:, None]).astype(np.float32))

    def windowed(self, band: Band, end_s: float) -> Floats:
        """The traces from just before their direct arrivals until `end_s`."""
        times_s = band.dt_s * np.arange(min(self.samples.shape[1], int(end_s / band.dt_s)), dtype=np.float32)
        start_s = (self.pick_s - _LEAD_PERIODS * band.period_s).astype(np.float32)
        keep = window(times_s, start_s, np.float32(end_s - band.period_s), band.period_s)
        return np.asarray(self.samples[:, : len(times_s)] * keep, np.float32)

    def spectra(self, band: Band, omega: Complexes, origin_s: float, length_s: float) -> Complexes:
        """Spectra at complex frequencies, of this length of record, with time counted from `origin_s`."""
        traces = self.windowed(band, origin_s + length_s)
        times_s = band.dt_s * np.arange(traces.shape[1]) - origin_s
        angle = np.outer(times_s, omega.real).astype(np.float32)
        traces = traces * np.exp(omega[0].imag * times_s).astype(np.float32)
        return np.asarray(traces @ np.cos(angle) - 1j * (traces @ np.sin(angle)))


def split(gathers: Sequence[Gather], horizontal: bool) -> list[Gather]:
    """The part of each shot that lies in the vertical well, or in the horizontal one."""
    parts = []
    for gather in gathers:
        places, place_of = np.unique(gather.receivers_m, axis=0, return_inverse=True)
        if len(places) < 2:
            flat = np.zeros(gather.n_traces, bool)
        else:
            step = places[spatial.KDTree(places).query(places, k=2)[1][:, 1]] - places
            flat = (np.hypot(step[:, 0], step[:, 1]) > np.abs(step[:, 2]))[place_of]
        wanted = (flat == horizontal) & (gather.depth_m > 0)
        if wanted.any():
            parts.append(gather if wanted.all() else gather.select(wanted))
    return parts


def measure_band(shot: Gather, band_hz: tuple[float, float] | None) -> Band:
    alive = np.flatnonzero(~trace_checks.dead(shot.samples))
    if not len(alive) or shot.n_samples < 64:
        raise InputError(f"{shot.origin}: the traces are dead or shorter than 64 samples")
    low_hz, dominant_hz, high_hz = astuple(measure_signal_band(shot.samples, shot.dt_s))
    if band_hz:
        low_hz, high_hz = band_hz
        dominant_hz = float(np.clip(dominant_hz, 1.2 * low_hz, high_hz / 1.2))
    if high_hz > 0.5 / shot.dt_s:
        raise InputError(
            f"{shot.origin}: analysis.band_hz passes the Nyquist frequency, {0.5 / shot.dt_s:g} Hz"
        )
    # Eight samples a period are enough to pick peaks between them.
    return Band(
        low_hz,
        dominant_hz,
        high_hz,
        shot.dt_s * max(1, int(1 / (max(8 * dominant_hz, 3 * high_hz) * shot.dt_s))),
    )


def prepare(shots: Sequence[Gather], horizontal: bool, band: Band) -> Well:
    """Check, mend and stack one well's shots. Raises `InputError` if too little is left."""
    source_m = np.mean([shot.source_m for shot in shots], axis=0)
    receivers_m = np.vstack([shot.receivers_m for shot in shots])
    position_m = _position_m(receivers_m, source_m, horizontal)
    _require_one_well(receivers_m[position_m.argsort()], position_m, shots, band)
    station = _stations(position_m, band)
    ends = np.cumsum([shot.n_traces for shot in shots])[:-1]
    faults: set[Fault] = set()
    traces, stations, used = [], [], []
    for shot, its_station, its_position_m in zip(
        shots, np.split(station, ends), np.split(position_m, ends), strict=True
    ):
        dead = trace_checks.dead(shot.samples)
        clipped = trace_checks.clipped(shot.samples) & ~dead
        faults |= _faults(its_position_m[dead], "dead") | _faults(its_position_m[clipped], "clipped")
        used.append(~dead & ~clipped & (its_station >= 0))
        if used[-1].any():
            averaged, present, first = _average_by_station(shot.samples, its_station, used[-1])
            cleaned, humming = trace_checks.without_hum(trace_checks.resample(averaged, shot.dt_s, band.dt_s))
            faults |= _faults(its_position_m[first][humming], "humming", mended=True)
            traces.append(cleaned)
            stations.append(present)
    _require(len(set().union(*stations)), shots, horizontal, faults)
    samples, present, misfires, staged = stack_shots(traces, stations, band.period_s / band.dt_s)
    good = np.concatenate(used)
    totals = [np.bincount(station[good], axis)[present] for axis in (*receivers_m[good].T, None)]
    receivers_m = np.column_stack(totals[:3]) / totals[3][:, None]
    position_m = _position_m(receivers_m, source_m, horizontal)

    breaks = first_breaks.pick(samples, band.dt_s, band.dominant_hz, position_m)
    clear = (np.abs(breaks.likeness) > _MIN_LIKENESS) & (breaks.peak_over_noise > _MIN_PEAK_OVER_NOISE)
    clear &= breaks.time_s + _LEAD_PERIODS * band.period_s < samples.shape[1] * band.dt_s
    faults |= _faults(position_m[~clear], "without a clear first break")
    faults |= _faults(position_m[clear & (breaks.likeness < 0)], "reversed", mended=True)
    _require(int(clear.sum()), shots, horizontal, faults)
    samples = samples * (np.sign(breaks.likeness) / np.abs(samples).max(axis=1)).astype(np.float32)[:, None]
    recorded = int(totals[3][clear].sum())
    well = Well(
        horizontal=horizontal,
        samples=samples,
        receivers_m=receivers_m,
        source_m=source_m,
        pick_s=breaks.time_s,
        noise=trace_checks.noise_rms(samples),
        faults=tuple(sorted(faults, key=lambda fault: (fault.position_m, fault.name))),
        misfires=misfires,
        stacked=len(traces) - misfires > 1,
        staged=staged,
        recorded=recorded,
        rejected=int(np.sum(station >= 0)) - recorded,
    )
    return well.select(clear)


def _position_m(receivers_m: Floats, source_m: Floats, horizontal: bool) -> Floats:
    """Depth, or signed distance along a horizontal well from its nearest point to the source."""
    if not horizontal:
        return receivers_m[:, 2]
    plan_m = receivers_m[:, :2] - source_m[:2]
    along = np.linalg.eigh(np.cov(plan_m.T))[1][:, -1] if len(plan_m) > 1 else np.array([1.0, 0.0])
    # Any fixed direction that wells are unlikely to lie across will do to choose the sign.
    return np.asarray(plan_m @ along * np.sign(along @ [0.9, 0.44]))


def _stations(position_m: Floats, band: Band) -> Indices:
    """Number the traces by place, with close neighbours sharing a number and surplus traces given -1."""
    close_m = band.shortest_wavelength_m / 8
    width_m = max(min(float(np.ptp(position_m)) / _MAX_STATIONS, close_m), close_m / 20)
    station = np.unique(np.rint(position_m / width_m), return_inverse=True)[1]
    stride = -(-station.max() // (_MAX_STATIONS + 1)) or 1
    return np.where(station % stride == 0, station // stride, -1)


def _average_by_station(samples: Floats, station: Indices, used: Mask) -> tuple[Floats, Indices, Indices]:
    """One trace for each station, the stations, and the first trace of each."""
    rows = np.flatnonzero(used)
    present, first = np.unique(station[rows], return_index=True)
    averaged = np.empty((len(present), samples.shape[1]), np.float32)
    for i, number in enumerate(present):
        group = samples[rows[station[rows] == number]].astype(float)
        group -= group.mean(axis=1, keepdims=True)
        averaged[i] = np.sign(group @ group[len(group) // 2]) / np.linalg.norm(group, axis=1) @ group
    return averaged, present, rows[first]


def _faults(position_m: Floats, name: str, mended: bool = False) -> set[Fault]:
    return {Fault(round(float(position), 2), name, mended) for position in position_m}


def _require_one_well(in_order_m: Floats, position_m: Floats, shots: Sequence[Gather], band: Band) -> None:
    """Receivers of two wells, taken in order along them, jump from one to the other."""
    step_m = np.linalg.norm(np.diff(in_order_m, axis=0), axis=1)
    jumps = step_m > 3 * np.diff(np.sort(position_m)) + band.shortest_wavelength_m / 4
    if jumps.sum() > max(2, np.count_nonzero(step_m) / 4):
        raise InputError(
            f"{shots[0].origin}: the receivers lie in several wells of the same direction. "
            "Give each a site of its own, or leave the others out with input.receivers"
        )


def _require(usable: int, shots: Sequence[Gather], horizontal: bool, faults: set[Fault]) -> None:
    if usable < MIN_TRACES:
        names = sorted({fault.name for fault in faults if not fault.mended})
        raise InputError(
            f"{', '.join(sorted({shot.origin for shot in shots}))}: the "
            f"{'horizontal' if horizontal else 'vertical'} well has {usable} usable traces "
            f"and needs {MIN_TRACES}"
            + (
                f"; the others are {' or '.join(names)}. Check the recording"
                if names
                else ". Check the geometry"
            )
        )
