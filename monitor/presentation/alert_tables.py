"""Alerts, their audit trails and their deliveries, as tables."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from monitor.presentation.markup import Banner, Cell, Level, Table, link
from monitor.presentation.status import worst
from monitor.presentation.wording import MISSING, SUBJECTS, listed, sentence, when
from monitor.store.tables import AlertEventRow, AlertRow, DeliveryRow
from monitor.store.views import Period

STATES = ("open", "acknowledged", "resolved")


def select(
    alerts: Sequence[AlertRow],
    period: Period,
    states: Collection[str],
    severity: str | None,
    subject: str | None,
    layer: int | None,
) -> list[AlertRow]:
    """Unresolved alerts first. A filter that is empty lets everything through."""
    chosen = [
        alert
        for alert in alerts
        if (not states or alert.state in states)
        and severity in (None, alert.severity)
        and subject in (None, SUBJECTS[alert.quantity])
        and layer in (None, alert.layer)
        and period.overlaps(alert.opened_at, alert.resolved_at)
    ]
    return sorted(chosen, key=lambda alert: alert.state == "resolved")


def _evidence(alert: AlertRow, survey: str | None) -> str | None:
    return link("evidence", survey=survey, layer=alert.layer) if survey else None


def _state(alert: AlertRow) -> Cell:
    by = f"by {alert.acknowledged_by}{f': {alert.note}' if alert.note else ''}"
    if alert.state == "resolved":
        return Cell("Withdrawn" if alert.withdrawn else "Resolved", when(alert.resolved_at))
    if alert.state == "acknowledged":
        return Cell("Acknowledged", by)
    return Cell("Open", link=link("alerts", alert=alert.id))


def _delivery(counts: Mapping[str, int]) -> Cell:
    if not counts:
        return Cell("Not sent")
    text = ", ".join(f"{amount} {state}" for state, amount in sorted(counts.items()))
    return Cell(text, level="ok" if set(counts) - {"superseded"} == {"sent"} else "warning")


def episodes(alerts: Sequence[AlertRow], deliveries: Mapping[int, Mapping[str, int]] | None = None) -> Table:
    rows = [
        [
            Cell(f"Alert {alert.id}", link=link("alerts", alert=alert.id)),
            Cell(alert.severity.capitalize(), level=None if alert.state == "resolved" else worst([alert])),
            Cell(alert.message),
            Cell(when(alert.opened_at), link=_evidence(alert, alert.survey)),
            Cell(when(alert.last_at), link=_evidence(alert, alert.last_survey)),
            _state(alert),
            *([] if deliveries is None else [_delivery(deliveries.get(alert.id, {}))]),
        ]
        for alert in alerts
    ]
    headings = [
        "Alert",
        "Severity",
        "What was seen, at its largest",
        "Since (UTC)",
        "Last seen (UTC)",
        "State",
    ]
    return Table(headings if deliveries is None else [*headings, "Messages"], rows)


def _peak_survey(alert: AlertRow, history: pd.DataFrame | None) -> str | None:
    """None where the peak is an interval's, or a drift's mean."""
    if history is None:
        return None
    names = history.survey[history["dv_pct" if alert.quantity == "velocity" else "d_loss"] == alert.peak]
    return next((str(name) for name in names[history["at"] >= alert.opened_at]), None)


def summary(alert: AlertRow, history: pd.DataFrame | None) -> Banner:
    """`history` holds the reported estimates of the alert's layer, if it is about a change."""
    level: Level = "ok" if alert.state == "resolved" else worst([alert])
    state = _state(alert)
    lines = [Cell(sentence(alert.message))]
    peak_survey = _peak_survey(alert, history)
    if (alert.quantity, alert.code, peak_survey) == ("velocity", "change", None) and not alert.withdrawn:
        lines.append(Cell("The profile of change with depth", link=link("profile", survey=alert.last_survey)))
    roles: dict[str, list[str]] = {}
    for role, survey in (
        ("first", alert.survey),
        ("largest", peak_survey),
        ("latest", alert.last_survey),
    ):
        if survey:
            roles.setdefault(survey, []).append(role)
    for survey, played in roles.items():
        lines.append(
            Cell(f"Evidence in {survey}, its {listed(played)} showing", link=_evidence(alert, survey))
        )
    headline = f"Alert {alert.id}: {SUBJECTS[alert.quantity]}, {alert.severity}, {state.text.lower()}"
    return Banner(level, headline, lines)


def trail(events: Sequence[AlertEventRow]) -> Table:
    rows: list[list[Cell | str]] = [
        [
            Cell(when(event.at)),
            str(event.alert_id),
            event.kind.capitalize(),
            event.actor or MISSING,
            event.message,
        ]
        for event in events
    ]
    return Table(["Recorded (UTC)", "Alert", "Event", "By", "Message or note"], rows)


def deliveries(messages: Sequence[DeliveryRow]) -> Table:
    rows: list[list[Cell | str]] = []
    for message in messages:
        if message.state == "sent":
            state = Cell("Sent", f"{when(message.sent_at)} UTC", level="ok")
        elif message.state == "pending":
            advice = f"A running daemon tries from {when(message.not_before)} UTC."
            state = Cell(
                "Pending", message.last_error and sentence(message.last_error), None, "warning", advice
            )
        else:
            why = "A later message took its place." if message.state == "superseded" else message.last_error
            state = Cell(message.state.capitalize(), why and sentence(why), level="unsure")
        rows.append(
            [Cell(when(message.created_at)), message.channel, message.title, state, str(message.attempts)]
        )
    return Table(["Queued (UTC)", "Channel", "Message", "State", "Attempts"], rows)
