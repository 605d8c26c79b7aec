"""Takes surveys from the inbox into the archive, and then into the queue."""

import logging
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from monitor.daemon.archive import Archive, UnreadableError
from monitor.daemon.inbox import Inbox
from monitor.daemon.listing import Entry, Listing
from monitor.formats import is_sidecar
from monitor.store import surveys
from monitor.store.columns import storable
from monitor.store.database import Store, Transaction
from monitor.store.tables import SurveyRow

RETRY_S = 2.0
"""Between tries at archiving onto a full disk."""
_LATEST_STAMP_S = 2**37
"""Beyond the year 6000. A file system can hold times that no calendar does."""

log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self,
        site_name: str,
        store: Store,
        inbox: Inbox,
        archive: Archive,
        update_alerts: Callable[[Transaction], None],
    ) -> None:
        self._site_name, self._store, self._archive = site_name, store, archive
        self.inbox, self._update_alerts = inbox, update_alerts
        self._unarchived: dict[str, str] = {}
        self._unreadable: dict[str, str] = {}

    @property
    def blockage(self) -> str | None:
        """Why a survey that is ready cannot be archived. It stays in the inbox, and is tried again."""
        return next(iter(self._unarchived.values()), None)

    @property
    def problem(self) -> str | None:
        return self.inbox.problem or self.blockage or next(iter(self._unreadable.values()), None)

    def take_ready(self) -> Iterator[SurveyRow | None]:
        """Take each survey that has settled, and yield its record if that has changed."""
        problem_before = self.inbox.problem
        ready = self.inbox.ready()
        if self.inbox.problem not in (None, problem_before):
            log.warning("inbox unreadable", extra={"site": self._site_name, "reason": self.inbox.problem})
        self._unarchived = {n: why for n, why in self._unarchived.items() if n in self.inbox.arriving}
        self._unreadable = {n: why for n, why in self._unreadable.items() if self.inbox.holds(n)}
        for listing in ready:
            try:
                yield self._take(listing)
            except UnreadableError as error:
                yield self._refuse(listing, str(error))
            except OSError as error:
                problem = f"{listing.name} cannot be archived in {self._archive.folder}: {error.strerror}"
                if self._unarchived.get(listing.name) != problem:
                    log.error("waiting to archive", extra={"site": self._site_name, "reason": problem})
                self._unarchived[listing.name] = problem
                self.inbox.postpone(listing.name, RETRY_S)

    def _take(self, listing: Listing) -> SurveyRow | None:
        if listing.unreadable:
            raise UnreadableError(listing.unreadable)
        with self._store.reading() as tx:
            known = surveys.find(tx, listing.name)
        survey = None
        if known is None or known.signature != listing.signature:  # Or another daemon has been first.
            files = [self._archive_file(entry) for entry in listing.files]
            if not self.inbox.is_unchanged(listing):
                return None
            with self._store.writing() as tx:
                survey = surveys.receive(tx, listing.name, listing.signature, files)
                if survey and survey.state == "duplicate":  # It ends here, and loses any result that it had.
                    self._update_alerts(tx)
        self.inbox.mark_taken(listing)
        self._unarchived.pop(listing.name, None)
        self._unreadable.pop(listing.name, None)
        return survey

    def _archive_file(self, entry: Entry) -> surveys.InputFile:
        try:
            sha256 = self._archive.add(self.inbox.folder / entry.path)
        except UnreadableError as error:
            raise UnreadableError(f"{entry.path} cannot be read: {error}") from None
        modified_at = datetime.fromtimestamp(min(max(entry.modified_ns / 1e9, 0), _LATEST_STAMP_S), UTC)
        path = storable(entry.path)
        return surveys.InputFile(path, sha256, entry.size_bytes, modified_at, is_sidecar(path))

    def _refuse(self, listing: Listing, reason: str) -> SurveyRow | None:
        """No signature is recorded, so every rescan tries it again."""
        if not self.inbox.is_unchanged(listing):
            return None
        with self._store.writing() as tx:
            survey = (
                None if surveys.find(tx, listing.name) else surveys.add(tx, listing.name, "rejected", reason)
            )
        self.inbox.set_aside(listing.name)
        if survey is None and listing.name not in self._unreadable:
            log.warning("survey unreadable", extra={"site": self._site_name, "reason": reason})
        self._unreadable[listing.name] = reason
        return survey
