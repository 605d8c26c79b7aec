"""Commands about the inbox."""

import os
import sys
from typing import Annotated

import typer

from monitor.cli.operate import SiteFolder

app = typer.Typer()


@app.command()
def clearable(
    site: SiteFolder,
    null: Annotated[bool, typer.Option("--null", help="End each name with NUL, for `xargs -0`.")] = False,
    kept: Annotated[
        bool, typer.Option("--kept", help="List the other files, and why each must stay.")
    ] = False,
) -> None:
    """List the files in the inbox that are safe to delete. ghostmon itself deletes none."""
    from monitor.daemon.clearing import verdicts
    from monitor.site import load_site
    from monitor.store.database import open_store
    from monitor.text import printable

    settings = load_site(site)
    with open_store(site, settings).reading() as tx:
        for path, why in verdicts(tx, site, settings):
            if kept and why:
                print(printable(f"{path}: {why}"))
            # A line break in a name would make two lines, and the second could name another file.
            elif not kept and not why and (null or "\n" not in str(path)):
                sys.stdout.buffer.write(os.fsencode(path) + (b"\0" if null else b"\n"))
