"""A period's results as one HTML file, which holds its own figures and fetches nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from monitor import __version__
from monitor.alerts.roles import duties
from monitor.estimates import Layer
from monitor.presentation import alert_tables, layer_tables, plan_view, status, survey_tables
from monitor.presentation.figures import (
    crossplot,
    evidence,
    mass,
    plan,
    profile,
    repeatability,
    section,
    style,
    time_lapse,
)
from monitor.presentation.injected import read_injected
from monitor.presentation.injection import load_injection
from monitor.presentation.markup import Banner, Cell, Table, render
from monitor.presentation.statements import read_review, statements
from monitor.presentation.wording import (
    QUANTITIES,
    count,
    layer_label,
    listed,
    number,
    period_name,
    saturation_in_full,
    when,
)
from monitor.site import Site
from monitor.store import alerts, exports, runs, surveys, views
from monitor.store.database import Store, Transaction
from monitor.store.tables import AlertRow, SurveyRow
from monitor.store.views import Period
from monitor.text import TextError

Block = tuple[str, Any]
"""The name of a macro in the templates, and what it shows."""

_DUTIES = {
    "store": "A store: slowing and more attenuation are expected",
    "working store": "A store in use: change either way is expected",
    "containment": "Above a store: any slowing is critical",
    "near-surface": "Near the surface: counted from what the seasons explain",
}


@dataclass(frozen=True)
class _Drawing:
    json: Markup
    height: int
    caption: str
    title: str


def _drawing(figure: go.Figure, caption: str, title: str = "") -> _Drawing:
    # Inside a script element, nothing but a "<" can end the text.
    return _Drawing(Markup(figure.to_json().replace("<", r"\u003c")), figure.layout.height, caption, title)


def build_report(store: Store, folder: Path, site: Site, period: Period) -> str:
    with store.reading() as tx:
        history, received = views.history(tx, site, period), views.surveys(tx, site, period)
        episodes = views.alerts_during(tx, period)
        last = None if history.empty else surveys.get(tx, history.survey.iloc[-1])
        results = list(exports.estimates(tx, site, survey_id=last.id)) if last else []
        baseline = views.baseline_names(tx)

        review = read_review(tx, site, folder, period, datetime.now(UTC))

        sections: dict[str, list[Block]] = {}
        if last:
            sections[f"Layers in the last survey, {last.name}"] = _layers(
                results, episodes, site, last.name in baseline
            )
            if mapped := _maps(tx, site, folder, period):
                sections["Maps"] = mapped
            if limits := list(exports.limits(tx, site, last.id)):
                table = layer_tables.limits(limits)
                sections["What could be missed"] = [
                    ("table", table),
                    ("caption", layer_tables.LIMITS_CAPTION),
                ]
            sections["Change through the period"] = _changes(history, folder, site, episodes)
        for well in views.wells(tx, period):
            sections[f"Profile of change with depth: {well}"] = _profile(tx, site, well, period)
        sections["Alerts"] = _alerts(tx, episodes)
        sections["Surveys"] = _surveys(received)
        if last:
            sections["Thresholds in force"] = [("table", _thresholds(site, results))]
            sections |= _evidence(tx, last)

    times = history["at"]
    return render(
        "report.html",
        title=f"{site.name}: monitoring report, {period_name(period)}",
        subtitle=f"Written by ghostmon {__version__} on {when(datetime.now(UTC))}. All times are UTC.",
        statements=statements(review),
        summary=summarise(history, received, episodes, results, site),
        facts={
            "Surveys with results": Cell(f"{history.survey.nunique():,} of {len(received):,}"),
            "First (UTC)": Cell(when(times.min()) if last else "None"),
            "Last (UTC)": Cell(when(times.max()) if last else "None"),
            "Baseline": Cell(listed(baseline) or "None yet"),
            "Kind of survey": Cell(site.kind),
        },
        sections=sections,
        plotly=Markup(get_plotlyjs()) if last else None,
        config=style.CONFIG,
    )


def summarise(
    history: pd.DataFrame,
    received: pd.DataFrame,
    episodes: Sequence[AlertRow],
    results: Sequence[exports.Record],
    site: Site,
) -> Banner:
    """Like the dashboard's status, it claims no more than the surveys of the period show."""
    standing = [alert for alert in episodes if not alert.withdrawn]
    changes = [alert for alert in standing if alert.quantity != "data"]
    monitors = history[~history.baseline]
    unalerted = [
        layer_label(row["layer"], row["layer_name"])
        for row in results
        if any(status.beyond_limit(row, quantity) for quantity in QUANTITIES)
        and all(alert.layer != row["layer"] for alert in changes)
    ]
    counted = (
        (len(standing) - len(changes), "Data alerts in the period"),
        (int(received.stale.sum()), "Surveys whose results are stale"),
        (int(received.state.isin(["rejected", "failed"]).sum()), "Surveys that could not be used"),
        (int(received.state.isin(["waiting", "running"]).sum()), "Surveys not yet processed"),
    )
    doubts = [Cell(f"{what}: {amount:,}.") for amount, what in counted if amount]
    if unalerted:
        doubts.append(
            Cell(f"Beyond the detection limit in the last survey, with no alert: {listed(unalerted)}.")
        )
    lines = [*doubts, *status.unmeasured(results), *status.coarse(results, site)]
    if changes:
        amounts = [
            Cell(f"{layer_label(row['layer'], row['layer_name'])}, in the last survey: {text}")
            for row in results
            if (text := saturation_in_full(row))
        ]
        return Banner(*status.verdict(changes, site, in_doubt=bool(doubts)), [*amounts, *lines])
    measured = monitors.dropna(subset=["dv_pct", "d_loss"], how="all").survey.nunique()
    if not measured:
        advice = Cell("", advice="If surveys were expected, check the dates and the list of surveys below.")
        return Banner("unsure", "No change could be measured in this period.", [*lines, advice])
    headline = f"No alert on a change was raised by the {count(measured, 'monitor survey')} of this period."
    return Banner("unsure" if doubts else "ok", headline, lines)


