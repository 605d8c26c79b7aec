"""Files to take away, and their names."""

import io
import re

from monitor.site import Site
from monitor.store import exports, views
from monitor.store.database import Store
from monitor.store.views import Period

TABLES = {
    "results": "The reported estimate for each survey and layer.",
    "estimates": "Every method's estimate for each survey and layer.",
    "profile": "The change in each slice of depth, for each survey and well.",
    "surveys": "Each survey's state, repeatability, misfit and notes.",
    "alerts": "Each alert that stood at some time in the period.",
    "alert-events": "The audit trail of those alerts.",
}


def file_name(site_name: str, what: str, period: Period, extension: str) -> str:
    """
    >>> file_name("../north pad", "results", Period(), "csv")
    'north-pad_results.csv'
    """
    stem = re.sub(r"\W+", "-", site_name)[:50].strip("-") or "site"
    ends = [f"{word}-{day}" for word, day in (("from", period.first), ("to", period.last)) if day]
    return f"{'_'.join([stem, what, *ends])}.{extension}"


def table_csv(store: Store, site: Site, table: str, period: Period) -> bytes:
    """The rows of `ghostmon export` that fall in the period. A byte-order mark tells Excel it is UTF-8."""
    out = io.StringIO(newline="")
    with store.reading() as tx:
        wanted: set[int | str]
        if table.startswith("alert"):
            key, wanted = (
                "id" if table == "alerts" else "alert",
                {a.id for a in views.alerts_during(tx, period)},
            )
        else:
            key, wanted = "survey", set(views.surveys(tx, site, period).survey)
        rows = (row for row in exports.records(tx, site, table) if row[key] in wanted)
        exports.write_csv(rows, exports.FIELDS[table], out)
    return out.getvalue().encode("utf-8-sig")
