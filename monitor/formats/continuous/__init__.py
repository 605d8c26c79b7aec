"""Back-to-back files of a running fibre, and of its sources' pilots.

`finding` says what each file holds and when the sources fired. `cutting` takes one firing out of the files
that span it and reduces it to a `run_file`. A survey is a set of those. Each step needs only a few files.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from monitor.site import Site

LONGEST_SWEEP = timedelta(seconds=300)
RUN_ENDING, RUN_HEADER = ".run.npz", "ghostmon_run"

Kind = Literal["fibre", "pilot", "log", "other"]


@dataclass(frozen=True)
class Firing:
    """One sweep of one source, by its pilot's clock or its log's."""

    starts_at: datetime
    ends_at: datetime
    origin: str
    """The file that shows it."""
    strength: float | None = None
    """In its pilot. None if a log lists it."""
    cut_short: bool = False
    """Its pilot begins or ends in the middle of it."""
    source_m: tuple[float, float, float] | None = None
    """Where a log gives it."""
    direction: str = ""
    """`cw` or `ccw`, where a log or the pilot's name says."""

    def run_name(self, survey: str) -> str:
        return f"{survey}/{self.starts_at:%Y%m%dT%H%M%SZ}{self.direction and '_'}{self.direction}{RUN_ENDING}"


@dataclass(frozen=True)
class Contents:
    kind: Kind
    starts_at: datetime | None = None
    ends_at: datetime | None = None
    source: str = ""
    """The same for all the pilots of one source."""
    firings: tuple[Firing, ...] = ()
    """Of a shot log."""


def window_of(firing: Firing, site: Site) -> tuple[datetime, datetime]:
    """The times on the fibre's clock between which all of its response lies."""
    slack = timedelta(seconds=site.continuous.clock_slack_s if site.continuous else 0)
    return firing.starts_at - slack, firing.ends_at + slack + timedelta(seconds=site.acquisition.listen_s)


def is_run_file(path: Path) -> bool:
    """By its content, as the archive has no names."""
    with path.open("rb") as file:
        head = file.read(64)
    return head.startswith(b"PK") and f"{RUN_HEADER}.npy".encode() in head


def join_tolerance(dt_s: float) -> timedelta:
    """Files whose times are this near to meeting are back to back: a computer's stamps jitter as much."""
    return timedelta(seconds=max(1.5 * dt_s, 0.005))
