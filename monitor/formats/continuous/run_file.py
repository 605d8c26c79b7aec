"""One reduced run, as the archive keeps it for good.

It is a NumPy archive without pickles. Its first member is JSON: the layout's number, the firing, the raw
files' SHA-256 by name, and either `fault` or the names and numbers of the record and the run. The others are
their arrays. Traces keep the fibre's own order, so that geometry can still be corrected in the settings.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from monitor.errors import InputError
from monitor.formats.arrays import read_members
from monitor.formats.continuous import RUN_HEADER, Firing
from monitor.formats.record import Account, Record, StatedGeometry
from monitor.sweeps.reduction import Run

LAYOUT = 1

_FIRING = TypeAdapter(Firing)
_OF_RECORD = ("format", "traces", "dt_s", "t0_s", "channels", "distance_m", "gauge_length_m", "components")


@dataclass(frozen=True)
class RunFile:
    firing: Firing
    hashes: Mapping[str, str]
    fault: str | None = None
    """Why there is no record."""
    fibre: str = ""
    """The name of the first of the fibre's files, by which its settings are chosen."""
    record: Record | None = None
    run: Run | None = None

    def encode(self) -> bytes:
        """The same run always gives the same bytes."""
        values: dict[str, Any] = {"layout": LAYOUT, "firing": _FIRING.dump_python(self.firing, mode="json")}
        values |= {"hashes": dict(self.hashes), "fault": self.fault, "fibre": self.fibre}
        if self.record is not None and self.run is not None:
            values |= {f"record.{name}": getattr(self.record, name) for name in _OF_RECORD}
            for prefix, part in (("geometry", self.record.geometry), ("run", self.run)):
                values |= {f"{prefix}.{field.name}": getattr(part, field.name) for field in fields(part)}
        arrays: dict[str, Any] = {
            key: value for key, value in values.items() if isinstance(value, np.ndarray)
        }
        header = json.dumps({key: value for key, value in values.items() if key not in arrays})
        buffer = io.BytesIO()
        members: dict[str, Any] = {RUN_HEADER: np.frombuffer(header.encode(), np.uint8)} | arrays
        np.savez(buffer, **members)
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> Self:
        """Errors are worded to follow the file's name."""
        with path.open("rb") as file:
            arrays = read_members(file, path.stat().st_size)
        try:
            values = json.loads(arrays[RUN_HEADER].tobytes()) | dict(arrays)
            if values["layout"] > LAYOUT:
                raise InputError("was written by a newer ghostmon; upgrade to read it")
            firing = _FIRING.validate_python(values["firing"])
            if values["fault"]:
                return cls(firing, values["hashes"], values["fault"])
            geometry, run = StatedGeometry(**_part(values, "geometry.")), Run(**_part(values, "run."))
            record = Record(**_part(values, "record."), account=Account(), geometry=geometry)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is named as a reduced run, but is not one: {str(error)[:120]}") from None
        record.acquired_at = firing.starts_at
        return cls(firing, values["hashes"], None, values["fibre"], record, run)


def _part(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
