"""The answer to "is all well?", which is yes only when nothing casts doubt on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from monitor.alerts.blindness import COARSE_FACTOR
from monitor.alerts.cadence import Cadence, cadence
from monitor.alerts.fronts import BOUNDARY, PLUME
from monitor.alerts.readings import stands_out
from monitor.alerts.roles import duties
from monitor.presentation import wording
from monitor.presentation.markup import Banner, Cell, Level, link
from monitor.presentation.wording import QUANTITIES, count, known, layer_label, listed, number, sentence, when
from monitor.site import Site
from monitor.site.alerts import SEVERITIES
from monitor.store import surveys, views
from monitor.store.database import Transaction
from monitor.store.exports import Record
from monitor.store.status import Status, read_status
from monitor.store.tables import AlertRow, SurveyRow


@dataclass(frozen=True)
class Standing:
    """All that the status sentence rests on."""

    status: Status
    stale: int
    cadence: Cadence | None
    last_arrival: SurveyRow | None
    now: datetime


def read_standing(tx: Transaction, site: Site, now: datetime) -> Standing:
    return Standing(
        read_status(tx, site),
        views.count_stale(tx, site),
        cadence(tx, site),
        next(iter(surveys.latest_arrivals(tx, 1)), None),
        now,
    )


def assess(standing: Standing, site: Site, folder: Path) -> Banner:
    status = standing.status
    doubts = list(_doubts(standing, folder))
    changes = [alert for alert in status.alerts if alert.quantity != "data"]
    gaps = [*unmeasured(status.results), *coarse(status.results, site)]
    if changes:
        level, headline = verdict(changes, site, in_doubt=bool(doubts))
        return Banner(level, headline, [*_sizes(changes, status, site), *doubts, *gaps])
    if status.latest is None:
        return _waiting(status, doubts, folder)
    if status.latest.name in status.baseline:
        advice = f"Changes are measured once a later survey is copied into `{folder / 'inbox'}`."
        headline = "The baseline is ready, and no survey has followed it yet."
        return Banner("unsure" if doubts else "waiting", headline, [*doubts, Cell("", advice=advice)])

    moment = f"{when(status.latest.acquired_at)} UTC"
    if not any(known(row[quantity.change]) for row in status.results for quantity in QUANTITIES):
        return Banner("unsure", f"No layer could be measured in the survey of {moment}.", [*doubts, *gaps])
    if doubts:
        headline = f"No layer was in alert at {moment}, but the site needs attention."
        return Banner("unsure", headline, [*doubts, *gaps])
    if gaps:
        return Banner("ok", f"All that could be measured was within its limits at {moment}.", gaps)
    return Banner("ok", f"All is well: every layer was within its limits at {moment}.")


def worst(alerts: Sequence[AlertRow]) -> Level:
    return next(level for level in reversed(SEVERITIES) if any(alert.severity == level for alert in alerts))


def breaches(alerts: Sequence[AlertRow], site: Site) -> list[AlertRow]:
    """Those of a slowing in a layer that should contain a store."""
    containing = {number for number, duty in duties(site.layers).items() if duty == "containment"}
    return [a for a in alerts if a.layer in containing and a.quantity == "velocity" and (a.peak or 0) < 0]


def verdict(changes: Sequence[AlertRow], site: Site, *, in_doubt: bool) -> tuple[Level, str]:
    """The level and headline for these alerts on changes. What is expected never heads what is not."""
    if breached := breaches(changes, site):
        return "critical", f"Containment alarm. {changed_layers(breached, 'above the store slowed')}"
    if unexpected := [alert for alert in changes if alert.severity != "notice"]:
        return worst(unexpected), changed_layers(unexpected)
    expected = changed_layers(changes, "changed as expected")
    if in_doubt:
        return "unsure", f"{expected} No other was in alert, but the site needs attention."
    return "notice", f"{expected} No other was in alert."


def _by_layer(alerts: Sequence[AlertRow]) -> list[list[AlertRow]]:
    """Each layer's alerts in the order that they opened, and the layer that changed last first."""
    layers: dict[int | None, list[AlertRow]] = {}
    for alert in sorted(alerts, key=lambda alert: alert.opened_at):
        layers.setdefault(alert.layer, []).append(alert)
    return list(layers.values())[::-1]


def changed_layers(alerts: Sequence[AlertRow], verb: str = "changed") -> str:
    firsts = [first for first, *_ in _by_layer(alerts)]
    since = [f"{layer_label(a.layer or 0, a.layer_name)} since {a.opened_at:%Y-%m-%d}" for a in firsts]
    return f"{count(len(firsts), 'layer')} {verb}: {listed(since, 3)}."


