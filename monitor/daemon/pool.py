"""Worker processes on this machine.

The standard process pool cannot stop one task that hangs, and one death breaks it for every task. Here each
task has a process to itself, which can be killed and replaced.
"""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import Pipe
from typing import Protocol

from monitor.daemon.task import Analysed, Fault, NoWorker, Outcome, Split, Task

START_TIMEOUT_S = 300.0
TASKS_PER_WORKER = 2000
"""A worker is replaced after this many, so that a leak in a library cannot build up over years."""

# The matrices are small, so threads within a task would only contend with the other workers.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Pool(Protocol):
    """Somewhere to run tasks. Its futures always give an outcome, and never raise."""

    @property
    def slots(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, task: Task) -> Future[Outcome]: ...

    def close(self) -> None:
        """Abandon the tasks in flight."""


class _Worker:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "monitor.daemon.worker", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=2,  # A library's stray print must not end up in a command's output.
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        self._tasks = 0
        self._baseline_key: str | None = None

    @property
    def is_fit(self) -> bool:
        return self._process.poll() is None and self._tasks < TASKS_PER_WORKER

    def run(self, task: Task) -> Outcome:
        if task.baseline_key == self._baseline_key:
            task = replace(task, baseline=None)
        timeout_s = task.site.daemon.timeout_s
        try:
            if self._tasks == 0 and not (self._connection.poll(START_TIMEOUT_S) and self._connection.recv()):
                raise EOFError
            self._connection.send(task)
        except (EOFError, OSError):
            return NoWorker(f"a worker could not start: it {self._fate()}")
        self._tasks += 1
        try:
            if not self._connection.poll(timeout_s):
                self.kill()
                return Fault(f"it was still running after {timeout_s:g} s (daemon.timeout_s)")
            outcome: Outcome = self._connection.recv()
        except (EOFError, OSError):
            return Fault(f"its worker {self._fate()}")
        if task.kind == "analyse":
            self._baseline_key = task.baseline_key if isinstance(outcome, Analysed | Split) else None
        return outcome

    def _fate(self) -> str:
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            self.kill()
            return "stopped answering"
        if code == -signal.SIGKILL:
            return "was killed, perhaps for lack of memory"
        return (
            f"died of signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
        )

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._connection.close()
        if self._process.stdin:
            self._process.stdin.close()


class Workers:
    """Starts processes as they are needed, and reuses them. Any number of threads may call `run`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def run(self, task: Task) -> Outcome:
        with self._lock:
            if self._closed:
                return NoWorker("the daemon is stopping")
            while self._idle and not self._idle[-1].is_fit:
                self._idle.pop().close()
            try:
                worker = self._idle.pop() if self._idle else _Worker()
            except OSError as error:
                return NoWorker(f"a worker could not start: {error.strerror}")
            self._busy.add(worker)
        try:
            return worker.run(task)
        except Exception as error:  # Such as no memory for its answer.
            worker.kill()
            return Fault(f"its result could not be received, {type(error).__name__}: {error}")
        finally:
            with self._lock:
                self._busy.remove(worker)
                if self._closed:
                    worker.close()
                else:
                    self._idle.append(worker)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()


class ProcessPool:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._workers = Workers()
        self._threads = ThreadPoolExecutor(slots, thread_name_prefix="worker")

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(self._workers.run, task)

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown()
