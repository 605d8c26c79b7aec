"""Tells which surveys in an inbox are new or changed, and when they have finished arriving.

What is new is judged against what was taken before, never by a file's age. No sign proves that a copy is
whole, so a survey taken too early is simply taken again when it changes.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from monitor.daemon.listing import Listing, is_ignored, list_survey, name_of
from monitor.daemon.watcher import Watcher
from monitor.site.daemon import Daemon

STALL_LIMIT_S = 600.0
"""How long to wait for a writer that holds a file open and adds nothing."""
ONCE_SETTLE_S = 0.5
"""A single pass is asked for when the files are believed to be there, so it checks only briefly."""
POLL_S = 1.0
"""Between full scans where there are no events."""
POLLING_SHARE = 0.1
"""Polling slows down as an inbox grows, so as to take no more than this share of the time."""


@dataclass
class _Arrival:
    listing: Listing
    still_since: float
    not_before: float = 0.0


class Inbox:
    def __init__(
        self,
        folder: Path,
        settings: Daemon,
        taken: Mapping[str, str | None],
        wake: Callable[[], None] | None = None,
    ) -> None:
        """`taken` holds each known survey's signature. Without `wake`, the inbox is listed only once."""
        self.folder, self.settings = folder, settings
        self.problem: str | None = None
        self.continuous: str | None = None
        """The folder of a continuous recording, which is no survey."""
        self._once = wake is None
        self._watcher = Watcher(folder, wake) if wake else None
        self._no_events = False
        self._taken = dict(taken)
        self._tops: dict[str, set[str]] = defaultdict(set)
        self._arriving: dict[str, _Arrival] = {}
        self._scan_at = 0.0

    @property
    def arriving(self) -> Collection[str]:
        """Surveys that have been seen but not taken yet."""
        return self._arriving.keys()

    def holds(self, name: str) -> bool:
        return bool(self._tops.get(name))

    def rescan_soon(self) -> None:
        if not self._once:
            self._scan_at = 0.0

    def ready(self) -> list[Listing]:
        """Look again, and return the surveys that have stopped changing, the oldest files first."""
        touched = self._events()
        if touched is None or time.monotonic() >= self._scan_at:
            self._scan()
        else:
            for top in touched:
                self._note(top, os.path.isdir(self.folder / top))  # noqa: PTH112 - This one never raises.
            for name in {*self._arriving, *(name_of(top, kind) for top in touched for kind in (True, False))}:
                self._look(name)

        moment = time.monotonic()
        settle_s = min(self.settings.settle_s, ONCE_SETTLE_S) if self._once else self.settings.settle_s
        busy = self._watcher.being_written() if self._watcher else set()
        settled = [
            arrival.listing
            for name, arrival in self._arriving.items()
            if moment >= arrival.not_before
            and moment - arrival.still_since >= (STALL_LIMIT_S if busy & self._tops[name] else settle_s)
        ]
        return sorted(settled, key=lambda s: (max((f.modified_ns for f in s.files), default=0), s.name))

    def is_unchanged(self, listing: Listing) -> bool:
        return list_survey(self.folder, listing.name, self._tops[listing.name]) == listing

    def mark_taken(self, listing: Listing) -> None:
        self._taken[listing.name] = listing.signature
        self._arriving.pop(listing.name, None)

    def postpone(self, name: str, delay_s: float) -> None:
        self._arriving[name].not_before = time.monotonic() + delay_s

    def set_aside(self, name: str) -> None:
        """Leave a survey until the next event or rescan shows it again."""
        self._taken.pop(name, None)
        self._arriving.pop(name, None)

    def close(self) -> None:
        if self._watcher:
            self._watcher.stop()

    def start_watching(self) -> None:
        """A copy that began before this cannot be seen to hold its file open."""
        self._events()
        self.rescan_soon()

    def _events(self) -> set[str] | None:
        if self._watcher is None or self.settings.polling or self._no_events:
            return set()
        if self._watcher.is_watching():
            return self._watcher.take_touched()
        if self.folder.is_dir():  # For the first time, or made anew.
            self._no_events = not self._watcher.start()
            return None
        return set() if self.problem else None

    def _scan(self) -> None:
        started = time.monotonic()
        self._tops.clear()
        try:
            with os.scandir(self.folder) as entries:
                for entry in entries:
                    self._note(entry.name, os.path.isdir(entry))  # noqa: PTH112
            self.problem = None
        except OSError as error:
            self.problem = f"the inbox {self.folder} cannot be read: {error.strerror}"
        for name in {*self._tops, *self._arriving}:
            self._look(name)
        self._scan_at = float("inf")
        if not self._once and (self.settings.polling or self._no_events):
            self._scan_at = started + max(POLL_S, (time.monotonic() - started) / POLLING_SHARE)

    def _note(self, top: str, is_folder: bool) -> None:
        if not is_ignored(top) and top != self.continuous:
            if other := self._tops.get(name_of(top, not is_folder)):
                other.discard(top)
            self._tops[name_of(top, is_folder)].add(top)

    def _look(self, name: str) -> None:
        listing = list_survey(self.folder, name, self._tops.get(name, ()))
        known = self._arriving.get(name)
        if not listing.unreadable and (not listing.files or listing.signature == self._taken.get(name)):
            self._arriving.pop(name, None)
        elif known is None:
            self._arriving[name] = _Arrival(listing, time.monotonic() - self._age_s(listing))
        elif known.listing != listing:
            known.listing, known.still_since = listing, time.monotonic()

    def _age_s(self, listing: Listing) -> float:
        """How long these files had lain still when first seen, if their clock is ours."""
        if self.settings.polling:
            return 0.0
        changed_ns = max((entry.changed_ns for entry in (*listing.files, *listing.unfinished)), default=0)
        return max(0.0, time.time() - changed_ns / 1e9)
