"""The alert rules. Pure: observations in order of acquisition go in, and episodes come out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from monitor.alerts.blindness import Sight
from monitor.alerts.changes import Track
from monitor.alerts.episode import Episode, Observation
from monitor.alerts.fronts import Fronts
from monitor.alerts.readings import Band, Reading, readings
from monitor.alerts.roles import Duties
from monitor.alerts.scatter import Scatter
from monitor.alerts.seasons import Seasons
from monitor.estimates import Doubt, Estimate, Findings
from monitor.site.alerts import Alerts
from monitor.site.places import Map

REVISION = 7
"""Raise this when the rules or their state change meaning, so that stored state is computed again."""


@dataclass
class _Doubted:
    """One kind of doubt about one layer, or about the whole survey."""

    episode: Episode
    quiet_surveys: int = 0


@dataclass
class Verdict:
    """What one survey came to."""

    ended: list[Episode] = field(default_factory=list)
    widened: dict[tuple[int, str], float] = field(default_factory=dict)
    """The error bars that were used in place of its own, by layer and quantity."""
    seasons: dict[tuple[int, str], Band] = field(default_factory=dict)
    """Likewise, the changes that were put down to the seasons."""


@dataclass
class Watch:
    """Where the rules stand after the surveys seen so far. It holds plain data only, and can be stored."""

    changes: dict[str, Track] = field(default_factory=dict)
    scatter: dict[str, Scatter] = field(default_factory=dict)
    seasons: dict[str, Seasons] = field(default_factory=dict)
    fronts: dict[int, Fronts] = field(default_factory=dict)
    sight: Sight = field(default_factory=Sight)
    doubts: dict[str, _Doubted] = field(default_factory=dict)

    @property
    def open_episodes(self) -> list[Episode]:
        changes = [track.episode for track in self.changes.values() if track.episode]
        changes += [episode for fronts in self.fronts.values() for episode in fronts.episodes]
        return changes + [doubted.episode for doubted in self.doubts.values()]

    def learn_seasons(self, seen: Observation, settings: Alerts, duties: Duties) -> None:
        """From a survey that is history, and raises nothing."""
        for reading in readings(seen, settings, duties):
            if seasons := self._seasons(reading):
                seasons.learn(reading)

    def _seasons(self, reading: Reading) -> Seasons | None:
        return self.seasons.setdefault(reading.key, Seasons()) if reading.duty == "near-surface" else None

    def observe(
        self, seen: Observation, settings: Alerts, duties: Duties | None = None, frame: Map | None = None
    ) -> Verdict:
        """Take in the next survey."""
        verdict = Verdict()
        judged = [
            self._judge(reading, settings.resolve_after, verdict)
            for reading in readings(seen, settings, duties or {})
        ]
        mapped = {body.layer for body in seen.findings.bodies} | self.fronts.keys()
        for reading in judged:
            if reading.quantity == "velocity" and reading.layer in mapped:
                fronts = self.fronts.setdefault(reading.layer, Fronts())
                verdict.ended += fronts.observe(reading, frame or Map(), settings.resolve_after)
        blind, dim = self.sight.observe(seen, judged, settings)
        lasting = [doubt for doubt in dim if _key(doubt) in self.doubts]
        verdict.ended += self._observe_doubts(
            seen, [*seen.findings.doubts, *blind, *lasting], settings.resolve_after
        )
        return verdict

    def _judge(self, stated: Reading, resolve_after: int, verdict: Verdict) -> Reading:
        """Returns the reading with the error bar that it was judged by."""
        key = stated.key
        scatter = self.scatter.get(key) or self.scatter.setdefault(key, Scatter())
        track = self.changes.get(key) or self.changes.setdefault(key, Track())
        reading = scatter.widen(stated)
        if reading.whole and reading is not stated:
            verdict.widened[reading.layer, reading.quantity] = reading.whole.sd
        if seasons := self._seasons(stated):
            reading = seasons.departure(reading)
        if reading.season:
            verdict.seasons[reading.layer, reading.quantity] = reading.season
        if episode := track.observe(reading, resolve_after):
            verdict.ended.append(episode)
            del self.changes[key]
        if episode or track.episode is None:
            if stated.whole:
                scatter.add_quiet(stated.whole)
            if seasons:
                seasons.learn(stated)
        return reading

    def _observe_doubts(
        self, seen: Observation, doubts: Iterable[Doubt], resolve_after: int
    ) -> list[Episode]:
        raised = {_key(doubt): doubt for doubt in doubts}
        for key, doubt in raised.items():
            if key not in self.doubts:
                self.doubts[key] = _Doubted(
                    Episode.open(seen, "data", doubt.code, doubt.layer, doubt.message, doubt.place)
                )
            self.doubts[key].episode.extend(seen)
            self.doubts[key].quiet_surveys = 0
        ended = []
        for key in [key for key in self.doubts if key not in raised]:
            self.doubts[key].quiet_surveys += 1
            if self.doubts[key].quiet_surveys >= resolve_after:
                ended.append(self.doubts.pop(key).episode.end(seen))
        return ended


def _key(doubt: Doubt) -> str:
    return f"{doubt.layer} {doubt.code}" + (f" {doubt.place}" if doubt.place else "")


def episodes(
    series: Iterable[Findings | Sequence[Estimate]],
    settings: Alerts | None = None,
    duties: Duties | None = None,
    frame: Map | None = None,
) -> list[Episode]:
    """The episodes that a series of surveys raises, each survey named by its index and a day after the last.

    Findings raise all that the daemon would, `data` episodes too. Bare estimates raise only changes
    of whole layers.

    >>> series = [[Estimate(3, "match", True, dv_pct=dv, dv_sd_pct=0.05)] for dv in (0, -0.1, -0.5, -2, 0, 0)]
    >>> [(e.survey, e.layer, e.quantity, e.severity, e.resolved_survey) for e in episodes(series)]
    [('2', 3, 'velocity', 'critical', '5')]
    """
    watch, settings = Watch(), settings or Alerts()
    bare = settings.model_copy(update={"blind": False})
    found = []
    for index, given in enumerate(series):
        day = datetime.fromtimestamp(0, UTC) + timedelta(days=index)
        findings, rules = (
            (given, settings) if isinstance(given, Findings) else (Findings((), tuple(given)), bare)
        )
        found += watch.observe(Observation(str(index), day, findings), rules, duties, frame).ended
    return sorted(found + watch.open_episodes, key=lambda episode: episode.opened_at)
