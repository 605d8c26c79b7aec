"""What every monitor survey is compared with, and its form as plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, Self, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ghosts.identification import Sightings
from monitor.kinds.borehole.ghosts.retrieval import Scan
from monitor.kinds.borehole.ground.imprint import Imprint
from monitor.kinds.borehole.ground.model import Ground
from monitor.physics.band import Band

Arrays = Mapping[str, NDArray[Any]]
T = TypeVar("T")
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


@dataclass(frozen=True, eq=False)
class Reference:
    band: Band
    omega: Complexes
    ground: Ground
    sightings: Sightings
    ghost_traces: Floats
    """By layer, from the vertical well's autocorrelations."""
    turned_m: Floats
    """The depths of the vertical well's traces that were turned over."""
    vertical: Imprint
    radial: Imprint | None = None
    horizontal: Imprint | None = None
    scan: Scan | None = None

    @property
    def imprints(self) -> dict[str, Imprint]:
        return {x.well.name: x for x in (self.vertical, self.radial, self.horizontal) if x}

    def to_arrays(self) -> Arrays:
        return _flatten(self, "")

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return _build(cls, arrays, "")


def _flatten(value: Any, prefix: str) -> dict[str, NDArray[Any]]:
    arrays = {}
    for field in fields(value):
        part = getattr(value, field.name)
        if is_dataclass(part):
            arrays.update(_flatten(part, f"{prefix}{field.name}."))
        elif isinstance(
            part, np.ndarray | np.number | float | int | str
        ):  # a well's faults belong to its survey
            arrays[prefix + field.name] = np.asarray(part)
    return arrays


def _build(kind: type[T], arrays: Arrays, prefix: str) -> T:
    values: dict[str, Any] = {}
    for name, hint in _hints(kind).items():
        key = prefix + name
        if key in arrays:
            values[name] = arrays[key] if arrays[key].ndim else arrays[key].item()
        elif any(other.startswith(f"{key}.") for other in arrays):
            values[name] = _build((get_args(hint) or (hint,))[0], arrays, f"{key}.")
    return kind(**values)