def _layers(
    results: Sequence[exports.Record], episodes: Sequence[AlertRow], site: Site, baseline: bool
) -> list[Block]:
    moment = results[0]["acquired_at"]
    ended = [a for a in episodes if a.withdrawn or (a.resolved_at and a.resolved_at <= moment)]
    then = [alert for alert in episodes if alert.opened_at <= moment and alert not in ended]
    table = layer_tables.layers(results, then, site, baseline=baseline)
    return [("table", table), ("caption", layer_tables.LAYERS_CAPTION)]


def _changes(history: pd.DataFrame, folder: Path, site: Site, episodes: Sequence[AlertRow]) -> list[Block]:
    blocks: list[Block] = [("drawing", _drawing(section.section(history, site), section.CAPTION))]
    try:
        injection = load_injection(folder, site)
    except TextError as error:
        injection = None
        blocks.append(("banner", Banner("warning", "The injection record is left out.", [Cell(str(error))])))
    figure = time_lapse.time_lapse(history, site, episodes, injection=injection)
    title = "Velocity change against attenuation change"
    return [
        *blocks,
        ("drawing", _drawing(figure, time_lapse.CAPTION)),
        ("drawing", _drawing(crossplot.crossplot(history, site), crossplot.CAPTION, title)),
    ]


def _maps(tx: Transaction, site: Site, folder: Path, period: Period) -> list[Block]:
    """Of each layer that has changed in the last survey, or else of one."""
    history = views.map_history(tx, period)
    if history.empty:
        return []
    changed = history.layer[(history.run_id == history.run_id.iloc[-1]) & (history.changed_m2 > 0)].tolist()
    plans = [
        plan_view.read_plan(tx, history[history.layer == n])
        for n in changed or [plan_view.leading_layer(history)]
    ]
    blocks: list[Block] = [("table", plan_view.bodies(plans[0]))] if changed else []
    for view in plans:
        blocks += [
            ("drawing", _drawing(plan.plan(view, site), plan_view.caption(view))),
            ("facts", plan_view.facts(view)),
        ]
    growth = [_drawing(plan.areas(history), plan.AREA_CAPTION)]
    if mass.is_wanted(history):
        injected = read_injected(folder, site)
        growth.append(
            _drawing(mass.masses(history, injected, views.baseline_time(tx)), mass.caption(injected))
        )
    return [*blocks, ("drawings", growth), ("folded", ("Sources and wells", plan_view.pairs(plans[0])))]


