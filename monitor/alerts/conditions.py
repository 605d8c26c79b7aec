"""Alerts that say the site is not being measured. They follow the clock and the inbox, not the rock."""

from datetime import timedelta

from monitor.alerts.notices import announce
from monitor.site import Site
from monitor.store import alerts, queue, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertRow

CODES = ("silence", "rejections", "no-baseline")


def is_condition(alert: AlertRow) -> bool:
    return alert.code in CODES and alert.layer is None


def update(tx: Transaction, site: Site, *, inbox_is_known: bool = False) -> None:
    """Silence can end at any time, but begins or escalates only when `inbox_is_known`."""
    standing = {alert.code: alert for alert in alerts.list_alerts(tx, unresolved=True) if is_condition(alert)}

    def hold(code: str, message: str | None, survey: str | None = None, severity: str = "warning") -> None:
        alert, moment = standing.get(code), now()
        if alert is None and message:
            alert = AlertRow(quantity="data", code=code, severity=severity, state="open", message=message)
            alert.survey, alert.opened_at, alert.last_at = survey, moment, moment
            alerts.add_alert(tx, alert)
            announce(tx, site, alert, "opened", message, survey)
        elif alert and not message:
            alert.state, alert.resolved_at, alert.last_at = "resolved", moment, moment
            announce(tx, site, alert, "resolved", "This no longer holds.")
        elif alert and message and (alert.severity, severity) == ("warning", "critical"):
            alert.state, alert.severity, alert.message = "open", severity, message
            announce(tx, site, alert, "escalated", message)

    message, severity = _silence(tx, site)
    if inbox_is_known or message is None:
        hold("silence", message, severity=severity)

    fault = tx.site.baseline_fault
    if fault:
        hold(
            "no-baseline", f"Nothing is analysed, as the baseline cannot be built: {fault}", None, "critical"
        )
    elif "no-baseline" in standing and not queue.has_reruns(tx):  # Merely trying again resolves nothing.
        hold("no-baseline", None)

    latest = surveys.latest_arrivals(tx, site.alerts.rejections)
    if len(latest) == site.alerts.rejections and all(s.state in ("rejected", "failed") for s in latest):
        last = latest[0]
        hold(
            "rejections",
            f"The last {len(latest)} surveys could not be used. {last.name}: {last.reason}",
            last.name,
        )
    elif any(survey.state == "done" for survey in latest):
        hold("rejections", None)


def _silence(tx: Transaction, site: Site) -> tuple[str | None, str]:
    hours = site.alerts.silence_h
    since = tx.site.last_arrival_at or tx.site.created_at
    intervals = (now() - since) / timedelta(hours=1) / hours if hours else 0.0
    if intervals <= 1:
        return None, "warning"
    message = f"No usable survey has arrived since {since:%Y-%m-%d %H:%M} UTC; one is due every {hours:g} h"
    return message, "critical" if intervals > site.alerts.critical_factor else "warning"
