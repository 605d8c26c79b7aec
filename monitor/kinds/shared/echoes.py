"""How well a pulse's echoes repeat from one survey to another."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from monitor.estimates import Baseline
from monitor.gather import Floats
from monitor.physics.correlation import autocorrelate
from monitor.physics.pulses import Pulses
from monitor.physics.trace_checks import nrms_pct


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
