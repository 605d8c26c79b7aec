"""Where each layer has changed, and the traces behind any cell."""

import math
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from monitor.evidence import Mark
from monitor.presentation import downloads, frame, plan_view, widgets
from monitor.presentation.figures import evidence, mass, plan
from monitor.presentation.figures.style import CONFIG
from monitor.presentation.injected import read_injected
from monitor.presentation.markup import Banner, Cell
from monitor.presentation.widgets import chart, show
from monitor.presentation.wording import layer_label, measured, when
from monitor.store import maps, runs, views


def up_to_chosen_survey(rows: pd.DataFrame) -> pd.DataFrame:
    """The slider's place is kept in the page's address. Without one it follows the latest survey."""
    names, dates = rows.survey.tolist(), [when(at) for at in rows["at"]]
    wanted = st.query_params.get("survey")
    place = names.index(wanted) if wanted in names else len(names) - 1

    def remember() -> None:
        st.query_params["survey"] = names[min(st.session_state["map-date"], len(names) - 1)]

    if len(names) > 1:
        st.session_state["map-date"] = place
        st.select_slider(
            "Date (UTC)", range(len(names)), format_func=dates.__getitem__, key="map-date", on_change=remember
        )
    return rows.iloc[: place + 1]


def chosen_cell(view: plan_view.PlanView) -> int:
    try:
        x_m, y_m = (float(st.query_params[axis]) for axis in "xy")
    except (KeyError, ValueError):
        return view.clearest
    return view.nearest(x_m, y_m)


def choose_clicked_cell() -> None:
    for point in st.session_state["plan"]["selection"]["points"]:
        st.query_params.update(x=f"{point['x']:.0f}", y=f"{point['y']:.0f}")
        st.query_params.pop("pair", None)


def show_behind(here: frame.OpenSite, view: plan_view.PlanView, cell: int) -> None:
    cells, pairs = view.cells, view.findings.pairs
    at_m, change = (
        (cells.x_m[cell], cells.y_m[cell]),
        measured(cells.change_pct[cell], cells.change_sd_pct[cell], signed=True),
    )
    show("heading", f"Behind the cell at x {at_m[0]:.0f}, y {at_m[1]:.0f}")
    state = "has changed" if cells.body[cell] else "is unchanged"
    show(
        "caption",
        f"It {state} since survey {pairs[cells.pair[cell]].baseline}: {change}% of impedance, over the "
        f"ground within {cells.resolution_m[cell]:.0f} m.",
    )
    lines = {p.name: p for p in (pairs[cells.pair[cell]], *pairs) if p.state == "mapped"}
    pair = lines[widgets.choice("Line", "pair", {name: name for name in lines}, width=340)]
    with here.store.reading() as tx:
        plots = maps.load_plots(tx, view.run_id, pair.name)
    mark = Mark("Cell", x=math.dist(at_m, (pair.source_x_m, pair.source_y_m)), role="warning")
    for plot, column in zip(plots, st.columns(2, gap="medium"), strict=False):
        if plot.key == "difference-section" and pair is pairs[cells.pair[cell]]:
            plot = replace(plot, marks=(*plot.marks, mark))
        with column, st.container(gap="xsmall"):
            show("title", plot.title)
            chart(evidence.draw(plot), f"{view.run_id} {pair.name} {plot.key}", plot.title)
            show("caption", plot.caption)


def offer_files(here: frame.OpenSite, view: plan_view.PlanView) -> None:
    with here.store.reading() as tx:
        products = runs.provenance(tx, view.run_id).run.products
    with st.container(horizontal=True):
        st.download_button(
            "Outlines of every survey (GeoJSON)",
            partial(downloads.outlines_geojson, here.store, here.site),
            downloads.file_name(here.site.name, "outlines", views.ALL_TIME, "geojson"),
            "application/geo+json",
            on_click="ignore",
        )
        for path in (here.folder / name for name in products.values()):
            if path.is_file():
                st.download_button(
                    "This survey's difference sections (SEG-Y)", path.read_bytes, path.name, on_click="ignore"
                )


def show_page(here: frame.OpenSite) -> None:
    with here.store.reading() as tx:
        history, has_results = views.map_history(tx), bool(views.layer_names(tx))
        stale, baseline_at = views.count_stale(tx, here.site), views.baseline_time(tx)
    if not has_results:
        widgets.no_results(views.ALL_TIME)
        return
    if history.empty:
        widgets.nothing(
            "This site's results have no map.", "It takes several fixed sources, or several wells."
        )
        return
    if stale:
        line = Cell("Their files, the baseline or the settings have changed since.")
        show("banner", Banner("unsure", "Some results are stale.", [line]))
    names = history.groupby("layer").layer_name.last().to_dict()
    options = {str(n): layer_label(int(str(n)), names[n]) for n in (plan_view.leading_layer(history), *names)}
    with st.container(horizontal=True, vertical_alignment="bottom", gap="large"):
        layer = int(widgets.choice("Layer", "layer", options, width=260))
        rows = up_to_chosen_survey(history[history.layer == layer])
    with here.store.reading() as tx:
        view = plan_view.read_plan(tx, rows)
    cell = chosen_cell(view)
    show("facts", plan_view.facts(view))
    left, right = st.columns([2, 1], gap="medium")
    with left:
        st.plotly_chart(
            plan.plan(view, here.site, cell),
            key="plan",
            config=CONFIG,
            alt="Map of the layer's change",
            on_select=choose_clicked_cell,
            selection_mode="points",
        )
        show(
            "caption",
            f"{plan_view.caption(view)} Thin outlines are of earlier surveys. Click a cell for its traces.",
        )
    with right:
        at, weighed = rows["at"].iloc[-1], mass.is_wanted(history)
        chart(plan.areas(history, at, 190 if weighed else 400), "areas", "Changed area against date")
        show("caption", plan.AREA_CAPTION)
        if weighed:
            injected = read_injected(here.folder, here.site)
            chart(mass.masses(history, injected, baseline_at, at, 190), "masses", "Mass against date")
            show("caption", mass.caption(injected))
    if view.findings.bodies:
        show("heading", "Changed ground in this survey")
        show("table", plan_view.bodies(view))
    show_behind(here, view, cell)
    show("heading", "Sources and wells")
    offer_files(here, view)
    show("table", plan_view.pairs(view))


show_page(frame.current())
