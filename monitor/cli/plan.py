"""`plan`: what an installation would see, before any data exist."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from monitor.kinds.borehole.plan import Advice, Forecast

app = typer.Typer()


@app.command()
def plan(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A folder with a site.toml.")],
    peak_hz: Annotated[float, typer.Option(min=2, max=500, help="The source's peak frequency.")] = 30.0,
    noise_pct: Annotated[
        float, typer.Option(min=0.01, max=50, help="Rms noise after stacking, against each trace's peak.")
    ] = 0.5,
    q: Annotated[float, typer.Option(min=10, max=1000, help="The rock's Q.")] = 80.0,
    receivers_m: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="FIRST LAST STEP", help="Depths in each well. By default, past the last top."),
    ] = None,
    offset_m: Annotated[
        float, typer.Option(min=0, help="From the well to the source, if site.toml places no sources.")
    ] = 50.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
) -> None:
    """Forecast each layer's limits and ghosts from a log or layers, and say where to add a source.

    It simulates two surveys and analyses them, which takes up to a few minutes. Nothing is stored.
    """
    from threadpoolctl import threadpool_limits

    from monitor.errors import SettingsError
    from monitor.kinds.borehole.plan import Design, advise, installation, rehearse
    from monitor.site import load_site

    settings = load_site(site)
    try:
        made, noise = installation(settings, Design(peak_hz, noise_pct, q, receivers_m, offset_m))
    except SettingsError as error:
        raise SettingsError(f"{site / 'site.toml'}: {error}") from None
    with threadpool_limits(1):
        layers, advice = rehearse(settings, made, noise), advise(settings, made)
    if as_json:
        found = {"layers": [asdict(x) for x in layers], "another_source": advice and asdict(advice)}
        print(json.dumps(found, indent=2))
        return
    from monitor.presentation.wording import count

    depth_m, wells = made.receivers_m[:, 2], len({(x, y) for x, y, _ in made.receivers_m})
    heading = (
        f"{settings.name}: {count(len(made.sources_m), 'source')} of {peak_hz:g} Hz, {count(wells, 'well')} "
        f"with receivers from {depth_m.min():.0f} to {depth_m.max():.0f} m, {noise_pct:g}% noise"
    )
    _print(heading, layers, advice)


def _print(heading: str, layers: Sequence["Forecast"], advice: "Advice | None") -> None:
    from rich.table import Table
    from rich.text import Text

    from monitor.cli.status import make_console, say
    from monitor.presentation.wording import MISSING, hectares, listed, number, tonnes
    from monitor.text import printable

    table, console = Table(box=None, pad_edge=False, header_style="dim"), make_console()
    table.add_column("Layer", overflow="fold")
    for title in (
        "Detects\ndv %",
        "\n1000/Q",
        "Ghost\nms",
        "Leak at\na well",
        "On the\nmap",
        "Lit",
        "× or ÷",
    ):
        table.add_column(title, justify="right", no_wrap=True)
    reasons = defaultdict(list)
    for x in layers:
        table.add_row(
            Text(printable(f"{x.layer} {x.layer_name}")),
            *(number(limit, 2) if limit else MISSING for limit in (x.dv_detectable_pct, x.d_loss_detectable)),
            number(1000 * x.ghost_time_s, 3) if x.ghost_time_s else MISSING,
            *(tonnes(amount) if amount else MISSING for amount in (x.well_t, x.map_t)),
            hectares(x.lit_m2) if x.lit_m2 else MISSING,
            f"{x.doubt_factor:.1f}" if x.doubt_factor else MISSING,
        )
        reasons[x.reason].append(str(x.layer))
    say(console, heading, "bold")
    console.print()
    console.print(table)
    say(console, "The last column is how unsure the rock leaves the tonnes, at 95%.", "dim")
    for reason, numbers in reasons.items():
        if reason:
            say(console, f"Layer{'s' * (len(numbers) > 1)} {listed(numbers, len(numbers))}: {reason}", "dim")
    if advice:
        console.print()
        say(
            console,
            f"Another source would help most at x {advice.x_m:.0f}, y {advice.y_m:.0f}: rays would reach "
            f"{advice.gain_pct:.0f}% more ground in layers {advice.layers[0]} to {advice.layers[-1]}.",
        )
