"""All that one survey showed, and where it came from."""

import streamlit as st

from monitor.evidence import Plot
from monitor.presentation import frame, layer_tables, survey_tables, widgets
from monitor.presentation.figures import evidence
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.store import runs, surveys, views


def show_plots(heading: str, plots: list[Plot], run_id: int) -> None:
    show("heading", heading)
    for index, plot in enumerate(plots):
        if index % 2 == 0:
            columns = st.columns(2, gap="medium")
        with columns[index % 2], st.container(gap="xsmall"):
            show("title", plot.title)
            chart(
                evidence.draw(plot),
                f"{run_id} {heading} {index} {plot.key}",
                f"Plot {index + 1} of its section",
            )
            show("caption", plot.caption)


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

    with here.store.reading() as tx:
        survey = surveys.get(tx, name)
        history = views.runs_of(tx, survey)
        earlier = (
            run.id for run in history if run.outcome == "done" and str(run.id) == st.query_params.get("run")
        )
        run_id = next(earlier, survey.run_id)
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
        show("heading", "Estimates by every method")
        show("table", layer_tables.methods(findings, layer))
        show(
            "caption", "Errors are one standard deviation. The reported estimate is exported and alerted on."
        )
        for heading, group in evidence.by_section(plots, layer).items():
            show_plots(heading, group, run_id)
        if (picks := layer_tables.picks(findings, layer)).rows:
            show("heading", "Events picked")
            show("table", picks)
        if findings.notes:
            show("heading", "Notes on the processing")
            show("bullets", findings.notes)
    if origin:
        show("heading", "Provenance")
        show("table", survey_tables.provenance(origin))
    if len(history) > 1:
        show("heading", "Every run of this survey")
        show("table", survey_tables.runs(survey, history))


show_page(frame.current())
