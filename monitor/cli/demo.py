"""The demo: a simulated site, through the same inbox, daemon and dashboard as a real one."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.operate import stopping_on_signals
from monitor.errors import GhostmonError

if TYPE_CHECKING:
    from rich.console import Console

    from monitor.gather import Survey
    from monitor.kinds.example import Example

app = typer.Typer()

_MARK = "# Simulated by `ghostmon demo`.\n"
_ARRIVAL_INTERVAL_S = 15.0

# Found by path, since importing the kinds would slow the start of every command.
_KINDS = Path(__file__).parents[1] / "kinds"
_EXAMPLES = {
    path.parent.name.replace("_", "-"): ".".join(path.parent.relative_to(_KINDS).parts)
    for path in sorted(_KINDS.glob("*/**/example.py"))
}

if TYPE_CHECKING:
    ExampleName = str
else:
    ExampleName = StrEnum("ExampleName", {name: name for name in _EXAMPLES})


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to put the site. By default, demo-EXAMPLE.")
    ] = None,
    example: Annotated[
        ExampleName, typer.Option(help="The kind of survey, or `plume` for a map.")
    ] = "borehole",
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after printing the result.")] = False,
    files_only: Annotated[
        bool, typer.Option("--files-only", help="Write the site and its survey files, and analyse nothing.")
    ] = False,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The dashboard's port.")] = 8501,
) -> None:
    """Simulate a site, process it, print the result, and serve the dashboard while more surveys arrive."""
    from monitor.cli.status import make_console, print_status

    chosen: Example = import_module(f"monitor.kinds.{_EXAMPLES[example]}.example").example()
    folder, console = folder or Path(f"demo-{example}"), make_console()
    _lay_out(folder, chosen)
    console.print(chosen.story, end="\n\n")
    if files_only:
        for simulate in chosen.surveys:
            _deliver(folder, simulate())
        console.print(f"Wrote {len(chosen.surveys)} surveys in {folder / 'inbox'}.")
        return
    _process(folder, chosen, console)
    print_status(folder, console)
    if no_serve:
        console.print(f"\nSee the evidence with: ghostmon dashboard {folder}")
    else:
        _serve(folder, chosen, port, console)


def _lay_out(folder: Path, chosen: "Example") -> None:
    """Simulated surveys must never reach a real site's inbox, so the folder is empty or this demo's."""
    settings, site_toml = folder / "site.toml", _MARK + chosen.site_toml
    try:
        if not (settings.is_file() and settings.read_bytes() == site_toml.encode()):
            if folder.exists() and any(folder.iterdir()):
                raise GhostmonError(
                    f"{folder} holds something other than this demo; name a new or empty folder"
                )
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in {**chosen.files, settings.name: site_toml}.items():
                (folder / name).write_bytes(text.encode())
        (folder / "inbox").mkdir(exist_ok=True)
    except OSError as error:
        raise GhostmonError(f"{folder} cannot hold the demo: {error.strerror}") from None


def _deliver(folder: Path, survey: "Survey") -> None:
    from monitor.formats import write_segy

    path = folder / "inbox" / f"{survey.name}.sgy"
    if not path.exists():
        partial = folder / "survey.part"
        write_segy(partial, survey.gathers, survey.acquired_at)
        partial.replace(path)


def _process(folder: Path, chosen: "Example", console: "Console") -> None:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
    from threadpoolctl import threadpool_limits

    from monitor.daemon import run_sites

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console) as progress, threadpool_limits(1):
        for simulate in progress.track(chosen.surveys, description="Simulating"):
            _deliver(folder, simulate())
        task = progress.add_task("Analysing", total=len(chosen.surveys))
        run_sites(
            [folder],
            once=True,
            workers=min(os.cpu_count() or 1, 4),
            on_survey=lambda _name, _state: progress.advance(task),
        )
        progress.update(task, completed=len(chosen.surveys))


def _serve(folder: Path, chosen: "Example", port: int, console: "Console") -> None:
    from monitor.cli.status import say
    from monitor.daemon import run_sites
    from monitor.presentation.serving.server import start_dashboard, stop_dashboard

    def tell(name: str, state: str) -> None:
        say(console, f"{name}: {state}")

    def watch(stop: threading.Event) -> None:
        try:
            run_sites([folder], stop=stop, on_survey=tell)
        finally:
            stop.set()

    with stopping_on_signals() as stop, ThreadPoolExecutor(1) as thread:
        dashboard = start_dashboard(folder, port)
        daemon = thread.submit(watch, stop)
        try:
            console.print(f"\nThe dashboard is at http://127.0.0.1:{port}/ (Ctrl+C stops it)", style="bold")
            for simulate in chosen.later:
                if stop.wait(_ARRIVAL_INTERVAL_S):
                    break
                _deliver(folder, simulate())
            stop.wait()
        finally:
            stop.set()
            stop_dashboard(dashboard)
        daemon.result()
