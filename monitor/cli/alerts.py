"""Commands about alerts."""

from typing import Annotated

import typer

from monitor.cli.operate import SiteFolder
from monitor.cli.records import user_name
from monitor.errors import GhostmonError

app = typer.Typer()


@app.command("alerts")
def list_alerts(
    site: SiteFolder,
    everything: Annotated[bool, typer.Option("--all", help="List resolved alerts too.")] = False,
) -> None:
    """List the alerts that are not resolved."""
    from monitor.cli.status import make_console, print_alerts
    from monitor.site import load_site
    from monitor.store import alerts
    from monitor.store.database import open_store

    with open_store(site, load_site(site)).reading() as tx:
        found = alerts.list_alerts(tx, unresolved=not everything)
    print_alerts(make_console(), found)
    if not found:
        print("No alerts." if everything else "No open alerts.")


@app.command()
def acknowledge(
    site: SiteFolder,
    alert: Annotated[int, typer.Argument(help="Its number, from `ghostmon alerts`.", show_default=False)],
    note: Annotated[str, typer.Option(help="What was found or done.", show_default=False)] = "",
    by: Annotated[str | None, typer.Option(metavar="NAME", help="By default, your user name.")] = None,
) -> None:
    """Record that you have seen an alert."""
    from monitor.cli.status import make_console, print_alerts
    from monitor.site import load_site
    from monitor.store import alerts
    from monitor.store.database import open_store

    with open_store(site, load_site(site)).writing() as tx:
        acknowledged = alerts.acknowledge(tx, alert, user_name() if by is None else by, note)
    print_alerts(make_console(), [acknowledged])


@app.command("test-alert")
def send_test_alert(site: SiteFolder) -> None:
    """Send a test alert and its resolution to every channel, and exit with 1 unless all take both."""
    from contextlib import suppress

    from monitor.alerts.notices import harmless
    from monitor.alerts.sending import Message, send
    from monitor.site import load_site
    from monitor.store import outbox
    from monitor.store.database import open_store
    from monitor.text import printable

    settings = load_site(site)
    if not settings.alerts.channels:
        raise GhostmonError("site.toml has no [[alerts.channels]], so alerts are recorded but sent to nobody")
    body, incident = "This is a test. Nothing has changed at the site.", f"ghostmon {settings.name} test"
    opening = Message(harmless(f"[test] {settings.name}: ghostmon can reach you"), body, "failure", incident)
    closing = Message(harmless(f"[test resolved] {settings.name}"), body, "success", incident)
    failed = False
    for channel in settings.alerts.channels:
        error = send(site, channel, opening).error or send(site, channel, closing).error
        print(printable(f"{channel.name}: {f'not sent: {error}' if error else 'sent'}"))
        failed |= error is not None
        if error is None:
            with suppress(GhostmonError), open_store(site, settings).writing() as tx:
                outbox.note_working(tx, channel.name)
    raise typer.Exit(1 if failed else 0)