def _sizes(alerts: Sequence[AlertRow], status: Status, site: Site) -> Iterator[Cell]:
    """How large each change is now, which an alert's message, telling of its peak, does not say."""
    for group in sorted(_by_layer(alerts), key=lambda group: worst(group) == "notice"):
        row = next((row for row in status.results if row["layer"] == group[0].layer), None)
        if row is None:
            continue
        sizes: dict[str, str] = {
            quantity.key: wording.change(quantity, row[quantity.change], row[quantity.change_sd])
            if known(row[quantity.change])
            else f"{quantity.noun} not measured"
            for quantity in QUANTITIES
            if any(alert.quantity == quantity.key for alert in group)
        }
        target = link("evidence", survey=row["survey"], layer=row["layer"])
        part = status.intervals.get(row["layer"])
        if part and stands_out(part, row["dv_pct"], site.alerts.for_layer(row["layer"], row["layer_name"])):
            size = wording.change(wording.VELOCITY, part.dv_pct, part.dv_sd_pct)
            sizes["velocity"] = f"{size} between {part.top_m:.0f} and {part.bottom_m:.0f} m"
            target = link("profile", survey=row["survey"], well=part.well)
        if bodies := [body for body in status.bodies if body.layer == row["layer"]]:
            if all(alert.code in (PLUME, BOUNDARY) for alert in group if alert.quantity == "velocity"):
                sizes.pop("velocity", None)  # No well shows it.
            elif row["well"] and "velocity" in sizes:
                sizes["velocity"] += f" at {row['well']}"
            sizes["map"], target = wording.on_the_map(bodies), link("map", layer=row["layer"])
        seen = all(alert.state == "acknowledged" for alert in group)
        name, now = layer_label(row["layer"], row["layer_name"]), listed([*sizes.values()])
        details = (
            "That is expected in a store." * (worst(group) == "notice"),
            *(sentence(alert.message.partition(": ")[2]) for alert in group if alert.code == BOUNDARY),
            wording.saturation_in_full(row),
            "Acknowledged." * seen,
        )
        yield Cell(f"{name}: {now} in the latest survey.", " ".join(filter(None, details)) or None, target)


def unmeasured(results: Sequence[Record]) -> list[Cell]:
    """One sentence on what the latest survey says nothing about. The table of layers has the reasons."""
    lacking: dict[str, list[str]] = {}
    for row in results:
        nouns = [q.noun for q in QUANTITIES if not (known(row[q.change]) and known(row[q.change_sd]))]
        if nouns:
            lacking.setdefault(listed(nouns), []).append(layer_label(row["layer"], row["layer_name"]))
    parts = [
        f"{nouns} in {'any layer' if len(layers) == len(results) > 1 else listed(layers)}"
        for nouns, layers in lacking.items()
    ]
    return [Cell(f"Not measured: {'; '.join(parts)}.")] if parts else []


def coarse(results: Sequence[Record], site: Site) -> list[Cell]:
    """One sentence on the layers in which a change of velocity well past its threshold would go unseen."""
    parts = [
        f"{number(limit, 2)}% in {layer_label(row['layer'], row['layer_name'])}"
        for row in results
        if known(limit := row["dv_detectable_pct"])
        and limit > COARSE_FACTOR * site.alerts.for_layer(row["layer"], row["layer_name"]).velocity_pct
        and not beyond_limit(row, wording.VELOCITY)
        and row["role"] != "near-surface"
    ]
    return [Cell(f"Velocity changes are detected only from {listed(parts)}.")] if parts else []


def _waiting(status: Status, doubts: list[Cell], folder: Path) -> Banner:
    level: Level = "unsure" if doubts else "waiting"
    if queued := status.counts["waiting"] + status.counts["running"]:
        held = [survey for survey in status.unused if survey.state == "waiting"][:1]
        reasons = [Cell(sentence(f"{s.name}: {s.reason}"), link=link("surveys")) for s in held]
        advice = "Results appear here once a survey that can be the baseline has been processed."
        headline = f"No results yet: {count(queued, 'survey')} waiting or being processed."
        return Banner(level, headline, [*doubts, *reasons, Cell("", advice=advice)])
    advice = f"Copy survey files into `{folder / 'inbox'}`. The earliest usable one becomes the baseline."
    headline = (
        "No usable survey has arrived yet." if any(status.counts.values()) else "No survey has arrived yet."
    )
    return Banner(level, headline, [*doubts, Cell("", advice=advice)])


