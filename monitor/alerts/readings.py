"""A survey's changes as the rules read them: each with its error bar, and the size at which it alerts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.alerts.episode import Observation
from monitor.alerts.roles import Duties, Duty
from monitor.estimates import Estimate, Interval
from monitor.site.alerts import Alerts, Change, Severity, Thresholds, raised_sigmas

Band = tuple[float, float]
"""The lowest and the highest."""

LEAST_OWN_SHARE = 0.3
"""An error bar that is nearly all shared does not make a survey's own scatter nil."""
_LEAST_SD_SHARE = 1e-6
"""Of the threshold. Noise-free data must not divide by zero."""


@dataclass
class Whole:
    """The change of a whole layer."""

    value: float
    sd: float
    shared_sd: float

    @property
    def own_sd(self) -> float:
        """The part of the error bar that differs from one survey to the next."""
        return math.sqrt(max(self.sd**2 - self.shared_sd**2, (LEAST_OWN_SHARE * self.sd) ** 2))


@dataclass
class Reading:
    """One quantity of one layer in one survey."""

    seen: Observation
    layer: int
    quantity: Change
    thresholds: Thresholds
    whole: Whole | None
    """None where it was not measured. A value without an error bar says nothing either way."""
    interval: Interval | None
    duty: Duty | None = None
    season: Band | None = None
    """The changes that the seasons explain. With it, the values above are what lies beyond them."""

    def __post_init__(self) -> None:
        self.key = f"{self.layer} {self.quantity}"
        self.threshold = self.thresholds.threshold(self.quantity)

    def level(self, sd: float, trials: int = 1, share: float = 1.0) -> float:
        """The size that alerts, or with `share`, that which would alert under limits so much lower."""
        return max(share * self.threshold, raised_sigmas(share * self.thresholds.sigmas, trials) * sd)

    def severity(self, value: float, *, drift: bool = False) -> Severity:
        """Of a change that alerts. Gas slows rock, and makes it lose more."""
        like_gas = value < 0 if self.quantity == "velocity" else value > 0
        if self.duty == "working store" or (self.duty == "store" and like_gas):
            return "notice"
        if self.is_breach(value):
            return "critical"
        # A year a little wetter than those before is no emergency.
        unit = max(self.threshold, (self.season[1] - self.season[0]) / 2 if self.season else 0.0)
        return "critical" if abs(value) >= self.thresholds.critical_factor * unit and not drift else "warning"

    def judged(self, value: float, *, drift: bool = False) -> tuple[Severity, str, str]:
        """A change's severity, and what its message begins and ends with."""
        severity = self.severity(value, drift=drift)
        return (
            severity,
            "containment alarm: " * self.is_breach(value),
            ", as expected in a store" * (severity == "notice"),
        )

    @property
    def where(self) -> str:
        """The well that the whole layer's change is from, as words that follow it."""
        well = next(
            (e.well for e in self.seen.findings.estimates if e.reported and e.layer == self.layer), None
        )
        return f" at {well}" if well else ""

    def is_breach(self, value: float) -> bool:
        return self.duty == "containment" and self.quantity == "velocity" and value < 0


def has_slowed(interval: Interval, thresholds: Thresholds) -> bool:
    """Whether it alerts."""
    return -interval.dv_pct >= (thresholds.detectable("velocity", interval.dv_sd_pct, interval.trials) or 0)


def stands_out(interval: Interval, layer_dv_pct: float | None, thresholds: Thresholds) -> bool:
    """Whether it alerts, and its layer's own change would understate it by half or more."""
    return has_slowed(interval, thresholds) and interval.dv_pct <= 2 * (layer_dv_pct or 0)


def readings(seen: Observation, settings: Alerts, duties: Duties) -> Iterator[Reading]:
    """Velocity and then attenuation, for every layer, whether or not they were measured."""
    reported = {estimate.layer: estimate for estimate in seen.findings.estimates if estimate.reported}
    intervals = {i.layer: i for i in seen.findings.intervals if math.isfinite(i.dv_pct + i.dv_sd_pct)}
    for number in sorted({*reported, *intervals, *(layer.number for layer in seen.findings.layers)}):
        layer, estimate = seen.layer(number), reported.get(number) or Estimate(number, "")
        limits = settings.for_layer(number, layer.name if layer else None)
        dv = _whole(estimate.dv_pct, estimate.dv_sd_pct, estimate.dv_shared_sd_pct, limits.velocity_pct)
        yield Reading(seen, number, "velocity", limits, dv, intervals.get(number), duties.get(number))
        loss = _whole(estimate.d_loss, estimate.d_loss_sd, estimate.d_loss_shared_sd, limits.loss)
        yield Reading(seen, number, "q", limits, loss, None, duties.get(number))


def _whole(value: float | None, sd: float | None, shared_sd: float | None, threshold: float) -> Whole | None:
    if value is None or sd is None or not math.isfinite(value + sd):
        return None
    sd = max(sd, _LEAST_SD_SHARE * threshold)
    if shared_sd is None or not math.isfinite(shared_sd):
        shared_sd = sd / math.sqrt(2)  # As if the baseline were as noisy as the monitor.
    return Whole(float(value), float(sd), float(shared_sd))
