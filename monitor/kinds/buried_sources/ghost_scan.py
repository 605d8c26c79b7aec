"""Tell ghosts from reflections in the zero-offset trace of buried sources (Draganov et al. 2010).

A ghost is the sum of two correlations of opposite sign. The second has made a round trip through the layers
above, so loss there weakens it and the ghost appears. A gain for a trial Q restores it, and the ghost
reverses at their effective Q. A master trace of the direct arrival alone removes it, and the ghost grows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import fft

from monitor.gather import Complexes, Floats
from monitor.kinds.buried_sources.events import SourcePanel, UpgoingRays
from monitor.kinds.buried_sources.match import LayeringMatch
from monitor.kinds.buried_sources.response import GroupResponse, Layering, Setting
from monitor.kinds.buried_sources.zero_offset import Beams, damped_hz, transform
from monitor.physics.attenuation import zero_crossing
from monitor.physics.filters import ramp, window
from monitor.physics.interferometry import FrequencyBins, band_taper
from monitor.physics.picking import envelope
from monitor.physics.wavelets import ricker_spectrum

# An event is there if it stands this many errors from zero.
_PRESENT_SD = 4.0
# Events closer than this many times 1 / bandwidth cannot be told apart.
_RESOLUTION = 1.0
# A reversal is the ghost's own if it comes within this factor of the expected loss.
_REVERSAL_FACTOR = 1.6
# Without the cancelling term a ghost grows by this factor at least. Reflections change by less.
_GROWTH = 1.2
# This share of the correction that the model gives for overlap and truncation is kept as an error,
_CORRECTION_ERROR = 0.5
# and so is this share of the loss, for what the scan assumes of the loss law.
_LOSS_ERROR = 0.03
# A mute covers a ghost for this many periods either way, and fades over half as many.
_MUTE_PERIODS = 0.8


@dataclass(frozen=True, eq=False)
class LagEvent:
    """What the zero-offset trace holds at one lag. Amplitudes are relative to zero lag."""

    amplitude: float
    amplitude_sd: float
    direct_amplitude: float
    """With the direct arrival alone as the master trace."""
    time_s: float
    time_sd_s: float
    by_trial: Floats
    reversal_loss: float | None
    """The trial 1/Q at which it changes sign."""
    reversal_sd: float


class ZeroOffsetScan:
    """The zero-offset trace after compensation for each trial loss, and with the direct arrival as master.

    The gain is exp(π f t / Q) at each frequency f, where the paper applies that of the centre frequency to
    all. Spectra are each source's share of the trace, so that their scatter gives the errors.
    """

    def __init__(self, beams: Beams, trial_loss: Floats, spreading: Floats, trust: Floats) -> None:
        """`spreading` multiplies every beam, by time, and makes up for spreading out of the line's plane."""
        self.beams, self.trial_loss = beams, trial_loss
        self._samples, self._frequency_hz = beams.samples * spreading, beams.bins.frequency_hz
        wanted = beams.weight[:, None] * band_taper(beams.bins)
        # A notch is filled in with a flat spectrum, as a gap would ring at every lag.
        self._shaping, self._filling = wanted * trust / beams.wavelets.power, wanted * (1 - trust)
        self._compensated: dict[float, Floats] = {}

    @cached_property
    def plain(self) -> Floats:
        """By (source, frequency)."""
        return self._correlate(transform(self._samples, self.beams.times_s, self._frequency_hz + 0j), 1.0)

    @cached_property
    def direct(self) -> Complexes:
        times_s, period_s = self.beams.times_s, self.beams.period_s
        arrival = self._samples * window(times_s, -np.inf, period_s, period_s)
        whole, master = (
            transform(part, times_s, self._frequency_hz + 0j) for part in (self._samples, arrival)
        )
        shares = np.mean(whole * master[:, ::-1].conj(), axis=1) * self._shaping + self._filling
        return np.asarray(shares / np.sum(np.abs(whole.mean(axis=1)) ** 2 * self._shaping + self._filling))

    def compensated(self, last_s: float) -> Floats:
        """By (trial, source, frequency), from the arrivals up to `last_s`, as the gain raises later noise."""
        if last_s not in self._compensated:
            taper = window(self.beams.times_s, -np.inf, last_s, 2 * self.beams.period_s)
            samples, times_s = (self._samples * taper)[..., taper > 0], self.beams.times_s[taper > 0]
            # Every frequency reverses at the same Q, so the high ones, whose noise grows most, are held down.
            self._compensated[last_s] = np.array(
                [
                    self._correlate(
                        transform(samples, times_s, self._frequency_hz * (1 + 0.5j * loss)),
                        np.exp(-np.pi * self._frequency_hz * loss * last_s / 2),
                    )
                    for loss in self.trial_loss
                ]
            )
        return self._compensated[last_s]

    def trace(self, shares: Floats | Complexes, lags_s: Floats) -> Floats:
        """Sum spectra by (..., source, frequency) to traces by (..., lag)."""
        return np.asarray(
            (shares.sum(axis=-2) @ np.exp(2j * np.pi * np.outer(self._frequency_hz, lags_s))).real
        )

    def event(self, lag_s: float, last_s: float) -> LagEvent:
        omega, weight = 2 * np.pi * self._frequency_hz, self.beams.weight
        # Newton's method finds the nearest extremum; each source's own slope there gives the error.
        peak_s, limit_s = lag_s, self.beams.period_s / 8
        for _ in range(4):
            slope = -((self.direct * omega) @ np.exp(1j * omega * peak_s)).imag
            bend = -((self.direct.sum(axis=0) * omega**2) @ np.exp(1j * omega * peak_s)).real
            peak_s = float(np.clip(peak_s - slope.sum() / bend, lag_s - limit_s, lag_s + limit_s))

        each = np.vstack([self.plain[None], self.compensated(last_s)]) @ np.cos(omega * lag_s)
        amplitude = each.sum(axis=1)
        sd = np.linalg.norm((each - np.outer(amplitude, weight)) / (1 - weight), axis=1)
        loss = zero_crossing(self.trial_loss, amplitude[1:])
        rate = np.interp(loss or 0, self.trial_loss, np.gradient(amplitude[1:], self.trial_loss))
        return LagEvent(
            amplitude=float(amplitude[0]),
            amplitude_sd=float(sd[0]),
            direct_amplitude=float(self.trace(self.direct, np.array([lag_s]))[0]),
            time_s=peak_s,
            time_sd_s=float(np.linalg.norm(slope / (1 - weight)) / abs(bend)),
            by_trial=amplitude[1:],
            reversal_loss=loss,
            reversal_sd=float(np.interp(loss or 0, self.trial_loss, sd[1:]) / abs(rate)),
        )

    def _correlate(self, spectra: Complexes, tilt: Floats | float) -> Floats:
        shaping, filling = self._shaping * tilt, self._filling * tilt
        shares = (spectra[:, 0] * spectra[:, 1].conj()).real * shaping + filling
        return np.asarray(shares / np.sum(np.abs(spectra.mean(axis=1)) ** 2 * shaping + filling))


