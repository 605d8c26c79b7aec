"""What the seasons do to a near-surface layer, learnt from its quiet surveys.

Frost and rain follow no sine, so no curve is fitted. A survey is expected between the lowest and the highest
that its time of year has shown before. Until a time of year has been seen, a stated allowance stands in.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from monitor.alerts.readings import Band, Reading

FORTNIGHTS = 26
_FORTNIGHT_S = timedelta(days=365.2425).total_seconds() / FORTNIGHTS
EARLY_OR_LATE = 2
"""Fortnights by which a season may come early or late."""
FARTHEST = 7
"""A time of year is known once surveys lie this near on both sides of it, as quarterly ones do."""
LEAST_SEEN = 4
"""Fewer fortnights with a survey do not show how far a year swings."""
WEATHER_SHARE = 0.25
"""One year differs from another by up to this share of the whole swing. It also covers a peak that quarterly
surveys straddle, which for a sine is 0.15."""
YEARS_LEARNT = 3
"""Each fortnight is learnt from no more years. Learning for ever would take a slow leak for the climate."""


@dataclass
class _Years:
    """One series."""

    seen: dict[int, Band] = field(default_factory=dict)
    """The lowest and highest value of each fortnight, counted from 1970."""

    def add(self, at: datetime, value: float) -> None:
        now = _fortnight(at)
        if now in self.seen or sum((now - then) % FORTNIGHTS == 0 for then in self.seen) < YEARS_LEARNT:
            low, high = self.seen.get(now, (value, value))
            self.seen[now] = min(low, value), max(high, value)

    def expected(self, at: datetime, allowance: float) -> Band:
        """The last half year is left out, so that a change cannot become its own excuse."""
        now, half = _fortnight(at), FORTNIGHTS // 2
        past = [
            ((then - now + half) % FORTNIGHTS - half, band)
            for then, band in self.seen.items()
            if now - then > half
        ]
        first = max((lag for lag, _ in past if lag <= 0), default=-half)
        last = min((lag for lag, _ in past if lag >= 0), default=half)
        if len(past) < LEAST_SEEN or max(-first, last) > FARTHEST:
            return -allowance, allowance
        near = [
            end for lag, band in past if first <= lag <= last or abs(lag) <= EARLY_OR_LATE for end in band
        ]
        every = [end for _, band in past for end in band]
        margin = WEATHER_SHARE * (max(every) - min(every))
        return min(near) - margin, max(near) + margin


@dataclass
class Seasons:
    """Of one quantity of one layer."""

    whole: _Years = field(default_factory=_Years)
    interval: _Years = field(default_factory=_Years)
    """Of what the clearest interval adds to the layer's mean, which is alike however thick that is."""

    def learn(self, reading: Reading) -> None:
        at = reading.seen.acquired_at
        if reading.whole:
            self.whole.add(at, reading.whole.value)
        if reading.interval:
            self.interval.add(at, reading.interval.dv_pct * _share(reading))

    def departure(self, reading: Reading) -> Reading:
        """With only what lies beyond the seasons."""
        at, allowance = reading.seen.acquired_at, reading.thresholds.season(reading.quantity)
        whole, part = reading.whole, reading.interval
        low, high = self.whole.expected(at, allowance)
        if whole:
            whole = replace(whole, value=whole.value - min(max(whole.value, low), high))
        if part:
            slowest = min(self.interval.expected(at, allowance)[0], 0.0) / _share(reading)
            part = replace(part, dv_pct=min(part.dv_pct - slowest, 0.0))
        return replace(reading, whole=whole, interval=part, season=(low, high))


def _fortnight(at: datetime) -> int:
    return int(at.timestamp() // _FORTNIGHT_S)


def _share(reading: Reading) -> float:
    """The interval's, of the layer's thickness."""
    part, layer = reading.interval, reading.seen.layer(reading.layer)
    if part is None or layer is None or part.bottom_m <= part.top_m:
        return 1.0
    return (part.bottom_m - part.top_m) / ((layer.bottom_m or part.bottom_m) - layer.top_m)
