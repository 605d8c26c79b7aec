"""All that one survey showed, and where it came from."""

from collections.abc import Sequence

import streamlit as st

from monitor.estimates import Findings
from monitor.evidence import Plot
from monitor.presentation import frame, layer_tables, survey_tables, widgets
from monitor.presentation.figures import evidence
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.store import runs, surveys, views

ESTIMATES, PICKS, PROVENANCE = "Estimates", "Events picked", "Notes and provenance"


def show_plots(plots: Sequence[Plot], run_id: int) -> None:
    for row in evidence.in_rows(plots):
        for plot, column in zip(row, st.columns(len(row), gap="medium"), strict=True):
            with column, st.container(gap="xsmall"):
                show("title", plot.title)
                chart(evidence.draw(plot), f"{run_id} {plots.index(plot)} {plot.key}", "A plot of evidence")
                show("caption", plot.caption)


def show_estimates(findings: Findings, layer: int | None) -> None:
    show("table", layer_tables.methods(findings, layer))
    show("caption", "Errors are one standard deviation. The reported estimate is exported and alerted on.")


def show_findings(findings: Findings, plots: Sequence[Plot], layer: int | None, run_id: int) -> bool:
    """One layer's estimates are few, and stay above the plots. Returns whether provenance is wanted."""
    sections, picks = evidence.by_section(plots, layer), layer_tables.picks(findings, layer)
    if layer:
        show_estimates(findings, layer)
    labels = [*([] if layer else [ESTIMATES]), *sections, *([PICKS] if picks.rows else []), PROVENANCE]
    tab = widgets.tabs(labels, "evidence-tab")
    if tab in sections:
        show_plots(sections[tab], run_id)
    elif tab == ESTIMATES:
        show_estimates(findings, layer)
    elif tab == PICKS:
        show("table", picks)
    elif findings.notes:
        show("heading", "Notes on the processing")
        show("bullets", findings.notes)
    return tab == PROVENANCE


def show_page(here: frame.OpenSite) -> None:
    with here.store.reading() as tx:
        listing = views.surveys(tx, here.site)
    if listing.empty:
        widgets.nothing("No survey has arrived yet.", f"Copy survey files into `{here.folder / 'inbox'}`.")
        return
    options, wanted = survey_tables.labels(listing), st.query_params.get("survey")
    if wanted is not None and wanted not in options:
        show(
            "banner",
            Banner("unsure", f"This site has no survey named {wanted}.", [Cell("The latest is shown.")]),
        )
    controls = st.container(horizontal=True)
    with controls:
        name = widgets.choice("Survey", "survey", options, width=420)
    st.query_params["survey"] = name  # The reader stays on this survey when a later one arrives.

    with here.store.reading() as tx:
        survey = surveys.get(tx, name)
        history = views.runs_of(tx, survey)
        done = {str(run.id): run.id for run in history if run.outcome == "done"}
        run_id = done.get(st.query_params.get("run", ""), survey.run_id)
        findings = runs.load_findings(tx, run_id) if run_id else None
        plots = runs.load_plots(tx, run_id) if run_id else ()
        origin = runs.provenance(tx, run_id or history[0].id) if history else None

    stale = bool(listing.stale[listing.survey == name].any())
    for caution in survey_tables.cautions(survey, run_id, findings, stale):
        show("banner", caution)
    if findings and origin and run_id:
        with controls:
            layer = widgets.layer_choice({item.number: item.name for item in findings.layers})
        show("facts", survey_tables.key_facts(survey, origin))
        if not show_findings(findings, plots, layer, run_id):
            return
    if origin:
        show("heading", "Provenance")
        show("table", survey_tables.provenance(origin))
    if len(history) > 1:
        show("heading", "Every run of this survey")
        show("table", survey_tables.runs(survey, history))


show_page(frame.current())