@dataclass(frozen=True, eq=False)
class IdentifiedGhost:
    """A ghost that was identified, of the layers from `first` to `last`, counted from 0."""

    first: int
    last: int
    event: LagEvent
    expected: LagEvent
    """What the fitted layers give."""
    grows: bool
    """With the direct arrival alone."""
    time_s: float
    time_sd_s: float
    loss: float | None
    """The effective 1/Q above it, if it reverses."""
    loss_sd: float


def scans(
    panels: Sequence[SourcePanel], beams: Beams, match: LayeringMatch, setting: Setting
) -> tuple[ZeroOffsetScan, ZeroOffsetScan]:
    """The scan of the data, and that of the fitted layers, which shows the bias of overlap and truncation."""
    layering = match.layering
    layered = GroupResponse(panels, setting, damped_hz(beams.bins)).power_of(layering)
    beams = beams.refitted(layered, match.wavelet_s).plainest()
    trial_loss = np.linspace(0, max(2 * layering.effective_loss().max(), 0.02), 25)
    spreading = np.ones(len(beams.times_s))
    if setting.point_sources:  # Across the line, amplitude falls as the root of Σ v² t along the ray.
        velocity_m_s = setting.velocity_m_s(layering.time_s)
        depth_m = beams.weight @ [panel.source_m[2] for panel in panels]
        direct = velocity_m_s @ np.diff(setting.top_m, append=max(depth_m, setting.top_m[-1]))
        times_s, paths = np.cumsum(layering.time_s), np.cumsum(velocity_m_s[:-1] ** 2 * layering.time_s)
        later = np.interp(beams.times_s, [0, *times_s, 9 * times_s[-1]], [0, *paths, 9 * paths[-1]])
        spreading = np.sqrt(1 + later / direct)
    return ZeroOffsetScan(beams, trial_loss, spreading, beams.wavelets.trust), ZeroOffsetScan(
        _modelled(panels, beams, layering, setting).refitted(layered, 0.0),
        trial_loss,
        spreading,
        beams.wavelets.trust,
    )


