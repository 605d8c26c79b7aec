"""Alerts from the map: gas that touches no well, and a front that nears the boundary.

A body is followed from survey to survey by where it lies. Its episode ends only when the lines that saw it
are working, the map is sure enough to show it, and it is not there.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from monitor.alerts.episode import Episode, Observation
from monitor.alerts.readings import Reading
from monitor.maps import Body
from monitor.site.places import Map

PLUME, BOUNDARY = "plume", "boundary"
"""The codes of its episodes."""

# Bodies are one if their centres are within this many times the sum of their radii.
_SAME_BODY = 1.5
# A map would show a change of this many times its typical error.
_WOULD_SHOW = 5.0
_LINES_NAMED = 12


@dataclass
class _Followed:
    episode: Episode
    x_m: float = 0.0
    y_m: float = 0.0
    radius_m: float = 0.0
    size_pct: float = 0.0
    first_seen: dict[str, str] = field(default_factory=dict)
    """The date, by line."""
    quiet_surveys: int = 0

    def holds(self, body: Body) -> bool:
        return math.dist((self.x_m, self.y_m), (body.x_m, body.y_m)) < _SAME_BODY * (
            self.radius_m + _radius_m(body)
        )

    def follow(self, seen: Observation, bodies: Sequence[Body]) -> None:
        """To the largest of these."""
        self.x_m, self.y_m, self.radius_m = bodies[0].x_m, bodies[0].y_m, _radius_m(bodies[0])
        self.size_pct, self.quiet_surveys = -bodies[0].change_pct, 0
        for line in (line for body in bodies for line in body.pairs):
            self.first_seen.setdefault(line, f"{seen.acquired_at:%Y-%m-%d}")

    def has_gone(self, reading: Reading, resolve_after: int) -> bool:
        findings = reading.seen.findings
        sure = any(
            x.layer == reading.layer and _WOULD_SHOW * x.typical_sd_pct < self.size_pct for x in findings.maps
        )
        idle = {pair.name for pair in findings.pairs if pair.state != "mapped"}
        self.quiet_surveys += sure and not idle >= set(self.first_seen)
        return self.quiet_surveys >= resolve_after


@dataclass
class Fronts:
    """One layer's."""

    bodies: list[_Followed] = field(default_factory=list)
    opened: int = 0
    nearing: _Followed | None = None

    @property
    def episodes(self) -> list[Episode]:
        return [each.episode for each in (*self.bodies, self.nearing) if each]

    def observe(self, reading: Reading, settings: Map, resolve_after: int) -> Iterator[Episode]:
        """`reading` is of the layer's velocity. Yields the episodes that this survey ends."""
        least = reading.threshold - (reading.season[0] if reading.season else 0.0)
        slowed = [
            x for x in reading.seen.findings.bodies if x.layer == reading.layer and -x.change_pct >= least
        ]
        slowed.sort(key=lambda body: -body.area_m2)
        for body in slowed:
            # A well that it touches raises its own alert.
            if not body.wells and not any(followed.holds(body) for followed in self.bodies):
                self.opened += 1
                episode = Episode.open(
                    reading.seen, "velocity", PLUME, reading.layer, "", f"body {self.opened}"
                )
                self.bodies.append(_Followed(episode, body.x_m, body.y_m, _radius_m(body)))
        for followed in list(self.bodies):
            if own := [body for body in slowed if followed.holds(body)]:
                followed.follow(reading.seen, own)
                _show_body(followed, own, reading)
            elif followed.has_gone(reading, resolve_after):
                self.bodies.remove(followed)
                yield followed.episode.end(reading.seen)
        yield from self._watch_boundary(reading, slowed, settings, resolve_after)

    def _watch_boundary(
        self, reading: Reading, slowed: Sequence[Body], settings: Map, resolve_after: int
    ) -> Iterator[Episode]:
        seen = reading.seen
        gaps = (
            [(_gap(body, settings.boundary.wkt, seen), body) for body in slowed] if settings.boundary else []
        )
        if near := [x for x in gaps if x[0][0] <= settings.boundary_margin_m]:
            (gap_m, x_m, y_m), body = min(near, key=lambda x: x[0][0])
            how = f"is {gap_m:.0f} m from" if gap_m else "has reached or passed"
            message = f"the front {how} the boundary, at x {x_m:.0f}, y {y_m:.0f}, in survey {seen.survey}"
            self.nearing = self.nearing or _Followed(
                Episode.open(seen, "velocity", BOUNDARY, reading.layer, message)
            )
            self.nearing.follow(seen, [body])
            self.nearing.episode.measure(seen, body.change_pct, message, "warning" if gap_m else "critical")
            if not gap_m or self.nearing.episode.severity == "warning":
                self.nearing.episode.message = seen.about(reading.layer, message)
        elif self.nearing and self.nearing.has_gone(reading, resolve_after):
            yield self.nearing.episode.end(seen)
            self.nearing = None


def _radius_m(body: Body) -> float:
    return math.sqrt(body.area_m2 / math.pi)


def _show_body(followed: _Followed, own: Sequence[Body], reading: Reading) -> None:
    body, wells = own[0], list(dict.fromkeys(well for body in own for well in body.wells))
    by_date: dict[str, list[str]] = {}
    for line, date in list(followed.first_seen.items())[:_LINES_NAMED]:
        by_date.setdefault(date, []).append(line)
    more = len(followed.first_seen) - _LINES_NAMED
    sightings = "; ".join(f"on {date} by {', '.join(lines)}" for date, lines in by_date.items())
    severity, heading, ending = reading.judged(body.change_pct)
    reach = f"has reached {', '.join(wells)}" if wells else "touches no well"
    message = (
        f"{heading}the map shows rock slowed by {-body.change_pct:.1f}% ± {body.change_sd_pct:.1f} over "
        f"{sum(x.area_m2 for x in own) / 1e4:.2g} ha around x {body.x_m:.0f}, y {body.y_m:.0f} in survey "
        f"{reading.seen.survey}{ending}. It {reach}. "
        f"First seen {sightings}{f'; and since by {more} more lines' if more > 0 else ''}"
    )
    followed.episode.measure(reading.seen, body.change_pct, message, severity)
    followed.episode.message = reading.seen.about(reading.layer, message)


def _gap(body: Body, boundary_wkt: str, seen: Observation) -> tuple[float, float, float]:
    """How far a body is from the boundary, and its nearest point. An area's right side is the wells'."""
    import shapely

    outline, shapes, lead = shapely.from_wkb(body.outline), _shapes(boundary_wkt), seen.findings.pairs[0]
    areas = [shape for shape in shapes if shape.area]
    if any(
        shapely.contains_xy(area, lead.well_x_m, lead.well_y_m)
        != shapely.contains_xy(area, body.x_m, body.y_m)
        for area in areas
    ):
        return 0.0, body.x_m, body.y_m
    edges = shapely.GeometryCollection([shape.boundary if shape.area else shape for shape in shapes])
    shortest = shapely.shortest_line(outline, edges)
    x_m, y_m = shortest.coords[0]
    return shortest.length, x_m, y_m


@lru_cache(maxsize=8)
def _shapes(wkt: str) -> list[Any]:
    import shapely

    return list(shapely.get_parts(shapely.from_wkt(wkt)))
