"""Spread the parts of a task, such as a survey's pairs of source and well, over a pool's workers."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from monitor.daemon.pool import Pool
from monitor.daemon.task import Analysed, NoWorker, Outcome, Refused, Returned, Split, Task


class SpreadingPool:
    """A task stays one job: if a part goes wrong, that is its outcome, and it is tried again whole."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    @property
    def slots(self) -> int:
        return self._pool.slots

    def submit(self, task: Task) -> Future[Outcome]:
        if not task.spread:
            return self._pool.submit(task)
        whole: Future[Outcome] = Future()
        started, bare = time.monotonic(), Task("part", task.site, ())

        def go_on(outcome: Outcome, before: Split | None = None) -> None:
            if isinstance(outcome, Split):
                split = replace(outcome, parts=(), dated=before.dated if before else outcome.dated)
                self._all(
                    [replace(bare, work=(part,)) for part in outcome.parts], lambda done: resume(split, done)
                )
            elif isinstance(outcome, Analysed) and before:
                whole.set_result(replace(outcome, duration_s=time.monotonic() - started))
            elif isinstance(outcome, Refused) and before:
                whole.set_result(replace(outcome, dated=before.dated))
            else:
                whole.set_result(outcome)

        def resume(split: Split, done: list[Outcome]) -> None:
            if failed := [outcome for outcome in done if not isinstance(outcome, Returned)]:
                go_on(failed[0], split)
            else:
                work = (split.then, *(outcome.value for outcome in done if isinstance(outcome, Returned)))
                self._all(
                    [replace(bare, kind="resume", work=work, spread=True)], lambda last: go_on(last[0], split)
                )

        self._all([task], lambda first: go_on(first[0]))
        return whole

    def _all(self, tasks: Sequence[Task], then: Callable[[list[Outcome]], None]) -> None:
        """`then` runs in the thread of whichever ends last."""
        try:
            futures = [self._pool.submit(task) for task in tasks]
        except RuntimeError:  # The pool has been closed.
            return then([NoWorker("the daemon is stopping")])
        left, lock = [len(futures)], threading.Lock()

        def count(_: object) -> None:
            with lock:
                left[0] -= 1
                last = not left[0]
            if last:
                then([future.result() for future in futures])

        for future in futures:
            future.add_done_callback(count)
        return None if futures else then([])

    def close(self) -> None:
        self._pool.close()
