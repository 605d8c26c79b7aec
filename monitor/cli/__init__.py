"""The `ghostmon` command. Each module parses, calls and prints, and imports heavy code only when run."""

import sys
from typing import Annotated

import typer

from monitor import __version__
from monitor.cli import alerts, demo, files, inbox, operate, plan, records, views
from monitor.errors import GhostmonError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _group in (demo, plan, files, operate, views, records, inbox, alerts):
    app.add_typer(_group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ghostmon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Watch time-lapse seismic surveys, and say which layer changed, by how much, and how sure that is."""


def main() -> None:
    try:
        app(prog_name="ghostmon")
    except GhostmonError as error:
        print(f"ghostmon: {error}", file=sys.stderr)
        sys.exit(1)
