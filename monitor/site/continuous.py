"""`[continuous]`: a fibre that records all the time, in whose files the sweeps must be found."""

from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from pydantic import Field, PositiveInt

from monitor.site.daemon import LONGEST_S
from monitor.site.section import Section

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Period(NamedTuple):
    name: str
    """Its survey's."""
    starts_at: datetime
    ends_at: datetime


class Continuous(Section):
    folder: str = Field(pattern=r"^[^./\\][^/\\]*$")
    """In the inbox. It holds the fibre's files, and the pilots' or a shot log."""
    period_h: float = Field(default=24.0, ge=1 / 60, le=48)
    """The sweeps that start within one period make a survey."""
    offset_h: float = Field(default=0.0, ge=-24, le=24)
    """Periods are counted from this long after midnight, UTC."""
    runs: PositiveInt | None = None
    """A survey is whole, and need not wait for its period's end, with this many from all sources."""
    wait_s: float = Field(default=600.0, ge=0, le=LONGEST_S)
    """For late files, after a period's end and after the last of its files came."""
    clock_slack_s: float = Field(default=5.0, ge=1, le=60)
    """How far the time of a pilot or a shot log may be from the fibre's."""
    shot_log: str | None = None
    """A pattern for the names of tables that list the sweeps, in place of pilots' files."""
    keep: Literal["all", "reduced"] = "all"

    def period_of(self, moment: datetime) -> Period:
        """
        >>> Continuous(folder="fibre", period_h=6).period_of(datetime(2026, 5, 4, 14, tzinfo=UTC)).name
        'fibre_2026-05-04T1200Z'
        """
        length, offset = (timedelta(minutes=round(60 * hours)) for hours in (self.period_h, self.offset_h))
        start = moment.astimezone(UTC) - (moment - _EPOCH - offset) % length
        daily = not length % timedelta(days=1)
        stamp = f"{start:%Y-%m-%d}" if daily else f"{start:%Y-%m-%dT%H%MZ}"
        return Period(f"{self.folder}_{stamp}", start, start + length)
