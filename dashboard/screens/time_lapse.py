"""Each layer through time."""

import streamlit as st

from monitor.presentation import frame, widgets
from monitor.presentation.figures import crossplot, time_lapse
from monitor.presentation.injection import load_injection
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.store import views
from monitor.text import TextError

BY_LAYER, METHODS, CROSSPLOT = "By layer", "Methods side by side", "Velocity against attenuation"

here = frame.current()
with here.store.reading() as tx:
    names, wells = views.layer_names(tx), views.named_wells(tx)
with st.container(horizontal=True, vertical_alignment="bottom"):
    view = st.segmented_control(
        "View", [BY_LAYER, METHODS, CROSSPLOT], default=BY_LAYER, required=True, key="view"
    )
    layer = widgets.layer_choice(names, allow_all=view != METHODS)
    well = None
    if len(wells) > 1 or (wells and view == METHODS):
        options = {"": "As reported"} if view != METHODS else {}
        well = widgets.choice("Well", "well", options | {name: name for name in wells}, width=180) or None
    scale = st.segmented_control(
        "Values",
        ["Change", "Absolute"],
        default="Change",
        required=True,
        key="scale",
        disabled=view == CROSSPLOT,
    )
    period = widgets.period_choice()
with here.store.reading() as tx:
    history = views.history(tx, here.site, period, layer, well)
    alerts = views.alerts_during(tx, period)
if view != METHODS:
    history = history[history.reported]

key = f"{here.folder} {view} {layer} {well} {scale} {period}"
if history.empty:
    widgets.no_results(period)
elif view == CROSSPLOT:
    chart(crossplot.crossplot(history, here.site), key, CROSSPLOT, leads_to_evidence=True)
    show("caption", f"{crossplot.CAPTION} Click a point for its evidence.")
else:
    try:
        injection = load_injection(here.folder, here.site)
    except TextError as error:
        injection = None
        show("banner", Banner("warning", "The injection record cannot be shown.", [Cell(str(error))]))
    figure = time_lapse.time_lapse(
        history, here.site, alerts, absolute=scale == "Absolute", injection=injection
    )
    chart(figure, key, "Velocity and attenuation against date", leads_to_evidence=True)
    if scale == "Absolute":
        show("caption", time_lapse.ABSOLUTE_CAPTION)
    show("caption", f"{time_lapse.CAPTION} Drag to zoom, and click a point for its evidence.")
