"""Backing up a site while its daemon runs, and restoring it.

A backup is the site's folder without its inbox, and with a snapshot for its database. The snapshot is taken
first: files reach the archive before any record names them, so the archive copied after it lacks nothing.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from monitor.daemon import generations
from monitor.daemon.archive import Archive, install, sha256_of
from monitor.errors import GhostmonError
from monitor.site import load_site
from monitor.store import snapshots, surveys
from monitor.store.database import open_store
from monitor.store.engine import DEFAULT_FILE, database_url, describe, sqlite_file

MARKER = "BACKUP"
ORIGIN = "BACKUP.origin"
"""These hold the site's name, and when its records began. A backup is refreshed only from the same."""
_LEFT_OUT = ("inbox", MARKER, ORIGIN, generations.FOLDER)


def back_up(folder: Path, target: Path, keep: int) -> int:
    """Make a backup, or refresh one with what is new. Returns the number of archived files."""
    folder, target = folder.resolve(), target.resolve()
    site = load_site(folder)
    store = open_store(folder, site)
    if target.is_relative_to(folder):
        raise GhostmonError(f"{target} is inside the site; a backup belongs elsewhere")
    url, name = store.engine.url, snapshots.name_for(store.engine.url)
    with store.reading() as tx:
        needed, began_at = surveys.archived_hashes(tx), tx.site.created_at
    with _explained():
        _claim(target, site.name, began_at)
        with Archive(target).scratch() as scratch:
            snapshots.take(url, scratch)
            if damage := snapshots.damage(scratch, is_dump=name == snapshots.DUMP_FILE):
                raise GhostmonError(
                    f"{describe(url)} is damaged ({damage}), so {target} was left as it was. Restore from "
                    "it, or move the database away and run `ghostmon rebuild`"
                )
            damaged = _copy_files(folder, target, sqlite_file(url))
            generations.add(target, scratch, name, keep)  # Last, so that no snapshot lacks its files.
    if lost := sorted({*damaged, *(name for name in needed if not Archive(target).path(name).exists())}):
        raise GhostmonError(
            f"backed up, but for {len(lost)} archived files missing or damaged in {folder}, such as "
            f"{lost[0]}. `ghostmon reprocess` archives again those that are still in the inbox"
        )
    return len(needed)


def _claim(target: Path, site_name: str, began_at: datetime) -> None:
    marker, origin = target / MARKER, target / ORIGIN
    ours = marker.is_file() and marker.read_text(encoding="utf-8") == site_name
    if not ours and target.exists() and any(target.iterdir()):
        raise GhostmonError(f"{target} is neither empty nor an earlier backup of {site_name}")
    theirs = origin.read_text() if origin.is_file() else snapshots.began_at(target / DEFAULT_FILE, site_name)
    if theirs and theirs != began_at.isoformat():
        raise GhostmonError(
            f"{target} is a backup of another database, whose records of {site_name} began on {theirs[:10]}. "
            "It was left as it was; restore from it, or name a new folder"
        )
    target.mkdir(parents=True, exist_ok=True)
    for path, text in ((marker, site_name), (origin, began_at.isoformat())):
        if not path.is_file() or not path.stat().st_size:
            path.write_text(text, encoding="utf-8")


def restore(backup: Path, folder: Path, snapshot: Path | None = None) -> None:
    """Make a site from a backup, in a folder and a database that hold no site yet."""
    backup, folder = backup.resolve(), folder.resolve()
    if not (backup / MARKER).is_file():
        raise GhostmonError(f"{backup} is not a backup made by `ghostmon backup`")
    url = database_url(folder, load_site(backup).database)
    snapshot = snapshot or snapshots.find(backup, url)
    if snapshot is None:
        raise GhostmonError(
            f"{backup} has no {snapshots.name_for(url)}; did that backup finish? {generations.advice(backup)}"
        )
    with _explained():
        if folder.exists() and any(path.name != "inbox" for path in folder.iterdir()):
            raise GhostmonError(f"{folder} is not empty; restoring overwrites nothing, so name a new folder")
        if not snapshots.is_empty(url):
            raise GhostmonError(f"{describe(url)} already holds records; restoring needs an empty database")
        generations.verify(backup, snapshot)
        (folder / "inbox").mkdir(parents=True, exist_ok=True)
        damaged = _copy_files(backup, folder, None)
        snapshots.put_back(snapshot, url)
    with open_store(folder, load_site(folder), create=True).reading() as tx:
        missing = [name for name in surveys.archived_hashes(tx) if not Archive(folder).path(name).exists()]
    if lost := sorted({*damaged, *missing}):
        raise GhostmonError(
            f"restored, but for {len(lost)} files missing or damaged in the backup, such as {lost[0]}"
        )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GhostmonError(f"cannot copy {error.filename or 'the site'}: {error.strerror}") from None


def _copy_files(source: Path, target: Path, database: Path | None) -> list[str]:
    """Returns the archived files that no longer match their hashes, which are left out."""
    damaged = []
    for top in source.iterdir():
        # Hidden files are locks, or secrets such as .env.
        if top.name in _LEFT_OUT or top.name.startswith((".", DEFAULT_FILE, snapshots.DUMP_FILE)):
            continue
        for path in top.rglob("*") if top.is_dir() else [top]:
            relative = path.relative_to(source)
            copy, unchanging = target / relative, top.name in ("archive", "products")
            if (
                relative.is_relative_to("archive/partial")
                or not path.is_file()
                or (database and _belongs_to(path, database))
                or (unchanging and copy.exists())
            ):
                continue
            with Archive(target).scratch() as scratch:
                shutil.copy2(path, scratch)
                if top.name == "archive" and sha256_of(scratch) != path.name:
                    damaged.append(path.name)
                else:
                    install(scratch, copy)
    return damaged


def _belongs_to(path: Path, database: Path) -> bool:
    """The file itself, its logs or a copy from before an upgrade. A stale log would corrupt a restore."""
    endings = r"(-wal|-shm|-journal|\.schema-.*\.bak)?"
    return re.fullmatch(re.escape(str(database)) + endings, str(path.resolve())) is not None
