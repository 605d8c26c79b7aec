"""What a period shows of a store, read once for all three statements."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd

from monitor.alerts.cadence import OVERDUE_INTERVALS, Cadence, cadence
from monitor.alerts.roles import Duty, duties
from monitor.maps import Body, LayerMap
from monitor.presentation.injected import Injected, read_injected
from monitor.presentation.markup import Cell, Level
from monitor.presentation.wording import layer_label
from monitor.site import Site
from monitor.store import exports, runs, surveys, views
from monitor.store.database import Transaction
from monitor.store.exports import Record
from monitor.store.tables import AlertRow
from monitor.store.views import Period

_RECENT = timedelta(days=90)


@dataclass(frozen=True)
class Statement:
    topic: str
    level: Level
    headline: str
    lines: Sequence[Cell]
    page: str
    """The link to its evidence in the dashboard, and next the heading of that in the report."""
    section: str


@dataclass(frozen=True)
class Review:
    site: Site
    start: datetime
    end: datetime
    """The part of the period in which the site was being monitored."""
    received: pd.DataFrame
    """As `views.surveys` gives it."""
    episodes: Sequence[AlertRow]
    """Those that stood in the period, oldest first, but for any that were withdrawn."""
    cadence: Cadence | None
    baseline_at: datetime | None
    results: Sequence[Record]
    """Of the period's last monitor survey, like the next three. They are empty if it has none."""
    limits: Sequence[Record]
    maps: Sequence[LayerMap]
    bodies: Sequence[Body]
    injected: Injected | str
    """Or why that is not known."""
    faults: Sequence[str]
    """Why the site is not being watched properly now."""

    @property
    def last_at(self) -> datetime:
        moment: datetime = self.results[0]["acquired_at"]
        return moment

    def layers(self, *wanted: Duty) -> list[int]:
        return sorted(number for number, duty in duties(self.site.layers).items() if duty in wanted)

    def name(self, layer: int | None) -> str:
        declared = self.site.layers[layer - 1].name if layer and layer <= len(self.site.layers) else None
        return declared or layer_label(layer or 0, None)

    def is_standing(self, alert: AlertRow) -> bool:
        """At the end of the period."""
        return alert.resolved_at is None or alert.resolved_at > self.end


def recently(tx: Transaction, site: Site, now: datetime) -> Period:
    """Long enough to hold a few surveys, and always the latest."""
    usual, (latest, _) = cadence(tx, site), max(surveys.recent_times(tx, 1), default=(now, now))
    span = max(_RECENT, min(OVERDUE_INTERVALS * usual.interval, 100 * _RECENT) if usual else _RECENT)
    return Period(min(now - span, latest).date())


def read_review(
    tx: Transaction, site: Site, folder: Path, period: Period, now: datetime, faults: Sequence[str] = ()
) -> Review | None:
    """None for a site without a store."""
    if not any(layer.role == "store" for layer in site.layers):
        return None
    received = views.surveys(tx, site, period)
    monitors = received.survey[(received.state == "done") & ~received.baseline]
    last = surveys.get(tx, monitors.iloc[-1]) if len(monitors) else None
    run_id = last.run_id if last else None
    baseline_at = views.baseline_time(tx)
    end = min(period.end or now, now)
    return Review(
        site,
        min(max(filter(None, (period.start, baseline_at)), default=end), end),
        end,
        received,
        [alert for alert in reversed(views.alerts_during(tx, period)) if not alert.withdrawn],
        cadence(tx, site),
        baseline_at,
        list(exports.estimates(tx, site, survey_id=last.id)) if last else [],
        list(exports.limits(tx, site, last.id)) if last else [],
        runs.load_parts(tx, LayerMap, run_id) if run_id else (),
        runs.load_parts(tx, Body, run_id) if run_id else (),
        read_injected(folder, site),
        faults,
    )
