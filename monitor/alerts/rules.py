"""The alert rules. Pure: observations in order of acquisition go in, and episodes come out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from monitor.alerts.changes import Track
from monitor.alerts.episode import Episode, Observation
from monitor.alerts.readings import readings
from monitor.estimates import Doubt, Estimate, Findings
from monitor.site.alerts import Alerts

REVISION = 2
"""Raise this when the rules or their state change meaning, so that stored state is computed again."""


@dataclass
class _Doubted:
    """One kind of doubt about one layer, or about the whole survey."""

    episode: Episode
    quiet_surveys: int = 0


@dataclass
class Watch:
    """Where the rules stand after the surveys seen so far. It holds plain data only, and can be stored."""

    changes: dict[str, Track] = field(default_factory=dict)
    doubts: dict[str, _Doubted] = field(default_factory=dict)

    @property
    def open_episodes(self) -> list[Episode]:
        changes = [track.episode for track in self.changes.values() if track.episode]
        return changes + [doubted.episode for doubted in self.doubts.values()]

    def observe(self, seen: Observation, settings: Alerts) -> list[Episode]:
        """Take in the next survey. Returns the episodes that it ended."""
        ended = self._observe_doubts(seen, seen.findings.doubts, settings.resolve_after)
        for reading in readings(seen, settings):
            key = reading.key
            track = self.changes.get(key) or self.changes.setdefault(key, Track())
            if episode := track.observe(reading, settings.resolve_after):
                ended.append(episode)
                del self.changes[key]
        return ended

    def _observe_doubts(
        self, seen: Observation, doubts: Iterable[Doubt], resolve_after: int
    ) -> list[Episode]:
        raised = {f"{doubt.layer} {doubt.code}": doubt for doubt in doubts}
        for key, doubt in raised.items():
            if key not in self.doubts:
                self.doubts[key] = _Doubted(
                    Episode.open(seen, "data", doubt.code, doubt.layer, doubt.message)
                )
            self.doubts[key].episode.extend(seen)
            self.doubts[key].quiet_surveys = 0
        ended = []
        for key in [key for key in self.doubts if key not in raised]:
            self.doubts[key].quiet_surveys += 1
            if self.doubts[key].quiet_surveys >= resolve_after:
                ended.append(self.doubts.pop(key).episode.end(seen))
        return ended


def episodes(
    series: Iterable[Findings | Sequence[Estimate]], settings: Alerts | None = None
) -> list[Episode]:
    """The episodes that a series of surveys raises, each survey named by its index.

    Findings raise all that the daemon would. Bare estimates raise only changes of whole layers.

    >>> series = [[Estimate(3, "match", True, dv_pct=dv, dv_sd_pct=0.05)] for dv in (0, -0.1, -0.5, -2, 0, 0)]
    >>> [(e.survey, e.layer, e.quantity, e.severity, e.resolved_survey) for e in episodes(series)]
    [('2', 3, 'velocity', 'critical', '5')]
    """
    watch, settings = Watch(), settings or Alerts()
    found = []
    for index, given in enumerate(series):
        day = datetime.fromtimestamp(0, UTC) + timedelta(days=index)
        findings = given if isinstance(given, Findings) else Findings((), tuple(given))
        found += watch.observe(Observation(str(index), day, findings), settings)
    return sorted(found + watch.open_episodes, key=lambda episode: episode.opened_at)
