"""Error bars held against the scatter of a layer's quiet surveys.

Successive differences leave out what changes slowly, their median takes out a steady trend, and the median
deviation from that passes over steps. So a real change does not widen the bar that it is judged by.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import median

from monitor.alerts.readings import Reading, Whole

LEAST_DIFFERENCES = 10
MOST_DIFFERENCES = 60
"""Enough to measure the scatter to a sixth, and few enough to follow a site that changes."""
MEASURED_EVERY = 5
"""One more difference hardly moves it, and a replay of years would spend most of its time here."""
CHANCE_EXCESS = 3.3
"""From n differences, the estimate has a relative standard deviation of 1.3 / sqrt(n). An excess of up to
this over sqrt(n) is taken for chance, which leaves honest bars as they are 98 times in 100."""
_SD_PER_DEVIATION = 1.4826 / math.sqrt(2)
"""The standard deviation of normal values, over the median absolute deviation of their differences."""


@dataclass
class Scatter:
    """Of one quantity of one layer."""

    last: float | None = None
    differences: list[float] = field(default_factory=list)
    stated: list[float] = field(default_factory=list)
    """The own error bars of the same surveys."""
    measured: float | None = None
    """None unless it is clearly more than the bars say."""

    def add_quiet(self, whole: Whole) -> None:
        """`whole` has its bar as the analysis stated it."""
        last, self.last = self.last, whole.value
        if last is None:
            return
        self.differences.append(whole.value - last)
        self.stated.append(whole.own_sd)
        if len(self.differences) >= LEAST_DIFFERENCES and len(self.differences) % MEASURED_EVERY == 0:
            del self.differences[:-MOST_DIFFERENCES], self.stated[:-MOST_DIFFERENCES]
            count = len(self.differences)
            trend = median(self.differences)
            sd = _SD_PER_DEVIATION * median([abs(difference - trend) for difference in self.differences])
            self.measured = sd if sd > median(self.stated) * (1 + CHANCE_EXCESS / math.sqrt(count)) else None

    def widen(self, reading: Reading) -> Reading:
        """The same reading, unless its bar is too narrow.

        The baseline is a survey too, so the shared error grows in proportion, up to one survey's scatter.
        Whatever shakes a whole layer shakes each interval of it as much.
        """
        whole, part = reading.whole, reading.interval
        if whole is None or self.measured is None or self.measured <= whole.own_sd:
            return reading
        shared_sd = max(whole.shared_sd, self.measured * min(whole.shared_sd / whole.own_sd, 1.0))
        sd = max(whole.sd, math.hypot(shared_sd, self.measured))
        if part:
            part = replace(part, dv_sd_pct=math.sqrt(part.dv_sd_pct**2 + sd**2 - whole.sd**2))
        return replace(reading, whole=Whole(whole.value, sd, shared_sd), interval=part)
