"""From one raw record to the ground's response, a block of traces at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from monitor.errors import InputError
from monitor.gather import Complexes, Floats, Indices, Mask
from monitor.physics import trace_checks
from monitor.sweeps.deconvolution import Deconvolver, Grid
from monitor.sweeps.force import clock_drift, with_harmonics
from monitor.sweeps.pilot import Pilot, Sweep, find_sweeps, turns_back
from monitor.sweeps.wavelet import Wavelet

_BLOCK_SAMPLES = 2**21
# So many traces, spread along the record, are tried for a response, and the clearest few are fitted.
_TRIED, _PROBES = 24, 4
# Noise alone, correlated with a pilot, peaks at up to five times its rms.
_LEAST_CREST, _NOISE_REACH_S = 6.0, 2.0
# An arrival has begun where it has this share of the height of the strongest, which follows within this time.
_ONSET, _MAIN_ARRIVALS_S = 0.25, 1.0
# Another clock is believed if it puts the first arrival within this time of the sweep's start. If not, the
# arrival is put at the second.
_LATEST_ONSET_S, _USUAL_ONSET_S = 0.5, 0.1
_SHORTEST_LISTEN_S = 0.3
# A record may miss this much of a sweep's start, where it is tapered or faint.
_LATE_START_S = 0.3
# A long record can touch its peak three times by chance, but not for this share of its samples.
_CLIPPED_SHARE = 1e-3
_EXCERPT_TRACES, _EXCERPT_SAMPLES, _SPECTRUM_POINTS = 80, 300, 200


class BadRunError(InputError):
    """One run is of no use, though others of its survey may be. It is worded to follow the run's name."""


@dataclass(frozen=True)
class RawTraces:
    """A record that may be too large to hold."""

    read: Callable[[Indices], Floats]
    n_traces: int
    n_samples: int
    dt_s: float

    def spread(self, count: int) -> Indices:
        return np.unique(np.linspace(0, self.n_traces - 1, count).round().astype(np.intp))


@dataclass(frozen=True, eq=False)
class Run:
    """What is kept of one sweep beside its response."""

    low_hz: float
    high_hz: float
    strength: float | None
    """The pilot's greatest amplitude. None where the sweep is only described."""
    own_clock: bool
    """Whether the pilot was timed apart from the record."""
    track: Floats
    """Rows of time, and the pilot's frequency and amplitude."""
    spectra: Floats
    """Rows of frequency, and the power of the pilot, of the clearest traces and of what is left of them."""
    excerpt: Floats
    """Some of the raw traces, over a moment in the middle of the band."""
    excerpt_traces: Indices
    excerpt_times_s: Floats
    remarks: tuple[str, ...]

    @property
    def wavelet(self) -> Wavelet:
        return Wavelet(self.low_hz, self.high_hz)


@dataclass(frozen=True, eq=False)
class Response:
    """The traces that the run's wavelet would have given in its place. Clipped ones are zeros."""

    samples: Floats
    dt_s: float
    t0_s: float
    run: Run


