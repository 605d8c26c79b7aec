"""The chores that recur beside the daemon's loop."""

import logging
import threading
import time
from collections.abc import Sequence
from datetime import UTC
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from monitor.daemon import lifelines
from monitor.daemon.post import STUCK_S, Post
from monitor.store import columns

BEATS_PER_LEASE = 4
LONGEST_BEAT_S = 10.0
DELIVERY_S = 2.0
FAULTS_S = 30.0
PING_S = 60.0
TICK_S = 1.0
CLOCK_STEP_S = 2.0
"""More than the clock is ever slewed in a tick."""

log = logging.getLogger(__name__)


class Schedule:
    def __init__(self, posts: Sequence[Post], stop: threading.Event) -> None:
        self._posts, self._stop = tuple(posts), stop
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="ticker", daemon=True)
        self.turned_at = time.monotonic()
        """When the loop last came round."""
        # It would warn each time that a slow delivery makes it skip the next, which is as intended.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        # A slow mail server never holds up a heartbeat, nor a database that hangs the news of that.
        executors = {name: ThreadPoolExecutor(4) for name in ("default", "delivery", "faults")}
        self._scheduler = BackgroundScheduler(
            timezone=UTC, executors=executors, job_defaults={"misfire_grace_time": None}
        )
        self._every = partial(self._scheduler.add_job, trigger="interval", replace_existing=True)

    def start(self) -> None:
        self._scheduler.start()
        for post in self._posts:
            self._every(post.deliver, args=[self._stop], seconds=DELIVERY_S, executor="delivery")
            self._every(post.ping, seconds=PING_S, executor="delivery")
            self._every(post.tell_of_faults, seconds=FAULTS_S, executor="faults")
        self._ticker.start()
        lifelines.tell_systemd("READY=1")

    def follow(self, post: Post) -> None:
        """Time a site's chores by its present settings."""
        if post.station and post.scheduled != post.site.daemon:
            settings = post.scheduled = post.site.daemon
            beat_s = min(settings.lease_s / BEATS_PER_LEASE, LONGEST_BEAT_S)
            self._every(post.station.review_soon, seconds=settings.rescan_s, id=f"rescan {post.folder}")
            self._every(post.beat, seconds=beat_s, id=f"beat {post.folder}")

    def close(self) -> None:
        lifelines.tell_systemd("STOPPING=1")
        self._closed.set()
        self._ticker.join()
        self._scheduler.shutdown()

    def _tick(self) -> None:
        """The scheduler goes by the wall clock, and would sit out a step back. This does not."""
        offset_s = _clock_offset_s()
        while not self._closed.wait(TICK_S):
            moved_at = max([self.turned_at, *(p.station.progress_at for p in self._posts if p.station)])
            if time.monotonic() - moved_at < STUCK_S:
                lifelines.tell_systemd("WATCHDOG=1")
            before_s, offset_s = offset_s, _clock_offset_s()
            if before_s - offset_s > CLOCK_STEP_S:
                log.warning("the clock was set back", extra={"seconds": round(before_s - offset_s)})
                for job in self._scheduler.get_jobs():
                    job.modify(next_run_time=columns.now())


def _clock_offset_s() -> float:
    return columns.now().timestamp() - time.monotonic()
