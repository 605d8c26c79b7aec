"""Where within the layers the rock changed, and when."""

import streamlit as st

from monitor.estimates import Layer
from monitor.presentation import frame, widgets
from monitor.presentation.figures import profile
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.store import runs, views


def show_page(here: frame.OpenSite) -> None:
    with here.store.reading() as tx:
        wells, has_results = views.wells(tx), bool(views.layer_names(tx))
        stale = views.count_stale(tx, here.site)
    if not has_results:
        widgets.no_results(views.ALL_TIME)
        return
    if not wells:
        widgets.nothing("This site's results have no profile.", "It takes receivers down a well.")
        return
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    with controls:
        well = widgets.choice("Well", "well", {name: name for name in wells}, width=200)
        period = widgets.period_choice()
    with here.store.reading() as tx:
        history = views.profile_history(tx, well, period)
    if history.empty:
        widgets.no_results(period)
        return
    names = history.survey.tolist()
    with controls:
        chosen = names.index(
            widgets.choice("Survey", "survey", {name: name for name in names[::-1]}, width=300)
        )
    with here.store.reading() as tx:
        layers = runs.load_parts(tx, Layer, int(history.run_id.iloc[chosen]))
    if stale:
        line = Cell("Their files, the baseline or the settings have changed since.")
        show("banner", Banner("unsure", "Some results are stale.", [line]))
    figure = profile.profile(history, chosen, layers, here.site)
    chart(figure, f"{here.folder} {well} {period}", "Change in thin slices, by depth and date")
    show("caption", f"{profile.CAPTION} The dashed line marks survey {names[chosen]}. Drag to zoom.")


show_page(frame.current())