def _doubts(standing: Standing, folder: Path) -> Iterator[Cell]:
    """Reasons why the absence of an alert may not mean the absence of a change."""
    status = standing.status
    if not status.daemon_is_running:
        advice = f"Start it with `ghostmon run {folder}`."
        yield Cell("No daemon is running, so new surveys are not analysed.", advice=advice)
    for fault in status.problems:
        yield Cell(sentence(fault), advice="The daemon's log says more.")
    if standing.stale:
        yield Cell(
            f"Results of {count(standing.stale, 'survey')} are stale: their files, the baseline or the "
            "settings have changed since.",
            advice="A running daemon processes them again, and alerts follow.",
        )
    if data := [alert for alert in status.alerts if alert.quantity == "data"]:
        more = f"There are {count(len(data), 'data alert')} in all." if len(data) > 1 else None
        yield Cell(f"Data alert: {sentence(data[-1].message)}", more, link("alerts", alert=data[-1].id))
    last = standing.last_arrival
    if last and last.state in ("rejected", "failed"):
        fate = "failed" if last.state == "failed" else "was rejected"
        text = f"The last survey to arrive, {last.name}, {fate}."
        yield Cell(text, link=link("evidence", survey=last.name), advice="Its page says why, and what to do.")
    if status.latest:
        yield from _overdue(standing, status.latest)
        yield from _unalerted(status)


def _overdue(standing: Standing, latest: SurveyRow) -> Iterator[Cell]:
    usual, age = standing.cadence, standing.now - (latest.acquired_at or standing.now)
    if usual and age > usual.allowed:
        yield Cell(
            f"The latest result is {wording.duration(age)} old, and surveys "
            f"{'came' if usual.learnt else 'are due'} {wording.duration(usual.interval)} apart.",
            advice="Check that they are still recorded and reach the inbox.",
        )


def _unalerted(status: Status) -> Iterator[Cell]:
    """Alerts lag behind results during reprocessing, and when thresholds change with no daemon running."""
    alerted = {(alert.layer, alert.quantity) for alert in status.alerts}
    for row in status.results:
        for quantity in QUANTITIES:
            if beyond_limit(row, quantity) and (row["layer"], quantity.key) not in alerted:
                size = wording.change(quantity, row[quantity.change], row[quantity.change_sd])
                layer = layer_label(row["layer"], row["layer_name"])
                yield Cell(
                    f"{layer}: {size} is beyond its limit, with no alert yet.",
                    link=link("evidence", survey=row["survey"], layer=row["layer"]),
                )


def detection_limit(row: Record, quantity: wording.Quantity) -> float | None:
    limit: float | None = row["dv_detectable_pct" if quantity is wording.VELOCITY else "d_loss_detectable"]
    return limit


def beyond_limit(row: Record, quantity: wording.Quantity) -> bool:
    value, limit = row[quantity.change], detection_limit(row, quantity)
    low, high = (row[name] or 0.0 for name in quantity.season)
    return known(value) and known(limit) and max(low - value, value - high) >= limit


def vital_signs(standing: Standing) -> dict[str, Cell]:
    status, now = standing.status, standing.now
    latest, daemon, counts = status.latest, status.daemon, status.counts
    last = Cell("None yet")
    if latest and latest.acquired_at:
        detail = f"{when(latest.acquired_at)} UTC"
        last = Cell(wording.age(latest.acquired_at, now), detail, link("evidence", survey=latest.name))

    if daemon is None:
        health = Cell("Not running", level="critical")
    elif status.daemon_is_running:
        beat = f"heartbeat {wording.age(daemon.beat_at, now)}"
        health = (
            Cell("In trouble", beat, level="warning") if daemon.problem else Cell("Running", beat, level="ok")
        )
    else:
        heard = f"last heard {wording.age(daemon.stopped_at or daemon.beat_at, now)}"
        health = Cell("Stopped" if daemon.stopped_at else "Not answering", heard, level="critical")

    fresh = sum(alert.state == "open" for alert in status.alerts)
    seen = len(status.alerts) - fresh
    others = ", ".join(f"{n:,} {state}" for state, n in counts.items() if n and state != "done")
    single = status.baseline[0] if len(status.baseline) == 1 else None
    return {
        "Latest survey": last,
        "Daemon": health,
        "Alerts": Cell(f"{fresh} open", f"{seen} acknowledged" if seen else None, link("alerts")),
        "Surveys": Cell(f"{counts['done']:,} done", others, link("surveys")),
        "Baseline": Cell(
            single or (count(len(status.baseline), "survey") if status.baseline else "None yet"),
            None if single else listed(status.baseline, 3),
            link("evidence", survey=status.baseline[0]) if status.baseline else None,
        ),
    }
