import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.alerts.episode import Observation
from monitor.alerts.rules import Watch, episodes
from monitor.cli import app
from monitor.estimates import Estimate, Findings, Interval
from monitor.site.alerts import Alerts
from tests.daemon.yard import day


def survey(dv, sd, **more):
    return Findings((), (Estimate(1, "match", True, dv_pct=dv, dv_sd_pct=sd),), **more)


def bars(values, sd):
    """The error bar that each survey is judged by."""
    watch = Watch()
    verdicts = [
        watch.observe(Observation(str(n), day(n), survey(dv, sd)), Alerts()) for n, dv in enumerate(values)
    ]
    return np.array([verdict.widened.get((1, "velocity"), sd) for verdict in verdicts])


def noise(count, sd, seed=0):
    """As from a baseline of one survey, whose own error is half of the variance."""
    return np.random.default_rng(seed).normal(0, sd / np.sqrt(2), count)


def test_bars_that_are_too_narrow_become_the_measured_scatter_and_stop_raising_false_alerts():
    values = noise(1000, 0.15)
    assert np.median(bars(values, 0.02)[100:]) == pytest.approx(0.15, rel=0.1)
    assert (abs(values[30:]) > 0.25).sum() > 10
    assert [e for e in episodes(survey(dv, 0.02).estimates for dv in values) if int(e.survey) >= 30] == []


def test_a_real_leak_still_alerts_among_scattered_surveys():
    values = np.append(noise(100, 0.12), -1.0)
    assert episodes(survey(dv, 0.02).estimates for dv in values)[-1].survey == "100"


@pytest.mark.parametrize("true_sd", [0.0, 0.01, 0.05])
def test_honest_or_cautious_bars_are_left_alone(true_sd):
    used = np.concatenate([bars(noise(100, true_sd, seed), 0.05) for seed in range(30)])
    assert used.min() == 0.05
    assert (used > 0.05).mean() < 0.03


@pytest.mark.parametrize(
    "change",
    [np.linspace(0, -3, 200), np.repeat([0, -0.1, 0, -0.2, -5], 40), 0.24 * np.sin(np.arange(200) / 4)],
    ids=["slow leak", "steps", "season"],
)
def test_a_real_change_does_not_widen_its_own_bar(change):
    assert bars(change + noise(200, 0.015), 0.02).max() == 0.02


def test_an_interval_is_held_to_the_scatter_of_its_layer():
    quiet = [survey(dv, 0.02) for dv in noise(60, 0.12)]
    for bed, alerts in ((-0.3, False), (-0.9, True)):
        last = survey(-0.2, 0.02, intervals=(Interval(1, 10, 90, bed, 0.03, 10),))
        assert any(e.survey == "60" and e.quantity == "velocity" for e in episodes([*quiet, last])) == alerts


def test_status_and_the_exports_show_the_limit_that_results_in_any_order_of_arrival(any_yard):
    values = [0, *noise(21, 0.12).round(3)]
    for number, dv in enumerate(values):
        if number != 5:
            any_yard.drop(f"s{number:02}", number, dv=dv)
    any_yard.run()
    any_yard.drop("s05", 5, dv=values[5])
    any_yard.run()
    rows = [row for row in any_yard.table("results") if row["layer"] == 3]
    used = bars(values, 0.02)
    assert used[-1] > 0.0625
    assert [row["dv_scatter_pct"] or row["dv_sd_pct"] for row in rows] == pytest.approx(used)
    assert (rows[-1]["dv_sd_pct"], rows[-1]["dv_detectable_pct"]) == (0.02, pytest.approx(4 * used[-1]))
    shown = CliRunner().invoke(app, ["status", str(any_yard.folder)]).stdout
    assert f"{4 * used[-1]:.2f} / 2.0" in shown and "Layer 3: quiet surveys scatter more" in shown
