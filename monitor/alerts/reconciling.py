"""Matches episodes with the stored alerts that they overlap, in time and in depth.

An alert thus keeps its number and its acknowledgement, and people hear only of what is new.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from monitor.alerts import conditions
from monitor.alerts.episode import GROWTH, Episode, Extreme
from monitor.alerts.notices import announce, stand_down
from monitor.site import Site
from monitor.site.alerts import outranks
from monitor.store import alerts, history, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertRow


@dataclass
class Reconciler:
    tx: Transaction
    site: Site
    start: datetime | None
    """Changes before this, the time of a baseline that a person chose, raise nothing."""
    fresh: str | None
    """The survey whose files have just been analysed for the first time."""

    def reconcile(self, found: list[Episode], stored: Iterable[AlertRow]) -> None:
        by_kind = defaultdict(list)
        for alert in stored:
            if self.start and alert.quantity != "data" and alert.opened_at < self.start:
                self._close_under_old_baseline(alert)
            elif not conditions.is_condition(alert):
                by_kind[_kind(alert)].append(alert)

        matched: set[int] = set()
        new = []
        # Latest first: if an alert's span has been split in two, it stays with the part that is current.
        for episode in sorted(found, key=lambda episode: episode.opened_at, reverse=True):
            related = [a for a in by_kind[_kind(episode)] if _overlap(a, episode) and _same_rock(a, episode)]
            if free := [alert for alert in related if alert.id not in matched]:
                alert = max(free, key=lambda alert: (not alert.withdrawn, alert.last_at))
                matched.add(alert.id)
                self._revise(alert, episode)
            else:
                new.append(
                    (episode, not episode.resolved_at or (episode.survey == self.fresh and not related))
                )
        new.sort(key=lambda item: (item[0].opened_at, item[0].layer or 0, _kind(item[0])))
        for episode, news in new:
            self._open(episode, news)
        for candidates in by_kind.values():
            for alert in candidates:
                if alert.id not in matched and not alert.withdrawn:
                    self._drop(alert, [e for e in found if _kind(e) == _kind(alert) and _same_rock(alert, e)])

    def _announce(self, alert: AlertRow, kind: str, message: str, survey: str | None = None) -> None:
        announce(self.tx, self.site, alert, kind, message, survey)

    def _open(self, episode: Episode, news: bool) -> None:
        alert = AlertRow(state="resolved" if episode.resolved_at else "open", **_columns(episode))
        _note_told(alert, episode)
        alerts.add_alert(self.tx, alert)
        if news:
            self._announce(alert, "opened", episode.message, episode.survey)
        else:
            alerts.add_event(self.tx, alert, "opened", episode.message, survey=episode.survey)
        if episode.resolved_at:
            alerts.add_event(self.tx, alert, "resolved", _ending(episode), survey=episode.resolved_survey)

    def _revise(self, alert: AlertRow, episode: Episode) -> None:
        was_over, is_over = alert.state == "resolved", episode.resolved_at is not None
        was = (alert.survey, alert.severity, alert.layer, alert.withdrawn)
        escalated = outranks(episode.severity, alert.severity)
        seen_since = episode.last_at > alert.last_at
        old_news = not (seen_since or self.fresh or alert.withdrawn or alert.quantity == "data")
        grown = [
            extreme
            for extreme, told in ((episode.fall, alert.told_fall), (episode.rise, alert.told_rise))
            if extreme and extreme.size >= GROWTH * told
        ]
        news = [extreme for extreme in grown if extreme.at > alert.last_at or extreme.survey == self.fresh]
        for name, value in _columns(episode).items():
            setattr(alert, name, value)
        alert.withdrawn = False

        if is_over:
            self._record_revision(alert, was)
            if not was_over:
                self._end(alert, "resolved", _ending(episode), episode.resolved_survey)
        elif was_over and old_news:
            # No later survey shows it, but those that ended it are no longer sure enough to.
            alert.state, alert.told_fall, alert.told_rise = "open", 0.0, 0.0
            alerts.add_event(self.tx, alert, "reopened", episode.message, survey=episode.last_survey)
        elif _is_untold(alert) and not (was_over or seen_since or news):
            self._record_revision(alert, was)
        elif was_over or escalated or news or _is_untold(alert):
            self._speak_again(alert, episode, "escalated" if escalated else "grew", was_over, news)
        else:
            self._record_revision(alert, was)
            if grown:  # Only the analysis has changed, and its new figure is the one to grow from.
                _note_told(alert, episode)

    def _speak_again(
        self, alert: AlertRow, episode: Episode, kind: str, was_over: bool, news: list[Extreme]
    ) -> None:
        kind = "reopened" if was_over or _is_untold(alert) else kind
        message = news[0].message if kind == "grew" else episode.message
        alert.state = "open"  # What was acknowledged was a lesser matter.
        _note_told(alert, episode)
        self._announce(alert, kind, message, episode.last_survey)

    def _record_revision(self, alert: AlertRow, was: tuple[Any, ...]) -> None:
        survey, severity, layer, _ = was
        if was != (alert.survey, alert.severity, alert.layer, False):
            message = (
                f"Now a {alert.severity} alert from survey {alert.survey}; it was {severity}, from {survey}."
            )
            if layer != alert.layer:
                message += f" Layer {layer} is now layer {alert.layer}."
            event = alerts.add_event(self.tx, alert, "revised", message, survey=alert.survey)
            if alert.severity == "notice" and alert.state != "resolved":
                stand_down(self.tx, self.site, alert, event, severity)

    def _end(self, alert: AlertRow, kind: str, message: str, survey: str | None = None) -> None:
        """Only those who believe it open need hear that it is not."""
        believed_open = alert.state != "resolved" and not _is_untold(alert)
        alert.state, alert.resolved_at = "resolved", alert.resolved_at or now()
        if believed_open:
            self._announce(alert, kind, message, survey)
        else:
            alerts.add_event(self.tx, alert, kind, message, survey=survey)

    def _close_under_old_baseline(self, alert: AlertRow) -> None:
        if alert.state != "resolved":
            self._end(alert, "resolved", "A later baseline was chosen, and this change is part of it.")

    def _drop(self, alert: AlertRow, episodes: list[Episode]) -> None:
        """No episode is this alert's own. `episodes` are the others about the same thing."""
        if alert.opened_at == self.start and alert.quantity != "data":
            self._close_under_old_baseline(alert)
        elif any(_overlap(alert, episode) for episode in episodes):
            alert.state, alert.withdrawn, alert.resolved_at = "resolved", True, alert.resolved_at or now()
            alerts.add_event(self.tx, alert, "withdrawn", "It has turned out to be part of a longer episode.")
        elif not self._is_untested(alert, episodes):
            alert.withdrawn = True
            self._end(alert, "withdrawn", "The present results and thresholds no longer support it.")

    def _is_untested(self, alert: AlertRow, episodes: list[Episode]) -> bool:
        """That its survey could not be analysed again is no sign that a change has gone, or never was."""
        if alert.quantity == "data":
            return False
        survey = surveys.get(self.tx, alert.last_survey or "")
        if survey.state == "duplicate" or history.has_result(self.tx, survey):
            return False
        return alert.state == "resolved" or (
            all(episode.resolved_at for episode in episodes)
            and history.count_after(self.tx, alert.last_at) < self.site.alerts.resolve_after
        )


