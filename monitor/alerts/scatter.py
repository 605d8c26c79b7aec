"""Error bars held against the scatter of a layer's quiet surveys.

Differences of successive differences leave out a steady trend and nearly all of a smooth one, such as the
seasons, and their median passes over steps. So a real change does not widen the bar that it is judged by.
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
CHANCE_EXCESS = 3.5
"""From n differences, the estimate has a relative standard deviation of 1.4 / sqrt(n). An excess of up to
this over sqrt(n) is taken for chance, which leaves honest bars as they are 98 times in 100."""
_SD_PER_MEDIAN = 1.4826 / math.sqrt(6)
"""The standard deviation of normal values, over the median size of their second differences."""


@dataclass
class Scatter:
    """Of one quantity of one layer."""

    last_two: list[float] = field(default_factory=list)
    differences: list[float] = field(default_factory=list)
    """Second differences, without their signs."""
    stated: list[float] = field(default_factory=list)
    """The own error bars of the same surveys."""
    measured: float | None = None
    """None unless it is clearly more than the bars say."""

    def add_quiet(self, whole: Whole) -> None:
        """`whole` has its bar as the analysis stated it."""
        earlier, self.last_two = self.last_two, [*self.last_two[-1:], whole.value]
        if len(earlier) < 2:
            return
        self.differences.append(abs(earlier[0] - 2 * earlier[1] + whole.value))
        self.stated.append(whole.own_sd)
        if len(self.differences) >= LEAST_DIFFERENCES and len(self.differences) % MEASURED_EVERY == 0:
            del self.differences[:-MOST_DIFFERENCES], self.stated[:-MOST_DIFFERENCES]
            count, sd = len(self.differences), _SD_PER_MEDIAN * median(self.differences)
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
