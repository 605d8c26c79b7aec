"""From the soundings of all pairs to each layer's map."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from monitor.estimates import Findings
from monitor.gather import Floats, Indices, Mask
from monitor.kinds.borehole.pairs.combining import is_clear
from monitor.kinds.borehole.pairs.roster import Pair
from monitor.kinds.borehole.plume import detection, mapping
from monitor.kinds.borehole.plume.line import Frame
from monitor.kinds.borehole.plume.patches import Patches
from monitor.kinds.borehole.plume.soundings import Soundings
from monitor.maps import Body, Cells, LayerMap

# A line sees a body that it alone shows at this many errors.
_SEEN_SD = 4.0
# It has reached a well within its outline, if that well's own rock has changed by this many.
_REACHED_SD = 3.0


@dataclass(frozen=True, eq=False)
class Line:
    pair: Pair
    soundings: Soundings
    late: bool
    """Its baseline is later than the site's."""
    is_baseline: bool
    """So it has no change, and only the errors of a repeat."""

    @property
    def counted(self) -> Soundings:
        own = self.soundings
        return replace(own, value=own.value * (not self.is_baseline), late=own.late | self.late)

    @property
    def speaks(self) -> bool:
        """A line that only now joins the site says nothing of what has changed."""
        return len(self.soundings.value) > 0 and not (self.late and self.is_baseline)


def charted(findings: Findings, lines: Sequence[Line | None], frame: Frame) -> Findings:
    """With their maps. `lines` has an entry for each of the survey's pairs."""
    given = {number: line for number, line in enumerate(lines) if line and line.speaks}
    if not given:
        return findings
    soundings = Soundings.joined([line.counted for line in given.values()])
    line_of = np.repeat(list(given), [len(line.soundings.value) for line in given.values()])
    touches, strata = soundings.touches, frame.strata
    patches = [
        Patches(touches.select(touches.stratum == i), len(line_of), wavelength_m)
        for i, wavelength_m in enumerate(strata.wavelength_m)
    ]
    soundings = detection.without_vetoes(soundings, patches)
    taken, certain = detection.detect(soundings, patches)
    maps, cells, bodies = [], {}, []
    for i, layer in enumerate(strata.number.tolist()):
        own = taken.stratum == i
        lit = mapping.light(
            soundings, patches[i], taken.select(own & certain), taken.select(~own), frame.cell_m
        )
        if not len(lit.xy_m):
            continue
        best = line_of[lit.reads.power(2).argmax(axis=0)]
        cells[layer] = Cells(
            lit.xy_m[:, 0], lit.xy_m[:, 1], lit.change, lit.sd, lit.resolution_m, best, lit.body
        )
        lit_m2, changed_m2 = (float(n * frame.cell_m**2) for n in (len(lit.body), np.count_nonzero(lit.body)))
        sd, resolution_m = (float(np.median(x)) for x in (lit.sd, lit.resolution_m))
        thickness_m = float(strata.thickness_m[i])
        # A patch of the whole layer, or of a wavelength of it, that only just counts as a body.
        faintest = detection.BODY_SD * sd * patches[i].area_m2 * min(thickness_m, strata.wavelength_m[i])
        maps.append(
            LayerMap(layer, thickness_m, frame.cell_m, lit_m2, changed_m2, sd, resolution_m, float(faintest))
        )
        changed = {
            e.well
            for e in findings.estimates
            if e.layer == layer and e.speaks_for_well and is_clear(e, _REACHED_SD)
        }
        tracks_m = {x.pair.well: x.pair.track_m for x in given.values() if x.pair.well in changed}
        wells = {name: _place(x, *strata.edge_m[i : i + 2]) for name, x in tracks_m.items()}
        for number in range(1, lit.body.max() + 1):
            seeing = [given[n].pair.name for n in _seeing(lit, lit.body == number, line_of)]
            slab_m = min(_slab_m(lit, lit.body == number, soundings), thickness_m)
            bodies.append(_body(maps[-1], lit, lit.body == number, slab_m, wells, seeing))
    return replace(findings, maps=tuple(maps), cells=cells, bodies=tuple(bodies))


def _place(track_m: Floats, top_m: float, bottom_m: float) -> shapely.Point:
    """Where a well passes through a layer. It is empty if the well ends above."""
    at_m = [np.interp((top_m + bottom_m) / 2, track_m[:, 2], axis) for axis in track_m.T[:2]]
    return shapely.Point(at_m) if track_m[-1, 2] > top_m else shapely.Point()


def _seeing(lit: mapping.Lit, own: Mask, line_of: Indices) -> Indices:
    part = lit.reads[:, own] @ lit.change[own]
    score = np.bincount(line_of, part * lit.read) / np.sqrt(np.bincount(line_of, part**2) + 1e-30)
    return np.argsort(-score)[: max(1, np.sum(score > _SEEN_SD))]


def _slab_m(lit: mapping.Lit, own: Mask, soundings: Soundings) -> float:
    """The mean of the slabs that show a body, each by its say. Without any, it fills its layer."""
    say = np.maximum(lit.reads[:, own] @ lit.change[own] * lit.read, 0) * np.isfinite(soundings.slab_m)
    return float(say @ np.nan_to_num(soundings.slab_m) / say.sum()) if say.any() else np.inf


def _unlit_share(lit: mapping.Lit, own: Mask, cell_m: float) -> float:
    """Of the cells around a body."""
    index = np.floor(lit.xy_m / cell_m) @ (1, 1j)
    around = np.setdiff1d(index[own, None] + (1, -1, 1j, -1j), index[own])
    return float(np.mean(~np.isin(around, index)))


def _body(
    of: LayerMap,
    lit: mapping.Lit,
    own: Mask,
    thickness_m: float,
    wells: Mapping[str, shapely.Point],
    pairs: list[str],
) -> Body:
    xy_m, change, sd, cell_m = lit.xy_m[own], lit.change[own], lit.sd[own], of.cell_m
    corner = np.floor(xy_m / cell_m)
    outline = shapely.union_all(shapely.box(*(cell_m * corner).T, *(cell_m * (corner + 1)).T)).simplify(0)
    (x_m, y_m), clearest = np.average(xy_m, axis=0, weights=np.abs(change)), np.argmax(np.abs(change) / sd)
    touched = [name for name, place in wells.items() if outline.distance(place) < cell_m]
    return Body(
        of.layer,
        float(x_m),
        float(y_m),
        outline.area,
        float(change[clearest]),
        float(sd[clearest]),
        touched,
        pairs,
        outline.wkb,
        thickness_m,
        _unlit_share(lit, own, cell_m),
    )