def reduce(traces: RawTraces, pilot: Pilot, listen_s: float) -> Response:
    """Raises `BadRunError`."""
    sweep = _the_sweep(pilot, traces)
    wavelet, remarks = Wavelet(sweep.low_hz, sweep.high_hz), []
    tried = _finite(traces.read(traces.spread(_TRIED)))
    crest, onset_s, peak_s = _arrivals(tried, traces.dt_s, pilot, wavelet)
    clearest = np.argsort(-crest)[:_PROBES]
    clearest = clearest[crest[clearest] > _LEAST_CREST]
    if len(clearest) < min(2, len(tried)):
        raise BadRunError("shows no response to its pilot")
    first_s, last_s = float(onset_s[crest > _LEAST_CREST].min()), float(peak_s[clearest].max())
    if pilot.origin != "trace" and not 0 <= first_s <= _LATEST_ONSET_S:
        moved_s = first_s - _USUAL_ONSET_S
        pilot, last_s = replace(pilot, start_s=pilot.start_s + moved_s), last_s - moved_s
        remarks.append(f"the sweep came {moved_s:+.2f} s from its stated time, and is timed by its arrivals")
    length_s = traces.n_samples * traces.dt_s
    listen_s = min(listen_s, length_s - pilot.start_s - sweep.end_s)
    if listen_s < _SHORTEST_LISTEN_S or pilot.start_s + sweep.start_s < -_LATE_START_S:
        raise BadRunError(f"does not hold the whole of its sweep and {_SHORTEST_LISTEN_S:g} s after it")

    lead_s = 2 * wavelet.reach_s
    grid = Grid.spanning(length_s + listen_s + 3 * lead_s, traces.dt_s, sweep.high_hz)
    probes = grid.of_traces(tried[clearest].astype(float))
    probes /= np.linalg.norm(probes * wavelet.spectrum(grid.frequency_hz), axis=1, keepdims=True)
    main_s = (-lead_s, min(listen_s, max(last_s, 0) + _MAIN_ARRIVALS_S / 2))
    force = _force(grid, pilot, sweep, probes, main_s, remarks)
    deconvolver = Deconvolver(grid, force, -lead_s - wavelet.reach_s, listen_s + wavelet.reach_s)
    samples, t0_s, clipped = _responses(traces, deconvolver, wavelet)
    if clipped:
        remarks.append(f"{clipped} traces are clipped, and count as dead")

    track = sweep.track + np.c_[[pilot.start_s, 0, 0]]
    run = Run(
        sweep.low_hz,
        sweep.high_hz,
        None if pilot.origin == "settings" else sweep.strength,
        pilot.origin != "trace",
        track,
        _spectra(deconvolver, probes, wavelet),
        *_excerpt(traces, track, grid.decimation),
        tuple(remarks),
    )
    return Response(samples, grid.dt_s, t0_s, run)


def likeness(traces: RawTraces, pilot: Pilot) -> float:
    """Greater for the pilot that a record was made with than for any other."""
    sweep = _the_sweep(pilot, traces)
    tried = _finite(traces.read(traces.spread(_TRIED)))
    return float(_arrivals(tried, traces.dt_s, pilot, Wavelet(sweep.low_hz, sweep.high_hz))[0].mean())


def _finite(samples: Floats) -> Floats:
    return np.where(np.isfinite(samples).all(axis=1, keepdims=True), samples, 0)


def _the_sweep(pilot: Pilot, traces: RawTraces) -> Sweep:
    sweeps = find_sweeps(pilot.samples, pilot.dt_s)
    if len(sweeps) != 1:
        raise BadRunError(f"has {len(sweeps) or 'no'} sweeps in its pilot, and needs one")
    if sweeps[0].low_hz >= (nyquist_hz := 0.5 / traces.dt_s) / 2:
        raise BadRunError(f"is sampled too coarsely for a sweep from {sweeps[0].low_hz:.0f} Hz")
    return replace(sweeps[0], high_hz=min(sweeps[0].high_hz, nyquist_hz))


def _arrivals(tried: Floats, dt_s: float, pilot: Pilot, wavelet: Wavelet) -> tuple[Floats, Floats, Floats]:
    """For each trace, correlated at every lag: its peak over its noise, and when it begins and peaks."""
    pilot_s = len(pilot.samples) * pilot.dt_s
    grid = Grid.spanning(tried.shape[1] * dt_s + pilot_s, dt_s, wavelet.high_hz)
    force = grid.of_pilot(replace(pilot, start_s=-pilot_s))
    width = 1 + int((wavelet.high_hz - wavelet.low_hz) / 10 / grid.frequency_hz[1])
    power = ndimage.uniform_filter1d(np.abs(force) ** 2, width)
    matched = force.conj() * wavelet.spectrum(grid.frequency_hz) / np.sqrt(power + 1e-9 * power.max())
    height = np.abs(fft.ifft(grid.of_traces(tried) * matched.astype(np.complex64), grid.size)).astype(float)
    highest, at = height.max(axis=1), height.argmax(axis=1)
    # Noise is judged about the peak, as it fades towards lags at which the pilot leaves the record.
    reach = int(min(_NOISE_REACH_S, pilot_s / 2) / grid.dt_s)
    about = np.take_along_axis(height, (at[:, None] + np.arange(-reach, reach)) % grid.size, axis=1)
    rms = np.median(about, axis=1) / np.sqrt(2 * np.log(2))
    begun = height >= np.minimum(np.maximum(_ONSET * highest, _LEAST_CREST * rms), highest)[:, None]
    begun &= np.arange(grid.size) > at[:, None] - _MAIN_ARRIVALS_S / grid.dt_s
    onset_s, peak_s = grid.dt_s * np.array([begun.argmax(axis=1), at]) - pilot_s - pilot.start_s
    return highest / np.where(rms > 0, rms, 1), onset_s, peak_s


