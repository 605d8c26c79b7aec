"""A site to serve, how that is going, and the chores that run beside the loop for it."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from monitor.alerts.delivery import deliver_due
from monitor.alerts.faults import Herald, Trouble
from monitor.daemon import lifelines
from monitor.daemon.station import Station
from monitor.errors import GhostmonError
from monitor.site import Site
from monitor.site.daemon import Daemon
from monitor.store.engine import UnavailableError
from monitor.store.status import read_status

STUCK_S = 900.0
"""A loop that has not moved for this long, as on a dead mount, loses its heartbeat and so its leases."""


@dataclass
class Post:
    """Its station opens once its database can be reached."""

    folder: Path
    first_settings: Site
    station: Station | None = None
    scheduled: Daemon | None = None
    """The settings by which its recurring jobs were timed."""
    failures: int = 0
    retry_at: float = 0.0
    hindered_since: float | None = None
    outage: str | None = None
    herald: Herald = field(default_factory=lambda: Herald("daemon"))

    @property
    def site(self) -> Site:
        return self.station.site if self.station else self.first_settings

    @property
    def is_stuck(self) -> bool:
        return self.station is not None and time.monotonic() - self.station.progress_at > STUCK_S

    @property
    def hindrance(self) -> str | None:
        """What keeps a survey that has arrived from being analysed."""
        station = self.station
        return self.outage or (station.intake.blockage or station.no_worker if station else None)

    @property
    def trouble(self) -> Trouble | None:
        if self.is_stuck:
            return Trouble(
                f"the daemon has been stuck for over {STUCK_S / 60:.0f} minutes, perhaps on a mount"
            )
        if reason := self.hindrance or (self.station and self.station.intake.inbox.problem):
            return Trouble(reason)
        return Trouble(reason, "warning") if self.station and (reason := self.station.problem) else None

    def beat(self) -> None:
        if self.station and not self.is_stuck:
            with suppress(UnavailableError):  # The loop reports outages.
                self.station.beat()

    def deliver(self, stop: threading.Event) -> None:
        if self.station:
            with suppress(UnavailableError):
                deliver_due(self.station.store, self.folder, self.site, stop)

    def tell_of_faults(self) -> None:
        self.herald.report(self.folder, self.site, self.trouble, time.monotonic())

    def ping(self) -> None:
        """Only while all is well, since this is how people hear that messages do not reach them."""
        if self.station and self.site.daemon.ping_url_env and self.trouble is None:
            with suppress(GhostmonError):
                with self.station.store.reading() as tx:
                    problems = read_status(tx, self.site).problems
                if not problems:
                    lifelines.ping(self.site)
