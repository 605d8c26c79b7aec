"""A site whose database is lost, or older than its archive."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from monitor.daemon.archive import Archive
from monitor.daemon.catalogue import Adopted, Catalogue, Received
from monitor.errors import GhostmonError
from monitor.formats.continuous import is_run_file
from monitor.site import Site, load_site
from monitor.store import baselines, queue, surveys
from monitor.store.database import NoRecordsError, Transaction, open_store
from monitor.store.engine import database_url, describe
from monitor.store.schema import SchemaError
from monitor.store.surveys import InputFile

_NAME_CHARACTERS = 12


@dataclass(frozen=True)
class Rebuilt:
    versions: int
    unnamed: int
    """How many of them are files that the catalogue does not list."""


def refuse_a_fresh_start(folder: Path, site: Site) -> None:
    """Starting afresh would take whatever is in the inbox as the baseline, and hide any change up to it."""
    if not any(Archive(folder).files()):
        return
    try:
        open_store(folder, site)
    except NoRecordsError:
        raise GhostmonError(
            f"{describe(database_url(folder, site.database))} has no records of {site.name}, but "
            f"{Archive(folder).folder} holds its earlier surveys. Put the database back, restore a backup, "
            f"or run `ghostmon rebuild {folder}` to make it again from the archive. To start afresh, move "
            "the archive away"
        ) from None
    except SchemaError:  # It has records, and opening it for work upgrades them or says why not.
        return


def rebuild(folder: Path) -> Rebuilt:
    """Queue every archived survey that the database lacks, and the baseline if it has none."""
    site, archive = load_site(folder), Archive(folder)
    entries = Catalogue(archive).read()
    received = [entry for entry in entries if isinstance(entry, Received)]
    listed = {file.sha256 for entry in received for file in entry.files}
    with open_store(folder, site, create=True).writing() as tx:
        listed |= surveys.archived_hashes(tx)
        unnamed = [
            _unnamed(path) for path in archive.files() if path.name not in listed and not is_run_file(path)
        ]
        known = {
            (name, *sorted(f.sha256 for f in files)): key for key, _, name, files in surveys.versions(tx)
        }
        newest = {name: at for _, at, name, _ in surveys.versions(tx)}
        baselines.adopt_settings(tx, site.analysis_settings())
        added = 0
        for entry in [*received, *sorted(unnamed, key=lambda entry: entry.at)]:
            if entry.survey in newest and entry.at <= newest[entry.survey]:
                continue
            if survey := surveys.receive(tx, entry.survey, "", entry.files, entry.at):
                known[entry.survey, *sorted(file.sha256 for file in entry.files)] = survey.input_id or 0
                added += 1
        adopted = [entry for entry in entries if isinstance(entry, Adopted)]
        if tx.site.baseline_id is None:
            queue.treat_as_reruns(tx)
            if adopted:
                _ask_for(tx, adopted[-1], known)
    return Rebuilt(added, len(unnamed))


def _unnamed(path: Path) -> Received:
    file = path.stat()
    name, at = f"archived-{path.name[:_NAME_CHARACTERS]}", datetime.fromtimestamp(file.st_mtime, UTC)
    return Received(at=at, survey=name, files=[InputFile(name, path.name, file.st_size, at, sidecar=False)])


def _ask_for(tx: Transaction, baseline: Adopted, versions: dict[tuple[str, ...], int]) -> None:
    """The very files that it was built from, though their surveys may have been overwritten since."""
    members = [dict(member) for member in baseline.members]
    for member in members:
        member["input_id"] = versions.get((member["survey"], *member.pop("hashes")))
    if all(member["input_id"] for member in members):
        baselines.request_again(tx, members, baseline.chosen_by)
