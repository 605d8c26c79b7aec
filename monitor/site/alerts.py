"""`[alerts]`: when a change alerts, and who is told."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from monitor.leaks import SHEET_SLICES, Limit, Sensitivity
from monitor.site.daemon import VARIABLE_NAME
from monitor.site.section import Section

Severity = Literal["notice", "warning", "critical"]
"""A notice is of a change that the layer's role expects."""
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
Change = Literal["velocity", "q"]


def outranks(severity: str, other: str) -> bool:
    ranks: tuple[str, ...] = SEVERITIES
    return ranks.index(severity) > ranks.index(other)


@lru_cache(maxsize=1024)
def raised_sigmas(sigmas: float, trials: int) -> float:
    """The level that any of so many one-sided tests passes no more often than one test passes `sigmas`.

    This is Bonferroni's bound, which holds however the tests depend on each other.

    >>> [round(raised_sigmas(4.0, trials), 2) for trials in (1, 10, 1000)]
    [4.0, 4.51, 5.41]
    """
    if trials <= 1:
        return sigmas
    chance = math.erfc(sigmas / math.sqrt(2)) / 2 / trials
    # Where the chance underflows, the tail's leading term gives a level that is a little too high.
    return -NormalDist().inv_cdf(chance) if chance else math.sqrt(sigmas**2 + 2 * math.log(trials))


class Thresholds(Section):
    velocity_pct: PositiveFloat = 0.25
    loss: PositiveFloat = 2.0
    """In 1000/Q."""
    sigmas: PositiveFloat = 4.0
    """A change must also pass this many standard deviations."""
    critical_factor: float = Field(default=4.0, ge=1.0)
    """A change of this many thresholds is critical."""
    drift: bool = True
    """Whether to alert on a small change that persists over several surveys."""
    blind: bool = True
    """Whether to alert when a change could not be seen."""
    season_pct: NonNegativeFloat = 5.0
    """What the seasons may do to a near-surface layer's velocity, at a time of year not yet learnt."""
    season_loss: NonNegativeFloat = 10.0
    """Likewise, in 1000/Q."""

    def season(self, quantity: Change) -> float:
        return self.season_pct if quantity == "velocity" else self.season_loss

    def threshold(self, quantity: Change) -> float:
        return self.velocity_pct if quantity == "velocity" else self.loss

    def detectable(self, quantity: Change, sd: float | None, trials: int = 1) -> float | None:
        """The smallest change that one survey with this error bar alerts on, in one of so many intervals.

        >>> Thresholds().detectable("velocity", 0.02), Thresholds().detectable("velocity", 0.1)
        (0.25, 0.4)
        """
        return None if sd is None else max(self.threshold(quantity), raised_sigmas(self.sigmas, trials) * sd)

    def smallest_leak(self, of: Sensitivity, sd_pct: float | None, widened_pct: float | None = None) -> Limit:
        """The thinnest sheet that slows the layer, or a slice of it, enough to alert.

        `sd_pct` is the error of the layer's change, and `widened_pct` what quiet surveys have made of that.
        """
        if of.gas_dv_pct is None or of.sheet_t_m is None:
            return Limit(reason=of.reason)
        more = widened_pct**2 - sd_pct**2 if widened_pct and sd_pct else 0.0
        delays = []
        if of.thickness_m and sd_pct:
            delays.append(of.thickness_m * max(self.velocity_pct, self.sigmas * math.sqrt(sd_pct**2 + more)))
        if of.slice_m and of.slice_sd_pct:
            sigmas = raised_sigmas(self.sigmas, math.comb((of.slices or 0) + 1, 2))
            noise = sigmas * math.sqrt(of.slice_sd_pct**2 + more)
            delays.append(of.slice_m * max(SHEET_SLICES * self.velocity_pct, noise))
        if not delays:
            return Limit(reason="Its change was not measured.")
        sheet_m = min(delays) / -of.gas_dv_pct
        if sheet_m > (of.thickness_m or sheet_m):
            return Limit(reason="Gas could fill it at the well, and not alert.")
        return Limit(sheet_m * of.sheet_t_m, sheet_m)


class LayerThresholds(Thresholds):
    """`[[alerts.layers]]`. What it leaves out comes from `[alerts]`."""

    layer: PositiveInt | str
    """The layer's number or name."""


class Channel(Section):
    """`[[alerts.channels]]`: somewhere to send alerts."""

    name: str = Field(min_length=1)
    url_env: str = Field(pattern=VARIABLE_NAME)
    """The environment variable that holds its Apprise URL."""
    min_severity: Severity = "warning"

    def wants(self, severity: str) -> bool:
        return not outranks(self.min_severity, severity)


class Alerts(Thresholds):
    resolve_after: PositiveInt = 2
    """Quiet surveys in a row that end an episode."""
    silence_h: NonNegativeFloat | None = None
    """Hours without a usable survey before an alert. By default it is learnt, and 0 is never."""
    rejections: int = Field(default=3, gt=0, le=1_000_000)
    """Alert when this many surveys in a row are rejected or fail."""
    layers: tuple[LayerThresholds, ...] = ()
    channels: tuple[Channel, ...] = ()

    @model_validator(mode="after")
    def _no_repeats(self) -> Self:
        if len({entry.layer for entry in self.layers}) < len(self.layers):
            raise ValueError("layers names the same layer twice")
        if len({channel.name for channel in self.channels}) < len(self.channels):
            raise ValueError("channels uses the same name twice")
        return self

    def for_layer(self, number: int, name: str | None = None) -> Thresholds:
        """The thresholds in force for one layer."""
        for entry in self.layers:
            if entry.layer in (number, name):
                given = entry.model_fields_set - {"layer"}
                return self.model_copy(update={key: getattr(entry, key) for key in given})
        return self
