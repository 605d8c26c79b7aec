"""Messages on their way out. They are written with the alert that they tell of, and kept until sent."""

from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import select, update

from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertEventRow, DeliveryRow


def post(tx: Transaction, event: AlertEventRow, channel: str, title: str, body: str) -> None:
    tx.session.add(
        DeliveryRow(site_id=tx.site_id, event_id=event.id, channel=channel, title=title, body=body)
    )


def pending(tx: Transaction) -> list[DeliveryRow]:
    query = select(DeliveryRow).where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
    return list(tx.session.scalars(query.order_by(DeliveryRow.id)))


def next_due(tx: Transaction, skipping: Collection[str] = ()) -> DeliveryRow | None:
    """The oldest message that may be tried now, on any channel but these.

    One alert's messages keep their order. A message that a service will never take holds up no other alert.
    """
    query = (
        select(DeliveryRow.id, DeliveryRow.channel, DeliveryRow.not_before, AlertEventRow.alert_id)
        .join(AlertEventRow)
        .where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
        .order_by(DeliveryRow.id)
    )
    moment, ahead = now(), set()
    for delivery_id, channel, not_before, alert_id in tx.session.execute(query).all():
        if channel not in skipping and (channel, alert_id) not in ahead and not_before <= moment:
            return tx.session.get_one(DeliveryRow, delivery_id)
        ahead.add((channel, alert_id))
    return None


def lease(delivery: DeliveryRow, lease_s: float) -> None:
    """Keep others off a message while it is sent. If the sender dies, it falls due again."""
    delivery.attempts += 1
    delivery.not_before = now() + timedelta(seconds=lease_s)


def record_sent(tx: Transaction, delivery_id: int) -> None:
    delivery = tx.session.get_one(DeliveryRow, delivery_id)
    delivery.state, delivery.sent_at, delivery.last_error = "sent", now(), None


def record_failure(tx: Transaction, delivery_id: int, error: str, retry_s: float) -> None:
    delivery = tx.session.get_one(DeliveryRow, delivery_id)
    delivery.last_error, delivery.not_before = error, now() + timedelta(seconds=retry_s)


def retry_now(tx: Transaction) -> None:
    waiting = update(DeliveryRow).where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
    tx.session.execute(waiting.values(not_before=now()))
