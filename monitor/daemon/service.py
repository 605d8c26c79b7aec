"""The daemon's loop, and the schedule behind it."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from pathlib import Path

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from monitor.alerts.delivery import deliver_due
from monitor.daemon.pool import Pool
from monitor.daemon.station import Context, Station
from monitor.errors import GhostmonError, SettingsError
from monitor.kinds import Chain
from monitor.site import Site, load_site
from monitor.site.daemon import Daemon
from monitor.store.database import close_connections
from monitor.store.engine import UnavailableError, database_url

TICK_S = 0.2
"""The longest that the loop sleeps. Events and finished tasks wake it sooner."""
BEATS_PER_LEASE = 4
LONGEST_BEAT_S = 10.0
DELIVERY_S = 2.0
LONGEST_RETRY_S = 10.0
ONCE_PATIENCE_S = 30.0
"""A daemon waits out an outage however long it lasts. A single pass has someone waiting on it."""
STUCK_S = 900.0
"""A loop that has not moved for this long, as on a dead mount, loses its heartbeat and so its leases."""

log = logging.getLogger(__name__)


@dataclass
class _Post:
    """A site to serve, and how that is going. Its station opens once its database can be reached."""

    folder: Path
    site: Site
    station: Station | None = None
    scheduled: Daemon | None = None
    """The settings by which its recurring jobs were timed."""
    failures: int = 0
    retry_at: float = 0.0
    hindered_since: float | None = None
    outage: str | None = None


def serve(
    folders: Sequence[Path],
    pool: Pool,
    *,
    once: bool = False,
    stop: threading.Event | None = None,
    on_survey: Callable[[str, str], None] | None = None,
    chain: Chain | None = None,
) -> None:
    """Run the daemon on a pool, which is closed afterwards. See `run_sites`."""
    woken, stop = threading.Event(), stop or threading.Event()
    context = Context(uuid.uuid4().hex, pool, chain, once, stop, woken.set, on_survey)
    with ExitStack() as cleanup:
        cleanup.callback(close_connections)
        cleanup.callback(pool.close)
        posts = _load(folders)
        cleanup.callback(_close, posts)
        with _scheduler() as scheduler:
            while not stop.is_set():
                woken.clear()
                for post in posts:
                    _step(post, context, scheduler)
                _fill(posts, context)
                if once and all([_is_finished(post, context) for post in posts]):  # noqa: C419
                    break
                woken.wait(TICK_S)
        if once:
            for station in filter(None, (post.station for post in posts)):
                _deliver(station, stop)


def _load(folders: Sequence[Path]) -> list[_Post]:
    posts: dict[object, _Post] = {}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        site = load_site(folder)
        other = posts.setdefault((site.name, database_url(folder, site.database)), _Post(folder, site))
        if other.folder != folder:
            raise SettingsError(
                f"{other.folder} and {folder} share a database, and are both named {site.name!r}"
            )
    return list(posts.values())


def _close(posts: list[_Post]) -> None:
    with ExitStack() as each:
        for post in posts:
            if post.station:
                each.callback(post.station.close)


@contextmanager
def _surviving(post: _Post, context: Context) -> Iterator[None]:
    """Wait out whatever goes wrong at one site, while the others go on."""
    try:
        yield
    except Exception as error:
        passing = isinstance(error, UnavailableError | OSError)
        if not passing and (context.once or post.station is None):
            raise
        reason = str(error) if passing else f"an unforeseen error, {type(error).__name__}: {error}"
        if reason != post.outage:
            log.error(
                "waiting out a fault", extra={"site": post.site.name, "reason": reason}, exc_info=not passing
            )
        post.outage, post.failures = reason, post.failures + 1
        post.retry_at = time.monotonic() + min(TICK_S * 2 ** min(post.failures, 10), LONGEST_RETRY_S)
        if post.station:
            post.station.outage = reason


def _step(post: _Post, context: Context, scheduler: BackgroundScheduler) -> None:
    if time.monotonic() < post.retry_at:
        return
    with _surviving(post, context):
        station = post.station = post.station or Station(post.folder, post.site, context)
        if post.scheduled != station.site.daemon:
            _schedule(scheduler, post, station, context.stop)
        if post.outage:
            station.review_soon()  # That writes, so it shows whether the outage is really over.
        station.step()
        if post.outage:
            log.info("working again", extra={"site": post.site.name})
        post.outage, post.failures, station.outage = None, 0, None


def _fill(posts: list[_Post], context: Context) -> None:
    """Sites take turns at free workers, so that one's backlog does not delay another's new survey."""
    free = context.pool.slots - sum(post.station.running for post in posts if post.station)
    waiting = list(posts)
    while free > 0 and waiting and not context.stop.is_set():
        post = waiting.pop(0)
        with _surviving(post, context):
            if post.station and not post.outage and post.station.start_job():
                free -= 1
                waiting.append(post)
                posts.append(posts.pop(posts.index(post)))


def _is_finished(post: _Post, context: Context) -> bool:
    station = post.station
    if station and station.intake.inbox.problem and (post.folder / "inbox").exists():
        raise GhostmonError(station.intake.inbox.problem)
    if hindrance := post.outage or (station and (station.intake.blockage or station.no_worker)):
        post.hindered_since = post.hindered_since or time.monotonic()
        if time.monotonic() - post.hindered_since > ONCE_PATIENCE_S:
            raise GhostmonError(f"{hindrance}. Nothing is lost; run again when that is mended")
    else:
        post.hindered_since = None
    with _surviving(post, context):
        return station is not None and not post.outage and station.is_finished()
    return False


@contextmanager
def _scheduler() -> Iterator[BackgroundScheduler]:
    # It would warn each time that a slow delivery makes it skip the next, which is as intended.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    # A slow mail server has threads of its own, and can never hold up a heartbeat.
    executors = {"default": ThreadPoolExecutor(4), "delivery": ThreadPoolExecutor(4)}
    scheduler = BackgroundScheduler(
        timezone=UTC, executors=executors, job_defaults={"misfire_grace_time": None}
    )
    scheduler.start()
    try:
        yield scheduler
    finally:
        scheduler.shutdown()


def _schedule(scheduler: BackgroundScheduler, post: _Post, station: Station, stop: threading.Event) -> None:
    settings = post.scheduled = station.site.daemon
    every = partial(scheduler.add_job, trigger="interval", replace_existing=True)
    beat_s = min(settings.lease_s / BEATS_PER_LEASE, LONGEST_BEAT_S)
    every(station.review_soon, seconds=settings.rescan_s, id=f"rescan {post.folder}")
    every(_beat, args=[station], seconds=beat_s, id=f"beat {post.folder}")
    every(
        _deliver, args=[station, stop], seconds=DELIVERY_S, id=f"deliver {post.folder}", executor="delivery"
    )


def _beat(station: Station) -> None:
    if time.monotonic() - station.progress_at < STUCK_S:
        with suppress(UnavailableError):  # The loop reports outages.
            station.beat()


def _deliver(station: Station, stop: threading.Event) -> None:
    with suppress(UnavailableError):
        deliver_due(station.store, station.site, stop)
