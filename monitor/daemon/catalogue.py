"""What the archive's files were called, and which were the baseline, kept in the archive itself.

With it the archive alone is enough to rebuild a site. Each entry is a small JSON file, named by its hash like
any archived file, and never changed.
"""

import hashlib
from datetime import datetime
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from monitor.daemon.archive import Archive, install
from monitor.store import baselines, surveys
from monitor.store.database import Store
from monitor.store.surveys import InputFile


class Received(BaseModel):
    """One version of a survey's files."""

    at: datetime
    survey: str
    files: list[InputFile]


class Adopted(BaseModel):
    """A baseline. Its members are as in the database, but for `hashes` in place of `input_id`."""

    at: datetime
    members: list[dict[str, Any]]
    chosen_by: str | None


_ENTRY: TypeAdapter[Received | Adopted] = TypeAdapter(Received | Adopted)


class Catalogue:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._folder = archive, archive.folder / "catalogue"
        self._input_id = self._baseline_id = 0

    def update(self, store: Store) -> None:
        """Add what the database has gained since the last call. The first call looks at everything."""
        with store.reading() as tx:
            for input_id, at, name, files in surveys.versions(tx, after_id=self._input_id):
                self._add(Received(at=at, survey=name, files=files))
                self._input_id = input_id
            baseline = baselines.current(tx)
            if baseline and baseline.id != self._baseline_id:
                members = [
                    {key: value for key, value in member.items() if key != "input_id"}
                    | {"hashes": surveys.hashes_of(tx, member["input_id"])}
                    for member in baseline.members
                ]
                self._add(Adopted(at=baseline.created_at, members=members, chosen_by=baseline.chosen_by))
                self._baseline_id = baseline.id

    def _add(self, entry: Received | Adopted) -> None:
        content = entry.model_dump_json().encode()
        path = self._folder / hashlib.sha256(content).hexdigest()
        if not path.exists():
            with self._archive.scratch() as scratch:
                scratch.write_bytes(content)
                install(scratch, path)

    def read(self) -> list[Received | Adopted]:
        """Oldest first. An entry that is damaged is as if it had never been written."""
        entries = []
        for path in self._folder.glob("*"):
            try:
                entries.append(_ENTRY.validate_json(path.read_bytes()))
            except ValidationError:
                continue
        return sorted(entries, key=lambda entry: entry.at)
