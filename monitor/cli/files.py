"""Commands about input files."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.errors import GhostmonError, SettingsError

app = typer.Typer()


@app.command()
def init(
    site: Annotated[Path, typer.Argument(help="The new site's folder.")],
    first_survey: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Draft the settings from this survey file.")
    ] = None,
) -> None:
    """Start a site: write a commented site.toml, and make its inbox."""
    from monitor.formats.draft import draft_from
    from monitor.site.template import Draft, site_toml
    from monitor.text import printable

    settings = site / "site.toml"
    if settings.exists():
        raise SettingsError(f"{settings} exists already, and is left as it is")
    draft = draft_from(first_survey) if first_survey else Draft()
    try:
        (site / "inbox").mkdir(parents=True, exist_ok=True)
        with settings.open("x", encoding="utf-8") as file:
            file.write(site_toml(site.resolve().name or "site", draft))
    except OSError as error:
        raise SettingsError(f"{error.filename} cannot be made: {error.strerror}") from None
    lines = [f"Wrote {settings}.", *(f"To settle: {problem}." for problem in draft.to_settle)]
    lines.append(f"Put surveys in {site / 'inbox'}, then: ghostmon run {shlex.quote(str(site))}")
    print("\n".join(map(printable, lines)))


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A survey file. Its sidecars are read with it.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    site: Annotated[
        Path | None,
        typer.Option(
            help="Use this site's settings. By default, those of the site whose inbox holds the file."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Draw the traces and the geometry in this file.")
    ] = None,
) -> None:
    """Say how a survey file is read, and where each value comes from."""
    from monitor.formats.description import describe
    from monitor.formats.inspection import find_site, inspect_file
    from monitor.site import Site, load_site
    from monitor.text import printable

    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise GhostmonError(f"--plot writes a web page, so its name must end in .html, unlike {plot}")
    folder = site or find_site(file)
    inspection = inspect_file(file, load_site(folder) if folder else Site(name="none"))
    print(json.dumps(inspection.summary()) if as_json else describe(inspection))
    for problem in inspection.problems:
        print(printable(f"To settle: {inspection.name}: {problem}."), file=sys.stderr)
    if plot:
        from monitor.formats.plot import write_plot

        try:
            write_plot(inspection, plot)
        except OSError as error:
            raise GhostmonError(f"{plot} cannot be written: {error.strerror}") from None
        print(printable(f"Wrote {plot}."), file=sys.stderr)
