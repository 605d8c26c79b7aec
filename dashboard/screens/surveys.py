"""What became of each survey, and how well the surveys repeat."""

import streamlit as st

from monitor.presentation import frame, survey_tables, widgets
from monitor.presentation.figures import repeatability, sources
from monitor.presentation.markup import Cell
from monitor.presentation.widgets import chart, show
from monitor.store import views
from monitor.store.surveys import STATES

here = frame.current()
with st.container(horizontal=True, vertical_alignment="bottom"):
    states = st.pills(
        "State", STATES, selection_mode="multi", format_func=str.capitalize, key="survey-states"
    )
    words = st.text_input("Name contains", width=220)
    period = widgets.period_choice()
with here.store.reading() as tx:
    surveys = views.surveys(tx, here.site, period)
    vibrators = views.vibrators(tx, period)

chosen = survey_tables.select(surveys, states, words)
if not surveys.empty:
    show("facts", {state.capitalize(): Cell(f"{(surveys.state == state).sum():,}") for state in STATES})
if (chosen.state == "done").any():
    key = f"{here.folder} repeatability {period}"
    chart(repeatability.repeatability(chosen), key, "Repeatability against date", leads_to_evidence=True)
    show("caption", repeatability.CAPTION)
if not (vibrators := vibrators[vibrators.survey.isin(chosen.survey)]).empty:
    key = f"{here.folder} sources {period}"
    chart(sources.sources(vibrators), key, "Each vibrator against date", leads_to_evidence=True)
    show("caption", sources.CAPTION)
if not chosen.empty:
    show("table", survey_tables.states(chosen.iloc[widgets.one_page(len(chosen), "survey-page")]))
elif states or words or period != views.ALL_TIME:
    widgets.nothing("No survey passes these filters.", "Clear some of them.")
else:
    widgets.nothing("No survey has arrived yet.", f"Copy survey files into `{here.folder / 'inbox'}`.")
