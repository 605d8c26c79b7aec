"""Whether all is well, which layer changed, and since when."""

from datetime import UTC, datetime

import streamlit as st

from monitor.errors import GhostmonError
from monitor.presentation import alert_tables, frame, layer_tables, plan_view, status
from monitor.presentation.figures import mass, plan, section
from monitor.presentation.markup import Cell, Table, link
from monitor.presentation.statements import read_review, recently, statements
from monitor.presentation.widgets import ROWS_ON_A_PAGE, chart, show
from monitor.store import views

here, now = frame.current(), datetime.now(UTC)
with here.store.reading() as tx:
    standing = status.read_standing(tx, here.site, now)
    history, maps = views.history(tx, here.site), views.map_history(tx)
    mapped = (
        None if maps.empty else plan_view.read_plan(tx, maps[maps.layer == plan_view.leading_layer(maps)])
    )
    review = read_review(
        tx, here.site, here.folder, recently(tx, here.site, now), now, standing.status.faults
    )
latest, results, alerts = standing.status.latest, standing.status.results, standing.status.alerts

verdict = status.assess(standing, here.site, here.folder)
show(*(("statements", statements(review)) if review else ("banner", verdict)))
show("facts", status.vital_signs(standing))
if mapped:
    left, right = st.columns([3, 2], gap="medium")
    with left:
        chart(plan.plan(mapped, here.site, height_px=400), "overview-plan", "Map of the latest change")
        show("caption", f"{plan_view.caption(mapped)} Other layers' changes are outlined in dashes.")
    with right:
        if review and mass.is_wanted(maps):
            figure = mass.masses(maps, review.injected, review.baseline_at, height_px=410)
            chart(figure, "masses", "Mass seen and injected against date")
            show("caption", mass.caption(review.injected))
        else:
            chart(plan.areas(maps, height_px=410), "areas", "Changed area against date")
            show("caption", plan.AREA_CAPTION)
if review:
    show("heading", "Layer by layer")
    show("banner", verdict)
if not history.empty:
    chart(section.section(history, here.site), "section", "Change by depth and date", leads_to_evidence=True)
    show("caption", f"{section.CAPTION} Click a cell for its evidence.")
if alerts:
    show("heading", "Unresolved alerts")
    show("table", alert_tables.episodes(alerts[::-1][:ROWS_ON_A_PAGE]))
    if len(alerts) > ROWS_ON_A_PAGE:
        show("caption", f"These are the latest of {len(alerts):,}. The page of alerts has them all.")
if latest and results:
    show("heading", f"Layers in the latest survey, {latest.name}")
    show(
        "table",
        layer_tables.layers(results, alerts, here.site, baseline=latest.name in standing.status.baseline),
    )
    show("caption", f"{layer_tables.LAYERS_CAPTION} Click a number for its evidence.")
if review and review.limits:
    show("heading", "What could be missed")
    show("table", layer_tables.limits(review.limits))
    show("caption", layer_tables.LIMITS_CAPTION)

rows = []
for key, folder in frame.sites().items():
    if folder == here.folder:
        continue
    try:
        other = frame.open_site(folder)
        with other.store.reading() as tx:
            name, verdict = (
                other.site.name,
                status.assess(status.read_standing(tx, other.site, now), other.site, folder),
            )
    except GhostmonError as error:
        name, verdict = key, frame.explain(error, folder)
    rows.append([Cell(name, link=link("./", site=key)), Cell(verdict.headline, level=verdict.level)])
if rows:
    show("heading", "Other sites")
    show("table", Table(["Site", "Status"], rows))
