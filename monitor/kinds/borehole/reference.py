"""What every monitor survey is compared with, and its form as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.gather import Indices
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.physics.layered import Medium

Arrays = Mapping[str, NDArray[Any]]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Reference:
    band: Band
    ground: Ground
    vertical: Well
    horizontal: Well | None
    ghost_layers: Indices
    """Numbers of the layers whose ghosts the baseline's vertical well showed."""

    def to_arrays(self) -> Arrays:
        return _flatten(self, "")

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(
            band=_build(Band, arrays, "band."),
            ground=_build(Ground, arrays, "ground.", medium=_build(Medium, arrays, "ground.medium.")),
            vertical=_build(Well, arrays, "vertical."),
            horizontal=_build(Well, arrays, "horizontal.") if "horizontal.samples" in arrays else None,
            ghost_layers=arrays["ghost_layers"],
        )


def _flatten(value: Any, prefix: str) -> dict[str, NDArray[Any]]:
    arrays = {}
    for field in fields(value):
        part = getattr(value, field.name)
        if is_dataclass(part):
            arrays.update(_flatten(part, f"{prefix}{field.name}."))
        elif isinstance(part, np.ndarray | float | int):  # a well's faults belong to its survey
            arrays[prefix + field.name] = np.asarray(part)
    return arrays


def _build(kind: type[T], arrays: Arrays, prefix: str, **parts: Any) -> T:
    own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    values = {name: array if array.ndim else array.item() for name, array in own.items() if "." not in name}
    return kind(**values, **parts)
