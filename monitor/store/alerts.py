"""Alert episodes and their audit trail."""

from sqlalchemy import select

from monitor.errors import GhostmonError
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertEventRow, AlertRow, DeliveryRow

UNRESOLVED = ("open", "acknowledged")


def list_alerts(tx: Transaction, *, unresolved: bool = False) -> list[AlertRow]:
    """Episodes in the order that they opened."""
    query = select(AlertRow).where(AlertRow.site_id == tx.site_id)
    if unresolved:
        query = query.where(AlertRow.state.in_(UNRESOLVED))
    # Sorted here, or SQLite would walk the whole history by time to find the few unresolved.
    return sorted(
        tx.session.scalars(query),
        key=lambda row: (row.opened_at, row.layer or 0, row.quantity, row.code, row.id),
    )


def get_alert(tx: Transaction, alert_id: int) -> AlertRow:
    alert = tx.session.get(AlertRow, alert_id) if 0 < alert_id < 2**63 else None
    if alert is None or alert.site_id != tx.site_id:
        raise GhostmonError(f"{tx.site.name} has no alert {alert_id}; `ghostmon alerts` lists them")
    return alert


def add_alert(tx: Transaction, alert: AlertRow) -> None:
    alert.site_id = tx.site_id
    tx.session.add(alert)
    tx.session.flush()


def add_event(
    tx: Transaction,
    alert: AlertRow,
    kind: str,
    message: str,
    *,
    survey: str | None = None,
    actor: str | None = None,
) -> AlertEventRow:
    event = AlertEventRow(
        alert_id=alert.id, kind=kind, severity=alert.severity, survey=survey, actor=actor, message=message
    )
    tx.session.add(event)
    tx.session.flush()
    return event


def acknowledge(tx: Transaction, alert_id: int, by: str, note: str = "") -> AlertRow:
    """Record that a person has seen an alert. It stays unresolved until the surveys say otherwise."""
    if not by.strip():
        raise GhostmonError("an acknowledgement needs the name of who gives it")
    alert = get_alert(tx, alert_id)
    alert.acknowledged_by, alert.acknowledged_at, alert.note = by.strip(), now(), note or None
    if alert.state == "open":
        alert.state = "acknowledged"
    add_event(tx, alert, "acknowledged", note, actor=alert.acknowledged_by)
    return alert


def list_events(tx: Transaction, alert_id: int) -> list[AlertEventRow]:
    query = select(AlertEventRow).where(AlertEventRow.alert_id == alert_id).order_by(AlertEventRow.id)
    return list(tx.session.scalars(query))


def list_deliveries(tx: Transaction, alert_id: int) -> list[DeliveryRow]:
    query = select(DeliveryRow).join(AlertEventRow).where(AlertEventRow.alert_id == alert_id)
    return list(tx.session.scalars(query.order_by(DeliveryRow.id)))
