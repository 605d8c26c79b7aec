"""Inputs kept by content hash, and other files that must be whole on disk before a record names them."""

import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CHUNK_BYTES = 2**20
ABANDONED_AFTER_S = 3600
"""A scratch file that nobody has written to for this long was left by a daemon that died."""


class UnreadableError(Exception):
    """The fault is the source's, and not that of the disk being written to."""


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def install(scratch: Path, target: Path) -> None:
    """Give a finished file its name, such that it survives a power cut."""
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
        _sync(target.parent.parent)
    _sync(scratch)
    scratch.replace(target)
    _sync(target.parent)


def _chunks(source: Path) -> Iterator[bytes]:
    try:
        with source.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except OSError as error:
        raise UnreadableError(error.strerror) from error


class Archive:
    def __init__(self, site_folder: Path, shelf: str = "") -> None:
        """A shelf holds files that are no survey's own."""
        self.folder = site_folder / "archive" / shelf
        self._scratch = site_folder / "archive" / "partial"

    def path(self, sha256: str) -> Path:
        return self.folder / sha256[:2] / sha256

    def files(self) -> Iterator[Path]:
        return self.folder.glob("??/*")

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A name to write under, on the site's own disk. Whatever is left there is removed."""
        self._scratch.mkdir(parents=True, exist_ok=True)
        path = self._scratch / uuid.uuid4().hex
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)

    def add(self, source: Path) -> str:
        """Keep a copy, and return its hash. The hash is of the very bytes kept, whatever the source does."""
        content = hashlib.sha256()
        with self.scratch() as scratch:
            with scratch.open("wb") as copy:
                for chunk in _chunks(source):
                    content.update(chunk)
                    copy.write(chunk)
            scratch.chmod(scratch.stat().st_mode & 0o444)
            install(
                scratch, self.path(content.hexdigest())
            )  # Over any earlier copy, which heals a damaged one.
        return content.hexdigest()

    def sweep(self) -> None:
        for path in self._scratch.glob("*"):
            try:
                if time.time() - path.stat().st_mtime > ABANDONED_AFTER_S:
                    path.unlink()
            except FileNotFoundError:  # Another daemon has just finished with it.
                continue