def _modelled(panels: Sequence[SourcePanel], beams: Beams, layering: Layering, setting: Setting) -> Beams:
    dt_s = panels[0].dt_s
    wide = FrequencyBins.covering(0, 3 * beams.bins.centre_hz, 1.2 * len(beams.times_s) * dt_s, dt_s)
    frequency_hz, size = damped_hz(wide), round(wide.period_s / dt_s)
    spectra = GroupResponse(panels, setting, frequency_hz).spectra(Layering.unpack(layering.pack()[None]))[0]
    spectra *= ricker_spectrum(frequency_hz, beams.bins.centre_hz) * ramp(
        np.arange(wide.last + 1), wide.last, 0.7 * wide.last
    )
    damped = fft.irfft(spectra, size)
    first = np.argmax(envelope(damped.mean(axis=1)), axis=1)
    index = (first[:, None] + np.rint(beams.times_s / dt_s).astype(int)) % size
    samples = np.take_along_axis(damped, index[:, None], -1) * np.exp(
        -2 * np.pi * frequency_hz[0].imag * beams.times_s
    )
    return Beams.of(samples, beams.times_s, beams.bins, 0.0, beams.weight)


def needed_s(layering: Layering, last: int, period_s: float) -> float:
    """What cancels a ghost: its bottom's surface multiple, and that with a further trip in the top layer."""
    return float(layering.time_s[: last + 1].sum() + layering.time_s[0] + period_s)


def find_ghosts(data: ZeroOffsetScan, model: ZeroOffsetScan, layering: Layering) -> list[IdentifiedGhost]:
    """Test the trace at the time of each layer and run of layers under the first, which has no ghost."""
    bottom_s, bins = np.cumsum(layering.time_s), data.beams.bins
    resolution_s = _RESOLUTION / np.ptp(bins.frequency_hz)
    ghosts = []
    for above, last in combinations(range(len(bottom_s)), 2):
        lag_s = float(bottom_s[last] - bottom_s[above])
        if (
            lag_s < data.beams.wavelets.length_s
            or np.abs(np.append(0, bottom_s) - lag_s).min() < resolution_s
        ):
            continue
        last_s = needed_s(layering, last, data.beams.period_s)
        seen, expected = data.event(lag_s, last_s), model.event(lag_s, last_s)
        sign = -np.sign(layering.reflection[above] * layering.reflection[last])
        if sign * seen.amplitude < _PRESENT_SD * seen.amplitude_sd or sign * expected.amplitude <= 0:
            continue
        loss, loss_sd = _corrected_loss(seen, expected, float(layering.effective_loss()[above]))
        growth = sign * (seen.direct_amplitude - seen.amplitude)
        grows = bool(growth > max((_GROWTH - 1) * abs(seen.amplitude), _PRESENT_SD * seen.amplitude_sd))
        if loss is not None or grows:
            late_s = expected.time_s - lag_s
            time_sd_s = float(np.hypot(seen.time_sd_s, _CORRECTION_ERROR * late_s))
            ghosts.append(
                IdentifiedGhost(
                    above + 1, last, seen, expected, grows, seen.time_s - late_s, time_sd_s, loss, loss_sd
                )
            )
    return ghosts


def _corrected_loss(seen: LagEvent, expected: LagEvent, model_loss: float) -> tuple[float | None, float]:
    if seen.reversal_loss is None or expected.reversal_loss is None or model_loss <= 0:
        return None, 0.0
    bias, apart = expected.reversal_loss / model_loss, seen.reversal_loss / expected.reversal_loss
    if np.abs(np.log([bias, apart])).max() > np.log(_REVERSAL_FACTOR):
        return None, 0.0
    errors = seen.reversal_sd / seen.reversal_loss, _CORRECTION_ERROR * np.log(bias), _LOSS_ERROR
    return seen.reversal_loss / bias, seen.reversal_loss / bias * float(np.linalg.norm(errors))


def moveout_s(rays: UpgoingRays, first: int, last: int, offset_m: Floats) -> Floats:
    """The time of a reflection from the bottom of layer `last`, were the surface at the top of `first`."""
    within = UpgoingRays(rays.top_m[first:] - rays.top_m[first], rays.velocity_m_s[first:])
    return 2 * within.time_s(offset_m / 2, float(within.top_m[last + 1 - first]))


def ghost_mute(
    ghosts: Sequence[IdentifiedGhost], rays: UpgoingRays, offset_m: Floats, lags_s: Floats, period_s: float
) -> Floats:
    """Weights by (trace, lag) that remove the ghosts, but spare the primary reflections where they cross."""

    def covered(spans: Sequence[tuple[int, int]]) -> Floats:
        reach_s, weights = _MUTE_PERIODS * period_s, np.zeros((len(offset_m), len(lags_s)))
        for first, last in spans:
            time_s = moveout_s(rays, first, last, offset_m)
            weights = np.maximum(weights, window(lags_s, time_s - reach_s, time_s + reach_s, reach_s / 2))
        return weights

    primaries = [(0, last) for last in range(len(rays.top_m) - 1)]
    return np.asarray(1 - covered([(ghost.first, ghost.last) for ghost in ghosts]) * (1 - covered(primaries)))
