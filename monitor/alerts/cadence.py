"""How long a site may go without a survey."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate, pairwise

from monitor.site import Site
from monitor.store import surveys
from monitor.store.database import Transaction

OVERDUE_INTERVALS = 3
"""Two surveys in a row may be missed, for weather or a holiday."""
LEAST_OVERDUE = timedelta(days=1)
"""Repeat shots minutes apart say nothing about how often a site is visited."""
SURVEYS_SAMPLED = 1000
"""Six weeks of hourly surveys, which shows whether they are delivered by the week."""


@dataclass(frozen=True)
class Cadence:
    interval: timedelta
    allowed: timedelta
    learnt: bool


def cadence(tx: Transaction, site: Site) -> Cadence | None:
    """As `alerts.silence_h` sets it, or else as the record shows it. None if silence is never to alert."""
    if site.alerts.silence_h is not None:
        interval = timedelta(hours=min(site.alerts.silence_h, timedelta.max.days))
        return Cadence(interval, interval, learnt=False) if interval else None
    times = surveys.recent_times(tx, SURVEYS_SAMPLED)
    usual = max((usual_interval(column) for column in zip(*times, strict=True)), default=timedelta())
    return (
        Cadence(usual, max(OVERDUE_INTERVALS * usual, LEAST_OVERDUE), learnt=True) if len(times) > 1 else None
    )


def usual_interval(times: Iterable[datetime]) -> timedelta:
    """The median gap, weighted by length, so that of surveys in bursts it is the gap between bursts.

    The longest of several is left out, as an outage or a wrong clock.

    >>> usual_interval(map(datetime.fromordinal, (1, 1001, 1002, 1003, 1031, 1032, 1033, 1061))).days
    28
    """
    gaps = sorted(later - earlier for earlier, later in pairwise(sorted(times)))
    gaps = gaps[:-1] or gaps
    half = sum(gaps, timedelta()) / 2
    return next(
        (gap for gap, total in zip(gaps, accumulate(gaps), strict=True) if total >= half), timedelta()
    )
