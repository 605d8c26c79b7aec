"""Messages on their way out. They are written with the alert that they tell of, and kept until sent."""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta

from sqlalchemy import func, select, update

from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertEventRow, DeliveryRow

LONGEST_WAIT = timedelta(minutes=5)
"""No message is put off for longer. One that seems to be was put off before the clock was set back."""


def post(tx: Transaction, event: AlertEventRow, channel: str, title: str, body: str, tone: str) -> None:
    tx.session.add(
        DeliveryRow(site_id=tx.site_id, event_id=event.id, channel=channel, title=title, body=body, tone=tone)
    )


def get(tx: Transaction, delivery_id: int) -> DeliveryRow:
    return tx.session.get_one(DeliveryRow, delivery_id)


def alert_of(tx: Transaction, delivery: DeliveryRow) -> int:
    return tx.session.get_one(AlertEventRow, delivery.event_id).alert_id


def pending(tx: Transaction) -> list[DeliveryRow]:
    query = select(DeliveryRow).where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
    return list(tx.session.scalars(query.order_by(DeliveryRow.id)))


def last_unconfirmed(tx: Transaction) -> list[DeliveryRow]:
    """Messages that were given up on, with none confirmed on their channels since."""
    latest = select(func.max(DeliveryRow.id)).where(
        DeliveryRow.site_id == tx.site_id, DeliveryRow.state.in_(("sent", "unconfirmed"))
    )
    query = select(DeliveryRow).where(DeliveryRow.id.in_(latest.group_by(DeliveryRow.channel)))
    return list(tx.session.scalars(query.where(DeliveryRow.last_error.is_not(None))))


def note_working(tx: Transaction, channel: str) -> None:
    """A test has shown that the channel works again, so what it left unconfirmed is no longer a fault."""
    for delivery in last_unconfirmed(tx):
        if delivery.channel == channel:
            delivery.last_error = None


def _threads(tx: Transaction) -> list[list[DeliveryRow]]:
    """The pending messages of each alert on each channel, in order."""
    query = (
        select(DeliveryRow, AlertEventRow.alert_id)
        .join(AlertEventRow)
        .where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
    )
    threads = defaultdict(list)
    for delivery, alert_id in tx.session.execute(query.order_by(DeliveryRow.id)):
        threads[delivery.channel, alert_id].append(delivery)
    return list(threads.values())


def _head(thread: list[DeliveryRow]) -> DeliveryRow:
    """A message that has failed gives way to worse news. Once some may have it, it gives way to any."""
    for index, delivery in enumerate(thread[:-1]):
        worse = any(later.tone == "failure" for later in thread[index + 1 :])
        if not (delivery.last_error and (worse or delivery.reached or delivery.unanswered)):
            return delivery
    return thread[-1]


def supersede(tx: Transaction) -> None:
    for thread in _threads(tx):
        for delivery in thread[: thread.index(_head(thread))]:
            delivery.state = "superseded"


def next_due(tx: Transaction, skipping: Collection[str] = ()) -> DeliveryRow | None:
    """The message to try now, on any channel but these: the least tried, and then the oldest.

    One alert's messages keep their order. A message that a service will never take holds up no other alert.
    """
    moment = now()
    due = [
        head
        for head in map(_head, _threads(tx))
        if head.channel not in skipping and not moment < head.not_before <= moment + LONGEST_WAIT
    ]
    return min(due, key=lambda delivery: (delivery.attempts, delivery.id), default=None)


def lease(delivery: DeliveryRow, lease_s: float) -> None:
    """Keep others off a message while it is sent. If the sender dies, it falls due again."""
    delivery.attempts += 1
    delivery.not_before = now() + timedelta(seconds=lease_s)


def record_sent(delivery: DeliveryRow) -> None:
    delivery.state, delivery.sent_at, delivery.last_error = "sent", now(), None


def record_failure(delivery: DeliveryRow, error: str, retry_s: float) -> None:
    delivery.last_error, delivery.not_before = error, now() + min(timedelta(seconds=retry_s), LONGEST_WAIT)


def retry_now(tx: Transaction) -> None:
    waiting = update(DeliveryRow).where(DeliveryRow.site_id == tx.site_id, DeliveryRow.state == "pending")
    tx.session.execute(waiting.values(not_before=now()))