def _profile(tx: Transaction, site: Site, well: str, period: Period) -> list[Block]:
    history = views.profile_history(tx, well, period)
    layers = runs.load_parts(tx, Layer, int(history.run_id.iloc[-1]))
    return [("drawing", _drawing(profile.profile(history, len(history) - 1, layers, site), profile.CAPTION))]


def _alerts(tx: Transaction, episodes: Sequence[AlertRow]) -> list[Block]:
    if not episodes:
        return [("caption", "No alert stood at any time in this period.")]
    events = [event for alert in reversed(episodes) for event in alerts.list_events(tx, alert.id)]
    return [
        ("table", alert_tables.episodes(episodes, views.deliveries_by_alert(tx))),
        ("caption", "Each alert that stood in the period is shown as it is today, with any later growth."),
        ("folded", ("Audit trail", alert_tables.trail(events))),
    ]


def _surveys(received: pd.DataFrame) -> list[Block]:
    if received.empty:
        return [("caption", "No survey falls in this period.")]
    blocks: list[Block] = []
    if (received.state == "done").any():
        blocks.append(("drawing", _drawing(repeatability.repeatability(received), repeatability.CAPTION)))
    if len(others := received[received.state != "done"]):
        blocks += [("title", "Surveys that gave no new result"), ("table", survey_tables.states(others))]
    return [*blocks, ("folded", (f"Every survey ({len(received):,})", survey_tables.states(received)))]


def _thresholds(site: Site, results: Sequence[exports.Record]) -> Table:
    rows: list[list[Cell | str]] = []
    roles = duties(site.layers)
    for row in results:
        limits = site.alerts.for_layer(row["layer"], row["layer_name"])
        values = (limits.velocity_pct, limits.loss, limits.sigmas)
        name = Cell(layer_label(row["layer"], row["layer_name"]), _DUTIES.get(roles.get(row["layer"], "")))
        rows.append([name, *map(number, values)])
    return Table(["Layer", *(q.change_label for q in QUANTITIES), "Standard deviations"], rows)


def _evidence(tx: Transaction, survey: SurveyRow) -> dict[str, list[Block]]:
    assert survey.run_id is not None
    findings, origin = runs.load_findings(tx, survey.run_id), runs.provenance(tx, survey.run_id)
    blocks: list[Block] = [("facts", survey_tables.key_facts(survey, origin))]
    blocks += [
        ("banner", banner) for banner in survey_tables.cautions(survey, survey.run_id, findings, False)
    ]
    blocks.append(("table", layer_tables.methods(findings)))
    if findings.picks:
        blocks += [("title", "Events picked"), ("table", layer_tables.picks(findings))]
    if findings.notes:
        blocks += [("title", "Notes on the processing"), ("bullets", findings.notes)]
    sections = {f"Evidence from the last survey, {survey.name}": blocks}
    for heading, plots in evidence.by_section(runs.load_plots(tx, survey.run_id)).items():
        sections[f"Evidence: {heading}"] = [
            ("drawings", [_drawing(evidence.draw(plot), plot.caption, plot.title) for plot in row])
            for row in evidence.in_rows(plots)
        ]
    return sections | {"Provenance of the last survey": [("table", survey_tables.provenance(origin))]}
