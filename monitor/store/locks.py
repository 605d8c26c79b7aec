"""A site has one writer at a time. On PostgreSQL, one that has frozen is made to let go."""

from sqlalchemy import Engine, exc, text
from sqlalchemy.orm import Session

from monitor.store.tables import SiteRow

LEAST_FROZEN_S = 5.0
"""However short a lease, a writer may need this long between statements to replay the alert rules."""
_LOCK_NOT_AVAILABLE = "55P03"

# A row's xmax is the transaction that has locked it. A server that waits on its client has nothing to do.
_EVICT = text("""
    SELECT pg_terminate_backend(writer.pid) FROM pg_stat_activity writer, sites
    WHERE sites.id = :site AND writer.backend_xid = sites.xmax AND writer.wait_event_type = 'Client'
    AND writer.state_change < clock_timestamp() - make_interval(secs => :frozen_s)
""")


def lock_site(session: Session, site_id: int) -> SiteRow | None:
    """None if another writer has kept it for a while. The transaction is then of no more use."""
    if session.get_bind().dialect.name == "postgresql":
        session.execute(text("SET LOCAL lock_timeout = '2s'"))
    try:
        return session.get_one(SiteRow, site_id, with_for_update=True)
    except exc.OperationalError as error:
        if getattr(error.orig, "sqlstate", None) != _LOCK_NOT_AVAILABLE:
            raise
        session.rollback()
        return None


def evict_frozen_writer(engine: Engine, site_id: int, lease_s: float) -> None:
    """End the connection that has held the site's lock for a whole lease without a word."""
    with engine.connect() as connection:
        connection.execute(_EVICT, {"site": site_id, "frozen_s": max(lease_s, LEAST_FROZEN_S)})
