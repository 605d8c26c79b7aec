"""Prometheus metrics on loopback. They are read from the database at each scrape, so restarts lose none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.errors import GhostmonError
from monitor.site import load_site
from monitor.site.alerts import SEVERITIES
from monitor.store.database import open_store
from monitor.store.status import Status, read_status

_GAUGES = {
    "healthy": ("1 if `status --check` would pass", ()),
    "surveys": ("Surveys in each state", ("state",)),
    "alerts": ("Alerts not yet resolved", ("severity", "state")),
    "undelivered_messages": ("Messages waiting in the outbox", ()),
    "heartbeat_timestamp_seconds": ("The daemon's last heartbeat", ()),
    "last_survey_timestamp_seconds": ("When the latest survey with a result was acquired", ()),
    "dv_percent": ("The latest change of velocity", ("layer",)),
    "d_loss": ("The latest change of 1000/Q", ("layer",)),
}


def _samples(status: Status) -> Iterator[tuple[str, tuple[str, ...], float | None]]:
    yield "healthy", (), not status.faults
    for state, count in status.counts.items():
        yield "surveys", (state,), count
    for severity in SEVERITIES:
        for state in ("open", "acknowledged"):
            count = sum((alert.severity, alert.state) == (severity, state) for alert in status.alerts)
            yield "alerts", (severity, state), count
    yield "undelivered_messages", (), len(status.undelivered)
    if status.daemon:
        yield "heartbeat_timestamp_seconds", (), status.daemon.beat_at.timestamp()
    if status.latest and status.latest.acquired_at:
        yield "last_survey_timestamp_seconds", (), status.latest.acquired_at.timestamp()
    for row in status.results:
        yield "dv_percent", (str(row["layer"]),), row["dv_pct"]
        yield "d_loss", (str(row["layer"]),), row["d_loss"]


class _Sites(Collector):
    def __init__(self, folders: Sequence[Path]) -> None:
        self._sites = {folder.resolve(): load_site(folder) for folder in folders}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {
            name: GaugeMetricFamily(f"ghostmon_{name}", text, labels=("site", *labels))
            for name, (text, labels) in _GAUGES.items()
        }
        for folder, site in self._sites.items():
            try:
                with open_store(folder, site).reading() as tx:
                    samples = list(_samples(read_status(tx, site)))
            except GhostmonError:
                samples = [("healthy", (), 0)]
            for name, labels, value in samples:
                if value is not None:
                    gauges[name].add_metric((site.name, *labels), float(value))
        yield from gauges.values()


@contextmanager
def serving_metrics(folders: Sequence[Path], port: int) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Sites(folders))
    try:
        server, _ = start_http_server(port, addr="127.0.0.1", registry=registry)
    except OSError as error:
        raise GhostmonError(f"cannot serve metrics on port {port}: {error.strerror}") from None
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
