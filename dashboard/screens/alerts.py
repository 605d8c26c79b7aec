"""Alerts past and present: their history, their delivery, and their acknowledgement."""

import streamlit as st

from monitor.errors import GhostmonError
from monitor.presentation import alert_tables, frame, widgets
from monitor.presentation.figures import time_lapse
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.presentation.wording import SUBJECTS, sentence
from monitor.site.alerts import SEVERITIES
from monitor.store import alerts, views
from monitor.store.tables import AlertRow

here = frame.current()


def acknowledge(alert_id: int, form: str) -> None:
    by = frame.signed_in_as() or st.session_state["by"]
    try:
        with here.store.writing() as tx:
            alerts.acknowledge(tx, alert_id, by, st.session_state[form].strip())
    except GhostmonError as error:
        st.session_state["refusal"] = sentence(str(error))
    else:
        st.session_state[form] = ""


def show_form(alert: AlertRow) -> None:
    key = f"note {here.folder} {alert.id}"
    with st.form(f"form {key}"), st.container(horizontal=True, vertical_alignment="bottom"):
        if frame.signed_in_as() is None:
            st.text_input("Your name", key="by", max_chars=100, width=220, persist_state="session")
        st.text_input("Note", key=key, max_chars=2000, placeholder="What was found or done")
        label = "Acknowledge" if alert.state == "open" else "Add the note"
        st.form_submit_button(label, type="primary", on_click=acknowledge, args=(alert.id, key))
    if refusal := st.session_state.pop("refusal", None):
        show("banner", Banner("warning", "That was not recorded.", [Cell(refusal)]))
    elif alert.state != "resolved":
        show(
            "caption",
            "An acknowledged alert stays until surveys show that it is over, and opens again if it worsens.",
        )


def show_alert(alert: AlertRow, everything: list[AlertRow]) -> None:
    with here.store.reading() as tx:
        events, messages = alerts.list_events(tx, alert.id), alerts.list_deliveries(tx, alert.id)
        history = views.history(tx, here.site, layer=alert.layer) if alert.quantity != "data" else None
    history = None if history is None else history[history.reported]
    show("banner", alert_tables.summary(alert, history))
    show_form(alert)
    if history is not None and not history.empty:
        figure = time_lapse.time_lapse(history, here.site, everything)
        chart(figure, f"{here.folder} alert {alert.id}", "The layer against date", leads_to_evidence=True)
    show("heading", "History")
    show("table", alert_tables.trail(events))
    show("heading", "Delivery")
    if messages:
        show("table", alert_tables.deliveries(messages))
    elif here.site.alerts.channels:
        show(
            "caption",
            "No message was sent: no channel wanted this alert when it was raised, or it was already over.",
        )
    else:
        show(
            "caption",
            "No message was sent, as site.toml names no channel. Add [[alerts.channels]] to be told.",
        )


def show_list(everything: list[AlertRow]) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        states = st.pills(
            "State", alert_tables.STATES, selection_mode="multi", format_func=str.capitalize, key="states"
        )
        severity = st.selectbox(
            "Severity",
            SEVERITIES,
            None,
            str.capitalize,
            key="severity",
            placeholder="Any",
            width=130,
        )
        subject = st.selectbox(
            "About", list(SUBJECTS.values()), None, str.capitalize, placeholder="Any", width=150
        )
        layer = widgets.layer_choice(
            {alert.layer: alert.layer_name for alert in everything[::-1] if alert.layer}
        )
        period = widgets.period_choice()
    chosen = alert_tables.select(everything, period, states, severity, subject, layer)
    if not chosen:
        widgets.nothing("No alert passes these filters.", "Clear some of them.")
        return
    with here.store.reading() as tx:
        sent = views.deliveries_by_alert(tx)
    show("table", alert_tables.episodes(chosen[widgets.one_page(len(chosen), "alert-page")], sent))
    show(
        "caption",
        "Click an alert to acknowledge it or to see its history, and a date for that survey's evidence.",
    )


with here.store.reading() as tx:
    everything = views.alerts_during(tx)
wanted = next((alert for alert in everything if str(alert.id) == st.query_params.get("alert")), None)
if wanted:
    st.page_link("screens/alerts.py", label="← All alerts")
    show_alert(wanted, everything)
elif everything:
    show_list(everything)
else:
    widgets.nothing(
        "No alert has been raised at this site.", "The overview says whether it is being watched."
    )
