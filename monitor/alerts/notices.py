"""What people are told of an alert, and who is told."""

import logging
import re

from monitor.site import Site
from monitor.store import alerts, outbox
from monitor.store.database import Transaction
from monitor.store.tables import AlertEventRow, AlertRow
from monitor.text import printable

MAX_MESSAGE_CHARACTERS = 1000
"""Chat and SMS services refuse long messages, and a reason can quote a great deal of a file."""

_SUBJECTS = {"velocity": "velocity", "q": "attenuation", "data": "data"}
_MENTION = re.compile(r"(@|<!)(?=everyone|here|channel|room|all\b|[!&]?\d{15})", re.IGNORECASE)

log = logging.getLogger(__name__)


def harmless(text: str) -> str:
    """One line, in which a survey named @everyone summons nobody."""
    return _MENTION.sub("\\1\u200b", printable(text))[:MAX_MESSAGE_CHARACTERS]


def announce(
    tx: Transaction, site: Site, alert: AlertRow, kind: str, message: str, survey: str | None = None
) -> None:
    """Add an event to an alert's trail, and post it to each channel that wants alerts this severe."""
    event = alerts.add_event(tx, alert, kind, message, survey=survey)
    context = {"site": site.name, "alert": alert.id, "severity": alert.severity, "reason": message}
    tx.after_commit.append(lambda: log.info("alert %s", kind, extra=context))
    headline = alert.severity.upper()
    if alert.state == "resolved":
        headline = "past" if kind == "opened" else kind
    lines = [alert.message, *([message] if message != alert.message else [])]
    opener = f"survey {alert.survey}, " if alert.survey else ""
    lines.append(f"Alert {alert.id} {kind}. It dates from {opener}{alert.opened_at:%Y-%m-%d %H:%M} UTC.")
    if alert.state == "open":
        lines.append(f"To acknowledge: ghostmon acknowledge SITE {alert.id}")
    # A change that came and went is still news that a paging service must not pass over.
    tone = "success" if kind in ("resolved", "withdrawn") else "failure"
    for channel in site.alerts.channels:
        if channel.wants(alert.severity):
            outbox.post(
                tx, event, channel.name, _title(headline, site, alert), "\n".join(map(harmless, lines)), tone
            )


def stand_down(tx: Transaction, site: Site, alert: AlertRow, event: AlertEventRow, was: str) -> None:
    """It has become a notice. Those who were paged, and would never hear of it again, hear this last."""
    body = "\n".join(map(harmless, (alert.message, event.message)))
    for channel in site.alerts.channels:
        if channel.wants(was) and not channel.wants(alert.severity):
            outbox.post(tx, event, channel.name, _title("expected", site, alert), body, "success")


def _title(headline: str, site: Site, alert: AlertRow) -> str:
    where = "" if alert.layer is None else f" in layer {alert.layer}"
    return harmless(f"[{headline}] {site.name}: {_SUBJECTS[alert.quantity]} alert{where}")
