"""Put one source's runs on one clock and one wavelet, find which repeat each other, and stack those.

Arrays of runs have the shape (runs, components, traces, samples), with the vertical component first.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from monitor.gather import Floats, Gather
from monitor.physics import trace_checks
from monitor.physics.filters import window
from monitor.physics.picking import envelope, peak
from monitor.sweeps.wavelet import Wavelet

# Repeats correlate better than this, beyond their noise: it is an NRMS of 32%.
_REPEATS = 0.95
# Runs are compared where a trace has this share of its greatest height.
_ARRIVALS = 0.15
# The first arrival has begun where a trace has this share of its greatest height, well above its noise.
_ONSET, _ONSET_OVER_NOISE = 0.2, 7.0
_TRACES_COMPARED = 100
# Correlations are read this many times more finely than they are sampled.
_FINER = 4


def on_one_axis(
    gathers: Sequence[Gather], wavelets: Sequence[Wavelet], common: Wavelet, late_s: Floats
) -> tuple[Floats, float, float]:
    """The runs, each brought forward by its lateness, over the times that all hold. With dt_s and t0_s."""
    dt_s = min(gather.dt_s for gather in gathers)
    t0_s = max(gather.t0_s - late for gather, late in zip(gathers, late_s, strict=True))
    end_s = min(gather.times_s[-1] - late for gather, late in zip(gathers, late_s, strict=True))
    n_components = 1 if any(gather.horizontals is None for gather in gathers) else 3
    runs = np.empty((len(gathers), n_components, gathers[0].n_traces, int((end_s - t0_s) / dt_s)), np.float32)
    for run, gather, own, late in zip(runs, gathers, wavelets, late_s, strict=True):
        components = [gather.samples, *(() if gather.horizontals is None else gather.horizontals)]
        for target, samples in zip(run, components, strict=False):
            samples = trace_checks.resample(samples, gather.dt_s, dt_s)
            size = fft.next_fast_len(samples.shape[1] + round(2 * own.reach_s / dt_s), real=True)
            frequency_hz = fft.rfftfreq(size, dt_s)
            shaping = common.spectrum(frequency_hz) / np.maximum(own.spectrum(frequency_hz), 1e-9)
            shift = np.exp(2j * np.pi * frequency_hz * (t0_s + late - gather.t0_s))
            spectra = fft.rfft(samples, size) * (shaping * shift).astype(np.complex64)
            target[:] = fft.irfft(spectra, size)[:, : runs.shape[-1]]
    return runs, dt_s, float(t0_s)


def compared(runs: Floats) -> Floats:
    """Some of the vertical traces, of shape (runs, traces, samples), with each receiver scaled alike."""
    traces = runs[:, 0, :: 1 + runs.shape[2] // _TRACES_COMPARED].astype(float)
    sizes = np.linalg.norm(traces, axis=2, keepdims=True)
    # Each run has one gain, and a trace that is wild in one run is held to the size that it has in most.
    traces /= np.median(sizes, axis=1, keepdims=True) + 1e-300
    sizes = np.linalg.norm(traces, axis=2, keepdims=True)
    return np.asarray(traces / (np.maximum(sizes, np.median(sizes, axis=0)) + 1e-300))


def sharpness(traces: Floats) -> Floats:
    """Of each run: its typical trace's peak over its rms. Noise and a wrong pilot both lower it."""
    return np.asarray(np.median(np.abs(traces).max(axis=2) / (traces.std(axis=2) + 1e-300), axis=1))


def lateness(traces: Floats, lead: Floats, period: float) -> float:
    """Of one run against another, in samples, whichever way each turned.

    The direction turns the phase of each arrival, and leaves its envelope where it was. That is exact only
    for an arrival that stands alone, so the first one settles what whole traces have roughly told.
    """
    size = fft.next_fast_len(2 * traces.shape[1], real=True)
    spectra, samples = fft.rfft(traces, size), np.arange(traces.shape[1], dtype=float)

    def powers(one: Floats, other: Floats) -> Floats:
        cross = fft.rfft(one, size) * fft.rfft(other, size).conj()
        return np.asarray(fft.fftshift(np.abs(fft.ifft(cross, _FINER * size)) ** 2, axes=1))

    late = float(peak(powers(traces, lead).sum(axis=0))[0]) / _FINER - size / 2
    height = envelope(lead)
    floor = np.maximum(_ONSET * height.max(axis=1), _ONSET_OVER_NOISE * trace_checks.noise_rms(lead))
    begun = height > floor[:, None]
    first = window(samples, -np.inf, begun.argmax(axis=1) + period, period)
    if (clear := begun.any(axis=1) & traces.any(axis=1)).any():
        for _ in range(2):
            moved = fft.irfft(spectra * np.exp(2j * np.pi * late * fft.rfftfreq(size)), size)[
                :, : len(samples)
            ]
            late += float(np.median(peak(powers(moved * first, lead * first)[clear])[0])) / _FINER - size / 2
    return float(late)


def repeats(traces: Floats) -> list[list[int]]:
    """The sets of runs that are alike, the largest first, each led by its sharpest."""
    height = np.median(envelope(traces), axis=0)
    arrivals = height > _ARRIVALS * height.max(axis=1, keepdims=True)
    windowed = (traces * arrivals).reshape(len(traces), -1)
    products = windowed @ windowed.T
    noise = np.array([trace_checks.noise_rms(run) ** 2 @ arrivals.sum(axis=1) for run in traces])
    # The quietest parts of a trace understate its noise.
    signal = np.maximum(np.diag(products) - 2 * noise, np.diag(products) / 10)
    alike = products > _REPEATS * np.sqrt(np.outer(signal, signal))
    sets: list[list[int]] = []
    for run in np.argsort(-sharpness(traces)).tolist():
        if own := next((each for each in sets if alike[each[0], run]), None):
            own.append(run)
        else:
            sets.append([run])
    return sorted(sets, key=len, reverse=True)


def envelope_likeness(one: Floats, other: Floats) -> float:
    """Near 1 if the two have their arrivals at the same times, whatever the phases."""
    first, second = (envelope(traces) ** 2 for traces in (one, other))
    return float(np.sum(first * second) / (np.linalg.norm(first) * np.linalg.norm(second)))


def stack(runs: Floats, members: Sequence[int]) -> Floats:
    """Weighted trace by trace against noise, at the first one's gain. A dead trace has no weight."""
    lead = runs[members[0], 0].astype(float)
    # Gains are compared at each trace's strongest arrival, where noise biases them least.
    lead *= np.abs(lead) > np.abs(lead).max(axis=1, keepdims=True) / 2
    balance = 1 / (np.sum(lead**2, axis=1, keepdims=True) + 1e-300)
    total, weights = np.zeros(runs.shape[1:]), np.zeros((*runs.shape[1:3], 1))
    for member in members:
        ratios = np.sum(balance * lead * runs[member, 0], axis=1)
        run = runs[member].astype(float) / np.median(ratios[ratios != 0])
        noise = np.array([trace_checks.noise_rms(component) for component in run])[..., None]
        weight = np.divide(1, noise**2, out=np.zeros_like(noise), where=noise > 0)
        total += weight * run
        weights += weight
    return np.divide(total, weights, out=total, where=weights > 0)
