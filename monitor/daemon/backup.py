"""Backing up a site while its daemon runs, and restoring it.

A backup is the site's folder without its inbox, and with a snapshot for its database. The snapshot is taken
first: files reach the archive before any record names them, so the archive copied after it lacks nothing.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.daemon.archive import Archive, install, sha256_of
from monitor.errors import GhostmonError
from monitor.site import load_site
from monitor.store import snapshots, surveys
from monitor.store.database import open_store
from monitor.store.engine import DEFAULT_FILE, database_url, describe, sqlite_file

MARKER = "BACKUP"
"""Holds the site's name, so that a backup is only ever refreshed from its own site."""


def back_up(folder: Path, target: Path) -> int:
    """Make a backup, or refresh one with what is new. Returns the number of archived files."""
    folder, target = folder.resolve(), target.resolve()
    site = load_site(folder)
    store = open_store(folder, site)
    if target.is_relative_to(folder):
        raise GhostmonError(f"{target} is inside the site; a backup belongs elsewhere")
    with _explained():
        marker = target / MARKER
        ours = marker.is_file() and marker.read_text(encoding="utf-8") == site.name
        if not ours and target.exists() and any(target.iterdir()):
            raise GhostmonError(f"{target} is neither empty nor an earlier backup of {site.name}")
        target.mkdir(parents=True, exist_ok=True)
        marker.write_text(site.name, encoding="utf-8")

        with store.reading() as tx:
            needed = surveys.archived_hashes(tx)
        snapshot = target / snapshots.name_for(store.engine.url)
        with Archive(target).scratch() as scratch:
            snapshots.take(store.engine.url, scratch)
            damaged = _copy_files(folder, target, sqlite_file(store.engine.url))
            install(scratch, snapshot)  # Last, so that an interrupted refresh leaves a whole backup.
    if lost := sorted({*damaged, *(name for name in needed if not Archive(target).path(name).exists())}):
        raise GhostmonError(
            f"backed up, but for {len(lost)} archived files missing or damaged in {folder}, such as "
            f"{lost[0]}. `ghostmon reprocess` archives again those that are still in the inbox"
        )
    return len(needed)


def restore(backup: Path, folder: Path) -> None:
    """Make a site from a backup, in a folder and a database that hold no site yet."""
    backup, folder = backup.resolve(), folder.resolve()
    if not (backup / MARKER).is_file():
        raise GhostmonError(f"{backup} is not a backup made by `ghostmon backup`")
    url = database_url(folder, load_site(backup).database)
    snapshot = snapshots.find(backup, url)
    if snapshot is None:
        raise GhostmonError(f"{backup} has no {snapshots.name_for(url)}; did that backup finish?")
    with _explained():
        if folder.exists() and any(path.name != "inbox" for path in folder.iterdir()):
            raise GhostmonError(f"{folder} is not empty; restoring overwrites nothing, so name a new folder")
        if not snapshots.is_empty(url):
            raise GhostmonError(f"{describe(url)} already holds records; restoring needs an empty database")
        (folder / "inbox").mkdir(parents=True, exist_ok=True)
        damaged = _copy_files(backup, folder, None)
        snapshots.put_back(snapshot, url)
    if damaged:
        raise GhostmonError(
            f"restored, but for {len(damaged)} files damaged in the backup, such as {damaged[0]}"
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
        if top.name in ("inbox", MARKER) or top.name.startswith((".", DEFAULT_FILE, snapshots.DUMP_FILE)):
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
