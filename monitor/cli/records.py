"""Commands about stored records."""

import getpass
import logging
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.operate import SiteFolder, Workers, stopping_on_signals
from monitor.errors import GhostmonError

app = typer.Typer()

SurveyNames = Annotated[list[str] | None, typer.Argument(metavar="[SURVEY]...", show_default=False)]


class TableName(StrEnum):
    SURVEYS = "surveys"
    RESULTS = "results"
    PROFILE = "profile"
    PLUME = "plume"
    ALERTS = "alerts"
    WELLS = "wells"
    PAIRS = "pairs"
    MAPS = "maps"
    OUTLINES = "outlines"
    LIMITS = "limits"
    ESTIMATES = "estimates"
    ALERT_EVENTS = "alert-events"
    SOURCES = "sources"
    RECORDINGS = "recordings"


class Format(StrEnum):
    JSON = "json"
    CSV = "csv"
    GEOJSON = "geojson"


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run as a number with no name.
        return f"uid {os.getuid()}"


@app.command()
def export(
    site: SiteFolder,
    table: Annotated[TableName, typer.Argument(show_default=False)],
    form: Annotated[
        Format, typer.Option("--format", help="JSON is a list of objects. GeoJSON is for outlines.")
    ] = Format.JSON,
) -> None:
    """Write a table to standard output."""
    import io
    from contextlib import ExitStack

    from monitor.site import load_site
    from monitor.store import exports
    from monitor.store.database import NoRecordsError, open_store

    if form is Format.GEOJSON and table is not TableName.OUTLINES:
        raise GhostmonError(f"{table} has no shapes; GeoJSON is for `export {site} outlines`")
    settings = load_site(site)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with ExitStack() as stack:
        try:
            tx = stack.enter_context(open_store(site, settings).reading())
            rows = exports.outlines(tx) if form is Format.GEOJSON else exports.records(tx, settings, table)
        except NoRecordsError as error:
            print(f"ghostmon: {error}", file=sys.stderr)
            rows = iter(())
        if form is Format.CSV:
            exports.write_csv(rows, exports.FIELDS[table], sys.stdout)
        elif form is Format.GEOJSON:
            exports.write_geojson(rows, settings.map.crs, sys.stdout)
        else:
            exports.write_json(rows, sys.stdout)


@app.command()
def reprocess(site: SiteFolder, names: SurveyNames = None, workers: Workers = 1) -> None:
    """Analyse these surveys again, or all of them. Earlier runs stay, and old alerts are not sent again."""
    from monitor.site import load_site
    from monitor.store import firings, queue, surveys
    from monitor.store.database import open_store

    with open_store(site, load_site(site)).writing() as tx:
        surveys.look_again(tx, names or None)
        firings.reduce_again(tx, names or ())
        queue.requeue(tx, "reprocessing was asked for", names or None)
    _work_through(site, workers)


@app.command()
def baseline(site: SiteFolder, names: SurveyNames = None, workers: Workers = 1) -> None:
    """Show the baseline, or make these surveys the baseline and compare every survey with their stack."""
    from monitor.cli.status import make_console, say
    from monitor.site import load_site
    from monitor.store import baselines
    from monitor.store.database import open_store

    store = open_store(site, load_site(site))
    if names:
        with store.writing() as tx:
            baselines.choose(tx, names, user_name())
        _work_through(site, workers)
    with store.reading() as tx:
        current, refusal = baselines.current(tx), tx.site.baseline_refusal
    if names and refusal:
        raise GhostmonError(f"the baseline stays as it was: {refusal}")
    if current is None:
        raise GhostmonError("there is no baseline yet; `ghostmon status` says what it waits for")
    members = ", ".join(member["survey"] for member in current.members)
    origin = f"chosen by {current.chosen_by}" if current.chosen_by else "the earliest usable at the first run"
    say(make_console(), f"Baseline: {members} ({origin}; built {current.created_at:%Y-%m-%d %H:%M} UTC)")
    if current.joined:
        say(
            make_console(),
            f"For sources and wells added later: {', '.join(m['survey'] for m in current.joined)}",
        )


def _work_through(folder: Path, workers: int) -> None:
    """Empty the queue, alongside the daemon if one is running, and show how much is left."""
    from concurrent.futures import ThreadPoolExecutor, wait

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from monitor.daemon import run_sites
    from monitor.daemon.logs import start_logging
    from monitor.site import load_site
    from monitor.store import surveys
    from monitor.store.database import open_store
    from monitor.store.engine import UnavailableError

    console = Console(stderr=True)
    start_logging(logging.WARNING if console.is_terminal else logging.INFO)
    store, total = open_store(folder, load_site(folder)), 0
    progress = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
    with stopping_on_signals() as stop, progress, ThreadPoolExecutor(1) as thread:
        bar = progress.add_task("Surveys", total=None)
        work = None
        while True:
            finished = work is not None and work.done()
            try:
                with store.reading() as tx:
                    counts = surveys.count_by_state(tx)
                left = counts["waiting"] + counts["running"]
                total = max(total, left)
                progress.update(bar, total=total, completed=total - left)
            except UnavailableError:  # The daemon's loop reports it and waits it out.
                pass
            work = work or thread.submit(run_sites, [folder], once=True, workers=workers, stop=stop)
            if finished:
                break
            wait([work], timeout=0.25)
    work.result()
    if stop.is_set():
        raise GhostmonError("stopped; the rest stays queued for the next `ghostmon run`")
    print(f"Surveys: {', '.join(f'{count} {state}' for state, count in counts.items() if count) or 'none'}")


@app.command()
def backup(
    site: SiteFolder,
    folder: Annotated[Path, typer.Argument(help="A new folder, or an earlier backup.", show_default=False)],
    keep: Annotated[int, typer.Option(min=2, metavar="N", help="Snapshots of the database to keep.")] = 7,
    notify: Annotated[bool, typer.Option("--notify", help="Tell the alert channels if it fails.")] = False,
) -> None:
    """Copy the database, the archive and the settings, while the daemon runs."""
    from monitor.alerts.faults import Trouble, report_run
    from monitor.daemon.backup import back_up
    from monitor.site import load_site

    try:
        files = back_up(site, folder, keep)
    except GhostmonError as error:
        if notify:
            trouble = Trouble(f"the backup failed: {error}", "warning")
            report_run(site, load_site(site), "backup", trouble, at_once=True)
        raise
    if notify:
        report_run(site, load_site(site), "backup", None)
    print(f"Backed up the database and {files} archived files to {folder}")


@app.command()
def restore(
    folder: Annotated[Path, typer.Argument(metavar="BACKUP", help="A backup's folder.", show_default=False)],
    site: SiteFolder,
    snapshot: Annotated[
        Path | None, typer.Option(metavar="FILE", exists=True, help="An earlier snapshot of the database.")
    ] = None,
) -> None:
    """Make a site from a backup, in a new folder and an empty database."""
    from monitor.daemon.backup import restore

    restore(folder, site, snapshot)
    later = f"Add later surveys with `ghostmon rebuild {site}`. " if snapshot else ""
    print(f"Restored. {later}Start it with `ghostmon run {site}`")


@app.command()
def rebuild(site: SiteFolder, workers: Workers = 1) -> None:
    """Make a lost database again from the archive, or add to it the archived surveys that it lacks."""
    from monitor.daemon.rebuilding import rebuild

    found = rebuild(site)
    print(f"Taken from the archive: {found.versions}")
    if found.unnamed:
        print(f"Files whose names are not on record, and so are surveys by themselves: {found.unnamed}")
    _work_through(site, workers)
    baseline(site)
