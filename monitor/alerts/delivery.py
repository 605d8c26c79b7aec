"""Sends the outbox through Apprise, at least once. A channel's URL is a secret, and is never shown."""

import logging
import os
import threading

from monitor.site import Site
from monitor.site.alerts import Channel
from monitor.store import outbox
from monitor.store.database import Store

SEND_TIMEOUT_S = 30.0
LEASE_S = 3 * SEND_TIMEOUT_S
FIRST_RETRY_S = 2.0
LONGEST_RETRY_S = 300.0
"""Retries double up to this, and never stop."""

# These log URLs, with their tokens and passwords: Apprise even at ERROR, for one that it cannot parse.
_INDISCREET_LOGGERS = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")

log = logging.getLogger(__name__)


def send(channel: Channel, title: str, body: str) -> str | None:
    """Try once. Returns why it failed, in words that hold nothing of the URL."""
    import apprise

    for name in _INDISCREET_LOGGERS:
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    url = os.environ.get(channel.url_env)
    if not url:
        return f"the environment variable {channel.url_env} is not set"
    try:
        notifier = apprise.Apprise()
        if not notifier.add(url):
            return f"{channel.url_env} does not hold a URL that Apprise accepts"
        result = notifier.notify(body=body, title=title, body_format="text", timeout=SEND_TIMEOUT_S)
    except Exception as error:  # A plug-in's own message may quote the URL.
        return f"sending raised {type(error).__name__}"
    return None if result else "the service could not be reached, or refused the message"


def deliver_due(store: Store, site: Site, stop: threading.Event | None = None) -> None:
    """Send every message that is due. A channel that fails is left alone until the next call."""
    channels = {channel.name: channel for channel in site.alerts.channels}
    down: set[str] = set()
    with store.reading() as tx:
        if outbox.next_due(tx) is None:
            return
    while not (stop and stop.is_set()):
        with store.writing() as tx:
            delivery = outbox.next_due(tx, skipping=down)
            if delivery is None:
                return
            if delivery.channel not in channels:
                delivery.state, delivery.last_error = "dropped", "the channel is no longer in site.toml"
                continue
            outbox.lease(delivery, LEASE_S)
        error = send(channels[delivery.channel], delivery.title, delivery.body)
        context = {"site": site.name, "channel": delivery.channel, "attempt": delivery.attempts}
        with store.writing() as tx:
            if error:
                down.add(delivery.channel)
                retry_s = min(FIRST_RETRY_S * 2 ** min(delivery.attempts - 1, 20), LONGEST_RETRY_S)
                outbox.record_failure(tx, delivery.id, error, retry_s)
                log.warning("alert not sent", extra=context | {"reason": error, "retry_s": retry_s})
            else:
                outbox.record_sent(tx, delivery.id)
                log.info("alert sent", extra=context | {"title": delivery.title})
