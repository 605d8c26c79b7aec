"""The daemon: it watches inboxes, queues surveys, has workers analyse them, and stores what they find.

`service` is the loop, and a `station` is one site within it. A `post` outlasts its station's outages, and has
the chores that the `schedule` runs beside the loop. Files go from `inbox` to `archive` by `intake`.
`dispatch` turns the queue's next job into a `task`, which a `pool` or a `cluster` runs, and `commit` stores
the outcome. Workers import this package, so importing it loads none of that.
"""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path


def run_sites(
    folders: Sequence[Path],
    *,
    once: bool = False,
    workers: int = 1,
    stop: threading.Event | None = None,
    on_survey: Callable[[str, str], None] | None = None,
) -> None:
    """Serve these sites until `stop` is set or, with `once`, until what is in their inboxes is processed.

    `on_survey(name, state)` is called as each survey ends. Any thread may run this.
    """
    from monitor.daemon.pool import ProcessPool
    from monitor.daemon.service import serve

    serve(folders, ProcessPool(workers), once=once, stop=stop, on_survey=on_survey)
