"""Lasting faults of ghostmon itself, sent straight to the channels: the outbox may be what has failed."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from monitor.alerts.notices import harmless
from monitor.alerts.sending import Message, send
from monitor.site import Site
from monitor.site.alerts import Severity

LASTING_S = 240.0
"""Longer than a restart or a failover takes, and shorter than the five minutes between checks."""
REMINDER_S = 86_400.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trouble:
    reason: str
    severity: Severity = "critical"
    """Critical if surveys are going unanalysed."""


@dataclass
class _Told:
    at_s: float
    severity: Severity


@dataclass
class Herald:
    """Tells each channel of a fault once it has lasted, daily while it does, and when it ends."""

    source: str
    since_s: float | None = None
    told: dict[str, _Told] = field(default_factory=dict)

    def report(self, folder: Path, site: Site, trouble: Trouble | None, now_s: float) -> None:
        if trouble is None:
            self.since_s = None
            self._tell_of_end(folder, site)
            return
        self.since_s = now_s if self.since_s is None else min(self.since_s, now_s)
        if now_s - self.since_s < LASTING_S:
            return
        state = "is not being watched" if trouble.severity == "critical" else "needs attention"
        message = self._message(
            site, f"[{trouble.severity.upper()}] {site.name} {state}", trouble.reason, "failure"
        )
        for channel in site.alerts.channels:
            told = self.told.get(channel.name)
            knows = (
                told
                and abs(now_s - told.at_s) < REMINDER_S
                and told.severity in ("critical", trouble.severity)
            )
            if channel.wants(trouble.severity) and not knows:
                attempt = send(folder, channel, message)
                context = {"site": site.name, "channel": channel.name, "reason": attempt.error}
                log.warning("fault not sent" if attempt.error else "fault sent", extra=context)
                if attempt.may_have_arrived:
                    self.told[channel.name] = _Told(now_s, trouble.severity)

    def _tell_of_end(self, folder: Path, site: Site) -> None:
        message = self._message(
            site, f"[resolved] {site.name}: its {self.source} is in order", "The fault has ended.", "success"
        )
        self.told = {
            channel.name: self.told[channel.name]
            for channel in site.alerts.channels
            if channel.name in self.told and not send(folder, channel, message).may_have_arrived
        }

    def _message(self, site: Site, title: str, body: str, tone: str) -> Message:
        return Message(harmless(title), harmless(body), tone, f"ghostmon {site.name} {self.source}")


def report_run(
    folder: Path, site: Site, source: str, trouble: Trouble | None, *, at_once: bool = False
) -> None:
    """For a command that runs now and then. It keeps a note in the site's folder, or tells every time."""
    path, adapter, now_s = folder / f".told-{source}", TypeAdapter(Herald), time.time()
    try:
        herald = adapter.validate_json(path.read_bytes())
    except (OSError, ValidationError):
        herald = Herald(source)
    if trouble and herald.since_s is None:
        try:
            path.write_bytes(adapter.dump_json(herald))
        except OSError:
            at_once = True
        herald.since_s = now_s - 2 * LASTING_S if at_once else now_s
    herald.report(folder, site, trouble, now_s)
    with suppress(OSError):
        if trouble or herald.told:
            path.write_bytes(adapter.dump_json(herald))
        else:
            path.unlink(missing_ok=True)
