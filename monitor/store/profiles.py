"""Profiles of change with depth.

A row for each slice would be millions in a site's life, so a well's slices share one: little-endian 32-bit
floats, `FIELDS` for each slice in turn, with NaN for null. That is 24 bytes a slice.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import insert, select

from monitor.estimates import Slice
from monitor.store.database import Transaction
from monitor.store.tables import ProfileRow

FIELDS = ("top_m", "bottom_m", "dv_pct", "dv_sd_pct", "d_loss", "d_loss_sd")
_STORED = "<f4"


def save(tx: Transaction, run_id: int, profile: Sequence[Slice]) -> None:
    rows = [
        {
            "run_id": run_id,
            "position": position,
            "well": well,
            "slices": _encode([part for part in profile if part.well == well]),
        }
        for position, well in enumerate(dict.fromkeys(part.well for part in profile))
    ]
    if rows:
        tx.session.connection().execute(insert(ProfileRow), rows)


def load(tx: Transaction, run_id: int) -> tuple[Slice, ...]:
    query = select(ProfileRow.well, ProfileRow.slices).where(ProfileRow.run_id == run_id)
    rows = tx.session.execute(query.order_by(ProfileRow.position))
    return tuple(part for well, blob in rows for part in as_slices(well, blob))


def as_array(blob: bytes) -> NDArray[np.float32]:
    """A row for each slice, and a column for each of `FIELDS`."""
    return np.frombuffer(blob, _STORED).reshape(-1, len(FIELDS))


def as_slices(well: str, blob: bytes) -> Iterator[Slice]:
    # By way of the shortest decimal, so that 0.1 does not come back as 0.10000000149.
    for top_m, bottom_m, *values in as_array(blob).astype(str).tolist():
        yield Slice(well, float(top_m), float(bottom_m), *(None if v == "nan" else float(v) for v in values))


def _encode(slices: Sequence[Slice]) -> bytes:
    with np.errstate(over="ignore"):
        values = np.array([[getattr(part, name) for name in FIELDS] for part in slices], _STORED)
    values[~np.isfinite(values)] = np.nan
    if np.isnan(values[:, :2]).any():
        raise ValueError("a slice of the profile has no depth")
    return values.tobytes()
