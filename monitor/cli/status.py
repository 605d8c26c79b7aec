"""How a site stands, for a terminal. Names and notes are printed as text, never as markup."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.alerts.faults import Trouble, report_run
from monitor.alerts.readings import stands_out
from monitor.daemon.presence import dead_daemons
from monitor.errors import GhostmonError
from monitor.presentation import wording
from monitor.site import Site, load_site
from monitor.store.database import NoRecordsError, open_store
from monitor.store.exports import Record
from monitor.store.status import Status, read_status
from monitor.store.tables import AlertRow, RunRow
from monitor.text import printable

PIPED_WIDTH = 200
_COLOURS = {"notice": "cyan", "warning": "yellow", "critical": "bold red"}
_MISSING = "–"
_NOTE_CHARACTERS = 500


def make_console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style=style), soft_wrap=True)


def _read(folder: Path, site: Site) -> Status:
    with open_store(folder, site).reading() as tx:
        return read_status(tx, site, dead_daemons(folder))


def check_health(folder: Path, *, notify: bool = False) -> bool:
    """Print one line for a supervisor. A running daemon tells of its own faults, so `notify` does not."""
    site, running = None, False
    try:
        site = load_site(folder)
        status = _read(folder, site)
        faults, running = status.faults, status.daemon_is_running
    except GhostmonError as error:
        faults = [str(error)]
    print(printable(f"unhealthy: {'; '.join(faults)}") if faults else "healthy")
    if notify and site:
        report_run(folder, site, "check", None if running else Trouble("; ".join(faults)))
    return not faults


def print_status(folder: Path, console: Console | None = None) -> None:
    """Print the latest result by layer, open alerts, the queue and the daemon's heartbeat."""
    console, site = console or make_console(), load_site(folder)
    try:
        status = _read(folder, site)
    except NoRecordsError as error:
        say(console, str(error))
        return
    if status.latest and status.latest.acquired_at:
        when, against = _when(status.latest.acquired_at), ", ".join(status.baseline)
        say(
            console, f"{status.site}: survey {status.latest.name}, {when}, against baseline {against}", "bold"
        )
        console.print()
        console.print(_layer_table(status))
        for row in status.results:
            if amount := wording.saturation_in_full(row):
                say(console, f"{wording.layer_label(row['layer'], row['layer_name'])}: {amount}")
            if bodies := [body for body in status.bodies if body.layer == row["layer"]]:
                say(
                    console,
                    f"{wording.layer_label(row['layer'], row['layer_name'])}: {wording.on_the_map(bodies)}.",
                )
        for remark in _remarks(status, site):
            say(console, remark, "dim")
    else:
        say(console, f"{status.site}: no results yet. Surveys go in {folder / 'inbox'}", "bold")

    console.print()
    say(console, f"Open alerts: {len(status.alerts) or 'none'}", "bold")
    print_alerts(console, status.alerts)

    console.print()
    counts = [f"{n} {state}" for state, n in status.counts.items() if n or state in ("waiting", "running")]
    say(console, f"Surveys: {', '.join(counts)}")
    for survey in status.unused:
        say(console, f"  {survey.name} ({survey.state}): {survey.reason}")
    if status.undelivered:
        last = status.undelivered[0]
        say(
            console,
            f"Messages to send: {len(status.undelivered)} ({last.channel}: {last.last_error or 'queued'})",
        )
    say(console, f"Daemon: {_daemon(status)}")
    for fault in status.problems:
        say(console, f"Problem: {fault}", "bold red")


def print_alerts(console: Console, alerts: Sequence[AlertRow]) -> None:
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for _ in range(4):
        table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for alert in alerts:
        message = alert.message
        if alert.acknowledged_by:
            message += f". Acknowledged by {alert.acknowledged_by}" + (
                f": {alert.note}" if alert.note else ""
            )
        table.add_row(
            str(alert.id),
            Text(alert.severity, "" if alert.state == "resolved" else _COLOURS[alert.severity]),
            "withdrawn" if alert.withdrawn else alert.state,
            f"since {alert.opened_at:%Y-%m-%d}",
            Text(printable(message)),
        )
    if alerts:
        console.print(table)


