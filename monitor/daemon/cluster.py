"""Tasks on a Dask cluster. Its machines need ghostmon, but no access to the site's folder or database."""

import logging
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from monitor import __version__
from monitor.daemon.pool import Workers
from monitor.daemon.task import Fault, NoWorker, Outcome, Task
from monitor.errors import SettingsError

CONNECT_TIMEOUT_S = 10.0
CHECK_S = 1.0
"""How often a wait for a result looks up, to see whether the daemon or the cluster has gone."""

_workers = Workers()


def _paths(task: Task) -> set[Path]:
    return {path for source in task.sources for path in source.files.values()}


def _perform_remotely(task: Task, contents: dict[Path, bytes], version: str) -> Outcome:
    """Dask cannot stop a task that hangs, so there too each runs in a process that can be killed."""
    if version != __version__:
        return NoWorker(f"a Dask worker has ghostmon {__version__}, and the daemon has {version}")
    with tempfile.TemporaryDirectory(prefix="ghostmon-") as name:
        places = {path: Path(name, str(number), path.name) for number, path in enumerate(_paths(task))}
        for path, content in contents.items():
            places[path].parent.mkdir()
            places[path].write_bytes(content)
        sources = tuple(
            replace(source, files={file: places[path] for file, path in source.files.items()})
            for source in task.sources
        )
        return _workers.run(replace(task, sources=sources))


class ClusterPool:
    def __init__(self, address: str, slots: int) -> None:
        try:
            import distributed
        except ImportError:
            raise SettingsError(
                "--scheduler needs ghostmon's extra `cluster`, which is not installed"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # What matters comes back as an outcome.
        self.slots, self._address, self._dask = slots, address, distributed
        self._client: Any = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._threads = ThreadPoolExecutor(slots, thread_name_prefix="cluster")

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(self._run, task)

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None or self._client.status != "running":
                self._disconnect()
                self._client = self._dask.Client(
                    self._address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
                )
            return self._client

    def _run(self, task: Task) -> Outcome:
        try:
            # A file that the archive has lost is left out, for the worker to report.
            contents = {path: path.read_bytes() for path in _paths(task) if path.is_file()}
            client = self._connected()
            future = client.submit(_perform_remotely, task, contents, __version__, pure=False)
            while not self._closed.is_set() and client.status == "running":
                try:
                    outcome: Outcome = future.result(timeout=CHECK_S)
                    return outcome
                except TimeoutError:
                    if future.done() and future.status != "finished":
                        raise
                    if not client.nthreads():
                        future.cancel()
                        return NoWorker(f"the Dask cluster at {self._address} has no workers")
            return NoWorker(f"the connection to the Dask cluster at {self._address} was lost")
        except self._dask.KilledWorker:
            return Fault("every Dask worker that took it died")
        except MemoryError:
            return Fault("there is not enough memory to send it to the cluster")
        except Exception as error:  # A task's own errors come back as outcomes, so this is the cluster's.
            return NoWorker(
                f"the Dask cluster at {self._address} cannot be used: {error or type(error).__name__}"
            )

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown()
        self._disconnect()
