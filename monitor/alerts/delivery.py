"""Sends the outbox, at least once."""

import logging
import threading
from collections import Counter
from datetime import timedelta
from pathlib import Path

from monitor.alerts.sending import SEND_TIMEOUT_S, Attempt, Message, send
from monitor.errors import SettingsError
from monitor.site import Site, load_site
from monitor.site.alerts import Channel
from monitor.store import outbox
from monitor.store.columns import now
from monitor.store.database import Store
from monitor.store.tables import DeliveryRow

LEASE_S = 2 * SEND_TIMEOUT_S
FIRST_RETRY_S = 2.0
"""Retries double from this. They never stop while nobody has the message."""
MOST_UNANSWERED = 3
"""Each may have arrived, and the same warning for ever teaches people to pass over the next."""
STRAGGLERS_TRIED_FOR = timedelta(days=1)
"""Recipients who refuse a message that others have taken."""
FAILURES_IN_A_PASS = 2
"""One may be the message's fault. After more, the channel is left alone until the next pass."""

log = logging.getLogger(__name__)


def deliver_due(store: Store, folder: Path, site: Site, stop: threading.Event | None = None) -> None:
    """Send every message that is due."""
    failures: Counter[str] = Counter()
    with store.reading() as tx:
        if outbox.next_due(tx) is None:
            return
    while not (stop and stop.is_set()):
        with store.writing() as tx:
            outbox.supersede(tx)
            delivery = outbox.next_due(tx, [name for name, n in failures.items() if n >= FAILURES_IN_A_PASS])
            if delivery is None:
                return
            outbox.lease(delivery, LEASE_S)
            incident = f"ghostmon {site.name} alert {outbox.alert_of(tx, delivery)}"
        message = Message(delivery.title, delivery.body, delivery.tone, incident)
        try:
            channel = _channel(folder, site, delivery.channel)
            attempt = send(folder, channel, message, delivery.reached or ()) if channel else None
        except SettingsError:
            attempt = Attempt("site.toml has a mistake, so its channel is not known", delivery.reached or [])
        with store.writing() as tx:
            outcome = _record(outbox.get(tx, delivery.id), attempt)
        failures[delivery.channel] += outcome.state == "pending"
        context = {"site": site.name, "channel": outcome.channel, "attempt": outcome.attempts}
        log.log(
            logging.INFO if outcome.state == "sent" else logging.WARNING,
            "alert %s",
            "not sent" if outcome.state == "pending" else outcome.state,
            extra=context | {"title": outcome.title, "reason": outcome.last_error},
        )


def _channel(folder: Path, site: Site, name: str) -> Channel | None:
    """Whoever posted the message may have had newer settings than ours."""

    def find(settings: Site) -> Channel | None:
        return next((channel for channel in settings.alerts.channels if channel.name == name), None)

    return find(site) or find(load_site(folder))


def _record(delivery: DeliveryRow, attempt: Attempt | None) -> DeliveryRow:
    if attempt is None:
        delivery.state, delivery.last_error = "dropped", "the channel is no longer in site.toml"
    elif attempt.error is None:
        outbox.record_sent(delivery)
    else:
        delivery.reached = attempt.reached or None
        delivery.unanswered += attempt.unanswered
        outbox.record_failure(delivery, attempt.error, FIRST_RETRY_S * 2 ** min(delivery.attempts - 1, 20))
        long_enough = attempt.reached and now() - delivery.created_at > STRAGGLERS_TRIED_FOR
        if long_enough or delivery.unanswered >= MOST_UNANSWERED:
            delivery.state = "unconfirmed"
    return delivery
