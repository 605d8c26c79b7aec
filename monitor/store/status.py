"""How a site stands now."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select

from monitor.estimates import Interval
from monitor.maps import Body
from monitor.site import Site
from monitor.store import alerts, baselines, exports, heartbeats, outbox, runs, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertRow, DaemonRow, DeliveryRow, RunRow, SurveyRow

OVERDUE_AFTER = timedelta(minutes=15)
"""A mail server's restart is no fault of ours. Beyond this, somebody is not being told."""
_UNUSED_SHOWN = 5


@dataclass(frozen=True)
class Status:
    site: str
    baseline: list[str]
    baseline_fault: str | None
    latest: SurveyRow | None
    """The most recently acquired survey that has a result."""
    run: RunRow | None
    """The one that gave that result."""
    results: list[exports.Record]
    intervals: dict[int, Interval]
    """In that result, by layer."""
    bodies: tuple[Body, ...]
    """On its maps."""
    alerts: list[AlertRow]
    """Those not yet resolved."""
    counts: dict[str, int]
    unused: list[SurveyRow]
    """The last few surveys that were rejected, failed, or wait for a stated reason."""
    undelivered: list[DeliveryRow]
    unconfirmed: list[DeliveryRow]
    """The last message on each channel, where it was given up on."""
    daemon: DaemonRow | None
    """A running daemon if there is one, else the last to be heard from."""
    daemon_is_running: bool

    @property
    def faults(self) -> list[str]:
        """Why the site is not being watched properly. What the rock does is not among them."""
        return self.problems if self.daemon_is_running else ["no daemon is running", *self.problems]

    @property
    def problems(self) -> list[str]:
        """The faults, but for the lack of a daemon."""
        found = []
        if self.daemon and self.daemon.problem and self.daemon_is_running:
            found.append(self.daemon.problem)
        if self.baseline_fault:
            found.append(f"the baseline cannot be built: {self.baseline_fault}")
        overdue = {d.channel: d.last_error for d in self.undelivered if now() - d.created_at > OVERDUE_AFTER}
        found += [
            f"alerts are not reaching {name}: {why or 'not tried yet'}" for name, why in overdue.items()
        ]
        return found + [
            f"the last alert may not have reached {d.channel}: {d.last_error}. `ghostmon test-alert` tries it"
            for d in self.unconfirmed
        ]


def read_status(tx: Transaction, site: Site, dead: Collection[str] = ()) -> Status:
    """`dead` names daemons that are known to have died, though their heartbeats have not yet run out."""
    running = [daemon for daemon in heartbeats.alive(tx) if daemon.id not in dead]
    ours = select(SurveyRow).where(SurveyRow.site_id == tx.site_id)
    latest = tx.session.scalar(
        ours.where(SurveyRow.run_id.is_not(None))
        .order_by(SurveyRow.acquired_at.desc(), SurveyRow.name.desc())
        .limit(1)
    )
    unused = ours.where(SurveyRow.state.in_(("rejected", "failed", "waiting")), SurveyRow.reason.is_not(None))
    baseline, channels = baselines.current(tx), {channel.name for channel in site.alerts.channels}
    intervals = runs.load_parts(tx, Interval, latest.run_id) if latest and latest.run_id else ()
    return Status(
        site=site.name,
        baseline=[member["survey"] for member in baseline.members] if baseline else [],
        baseline_fault=tx.site.baseline_fault,
        latest=latest,
        run=tx.session.get(RunRow, latest.run_id) if latest else None,
        results=list(exports.estimates(tx, site, survey_id=latest.id)) if latest else [],
        intervals={interval.layer: interval for interval in intervals},
        bodies=runs.load_parts(tx, Body, latest.run_id) if latest and latest.run_id else (),
        alerts=alerts.list_alerts(tx, unresolved=True),
        counts=surveys.count_by_state(tx),
        unused=list(tx.session.scalars(unused.order_by(SurveyRow.id.desc()).limit(_UNUSED_SHOWN))),
        undelivered=outbox.pending(tx),
        unconfirmed=[delivery for delivery in outbox.last_unconfirmed(tx) if delivery.channel in channels],
        daemon=running[0] if running else heartbeats.latest(tx),
        daemon_is_running=bool(running),
    )
