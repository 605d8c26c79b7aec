"""File system events for an inbox. They only say where to look; the rescan finds whatever they miss."""

import logging
import os
import threading
from collections.abc import Callable
from pathlib import Path

from watchdog.events import EventsLostEvent, FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

log = logging.getLogger(__name__)


class Watcher(FileSystemEventHandler):
    def __init__(self, inbox: Path, wake: Callable[[], None]) -> None:
        self._inbox, self._wake = inbox.resolve(), wake
        self._observer: BaseObserver | None = None
        self._inode: int | None = None
        self._lock = threading.Lock()
        self._touched: set[str] = set()
        self._lost = False
        self._opened: set[str] = set()
        self._being_written: set[str] = set()

    def is_watching(self) -> bool:
        """An observer outlives its folder without a sign, so look at its emitters and at the folder too."""
        emitters = self._observer.emitters if self._observer else ()
        try:
            return any(e.is_alive() for e in emitters) and self._inbox.stat().st_ino == self._inode
        except OSError:
            return False

    def start(self) -> bool:
        """False if the system gives no events, as when it has run out of watches."""
        self.stop()
        observer = Observer()
        try:
            self._inode = self._inbox.stat().st_ino
            observer.schedule(self, str(self._inbox), recursive=True)
            observer.start()
        except OSError as error:
            log.warning("no file events; polling", extra={"inbox": str(self._inbox), "reason": str(error)})
            return False
        self._observer = observer
        return True

    def stop(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer.join()
            self._observer = None
        self._opened.clear()
        self._being_written.clear()

    def take_touched(self) -> set[str] | None:
        """Entries at the top of the inbox that have changed since the last call. None if any may have."""
        with self._lock:
            touched, lost = self._touched, self._lost
            self._touched, self._lost = set(), False
        return None if lost else touched

    def being_written(self) -> set[str]:
        """Entries at the top of the inbox in which some writer still holds a file open."""
        with self._lock:
            return {path.partition("/")[0] for path in self._being_written}

    def on_any_event(self, event: FileSystemEvent) -> None:
        source, target = (
            os.fsdecode(path).removeprefix(str(self._inbox)).lstrip("/")
            for path in (event.src_path, event.dest_path)
        )
        with self._lock:
            if isinstance(event, EventsLostEvent):
                self._lost = True
                self._opened.clear()
                self._being_written.clear()
            elif event.event_type == "opened":
                self._opened.add(source)
                return
            elif event.event_type == "closed_no_write":  # A reader, such as ourselves.
                if source not in self._being_written:
                    self._opened.discard(source)
                return
            elif event.event_type == "modified" and source in self._opened:
                self._being_written.add(source)
            elif event.event_type in ("closed", "deleted", "moved"):
                self._opened.discard(source)
                self._being_written.discard(source)
            news = {path.partition("/")[0] for path in (source, target) if path} - self._touched
            self._touched |= news
        if event.event_type != "modified":  # A copy gives thousands of those.
            self._wake()
