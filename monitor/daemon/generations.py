"""A backup's snapshots of the database: the latest at its top, and earlier ones in a folder."""

from datetime import UTC, datetime
from pathlib import Path

from monitor.daemon.archive import Archive, install, sha256_of
from monitor.errors import GhostmonError
from monitor.store import snapshots

FOLDER = "BACKUP.earlier"
_CHECKSUM = ".sha256"


def earlier(backup: Path) -> list[Path]:
    """Oldest first."""
    return sorted(path for path in (backup / FOLDER).glob("*") if path.suffix != _CHECKSUM)


def add(backup: Path, snapshot: Path, name: str, keep: int) -> None:
    """Make this the latest, and keep so many in all. At no moment is there a checksum of another file."""
    latest = backup / name
    if latest.exists():
        taken_at = datetime.fromtimestamp(latest.stat().st_mtime, UTC)
        aside = backup / FOLDER / f"{taken_at:%Y%m%dT%H%M%S.%fZ}.{name}"
        if _checksum_file(latest).exists():
            install(_checksum_file(latest), _checksum_file(aside))
        install(latest, aside)
    _checksum_file(latest).unlink(missing_ok=True)
    checksum = sha256_of(snapshot)
    install(snapshot, latest)
    with Archive(backup).scratch() as scratch:
        scratch.write_text(checksum)
        install(scratch, _checksum_file(latest))
    for old in earlier(backup)[::-1][keep - 1 :]:
        old.unlink()
        _checksum_file(old).unlink(missing_ok=True)


def verify(backup: Path, snapshot: Path) -> None:
    checksum = _checksum_file(snapshot)
    if checksum.exists() and checksum.read_bytes().strip() != sha256_of(snapshot).encode():
        damage: str | None = f"it differs from {checksum.name}"
    else:
        damage = snapshots.damage(snapshot, is_dump=snapshot.name.endswith(snapshots.DUMP_FILE))
    if damage:
        raise GhostmonError(f"{snapshot} is damaged ({damage}). {advice(backup, snapshot)}")


def advice(backup: Path, instead_of: Path | None = None) -> str:
    others = [path for path in earlier(backup) if path != instead_of]
    if not others:
        return "This backup has no other snapshot"
    return f"Name another with --snapshot, such as {others[-1]}"


def _checksum_file(snapshot: Path) -> Path:
    return snapshot.with_name(snapshot.name + _CHECKSUM)
