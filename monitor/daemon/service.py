"""The daemon's loop."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from monitor.daemon.pool import Pool
from monitor.daemon.post import Post
from monitor.daemon.schedule import Schedule
from monitor.daemon.spreading import SpreadingPool
from monitor.daemon.station import Context, Station
from monitor.errors import GhostmonError, SettingsError
from monitor.kinds import Chain
from monitor.site import load_site
from monitor.store.database import close_connections
from monitor.store.engine import UnavailableError, database_url

TICK_S = 0.2
"""The longest that the loop sleeps. Events and finished tasks wake it sooner."""
LONGEST_RETRY_S = 10.0
ONCE_PATIENCE_S = 30.0
"""A daemon waits out an outage however long it lasts. A single pass has someone waiting on it."""

log = logging.getLogger(__name__)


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
    context = Context(uuid.uuid4().hex, SpreadingPool(pool), chain, once, stop, woken.set, on_survey)
    with ExitStack() as cleanup:
        cleanup.callback(close_connections)
        cleanup.callback(pool.close)
        posts = _load(folders)
        cleanup.callback(_close, posts)
        with ExitStack() as chores:
            schedule = Schedule(posts, stop)
            schedule.start()
            chores.callback(schedule.close)
            while not stop.is_set():
                woken.clear()
                schedule.turned_at = time.monotonic()
                for post in posts:
                    _step(post, context, schedule)
                _fill(posts, context)
                if once and all([_is_finished(post, context) for post in posts]):  # noqa: C419
                    break
                woken.wait(TICK_S)
        for post in posts if once else ():
            post.deliver(stop)
            post.ping()


def _load(folders: Sequence[Path]) -> list[Post]:
    posts: dict[object, Post] = {}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        site = load_site(folder)
        other = posts.setdefault((site.name, database_url(folder, site.database)), Post(folder, site))
        if other.folder != folder:
            raise SettingsError(
                f"{other.folder} and {folder} share a database, and are both named {site.name!r}"
            )
    return list(posts.values())


def _close(posts: list[Post]) -> None:
    with ExitStack() as each:
        for post in posts:
            if post.station:
                each.callback(post.station.close)


@contextmanager
def _surviving(post: Post, context: Context) -> Iterator[None]:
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


def _step(post: Post, context: Context, schedule: Schedule) -> None:
    if time.monotonic() < post.retry_at:
        return
    with _surviving(post, context):
        station = post.station = post.station or Station(post.folder, post.site, context)
        schedule.follow(post)
        if post.outage:
            station.review_soon()  # That writes, so it shows whether the outage is really over.
        station.step()
        if post.outage:
            log.info("working again", extra={"site": post.site.name})
        post.outage, post.failures, station.outage = None, 0, None


def _fill(posts: list[Post], context: Context) -> None:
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


def _is_finished(post: Post, context: Context) -> bool:
    station = post.station
    if station and station.intake.inbox.problem and (post.folder / "inbox").exists():
        raise GhostmonError(station.intake.inbox.problem)
    if hindrance := post.hindrance:
        post.hindered_since = post.hindered_since or time.monotonic()
        if time.monotonic() - post.hindered_since > ONCE_PATIENCE_S:
            raise GhostmonError(f"{hindrance}. Nothing is lost; run again when that is mended")
    else:
        post.hindered_since = None
    with _surviving(post, context):
        return station is not None and not post.outage and station.is_finished()
    return False
