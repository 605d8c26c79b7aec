"""Keeps the stored alerts equal to what the rules make of the stored results.

Episodes are a function of the results in order of acquisition. A survey later than all others advances the
rules by one step. Anything else (a late survey, a new run, new thresholds) replays the history, and each
episode is then matched with the stored alert that it overlaps. An alert thus keeps its number and its
acknowledgement, and people hear only of what is new.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from pydantic import TypeAdapter

from monitor.alerts import conditions, rules
from monitor.alerts.notices import announce
from monitor.alerts.rules import Episode, Observation, Watch
from monitor.site import Site
from monitor.store import alerts, baselines, history, queue, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction, digest
from monitor.store.tables import AlertRow, SurveyRow

_WATCH = TypeAdapter(Watch)


def update(tx: Transaction, site: Site, finished: SurveyRow | None = None) -> None:
    """Bring alerts up to date, in the transaction that stored the result of `finished`, if any."""
    settings = site.alerts.model_dump(exclude={"channels", "silence_h", "rejections"}, exclude_unset=True)
    key = digest([rules.REVISION, tx.site.baseline_id, settings])
    state = tx.site.rule_state if tx.site.rule_state and tx.site.rule_state["key"] == key else None
    if state and finished is None:
        return

    series = history.standing(tx, finished) if state else []
    if state and series and (series[0].acquired_at.timestamp(), series[0].survey) > tuple(state["last"]):
        watch, stored = _WATCH.validate_python(state["watch"]), alerts.list_alerts(tx, unresolved=True)
    elif queue.has_reruns(tx):
        # Old and new results side by side would show changes that never happened. The last rerun replays.
        tx.site.rule_state = None
        return
    else:
        watch, stored, series = Watch(), alerts.list_alerts(tx), history.standing(tx)

    baseline = baselines.current(tx)
    start = baseline.alerts_from if baseline else None
    found = []
    for result in series:
        seen = Observation(*result)
        if start and seen.acquired_at < start:
            seen = replace(seen, estimates=())
        found += watch.observe(seen, site.alerts)
    _reconcile(tx, site, found + watch.open_episodes, stored, start, finished.name if finished else None)
    last = [series[-1].acquired_at.timestamp(), series[-1].survey] if series else None
    state = {"key": key, "last": last, "watch": _WATCH.dump_python(watch, mode="json", exclude_defaults=True)}
    tx.site.rule_state = state if last else None


def _subject(item: Episode | AlertRow) -> tuple[object, ...]:
    return item.layer, item.quantity, item.code if item.quantity == "data" else None


def _reconcile(
    tx: Transaction,
    site: Site,
    found: list[Episode],
    stored: Iterable[AlertRow],
    start: datetime | None,
    finished: str | None,
) -> None:
    by_subject = defaultdict(list)
    for alert in stored:
        if start and alert.quantity != "data" and alert.opened_at < start:
            _close_under_old_baseline(tx, site, alert)
        elif not conditions.is_condition(alert):
            by_subject[_subject(alert)].append(alert)

    matched: set[int] = set()
    new = []
    # Latest first: if an alert's span has been split in two, it stays with the part that is current.
    for episode in sorted(found, key=lambda episode: episode.opened_at, reverse=True):
        related = [alert for alert in by_subject[_subject(episode)] if _overlap(alert, episode)]
        if free := [alert for alert in related if alert.id not in matched]:
            alert = max(free, key=lambda alert: (not alert.withdrawn, alert.last_at))
            matched.add(alert.id)
            _revise(tx, site, alert, episode)
        else:
            news = episode.resolved_at is None or (episode.survey == finished and not related)
            new.append((episode, news))
    for episode, news in sorted(new, key=lambda item: (item[0].opened_at, str(_subject(item[0])))):
        _open(tx, site, episode, news)

    for subject, candidates in by_subject.items():
        for alert in candidates:
            if alert.id in matched or alert.withdrawn:
                continue
            if alert.opened_at == start and alert.quantity != "data":
                _close_under_old_baseline(tx, site, alert)
                continue
            episodes = [episode for episode in found if _subject(episode) == subject]
            if any(episode.resolved_at is None for episode in episodes) or not _is_untested(tx, site, alert):
                _withdraw(tx, site, alert, merged=any(_overlap(alert, episode) for episode in episodes))


def _is_untested(tx: Transaction, site: Site, alert: AlertRow) -> bool:
    """That its survey could not be analysed again is no sign that a change has gone. Later surveys tell."""
    if alert.state == "resolved" or alert.quantity == "data":
        return False
    survey = surveys.get(tx, alert.last_survey or "")
    lost = survey.run_id is None and survey.state != "duplicate"
    return lost and history.count_after(tx, alert.last_at) < site.alerts.resolve_after


def _overlap(alert: AlertRow, episode: Episode) -> bool:
    """The name counts as well, since a survey's time can be corrected."""
    return alert.survey == episode.survey or (
        (alert.opened_at, alert.survey or "") <= (episode.last_at, episode.last_survey)
        and (episode.opened_at, episode.survey) <= (alert.last_at, alert.last_survey or "")
    )


def _ending(episode: Episode) -> str:
    return f"No longer seen, as of survey {episode.resolved_survey}."


def _open(tx: Transaction, site: Site, episode: Episode, news: bool) -> None:
    alert = AlertRow(state="resolved" if episode.resolved_at else "open", **vars(episode))
    alerts.add_alert(tx, alert)
    if news:
        announce(tx, site, alert, "opened", episode.message, episode.survey)
    else:
        alerts.add_event(tx, alert, "opened", episode.message, survey=episode.survey)
    if episode.resolved_at:
        alerts.add_event(tx, alert, "resolved", _ending(episode), survey=episode.resolved_survey)


def _revise(tx: Transaction, site: Site, alert: AlertRow, episode: Episode) -> None:
    was_over, is_over = alert.state == "resolved", episode.resolved_at is not None
    was = (alert.survey, alert.severity, alert.withdrawn)
    escalated = (alert.severity, episode.severity) == ("warning", "critical")
    for name, value in vars(episode).items():
        setattr(alert, name, value)
    alert.withdrawn = False

    if not is_over and (was_over or escalated):
        alert.state = "open"  # What was acknowledged was a lesser matter.
        announce(
            tx, site, alert, "reopened" if was_over else "escalated", episode.message, episode.last_survey
        )
    elif was != (alert.survey, alert.severity, False):
        message = f"Now a {alert.severity} alert from survey {alert.survey}; it was {was[1]}, from {was[0]}."
        alerts.add_event(tx, alert, "revised", message, survey=episode.survey)
    if is_over and not was_over:
        alert.state = "resolved"
        announce(tx, site, alert, "resolved", _ending(episode), episode.resolved_survey)


def _close_under_old_baseline(tx: Transaction, site: Site, alert: AlertRow) -> None:
    if alert.state != "resolved":
        alert.state, alert.resolved_at = "resolved", now()
        announce(tx, site, alert, "resolved", "A later baseline was chosen, and this change is part of it.")


def _withdraw(tx: Transaction, site: Site, alert: AlertRow, merged: bool) -> None:
    was_over = alert.state == "resolved"
    alert.state, alert.withdrawn, alert.resolved_at = "resolved", True, alert.resolved_at or now()
    if merged:
        alerts.add_event(tx, alert, "withdrawn", "It has turned out to be part of a longer episode.")
        return
    message = "The present results and thresholds no longer support it."
    if was_over:
        alerts.add_event(tx, alert, "withdrawn", message)
    else:
        announce(tx, site, alert, "withdrawn", message)
