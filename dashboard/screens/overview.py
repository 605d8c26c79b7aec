"""Whether all is well, which layer changed, and since when."""

from datetime import UTC, datetime

from monitor.errors import GhostmonError
from monitor.presentation import alert_tables, frame, layer_tables, plan_view, status
from monitor.presentation.figures import plan, section
from monitor.presentation.markup import Cell, Table, link
from monitor.presentation.widgets import ROWS_ON_A_PAGE, chart, show
from monitor.store import views

here, now = frame.current(), datetime.now(UTC)
with here.store.reading() as tx:
    standing = status.read_standing(tx, here.site, now)
    history, mapped = views.history(tx, here.site), plan_view.read_latest(tx)
latest, results, alerts = standing.status.latest, standing.status.results, standing.status.alerts

show("banner", status.assess(standing, here.site, here.folder))
show("facts", status.vital_signs(standing))
if mapped:
    chart(plan.plan(mapped, here.site, height_px=440), "overview-plan", "Map of the latest change")
    show("caption", f"{plan_view.caption(mapped)} Other layers' changes are outlined in dashes.")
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
