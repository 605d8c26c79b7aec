"""Tells at once that a daemon has died, without waiting for its leases to run out.

Each daemon holds a lock on a file in the site's folder, which the system frees however the process ends.
A mistake here would cost only repeated work, since a result is taken only with its lease's token.
"""

import fcntl
from pathlib import Path
from typing import BinaryIO

_FOLDER = ".locks"


def dead_daemons(site_folder: Path) -> list[str]:
    """Those that left their locks behind."""
    return [path.name for path in (site_folder / _FOLDER).glob("[!.]*") if _is_free(path)]


class Presence:
    def __init__(self, site_folder: Path, daemon_id: str) -> None:
        self._folder = site_folder / _FOLDER
        self._id = daemon_id
        self._file: BinaryIO | None = None

    def enter(self) -> None:
        if self._file is None:
            self._folder.mkdir(exist_ok=True)
            unnamed = self._folder / f".{self._id}"  # Until it is locked, it would pass for a dead daemon's.
            file = unnamed.open("wb")
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError:  # A file system without locks. Leases alone must do.
                unnamed.unlink()
            else:
                unnamed.replace(self._folder / self._id)
            self._file = file

    def forget(self, daemon_id: str) -> None:
        (self._folder / daemon_id).unlink(missing_ok=True)

    def leave(self, *, tidy: bool) -> None:
        """Unless `tidy`, the lock stays behind for the next daemon to find, as after a crash."""
        if self._file:
            if tidy:
                self.forget(self._id)
            self._file.close()
            self._file = None


def _is_free(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
