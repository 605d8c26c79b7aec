"""What is known of a continuous recording's files and firings. Storing a thing twice changes nothing."""

from collections.abc import Sequence
from datetime import timedelta

from pydantic import TypeAdapter

from monitor.formats.continuous import Firing
from monitor.site import Site
from monitor.site.continuous import Continuous
from monitor.store import firings, recordings
from monitor.store.database import Transaction
from monitor.store.tables import FiringRow, RecordingRow

# A pilot also feels its neighbours' sweeps, but far more weakly than their own pilots do.
_CROSSTALK = 0.5
_FIRING = TypeAdapter(Firing)


def firing_of(row: FiringRow) -> Firing:
    return _FIRING.validate_python(row.details)


def reach(settings: Continuous, site: Site) -> timedelta:
    """How far from a firing a file can be, and still be needed for it."""
    return timedelta(seconds=settings.clock_slack_s + site.acquisition.listen_s)


def add_recording(tx: Transaction, row: RecordingRow, reach: timedelta) -> None:
    """Firings are tried again if it may mend them, or replaces a file that they were made from."""
    replaced = set(recordings.add(tx, row))
    if row.starts_at and row.ends_at:
        for firing in firings.between(tx, row.starts_at - reach, row.ends_at + reach):
            is_wanting = firing.fault or (firing.sha256 is None and row.kind == "fibre")
            if row.sha256 not in firing.inputs and (is_wanting or replaced & set(firing.inputs)):
                firings.reopen(firing)


def add_firings(tx: Transaction, found: Sequence[Firing], settings: Continuous) -> None:
    """A sweep is found again with each file that it reaches into. The best account of it stands."""
    if not found:
        return
    span = min(each.starts_at for each in found), max(each.ends_at for each in found)
    known, listed = {firing_of(row) for row in firings.between(tx, *span)}, set(found)
    for firing in (each for each in found if each not in known):
        rivals = firings.between(tx, firing.starts_at, firing.ends_at)
        if any(firing_of(row) in listed or not _is_better(firing, firing_of(row)) for row in rivals):
            continue
        period = settings.period_of(firing.starts_at)
        row = rivals[0] if rivals else FiringRow(survey=period.name, revision=0, inputs=[])
        row.starts_at, row.ends_at = firing.starts_at, firing.ends_at
        row.details = _FIRING.dump_python(firing, mode="json")
        if rivals:
            firings.reopen(row)
            if firing.strength is not None:  # What was made from a part of it, or from its echo, is wrong.
                row.sha256 = None
        else:
            row.period_starts_at, row.period_ends_at = period.starts_at, period.ends_at
            firings.add(tx, row)
        for surplus in rivals[1:]:
            firings.remove(tx, surplus)


def _is_better(new: Firing, old: Firing) -> bool:
    if new.strength is None or old.strength is None:
        return new.origin == old.origin  # A log has been corrected.
    if min(new.strength, old.strength) < _CROSSTALK * max(new.strength, old.strength):
        return new.strength > old.strength
    longer = new.ends_at - new.starts_at > old.ends_at - old.starts_at
    return old.cut_short and (longer or not new.cut_short)
