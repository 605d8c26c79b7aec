"""What the inbox holds for a survey at one moment."""

import os
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from monitor.formats import survey_name
from monitor.store.columns import storable
from monitor.store.database import digest

# rsync hides a file while it copies it. Browsers, FTP clients and editors add an ending.
_UNFINISHED_STARTS = (".", "~$")
_UNFINISHED_ENDINGS = (".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", "~")
_SYSTEM_FOLDERS = (
    "lost+found",
    "__MACOSX",
    "@eaDir",
    "#recycle",
    "$RECYCLE.BIN",
    "System Volume Information",
)


class Entry(NamedTuple):
    path: str
    """Relative to the inbox, as the system spells it."""
    size_bytes: int
    modified_ns: int
    changed_ns: int
    """The inode's time, which copying tools cannot set back as they do the other."""


@dataclass(frozen=True)
class Listing:
    name: str
    files: tuple[Entry, ...]
    unfinished: tuple[Entry, ...]
    """Temporary files in its folder. They are never read, but while they grow more is coming."""
    unreadable: str | None = None

    @cached_property
    def signature(self) -> str:
        return digest(self.files)[:32]


def is_ignored(relative: str) -> bool:
    return any(
        part.startswith(_UNFINISHED_STARTS)
        or part.lower().endswith(_UNFINISHED_ENDINGS)
        or part in _SYSTEM_FOLDERS
        for part in relative.split("/")
    )


def name_of(top: str, is_folder: bool) -> str:
    """The survey that an entry at the top of the inbox belongs to."""
    return storable(top if is_folder else survey_name(top))


def list_survey(inbox: Path, name: str, tops: Iterable[str]) -> Listing:
    try:
        entries = sorted(entry for top in tops for entry in _entries(str(inbox), top, frozenset()))
    except OSError as error:
        return Listing(name, (), (), f"{error.filename} cannot be read: {error.strerror}")
    ignored = [is_ignored(entry.path) for entry in entries]
    return Listing(
        name,
        files=tuple(entry for entry, skip in zip(entries, ignored, strict=True) if not skip),
        unfinished=tuple(entry for entry, skip in zip(entries, ignored, strict=True) if skip),
    )


def _entries(inbox: str, relative: str, ancestors: frozenset[int]) -> Iterator[Entry]:
    """Regular files only, as opening a pipe would block for ever. Links are followed, but not in circles."""
    path = f"{inbox}/{relative}"
    try:
        status = os.stat(path)  # noqa: PTH116 - Path objects would double the cost of a rescan.
        if stat.S_ISREG(status.st_mode):
            yield Entry(relative, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        elif stat.S_ISDIR(status.st_mode) and status.st_ino not in ancestors:
            for child in os.listdir(path):  # noqa: PTH208
                yield from _entries(inbox, f"{relative}/{child}", ancestors | {status.st_ino})
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError:
        if not is_ignored(relative):
            raise
