"""Results put straight into a store, for tests that need no daemon."""

from monitor import kinds
from monitor.estimates import Estimate, Findings, Layer
from monitor.store import baselines, queue, runs, surveys
from tests.daemon.yard import day


def findings(dv):
    estimate = Estimate(1, "match", True, dv_pct=dv, dv_sd_pct=0.02, dv_shared_sd_pct=0.01)
    return Findings((Layer(1, "Store", 0.0, None),), (estimate,))


def receive(tx, name, content):
    file = surveys.InputFile(f"{name}.sgy", content, 3 * 2**31, day(0), sidecar=False)
    return surveys.receive(tx, name, content, [file]) or surveys.get(tx, name)


def found_site(store):
    """Give the site settings, and a baseline whose own survey has no result."""
    with store.writing() as tx:
        baselines.adopt_settings(tx, {})
        survey = receive(tx, "base", "base")
        survey.acquired_at = day(0)
        queue.remove(tx, queue.job_of(tx, survey))
        baselines.choose(tx, ["base"], "ines")
        baselines.adopt(tx, queue.first(tx, "baseline"), kinds.REVISION, b"").alerts_from = None


def store_result(tx, number, found):
    survey = receive(tx, f"s{number:02}", str(number))
    if job := queue.job_of(tx, survey):
        queue.remove(tx, job)
    survey.acquired_at = day(number)
    runs.save_findings(tx, survey, found)
    return survey
