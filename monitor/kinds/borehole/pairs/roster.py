"""The pairs that have a baseline: their names, their places, and their form as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import numpy as np

from monitor.estimates import Baseline
from monitor.gather import Floats, Survey
from monitor.kinds.borehole.pairs.layout import SAME_PLACE_M, Shots, apart_m
from monitor.kinds.borehole.reference import Arrays
from monitor.maps import pair_name
from monitor.site import Site
from monitor.site.places import NAMED_WITHIN_M, Place

# A track is kept as this many points.
_TRACK_POINTS = 40


@dataclass(frozen=True, eq=False)
class Pair:
    source: str
    well: str
    source_m: Floats
    track_m: Floats
    surveys: tuple[str, ...]
    """Those that its baseline is made of."""
    began_at: datetime
    arrays: Arrays = field(default_factory=dict)

    @property
    def name(self) -> str:
        return pair_name(self.source, self.well)

    def holds(self, shots: Shots) -> bool:
        return _same_source(self, shots) and _same_well(self, shots)

    def is_retired(self, site: Site) -> bool:
        return any(p.retired and p.name == self.source for p in site.sources) or any(
            p.retired and p.name == self.well for p in site.wells
        )

    @classmethod
    def named(cls, shots: Shots, surveys: Sequence[Survey], known: Sequence["Pair"], site: Site) -> Self:
        """With the names that its source and well have in other pairs, or else new ones."""
        source = next((x.source for x in known if _same_source(x, shots)), None)
        well = next((x.well for x in known if _same_well(x, shots)), None)
        kept = np.unique(np.linspace(0, len(shots.track_m) - 1, _TRACK_POINTS).round().astype(int))
        return cls(
            source or _name(shots.source_m, site.sources, {x.source for x in known}, "source"),
            well or _name(shots.track_m[0], site.wells, {x.well for x in known}, "well"),
            shots.source_m,
            shots.track_m[kept],
            tuple(survey.name for survey in surveys),
            surveys[0].acquired_at,
        )


def _same_source(pair: Pair, shots: Shots) -> bool:
    return bool(np.linalg.norm(pair.source_m - shots.source_m) < SAME_PLACE_M)


def _same_well(pair: Pair, shots: Shots) -> bool:
    return apart_m(pair.track_m, shots.track_m) < SAME_PLACE_M / 2


def _name(at_m: Floats, places: Sequence[Place], taken: set[str], what: str) -> str:
    near = sorted((np.hypot(p.x_m - at_m[0], p.y_m - at_m[1]), p.name) for p in places)
    number = len(taken) + 1
    while f"{what} {number}" in taken | {place.name for place in places}:
        number += 1
    return next(
        (name for far_m, name in near if far_m < NAMED_WITHIN_M and name not in taken), f"{what} {number}"
    )


def to_baseline(pairs: Sequence[Pair]) -> Baseline:
    """The first pair leads: the site's layers are its layers, and its arrays keep their own names."""
    arrays = dict(pairs[0].arrays)
    for number, pair in enumerate(pairs):
        arrays |= {f"pairs.{number}.{key}": np.asarray(getattr(pair, key)) for key in _DESCRIPTION}
        arrays[f"pairs.{number}.began_at"] = np.asarray(pair.began_at.isoformat())
        arrays |= {f"pairs.{number}.arrays.{key}": array for key, array in pair.arrays.items() if number}
    return Baseline(pairs[0].surveys, arrays)


def from_baseline(baseline: Baseline) -> list[Pair]:
    pairs: list[Pair] = []
    while f"{(prefix := f'pairs.{len(pairs)}.')}source" in baseline.arrays:
        source, well, source_m, track_m, surveys = (baseline.arrays[prefix + key] for key in _DESCRIPTION)
        own = prefix + "arrays." if pairs else ""
        arrays = {
            key.removeprefix(own): array
            for key, array in baseline.arrays.items()
            if (key.startswith(own) if own else not key.startswith("pairs."))
        }
        began_at = datetime.fromisoformat(str(baseline.arrays[prefix + "began_at"]))
        pairs.append(
            Pair(str(source), str(well), source_m, track_m, tuple(surveys.tolist()), began_at, arrays)
        )
    return pairs


_DESCRIPTION = ("source", "well", "source_m", "track_m", "surveys")
