"""One try at one message on one channel, through Apprise. A channel's URL is a secret, and is never shown."""

import copy
import logging
import os
import time
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from monitor.site.alerts import Channel

ANSWER_TIMEOUT_S = 20.0
"""Apprise waits 4 s, and would have us repeat a message that a slow service has taken."""
SEND_TIMEOUT_S = 45.0
"""For all of a channel's recipients. Those not tried by then are left for the next try."""
MEMORY_FOLDER = ".channels"
"""In the site's folder: the numbers by which paging services know the incidents that we opened."""

# These log URLs, with their tokens and passwords: Apprise even at ERROR, for one that it cannot parse.
_INDISCREET_LOGGERS = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")
# By default these know an incident by its title, or take all for one: none would close, or the wrong one.
_INCIDENT_NAMES = {
    "NotifyOpsgenie": ("entity", "alias"),
    "NotifyJira": ("entity", "alias"),
    "NotifySplunk": ("entity_id",),
    "NotifyPagerDuty": ("dedup",),
}


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: str
    """failure opens an incident, and success closes it."""
    incident: str
    """The same for every message about one alert or fault."""


@dataclass
class Attempt:
    error: str | None = None
    """Why someone lacks the message, in words that hold nothing of the URL."""
    reached: list[int] = field(default_factory=list)
    """Checksums of the recipients who have it by now."""
    unanswered: bool = False
    """The service took the request and gave no answer in time, so it may well have arrived."""

    @property
    def may_have_arrived(self) -> bool:
        return bool(self.reached or self.unanswered)


def send(folder: Path, channel: Channel, message: Message, reached: Collection[int] = ()) -> Attempt:
    """Send to each recipient who is not among those already `reached`."""
    import apprise

    for name in _INDISCREET_LOGGERS:
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # Only there does a result say what went wrong.
    attempt, url = Attempt(reached=list(reached)), os.environ.get(channel.url_env)
    try:
        services = apprise.Apprise()
        if not url:
            attempt.error = f"the environment variable {channel.url_env} is not set"
        elif not services.add(url):
            attempt.error = f"{channel.url_env} does not hold a URL that Apprise accepts"
        else:
            _notify_each(dict(_recipients(services, folder, message)), message, attempt)
    except Exception as error:  # A plug-in's own message may quote the URL.
        attempt.error = f"sending raised {type(error).__name__}"
    return attempt


def _recipients(services: Any, folder: Path, message: Message) -> Iterator[tuple[int, Any]]:
    """A service for each recipient, since Apprise fails a message for all if one refuses it."""
    import apprise

    for index, service in enumerate(services):
        for timeout in ("socket_connect_timeout", "socket_read_timeout"):  # Mail has only the first.
            if timeout not in vars(service):
                setattr(service, timeout, ANSWER_TIMEOUT_S)
        targets = vars(service).get("targets")
        if names := _INCIDENT_NAMES.get(type(service).__name__):
            service.asset = apprise.AppriseAsset(storage_path=str(folder / MEMORY_FOLDER))
            for name in names:
                setattr(service, name, "/".join(filter(None, (getattr(service, name), message.incident))))
        if names or not isinstance(targets, list) or len(targets) < 2:
            yield index, service
            continue
        for target in targets:
            single = copy.copy(service)
            single.targets = [target]
            yield zlib.crc32(repr((index, target)).encode()), single


def _notify_each(recipients: dict[int, Any], message: Message, attempt: Attempt) -> None:
    import apprise

    deadline = time.monotonic() + SEND_TIMEOUT_S
    silent = 0
    for key, service in recipients.items():
        if key in attempt.reached or (left_s := deadline - time.monotonic()) <= 0:
            continue
        result = apprise.Apprise(service).notify(
            message.body, message.title, message.tone, "text", timeout=left_s, log_level=logging.DEBUG
        )
        service.flush_store()
        if result:
            attempt.reached.append(key)
        else:
            silent += any("Read timed out" in entry.message for entry in result.logs())
    lacking = len(recipients.keys() - attempt.reached)
    attempt.unanswered = 0 < lacking == silent
    if attempt.unanswered:
        attempt.error = "the service took the request, but did not answer in time"
    elif lacking == len(recipients):
        attempt.error = "the service could not be reached, or refused the message"
    elif lacking:
        attempt.error = f"{lacking} of its {len(recipients)} recipients could not be reached, or refused it"