def _kind(item: Episode | AlertRow) -> tuple[str, str, str]:
    """A step and a drift are two ways into the same episode."""
    return item.quantity, "" if item.code in ("change", "drift") else item.code, item.place or ""


def _overlap(alert: AlertRow, episode: Episode) -> bool:
    """The name counts as well, since a survey's time can be corrected."""
    return alert.survey == episode.survey or (
        (alert.opened_at, alert.survey or "") <= (episode.last_at, episode.last_survey)
        and (episode.opened_at, episode.survey) <= (alert.last_at, alert.last_survey or "")
    )


def _same_rock(alert: AlertRow, episode: Episode) -> bool:
    """A new baseline can number the layers anew, so they are known by sharing most of the thinner one."""
    if alert.top_m is None or episode.top_m is None:
        return alert.layer == episode.layer
    tops = (alert.top_m, episode.top_m)
    bottoms = [math.inf if item.bottom_m is None else item.bottom_m for item in (alert, episode)]
    thinner = min(bottom - top for top, bottom in zip(tops, bottoms, strict=True))
    return min(bottoms) - max(tops) >= thinner / 2 if thinner > 0 else alert.layer == episode.layer


def _columns(episode: Episode) -> dict[str, Any]:
    return {name: value for name, value in vars(episode).items() if name not in ("fall", "rise")}


def _note_told(alert: AlertRow, episode: Episode) -> None:
    alert.told_fall = episode.fall.size if episode.fall else 0.0
    alert.told_rise = episode.rise.size if episode.rise else 0.0


def _is_untold(alert: AlertRow) -> bool:
    return alert.quantity != "data" and not (alert.told_fall or alert.told_rise)


def _ending(episode: Episode) -> str:
    return f"No longer seen, as of survey {episode.resolved_survey}."
