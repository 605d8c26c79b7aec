"""Files to take away, and their names."""

import io
import re
from collections.abc import Callable

from monitor.site import Site
from monitor.store import exports, views
from monitor.store.database import Store, Transaction
from monitor.store.views import Period

TABLES = {
    "results": "The reported estimate for each survey and layer.",
    "estimates": "Every method's estimate for each survey and layer.",
    "profile": "The change in each slice of depth, for each survey and well.",
    "plume": "Each lit cell of each survey's maps, at a site of several sources or wells.",
    "maps": "The lit and the changed area of each of those maps.",
    "outlines": "Each body of changed ground on them.",
    "wells": "Each well's estimate for each survey and layer.",
    "pairs": "How each pair of source and well fared in each survey.",
    "limits": "The smallest leak that each survey would alert on, in each layer.",
    "surveys": "Each survey's state, repeatability, misfit and notes.",
    "alerts": "Each alert that stood at some time in the period.",
    "alert-events": "The audit trail of those alerts.",
    "sources": "What each vibrator did in each survey, at a site of raw sweeps.",
    "recordings": "Each continuous file that reaches into the period, with its hash.",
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
        rows = filter(_within(tx, site, table, period), exports.records(tx, site, table))
        exports.write_csv(rows, exports.FIELDS[table], out)
    return out.getvalue().encode("utf-8-sig")


def outlines_geojson(store: Store, site: Site) -> bytes:
    out = io.StringIO()
    with store.reading() as tx:
        exports.write_geojson(exports.outlines(tx), site.map.crs, out)
    return out.getvalue().encode()


def _within(tx: Transaction, site: Site, table: str, period: Period) -> Callable[[exports.Record], bool]:
    if table == "recordings":
        return lambda row: row["starts_at"] is None or period.overlaps(row["starts_at"], row["ends_at"])
    if table.startswith("alert"):
        numbers = {alert.id for alert in views.alerts_during(tx, period)}
        return lambda row: row["id" if table == "alerts" else "alert"] in numbers
    names = set(views.surveys(tx, site, period).survey)
    return lambda row: row["survey"] in names