def _layer_table(status: Status) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("Layer", overflow="fold")
    for heading in ("Top\nm", "Velocity\nm/s", "Q", "dv\n%", "d(1000/Q)", "Detects\n% / 1000/Q"):
        table.add_column(heading, justify="right", no_wrap=True)
    colours = {(alert.layer, alert.quantity): _COLOURS[alert.severity] for alert in status.alerts}
    for row in status.results:
        name = "" if row["layer_name"] in (None, f"Layer {row['layer']}") else f" {row['layer_name']}"
        table.add_row(
            Text(printable(f"{row['layer']}{name}")),
            _number(row["top_m"], ".4g"),
            _number(row["velocity_m_s"], ".0f"),
            _number(row["q"], ".0f"),
            Text(_change(row, "dv_pct", "dv_sd_pct", 2), colours.get((row["layer"], "velocity"), "")),
            Text(_change(row, "d_loss", "d_loss_sd", 1), colours.get((row["layer"], "q"), "")),
            f"{_number(row['dv_detectable_pct'], '.2f')} / {_number(row['d_loss_detectable'], '.1f')}",
        )
    return table


def _remarks(status: Status, site: Site) -> list[str]:
    by_method = defaultdict(list)
    for row in status.results:
        by_method[row["method"] + (f" at {row['well']}" if row["well"] else "")].append(str(row["layer"]))
    methods = [
        f"{name} ({', '.join(layers)})" if len(by_method) > 1 else name for name, layers in by_method.items()
    ]
    remarks = [f"Method: {'; '.join(methods)}. ± is one standard deviation."]
    remarks += [
        f"Layer {part.layer}: dv is {part.dv_pct:+.2f} ± {part.dv_sd_pct:.2f} between {part.top_m:.0f} and "
        f"{part.bottom_m:.0f} m."
        for row in status.results
        if (part := status.intervals.get(row["layer"]))
        and stands_out(part, row["dv_pct"], site.alerts.for_layer(row["layer"], row["layer_name"]))
    ]
    remarks += [f"Layer {row['layer']}: {row['reason']}" for row in status.results if row["reason"]]
    remarks += [
        f"Layer {row['layer']}: quiet surveys scatter more than their bars say, so {name} is judged by "
        f"± {row[key]:.2g}."
        for row in status.results
        for name, key in (("dv", "dv_scatter_pct"), ("d(1000/Q)", "d_loss_scatter"))
        if row[key]
    ]
    remarks += [
        f"Layer {row['layer']}: the seasons allow {name} from {season}, and limits count from there."
        for row in status.results
        for name, quantity in (("dv", wording.VELOCITY), ("d(1000/Q)", wording.ATTENUATION))
        if (season := wording.season(row, quantity))
    ]
    if status.latest and status.run:
        remarks += _quality(status.run)
        notes = filter(None, (status.latest.reason, *status.run.notes))
        remarks += [f"Note: {textwrap.shorten(note, _NOTE_CHARACTERS, placeholder='…')}" for note in notes]
    if any(row["stale"] for row in status.results):
        remarks.append("These results are stale, and the daemon's next run replaces them.")
    layers = {row[key] for row in status.results for key in ("layer", "layer_name")}
    unknown = [entry.layer for entry in site.alerts.layers if entry.layer not in layers]
    return remarks + [
        f"alerts.layers sets thresholds for {layer!r}, which is no layer here" for layer in unknown
    ]


def _quality(run: RunRow) -> list[str]:
    figures = (
        ("NRMS {:.3g}%", run.nrms_pct),
        ("misfit {:.3g}%", run.misfit_pct),
        ("{} traces used", run.traces_used),
        ("{} left out", run.traces_rejected or None),
    )
    given = [form.format(value) for form, value in figures if value is not None]
    return [f"Quality: {', '.join(given)}."] if given else []


def _number(value: float | None, form: str) -> str:
    return _MISSING if value is None else format(value, form)


def _change(row: Record, key: str, sd_key: str, decimals: int) -> str:
    if row[key] is None:
        return _MISSING
    return f"{row[key]:+z.{decimals}f} ± {_number(row[sd_key], f'.{decimals}f')}"


def _when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def _daemon(status: Status) -> str:
    daemon = status.daemon
    if daemon is None:
        return "has never run"
    if status.daemon_is_running:
        age_s = max(0.0, (datetime.now(UTC) - daemon.beat_at).total_seconds())
        return f"running on {daemon.host} (pid {daemon.pid}), last heartbeat {age_s:.0f} s ago"
    if daemon.stopped_at:
        return f"stopped at {_when(daemon.stopped_at)}"
    return f"not running; its last heartbeat was at {_when(daemon.beat_at)}"
