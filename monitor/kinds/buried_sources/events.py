"""Transient sources at depth: find them in a record, locate them, and cut a normalised panel around each."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from monitor.gather import Floats
from monitor.physics.filters import band_pass
from monitor.physics.picking import envelope, first_arrival

# An event raises the median trace's power to this multiple of the background.
_TRIGGER_RATIO = 1.5
# The background is this quantile of the power, as events may fill much of a record.
_QUIET_QUANTILE = 0.1
# Half of the first arrivals must lie within this many periods of the curve of a buried source.
_PICK_PERIODS = 0.2
# The first arrival is sought among peaks of this share of a trace's greatest, so that noise is passed over.
_FIRST_SHARE = 0.7
# A panel starts this many periods before the peak of its earliest arrival.
LEAD_PERIODS = 3.0


@dataclass(frozen=True, eq=False)
class SourcePanel:
    """One source's traces, divided by the height of its first arrival (Draganov et al. 2010, discussion)."""

    samples: Floats
    dt_s: float
    along_m: Floats
    """Each receiver's place on the line, ascending."""
    source_m: tuple[float, float, float]
    """Along the line, aside from it, and depth."""
    arrival_s: Floats
    """The peak of each trace's first arrival, from the first sample, on a smooth curve."""

    @property
    def times_s(self) -> Floats:
        return self.dt_s * np.arange(self.samples.shape[1])

    @property
    def offset_m(self) -> Floats:
        return np.asarray(np.hypot(self.along_m - self.source_m[0], self.source_m[1]))


@dataclass(frozen=True, eq=False)
class UpgoingRays:
    """Direct rays up through flat layers, of which the last has no bottom."""

    top_m: Floats
    velocity_m_s: Floats

    def time_s(self, offset_m: Floats, depth_m: float) -> Floats:
        """t = max over p of p x + Σ h √(1/v² - p²), since the true ray makes that sum stationary."""
        within_m = np.clip(depth_m - self.top_m, 0, np.diff(self.top_m, append=np.inf))
        velocity_m_s = self.velocity_m_s[within_m > 0]
        p = np.sin(np.linspace(0, np.pi / 2, 200)) / velocity_m_s.max()
        intercept_s = within_m[within_m > 0] @ np.sqrt(np.maximum(velocity_m_s[:, None] ** -2 - p**2, 0))
        return np.asarray(np.max(np.abs(offset_m)[..., None] * p + intercept_s, axis=-1))

    def locate(self, along_m: Floats, picks_s: Floats, scatter_s: float) -> tuple[float, float, Floats]:
        """The place along the line and the depth of a source under it, and its arrival times.

        The origin time is free, and picks further off than `scatter_s` count for little.
        """
        scale_m = float(max(np.ptp(along_m), self.top_m[-1]))
        places_m = along_m.mean() + scale_m * np.linspace(-2.5, 2.5, 31)
        depth_m, sparse = 1.2 * self.top_m[-1], slice(None, None, max(len(along_m) // 20, 1))
        late_s = picks_s[sparse] - self.time_s(along_m[sparse] - places_m[:, None], depth_m)
        origin_s = np.median(late_s, axis=1)
        best = np.argmin(np.median(np.abs(late_s - origin_s[:, None]), axis=1))

        def arrivals_s(x: Floats) -> Floats:
            return np.asarray(x[2] * scatter_s + self.time_s(along_m - x[0] * scale_m, x[1] * scale_m))

        fit = optimize.least_squares(
            lambda x: (arrivals_s(x) - picks_s) / scatter_s,
            [places_m[best] / scale_m, depth_m / scale_m, origin_s[best] / scatter_s],
            bounds=([-np.inf, 0.01 * depth_m / scale_m, -np.inf], [np.inf, 20, np.inf]),
            loss="cauchy",
            x_scale=[1, 1, depth_m / self.velocity_m_s[-1] / scatter_s],
            ftol=1e-3,
            max_nfev=20,
        )
        return float(fit.x[0] * scale_m), float(fit.x[1] * scale_m), arrivals_s(fit.x)


def find_events(
    samples: Floats, dt_s: float, crossing_s: float, apart_s: float, band_hz: tuple[float, float] | None
) -> Floats:
    """Times at which most traces are louder than the background, and than at any time within `apart_s`.

    Power is averaged over `crossing_s`, about as long as an arrival takes to cross the line. Multiples are
    weaker than the arrival before them, so they are not events, and neither is a spike on a few traces.
    """
    block = max(int(crossing_s / dt_s / 4), 1)
    n_blocks = samples.shape[1] // block
    power = np.empty((len(samples), n_blocks))
    for trace, row in zip(samples, power, strict=True):  # One at a time, as a record may last hours.
        centred = trace[: n_blocks * block].astype(float) - trace.mean()
        filtered = band_pass(centred, dt_s, *band_hz) if band_hz else centred
        row[:] = np.mean(filtered.reshape(n_blocks, block) ** 2, axis=1)
    level = np.median(ndimage.uniform_filter1d(power, 5, axis=1, mode="constant"), axis=0)
    loudest = level == ndimage.maximum_filter1d(level, 2 * int(apart_s / dt_s / block) + 1, mode="constant")
    found = np.flatnonzero(loudest & (level > _TRIGGER_RATIO * max(np.quantile(level, _QUIET_QUANTILE), 0)))
    return np.asarray((found[np.diff(found, prepend=-np.inf) * block * dt_s > apart_s] + 0.5) * block * dt_s)


def cut_panel(
    samples: Floats,
    dt_s: float,
    along_m: Floats,
    rays: UpgoingRays,
    band_hz: tuple[float, float],
    length_s: float,
) -> SourcePanel | None:
    """The panel of the strongest event in these traces. None if no buried source explains its arrivals.

    It lasts `length_s` from its first arrival, or as long as the traces do.
    """
    period_s = 2 / (band_hz[0] + band_hz[1])
    samples = samples - samples.mean(axis=1, keepdims=True)
    samples = (samples / np.abs(samples).max()).astype(np.float32)
    filtered = band_pass(samples, dt_s, *band_hz).astype(np.float32)
    picks_s = dt_s * first_arrival(filtered, _FIRST_SHARE)[0]
    place_m, depth_m, arrival_s = rays.locate(along_m, picks_s, _PICK_PERIODS * period_s)
    if np.median(np.abs(picks_s - arrival_s)) > _PICK_PERIODS * period_s:
        return None
    nearest = np.argsort(arrival_s)[: max(len(along_m) // 10, 3)]
    at = np.clip(np.rint(arrival_s[nearest] / dt_s).astype(int), 0, samples.shape[1] - 1)
    height = np.median(envelope(filtered[nearest])[np.arange(len(at)), at])
    start = int((arrival_s.min() - LEAD_PERIODS * period_s) / dt_s)
    cut = samples[:, max(start, 0) : int((arrival_s.min() + length_s) / dt_s)] / height
    cut = np.pad(cut, ((0, 0), (max(-start, 0), 0)))
    return SourcePanel(cut, dt_s, along_m, (place_m, 0.0, depth_m), arrival_s - start * dt_s)
