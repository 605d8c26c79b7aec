"""Where one more source would light the most ground that no ray reaches yet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import spatial

from monitor.gather import Floats, Mask
from monitor.kinds.borehole.plume.rays import Fan
from monitor.kinds.borehole.plume.simulation import Installation
from monitor.site import Site

# A ray lights the ground within this share of a wavelength: about half of a Fresnel zone.
_LIT_WAVELENGTHS = 0.6
# Places are tried on a grid of this many a side. They lie within this share of the last receiver's depth from
# a well, which is as far as the accuracy study goes.
_PLACES, _REACH = 17, 0.6
_RECEIVERS_TRACED = 40


@dataclass(frozen=True)
class Advice:
    x_m: float
    y_m: float
    layers: tuple[int, ...]
    """Those that it is for: from the deepest store up to the near surface, or else all but the first."""
    gain_pct: float
    """Of the ground that rays reach in their tops, within the boundary if that is an area."""


def advise(site: Site, made: Installation) -> Advice | None:
    """None if there is no top to light, or no place would add to it."""
    top_m, roles = made.rock.top_m, [layer.role for layer in site.layers]
    deepest = max((n for n, role in enumerate(roles, 1) if role == "store"), default=len(top_m))
    layers = tuple(n for n in range(2, deepest + 1) if roles[n - 1] != "near-surface")
    heads_m, depth_m = np.unique(made.receivers_m[:, :2], axis=0), np.unique(made.receivers_m[:, 2])
    if not layers:
        return None
    depth_m = depth_m[:: -(-len(depth_m) // _RECEIVERS_TRACED)]
    fan = Fan.through(made.rock.medium, 1.1 * max(depth_m[-1], top_m[-1]), 1 / made.rock.medium.reference_hz)
    levels_m = top_m[np.array(layers) - 1]
    radius_m = _LIT_WAVELENGTHS * float(fan.velocity_at(levels_m).mean()) * fan.period_s

    every_m = np.vstack([heads_m, made.sources_m])
    cells_m = _grid(
        every_m, depth_m[-1], round((np.ptp(every_m, axis=0).max() + 2 * depth_m[-1]) / radius_m * 3)
    )
    places_m = _grid(heads_m, _REACH * depth_m[-1], _PLACES).round(-1)
    places_m = places_m[spatial.KDTree(heads_m).query(places_m)[0] <= _REACH * depth_m[-1]]
    if site.map.boundary and (area := shapely.union_all(shapely.from_wkt(site.map.boundary.wkt))).area:
        cells_m = cells_m[shapely.contains_xy(area, *cells_m.T)]

    def lit_by(source_m: Floats) -> Mask:
        each = [
            np.vstack(x)
            for x in zip(*(_met(fan, source_m, x, depth_m, levels_m) for x in heads_m), strict=True)
        ]
        return np.array(
            [spatial.KDTree(x).query(cells_m, distance_upper_bound=radius_m)[0] < np.inf for x in each]
        )

    lit = np.any([lit_by(source_m) for source_m in made.sources_m], axis=0)
    gains = [np.sum(lit_by(place_m) & ~lit) for place_m in places_m]
    if not max(gains) or not lit.any():
        return None
    x_m, y_m = places_m[np.argmax(gains)].tolist()
    return Advice(x_m, y_m, layers, float(100 * max(gains) / lit.sum()))


def _grid(around_m: Floats, margin_m: float, count: int) -> Floats:
    axes = np.linspace(around_m.min(axis=0) - margin_m, around_m.max(axis=0) + margin_m, count).T
    return np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)


def _met(fan: Fan, source_m: Floats, head_m: Floats, depth_m: Floats, levels_m: Floats) -> Iterator[Floats]:
    """For each level, where rays reflect from it to the receivers above, or cross it to those below."""
    offset_m = np.full(len(depth_m), max(float(np.linalg.norm(head_m - source_m)), 1.0))
    direct, reflected = fan.direct(depth_m, offset_m), fan.reflected(depth_m, offset_m)
    for level in fan.level_at(levels_m):
        slowness = np.where(
            depth_m < fan.depth_m[level], reflected.slowness_s_m[:, level], direct.slowness_s_m
        )
        away_m = fan.along(slowness[np.isfinite(slowness)])[0][:, level]
        yield source_m + np.outer(away_m / offset_m[0], head_m - source_m)
