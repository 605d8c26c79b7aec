"""The daemon's log, on standard error: JSON lines for a collector, and plain lines for a terminal."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from monitor.text import printable

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _JsonLines(logging.Formatter):
    def fields(self, record: logging.LogRecord) -> dict[str, Any]:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        fields |= {
            key: value for key, value in vars(record).items() if key not in _STANDARD and value is not None
        }
        if record.exc_info:
            fields["trace"] = self.formatException(record.exc_info)
        return fields

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record), default=str)


class _PlainLines(_JsonLines):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        time, level, event = (fields.pop(key) for key in ("time", "level", "event"))
        trace = fields.pop("trace", "").splitlines()
        details = "  ".join(f"{key}={value}" for key, value in fields.items())
        return "\n".join(map(printable, [f"{time[:19]}Z {level:<7} {event}  {details}", *trace]))


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # A log on a full disk must not stop the daemon that waits for room.
            print(self.format(record), file=sys.stderr, flush=True)


def start_logging(level: int = logging.INFO) -> None:
    handler = _StandardError()
    handler.setFormatter(_PlainLines() if sys.stderr.isatty() else _JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("monitor").setLevel(level)
