"""Keeps the stored alerts equal to what the rules make of the stored results.

Episodes are a function of the results in order of acquisition. A survey later than all others advances the
rules by one step. Anything else (a late survey, a new run, new thresholds or roles) replays the history.
"""

from dataclasses import replace

from pydantic import TypeAdapter

from monitor import kinds
from monitor.alerts import conditions, roles, rules
from monitor.alerts.episode import Observation
from monitor.alerts.reconciling import Reconciler
from monitor.alerts.rules import Watch
from monitor.estimates import Findings
from monitor.site import Site
from monitor.store import alerts, baselines, history, queue
from monitor.store.database import Transaction, digest
from monitor.store.tables import SurveyRow

_WATCH = TypeAdapter(Watch)


def update(tx: Transaction, site: Site, finished: SurveyRow | None = None) -> None:
    """Bring alerts up to date, in the transaction that stored the result of `finished`, if any."""
    settings = site.alerts.model_dump(exclude={"channels", "silence_h", "rejections"}, exclude_unset=True)
    duties = roles.duties(site.layers)
    key = digest([rules.REVISION, tx.site.baseline_id, settings, list(duties.items()), site.map.model_dump()])
    state = tx.site.rule_state if tx.site.rule_state and tx.site.rule_state["key"] == key else None
    if state and finished is None:
        return

    baseline = baselines.current(tx)
    series = history.standing(tx, finished) if state else []
    if state and series and (series[0].acquired_at.timestamp(), series[0].survey) > tuple(state["last"]):
        watch, stored = _WATCH.validate_python(state["watch"]), alerts.list_alerts(tx, unresolved=True)
    elif queue.has_reruns(tx) or (baseline and baseline.revision != kinds.REVISION):
        # Old and new results side by side would show changes that never happened. The last rerun replays.
        tx.site.rule_state = None
        return
    else:
        watch, stored, series = Watch(), alerts.list_alerts(tx), history.standing(tx)
        history.forget_scatter(tx)

    start = baseline.alerts_from if baseline else None
    found, widened, seasons = [], {}, {}
    for survey, acquired_at, run_id, findings in series:
        if start and acquired_at < start:
            watch.learn_seasons(Observation(survey, acquired_at, findings), site.alerts, duties)
            findings = Findings((), (), doubts=findings.doubts)
        if findings.doubts:
            findings = replace(
                findings, doubts=tuple(d for d in findings.doubts if d.code != conditions.MISDATED)
            )
        verdict = watch.observe(Observation(survey, acquired_at, findings), site.alerts, duties, site.map)
        found += verdict.ended
        widened[run_id], seasons[run_id] = verdict.widened, verdict.seasons
    history.save_scatter(tx, widened, seasons)
    fresh = finished.name if finished and history.is_first_result(tx, finished) else None
    Reconciler(tx, site, start, fresh).reconcile(found + watch.open_episodes, stored)
    last = [series[-1].acquired_at.timestamp(), series[-1].survey] if series else None
    state = {"key": key, "last": last, "watch": _WATCH.dump_python(watch, mode="json", exclude_defaults=True)}
    tx.site.rule_state = state if last else None
