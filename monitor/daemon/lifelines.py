"""Signs of life for watchers outside, who notice when they stop. A dead daemon cannot report itself."""

import logging
import os
import socket
import urllib.request
from contextlib import suppress

from monitor.site import Site

PING_TIMEOUT_S = 10.0

log = logging.getLogger(__name__)


def tell_systemd(state: str) -> None:
    """The protocol of sd_notify(3). It does nothing unless systemd has asked for it."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def ping(site: Site) -> None:
    """Fetch the site's dead-man URL, if it has one. The URL is a secret, and is never logged."""
    variable = site.daemon.ping_url_env
    if variable is None:
        return
    url, reason = os.environ.get(variable, ""), None
    if not url.startswith(("http://", "https://")):
        reason = f"the environment variable {variable} does not hold an http or https URL"
    else:
        try:
            urllib.request.urlopen(url, timeout=PING_TIMEOUT_S).close()
        except Exception as error:
            reason = f"fetching it raised {type(error).__name__}"
    if reason:
        log.warning("ping not sent", extra={"site": site.name, "reason": reason})
