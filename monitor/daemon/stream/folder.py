"""Tells which files of a continuous recording are new, and have stopped growing."""

import time
from pathlib import Path

from monitor.daemon.inbox import ONCE_SETTLE_S, POLL_S, POLLING_SHARE
from monitor.daemon.listing import Entry, list_survey
from monitor.formats.sidecars import reading_of
from monitor.site import Site
from monitor.store import recordings
from monitor.store.columns import storable
from monitor.store.database import Store, digest

# The settings on which a file's kind and times depend. When one changes, the file is looked at again.
_SETTINGS = {
    *("pilot", "pilot_trace", "source_m", "header_bytes", "sample_interval_s", "first_sample_s"),
    *("time_zone", "time_from", "date_order"),
}


def signature_of(entry: Entry, site: Site) -> str:
    reading = reading_of(entry.path, site.input).model_dump(mode="json", include=_SETTINGS)
    whole = site.continuous and (site.continuous.shot_log, site.continuous.keep, site.acquisition.sweep_s)
    return digest([entry[1:], reading, whole])[:32]


class Folder:
    """It is polled, since a file a minute needs no events, and they fail on mounts."""

    def __init__(self, inbox: Path, name: str, store: Store, once: bool) -> None:
        self.inbox, self.name, self._store, self._once = inbox, name, store, once
        self.problem: str | None = None
        self.ready: dict[str, Entry] = {}
        """By path, oldest first."""
        self._entries: dict[str, Entry] = {}
        self._still_since: dict[str, float] = {}
        """Of those that are not taken, or ready, yet."""
        self._scan_at, self._scanned = 0.0, False

    @property
    def is_settling(self) -> bool:
        return bool(self._still_since) or not self._scanned

    def holds(self, path: str, signature: str, site: Site) -> Path | None:
        """The file, if it is still there as it was."""
        entry = self._entries.get(path)
        same = entry and signature_of(entry, site) == signature
        return self.inbox / entry.path if entry and same else None

    def __contains__(self, path: str) -> bool:
        return path in self._entries

    def scan(self, site: Site) -> None:
        started = time.monotonic()
        if started < self._scan_at:
            return
        listing = list_survey(self.inbox, self.name, [self.name])
        self.problem = listing.unreadable
        entries = {storable(entry.path): entry for entry in listing.files}
        if self._once and self._scanned:  # A single pass must end, though the fibre never does.
            entries = {path: entry for path, entry in entries.items() if self._entries.get(path) == entry}
        if not listing.unreadable:
            self._note(entries, site)
        self._scanned = True
        self._scan_at = started + max(POLL_S / 4, (time.monotonic() - started) / POLLING_SHARE)

    def _note(self, entries: dict[str, Entry], site: Site) -> None:
        moment = time.monotonic()
        changed = {path for path, entry in entries.items() if self._entries.get(path) != entry}
        still_since = {path: since for path, since in self._still_since.items() if path in entries}
        still_since |= dict.fromkeys(changed, moment)
        settle_s = min(site.daemon.settle_s, ONCE_SETTLE_S) if self._once else site.daemon.settle_s
        ready = {path: entry for path, entry in self.ready.items() if entries.get(path) == entry}
        if settled := [path for path, since in still_since.items() if moment - since >= settle_s]:
            with self._store.reading() as tx:
                for path in settled:
                    # One that could not be read gets another try whenever a daemon starts.
                    known = recordings.find(tx, path, signature_of(entries[path], site))
                    if known is None or known.problem:
                        ready[path] = entries[path]
                    del still_since[path]
        self.ready = dict(sorted(ready.items(), key=lambda item: (item[1].modified_ns, item[0])))
        self._entries, self._still_since = entries, still_since
