"""Commands that run the daemon and report on it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

SiteFolder = Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder.", show_default=False)]
Workers = Annotated[int, typer.Option(min=1, metavar="N", help="How many surveys to analyse at once.")]


@contextmanager
def stopping_on_signals() -> Iterator[threading.Event]:
    """An event that SIGTERM or Ctrl-C sets. A second signal ends the process at once, which is safe too."""
    stop = threading.Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@app.command()
def run(
    sites: Annotated[
        list[Path], typer.Argument(metavar="SITE...", help="The sites' folders.", show_default=False)
    ],
    once: Annotated[bool, typer.Option("--once", help="Process what is there, and exit.")] = False,
    workers: Workers = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Analyse on the Dask cluster with this scheduler.")
    ] = None,
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Serve Prometheus metrics on loopback.")
    ] = None,
) -> None:
    """Watch the sites' inboxes, analyse each survey, and raise alerts."""
    with stopping_on_signals() as stop, ExitStack() as stack:
        from monitor.daemon.cluster import ClusterPool
        from monitor.daemon.logs import start_logging
        from monitor.daemon.pool import ProcessPool
        from monitor.daemon.service import serve

        start_logging()
        if metrics_port:
            from monitor.daemon.metrics import serving_metrics

            stack.enter_context(serving_metrics(sites, metrics_port))
        serve(
            sites,
            ClusterPool(scheduler, workers) if scheduler else ProcessPool(workers),
            once=once,
            stop=stop,
        )


@app.command()
def status(
    site: SiteFolder,
    check: Annotated[
        bool,
        typer.Option("--check", help="Print one line, and exit with 1 unless the site is being watched."),
    ] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Check, and tell the alert channels if the daemon stays down.")
    ] = False,
) -> None:
    """Show the latest result by layer, open alerts, the queue and the daemon's heartbeat."""
    from monitor.cli.status import check_health, print_status

    if check or notify:
        raise typer.Exit(0 if check_health(site, notify=notify) else 1)
    print_status(site)
