"""Which files of an inbox a person may delete without losing anything that the site means to keep."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from monitor.daemon.archive import Archive
from monitor.daemon.listing import Entry, is_ignored, list_survey, name_of
from monitor.daemon.stream import RAW_SHELF, ledger
from monitor.daemon.stream.folder import signature_of
from monitor.errors import GhostmonError
from monitor.formats.continuous import LONGEST_SWEEP
from monitor.site import Site
from monitor.site.continuous import Continuous
from monitor.store import firings, recordings, runs, surveys
from monitor.store.columns import now, storable
from monitor.store.database import Transaction
from monitor.store.tables import RecordingRow

_NOT_TAKEN = "it has not been taken in as it now is"


def verdicts(tx: Transaction, folder: Path, site: Site) -> Iterator[tuple[Path, str | None]]:
    """Each file, and why it must stay. None if it may go."""
    inbox, tops = folder / "inbox", defaultdict(list)
    try:
        for top in sorted(inbox.iterdir()):
            if not is_ignored(top.name):
                is_stream = site.continuous and top.name == site.continuous.folder
                tops[None if is_stream else name_of(top.name, top.is_dir())].append(top.name)
    except OSError as error:
        raise GhostmonError(f"{inbox} cannot be read: {error.strerror}") from None
    for name, own in tops.items():
        listing = list_survey(inbox, name or "", own)
        if name is None and site.continuous:
            stream = _Stream(tx, folder, site, site.continuous)
            yield from ((inbox / entry.path, stream.hold_on(entry)) for entry in listing.files)
        else:
            survey = surveys.find(tx, listing.name)
            why = (
                _hold_on(tx, folder, listing.name)
                if survey and survey.signature == listing.signature
                else _NOT_TAKEN
            )
            yield from ((inbox / entry.path, why) for entry in listing.files)


def _hold_on(tx: Transaction, folder: Path, name: str) -> str | None:
    survey = surveys.find(tx, name)
    if survey is None or survey.state not in ("done", "duplicate"):
        return f"the survey {name} is {survey.state if survey else 'not made yet'}"
    if not all(Archive(folder).path(file.sha256).is_file() for file in runs.files_of(tx, survey.input_id)):
        return f"the archive lacks a file of {name}"
    return None


class _Stream:
    def __init__(self, tx: Transaction, folder: Path, site: Site, settings: Continuous) -> None:
        self._tx, self._folder, self._site, self._settings = tx, folder, site, settings
        self._surveys: dict[str, str | None] = {}

    def hold_on(self, entry: Entry) -> str | None:
        row = recordings.find(self._tx, storable(entry.path), signature_of(entry, self._site))
        if row is None or row.problem:
            return row.problem if row else _NOT_TAKEN
        if row.kind == "log":
            return "it is a shot log, which may still grow"
        if row.archived:
            is_there = Archive(self._folder, RAW_SHELF).path(row.sha256).is_file()
            return None if is_there else "the archive lacks it"
        return self._still_needed(row)

    def _still_needed(self, row: RecordingRow) -> str | None:
        """Until its period is over, a late pilot may yet show a sweep in it."""
        if not (row.starts_at and row.ends_at):
            return "it holds no traces, and is not archived"
        if row.unsearched:
            return "it has not been searched for sweeps"
        reach = ledger.reach(self._settings, self._site)
        own = self._settings.period_of(row.starts_at)
        if now() < max(own.ends_at, row.ends_at + LONGEST_SWEEP) + timedelta(seconds=self._settings.wait_s):
            return "its period is not over"
        names = {own.name}
        for firing in firings.between(self._tx, row.starts_at - reach, row.ends_at + reach):
            if firing.fault or firing.state != firings.DELIVERED:
                why = firing.fault or "is in no survey yet"
                return f"the run of {firing.starts_at:%Y-%m-%d %H:%M:%S} UTC {why}"
            names.add(firing.survey)
        if not firings.of_survey(self._tx, own.name) and len(names) > 1:
            names.remove(own.name)
        for name in names - self._surveys.keys():
            self._surveys[name] = _hold_on(self._tx, self._folder, name)
        return next(filter(None, (self._surveys[name] for name in sorted(names))), None)
