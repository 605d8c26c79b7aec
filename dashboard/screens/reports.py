"""Results to take away. Each file is made when it is asked for."""

from functools import partial

import streamlit as st

from monitor.presentation import downloads, frame, widgets
from monitor.presentation.report import build_report
from monitor.presentation.widgets import show
from monitor.presentation.wording import count, period_name
from monitor.store import views

here = frame.current()
with st.container(horizontal=True):
    period = widgets.period_choice()
with here.store.reading() as tx:
    surveys = views.surveys(tx, here.site, period)
if (surveys.state == "done").any():
    show(
        "caption",
        f"{period_name(period).capitalize()}: {count(len(surveys), 'survey')}. Both days are included.",
    )
else:
    widgets.no_results(period)

show("heading", "Report")
show(
    "caption",
    "One HTML file with the results, alerts and latest evidence. It opens without ghostmon or a network.",
)
st.download_button(
    "Download the report",
    partial(build_report, here.store, here.folder, here.site, period),
    downloads.file_name(here.site.name, "report", period, "html"),
    "text/html",
    on_click="ignore",
    type="primary",
)

show("heading", "Tables")
for table, description in downloads.TABLES.items():
    with st.container(horizontal=True, vertical_alignment="center"):
        st.download_button(
            f"{table}.csv",
            partial(downloads.table_csv, here.store, here.site, table, period),
            downloads.file_name(here.site.name, table, period, "csv"),
            "text/csv",
            on_click="ignore",
            width=170,
        )
        show("caption", description)
