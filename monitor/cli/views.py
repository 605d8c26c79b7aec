"""Commands that show results.

To serve the dashboard beside other work, as `demo` does, call `start_dashboard(folder, port)` of
`monitor.presentation.serving.server`. It returns the child's `Popen`, for `stop_dashboard`.
"""

import os
import sys
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from monitor.errors import GhostmonError

app = typer.Typer()

_DAY = ["%Y-%m-%d"]


@app.command()
def dashboard(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="The folder of each site to show.")],
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8501,
    address: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs a login.")
    ] = "127.0.0.1",
    url: Annotated[
        str | None, typer.Option(help="The address that people open, if a proxy gives it another.")
    ] = None,
    proxy_authenticates: Annotated[
        bool,
        typer.Option("--proxy-authenticates", help="State that only a proxy with a login can reach it."),
    ] = False,
) -> None:
    """Serve the dashboard, to this machine alone by default."""
    from monitor.presentation.serving import access, server
    from monitor.site import load_site

    allowed = access.decide(address, port, url, proxy_authenticates, os.environ)
    folders = list(dict.fromkeys(folder.resolve() for folder in sites))
    for folder in folders:
        load_site(folder)
    server.check_port(address, port)
    print(f"Serving the dashboard at {allowed.url}/ (Ctrl+C stops it)", flush=True)
    with suppress(KeyboardInterrupt):
        server.serve(folders, allowed)


@app.command()
def report(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder.")],
    first: Annotated[
        datetime | None,
        typer.Option("--from", formats=_DAY, metavar="YYYY-MM-DD", help="The first day, in UTC."),
    ] = None,
    last: Annotated[
        datetime | None,
        typer.Option("--to", formats=_DAY, metavar="YYYY-MM-DD", help="The last day, which is included."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            help="The file to write, or - for standard output. By default it is named for the site."
        ),
    ] = None,
) -> None:
    """Write a period's results as one HTML file that opens without ghostmon or a network."""
    from monitor.presentation.downloads import file_name
    from monitor.presentation.report import build_report
    from monitor.site import load_site
    from monitor.store.database import open_store
    from monitor.store.views import Period

    period = Period(first.date() if first else None, last.date() if last else None)
    settings = load_site(site)
    page = build_report(open_store(site, settings), site, settings, period).encode(errors="replace")
    if output == Path("-"):
        sys.stdout.buffer.write(page)
        return
    if output is None or output.is_dir():
        output = (output or Path()) / file_name(settings.name, "report", period, "html")
    try:
        output.write_bytes(page)
    except OSError as error:
        raise GhostmonError(
            f"cannot write {output}: {error.strerror}; name another file with --output"
        ) from None
    print(output)


@app.command()
def hash_password() -> None:
    """Ask for a password, and print the value for GHOSTMON_DASHBOARD_PASSWORD_HASH."""
    from monitor.presentation.serving import passwords

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    print(passwords.hash_password(password))
