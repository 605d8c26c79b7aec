"""Alerts that say the site is not being measured. They follow the clock and the inbox, not the rock."""

import shlex
from dataclasses import dataclass, replace
from datetime import timedelta

from monitor.alerts import roles, rules
from monitor.alerts.cadence import LEAST_OVERDUE, cadence
from monitor.alerts.episode import GROWTH, Observation
from monitor.alerts.notices import announce
from monitor.site import Site
from monitor.store import alerts, baselines, history, queue, surveys
from monitor.store.columns import now
from monitor.store.database import Transaction
from monitor.store.tables import AlertRow, BaselineRow, SurveyRow

MISDATED = "misdated"
"""The code of a doubt about a survey's time. Episodes are in order of time, so it cannot be one of them."""
CODES = ("silence", "rejections", "no-baseline", "late-baseline", MISDATED)


def is_condition(alert: AlertRow) -> bool:
    return alert.code in CODES and alert.layer is None


def update(
    tx: Transaction, site: Site, finished: SurveyRow | None = None, *, inbox_is_known: bool = False
) -> None:
    """Silence can end at any time, but begins or escalates only when `inbox_is_known`."""
    standing = {alert.code: alert for alert in alerts.list_alerts(tx, unresolved=True) if is_condition(alert)}
    conditions = _Conditions(tx, site, standing)
    conditions.silence(inbox_is_known)
    conditions.no_baseline()
    conditions.late_baseline()
    conditions.rejections()
    conditions.misdated(finished)


@dataclass
class _Conditions:
    tx: Transaction
    site: Site
    standing: dict[str, AlertRow]

    def _hold(
        self,
        code: str,
        message: str,
        survey: str | None = None,
        severity: str = "warning",
        peak: float | None = None,
    ) -> None:
        alert, kind = self.standing.get(code), None
        if alert is None:
            alert = AlertRow(quantity="data", code=code, severity=severity, state="open", message=message)
            alert.survey, alert.opened_at, alert.last_at, kind = survey, now(), now(), "opened"
            alerts.add_alert(self.tx, alert)
        elif (alert.severity, severity) == ("warning", "critical"):
            alert.severity, kind = severity, "escalated"
        elif peak and abs(peak) >= GROWTH * abs(alert.peak or 0):
            kind = "grew"
        alert.last_survey = survey
        if kind:
            alert.state, alert.message, alert.peak = "open", message, peak
            announce(self.tx, self.site, alert, kind, message, survey)

    def _release(self, code: str) -> None:
        if alert := self.standing.get(code):
            alert.state, alert.resolved_at, alert.last_at = "resolved", now(), now()
            announce(self.tx, self.site, alert, "resolved", "This no longer holds.")

    def silence(self, inbox_is_known: bool) -> None:
        since = self.tx.site.last_arrival_at or self.tx.site.created_at
        waited = now() - since
        too_soon_to_ask = self.site.alerts.silence_h is None and waited <= LEAST_OVERDUE
        usual = None if too_soon_to_ask else cadence(self.tx, self.site)
        if usual is None or waited <= usual.allowed:
            self._release("silence")
        elif inbox_is_known:
            hours = usual.interval / timedelta(hours=1)
            due = (
                f"they usually come every {hours:.3g} h" if usual.learnt else f"one is due every {hours:g} h"
            )
            severity = "critical" if waited / usual.allowed > self.site.alerts.critical_factor else "warning"
            message = f"No usable survey has arrived since {since:%Y-%m-%d %H:%M} UTC; {due}"
            self._hold("silence", message, severity=severity)

    def no_baseline(self) -> None:
        if fault := self.tx.site.baseline_fault:
            message = f"Nothing is analysed, as the baseline cannot be built: {fault}"
            self._hold("no-baseline", message, severity="critical")
        elif "no-baseline" in self.standing and not queue.has_reruns(self.tx):  # Trying again is no cure.
            self._release("no-baseline")

    def late_baseline(self) -> None:
        """Whatever changed before the baseline is taken as the rock's first state, so a person must agree."""
        baseline = baselines.founding(self.tx)
        earlier = baselines.passed_over(self.tx, baseline) if baseline and not baseline.chosen_by else []
        if baseline and earlier:
            name, first = baseline.members[0]["survey"], earlier[0]
            which = first.name + (f" and {len(earlier) - 1} more" if earlier[1:] else "")
            came = "came" if all(each.acquired_at for each in earlier) else "may have come"
            message = (
                f"{name} became the baseline, but {which} {came} before it and could not be used. No change "
                f"up to {name} will be seen. If it is the right reference, confirm it with "
                f"`ghostmon baseline SITE {shlex.quote(name)}`. If not, mend the cause and choose an earlier "
                f"survey. The cause: {first.reason}"
            )
            self._hold("late-baseline", message, name)
        elif "late-baseline" in self.standing and self._is_settled(baseline):
            self._release("late-baseline")

    def _is_settled(self, baseline: BaselineRow | None) -> bool:
        """A survey that only waits to be tried again is not mended yet."""
        chosen = baseline is not None and baseline.chosen_by is not None
        return chosen or not (queue.first(self.tx, "read") or queue.first(self.tx, "analyse"))

    def rejections(self) -> None:
        count = self.site.alerts.rejections
        latest = surveys.latest_arrivals(self.tx, count)
        if len(latest) == count and all(survey.state in ("rejected", "failed") for survey in latest):
            last = latest[0]
            message = f"The last {count} surveys could not be used. {last.name}: {last.reason}"
            self._hold("rejections", message, last.name)
        elif any(survey.state == "done" for survey in latest):
            self._release("rejections")

    def misdated(self, finished: SurveyRow | None) -> None:
        """A misdated survey may alert as history or not at all, so any change in it is told here."""
        if finished and (doubt := self._date_doubt(finished)) and history.is_first_result(self.tx, finished):
            ((name, acquired_at, _, findings),) = history.standing(self.tx, finished)
            watch, seen = rules.Watch(), Observation(name, acquired_at, replace(findings, doubts=()))
            watch.observe(seen, self.site.alerts, roles.duties(self.site.layers))
            changes = [e for e in watch.open_episodes if e.quantity != "data" and e.severity != "notice"]
            worst = max(
                changes, key=lambda e: (e.severity == "critical", e.quantity, abs(e.peak or 0)), default=None
            )
            if worst:
                self._hold(
                    MISDATED, f"{doubt}. It shows a change. {worst.message}", name, worst.severity, worst.peak
                )
            else:
                self._hold(MISDATED, doubt, name)
        elif alert := self.standing.get(MISDATED):
            last = surveys.get(self.tx, alert.last_survey or "")
            latest = surveys.latest_arrivals(self.tx, self.site.alerts.resolve_after)
            # A survey dated in the future passes for the latest in `status` until it is mended.
            ahead = last.acquired_at is not None and last.acquired_at > now()
            if self._are_well_dated([last]) or (self._are_well_dated(latest) and not ahead):
                self._release(MISDATED)

    def _are_well_dated(self, some: list[SurveyRow]) -> bool:
        return all(survey.state == "done" and not self._date_doubt(survey) for survey in some)

    def _date_doubt(self, survey: SurveyRow) -> str | None:
        return history.doubt(self.tx, survey, MISDATED)