def _force(
    grid: Grid, pilot: Pilot, sweep: Sweep, probes: Complexes, lags_s: tuple[float, float], remarks: list[str]
) -> Complexes:
    if turns_back(sweep):
        if pilot.origin == "file":
            drift = clock_drift(grid, pilot, sweep, probes, lags_s)
            pilot = replace(pilot, dt_s=pilot.dt_s * (1 + drift))
            remarks += [f"the pilot's clock is {-1e6 * drift:+.0f} ppm from the record's"] * (
                abs(drift) > 2e-6
            )
        return grid.of_pilot(pilot)
    fundamental = grid.of_pilot(pilot)
    force = with_harmonics(grid, fundamental, Wavelet(sweep.low_hz, sweep.high_hz), probes, lags_s)
    if share := np.linalg.norm(force - fundamental) / np.linalg.norm(fundamental):
        remarks.append(f"harmonics in the band, of {share:.0%} of the pilot, are allowed for")
    return force


def _responses(traces: RawTraces, deconvolver: Deconvolver, wavelet: Wavelet) -> tuple[Floats, float, int]:
    """With the time of their first sample, and how many were clipped."""
    grid, count = deconvolver.grid, len(deconvolver.lags)
    # The wavelet reaches beyond the response at its two ends, which are dropped.
    margin, size = int(wavelet.reach_s / grid.dt_s), fft.next_fast_len(count, real=True)
    shape = wavelet.spectrum(fft.rfftfreq(size, grid.dt_s)) / grid.dt_s
    samples, clipped = np.empty((traces.n_traces, count - 2 * margin), np.float32), 0
    step = max(1, _BLOCK_SAMPLES // traces.n_samples)
    for start in range(0, traces.n_traces, step):
        block = traces.read(np.arange(start, min(start + step, traces.n_traces)))
        responses = deconvolver.responses(grid.of_traces(block))
        responses = fft.irfft(fft.rfft(responses, size) * shape, size)[:, margin : count - margin]
        dead = trace_checks.dead(block)
        at_limit = _is_clipped(block) & ~dead
        responses[dead | at_limit] = 0
        samples[start : start + step], clipped = responses, clipped + int(at_limit.sum())
    return samples, float(deconvolver.lags[margin] * grid.dt_s), clipped


def _is_clipped(block: Floats) -> Mask:
    limits = (block.max(axis=1, keepdims=True), block.min(axis=1, keepdims=True))
    count = sum(np.count_nonzero(block == limit, axis=1) for limit in limits)
    return np.asarray(count > max(8, _CLIPPED_SHARE * block.shape[1]))


def _spectra(deconvolver: Deconvolver, probes: Complexes, wavelet: Wavelet) -> Floats:
    frequency_hz = deconvolver.grid.frequency_hz
    count = int(np.searchsorted(frequency_hz, 1.3 * wavelet.high_hz))
    width = max(1, count // _SPECTRUM_POINTS)
    spectra = (deconvolver.force[None], probes, deconvolver.unexplained(probes))
    rows = np.array([frequency_hz, *(np.mean(np.abs(each) ** 2, axis=0) for each in spectra)])
    return np.asarray(rows[:, : count - count % width].reshape(len(rows), -1, width).mean(axis=2))


def _excerpt(traces: RawTraces, track: Floats, stride: int) -> tuple[Floats, Indices, Floats]:
    middle = np.flatnonzero(np.diff(track[1] > (track[1].min() + track[1].max()) / 2))[0]
    start = max(0, int(track[0, middle] / traces.dt_s))
    columns = np.arange(start, traces.n_samples, stride)[:_EXCERPT_SAMPLES]
    rows = traces.spread(_EXCERPT_TRACES)
    samples = np.vstack([traces.read(part)[:, columns] for part in np.array_split(rows, 1 + len(rows) // 16)])
    return _finite(samples), rows, columns * traces.dt_s
