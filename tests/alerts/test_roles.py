"""What roles make of a change, and the seasons of the near surface."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.alerts import ledger
from monitor.alerts.episode import Observation
from monitor.alerts.roles import duties
from monitor.alerts.rules import Watch, episodes
from monitor.estimates import Estimate, Findings, Interval, Layer
from monitor.site import Site
from monitor.site.alerts import Alerts
from monitor.store import alerts
from tests.alerts.test_ledger import CHANNELS, Books

ROLES = ("near-surface", None, "store", None, "store", None)
SITE = Site(name="a", layers=[{"top_m": 100 * n, "role": role} for n, role in enumerate(ROLES)])
DUTIES = duties(SITE.layers)
LAYERS = tuple(Layer(n, f"Layer {n}", 100.0 * n - 100, 100.0 * n) for n in range(1, 7))


def survey(layer=1, dv=0.0, loss=0.0, sd=0.02, bed=None):
    values = {n: (dv, sd, loss) if n == layer else (0.0, 0.02, 0.0) for n in range(1, 7)}
    estimates = tuple(
        Estimate(
            n, "match", True, dv_pct=dv, dv_sd_pct=sd, dv_shared_sd_pct=sd / 5, d_loss=loss, d_loss_sd=0.2
        )
        for n, (dv, sd, loss) in values.items()
    )
    intervals = () if bed is None else (Interval(layer, 100 * layer - 20, 100 * layer - 10, bed, 0.1, 50),)
    return Findings(LAYERS, estimates, intervals=intervals)


@pytest.mark.parametrize(
    ("series", "with_roles", "without"),
    [
        ([survey(5, -6)], "notice", "critical"),
        ([survey(3, loss=9)], "notice", "critical"),
        ([survey(3, bed=-8)], "notice", "critical"),
        ([survey(5, -0.2)] * 8, "notice", "warning"),
        ([survey(5, -6), survey(5, 0.3)], "warning", "critical"),
        ([survey(2, -0.3)], "critical", "warning"),
        ([survey(4, -0.3)], "critical", "warning"),
        ([survey(2, bed=-0.6)], "critical", "warning"),
        ([survey(2, -0.2)] * 8, "critical", "warning"),
        ([survey(2, 0.3)], "warning", "warning"),
        ([survey(2, loss=3)], "warning", "warning"),
        ([survey(6, -0.3)], "warning", "warning"),
    ],
)
def test_severity_follows_the_role(series, with_roles, without):
    assert [e.severity for e in episodes(series, duties=DUTIES)] == [with_roles]
    assert [e.severity for e in episodes(series)] == [without]


def test_a_containment_alarm_tells_of_the_slowing_though_a_rise_was_larger():
    (episode,) = episodes([survey(2, 0.8), survey(2, -0.3), survey(2, 0.9)], duties=DUTIES)
    assert episode.message.startswith("Layer 2: containment alarm: velocity down 0.30%")


def test_a_store_that_was_in_use_at_the_baseline_may_empty():
    rock = {"porosity": 0.2, "pressure_mpa": 9, "temperature_c": 40, "baseline_saturation": 0.5}
    site = Site(name="a", layers=[{"top_m": 0, "role": "store"} | rock])
    assert [e.severity for e in episodes([survey(1, 4)], duties=duties(site.layers))] == ["notice"]


def with_a_store(books):
    keen = {"name": "keen", "url_env": "UNSET", "min_severity": "notice"}
    layers = [{"top_m": 0, "role": "store"}]
    books.site = Site(name="north-pad", alerts={"channels": [*CHANNELS, keen]}, layers=layers)


def test_a_notice_goes_only_to_a_channel_that_asks_until_it_escalates(tmp_path):
    books = Books(tmp_path)
    with_a_store(books)
    books.add([0, -2, -5])
    assert [books.sent(name) for name in ("keen", "all", "pager")] == [["[NOTICE]"] * 2, [], []]
    books.add({3: 0.4})
    assert [books.sent(name) for name in ("all", "pager")] == [["[WARNING]"], []]


def test_a_new_role_makes_nothing_stale_and_stands_down_those_who_were_paged(tmp_path):
    books = Books(tmp_path)
    books.add([0, -2])
    with_a_store(books)
    assert books.site.analysis_settings() == Site(name="a", layers=[{"top_m": 0}]).analysis_settings()
    with books.store.writing() as tx:
        ledger.update(tx, books.site)
        assert alerts.list_deliveries(tx, 1)[-1].tone == "success"
    assert [(alert.id, alert.severity) for alert in books.alerts()] == [(1, "notice")]
    assert books.sent("pager") == ["[CRITICAL]", "[expected]"]


def watched(days, make, **settings):
    """The episodes that surveys on these days raise, with the rules' state stored and read back at times."""
    watch, found = Watch(), []
    for day in days:
        at = datetime(2026, 3, 9, tzinfo=UTC) + timedelta(days=day)
        found += watch.observe(Observation(str(day), at, make(day)), Alerts(**settings), DUTIES).ended
        if day % 100 == 0:
            watch = ledger._WATCH.validate_python(ledger._WATCH.dump_python(watch, mode="json"))
    return found + watch.open_episodes


def sine(day):
    return 2 * np.sin(2 * np.pi * day / 365.25 + 1) - 2 * np.sin(1)


def frost(day):
    return 4.0 * (270 < (day + 12 * (day // 365 % 2)) % 365 < 340)


@pytest.mark.parametrize(("season", "interval_days"), [(sine, 7), (sine, 30), (sine, 85), (frost, 14)])
def test_seasons_raise_nothing_in_the_first_year_or_later(season, interval_days):
    rng = np.random.default_rng(interval_days)
    weather = rng.uniform(0.92, 1.08, 5)

    def make(day):
        dv = season(day) * weather[day // 365] + rng.normal(0, 0.05)
        return survey(1, dv, -2 * dv, sd=0.05, bed=min(2 * dv, -0.2))

    assert watched(range(0, 4 * 365, interval_days), make) == []


def test_in_the_first_year_only_a_change_past_the_allowance_alerts():
    (episode,) = watched(range(0, 140, 14), lambda day: survey(1, -6.0 * (day > 60)))
    assert (episode.survey, episode.severity) == ("70", "warning")
    assert "velocity down 1.00% ± 0.02 beyond the seasons" in episode.message
    assert watched(range(0, 140, 14), lambda day: survey(1, -6.0 * (day > 60)), season_pct=7) == []


def test_a_value_that_is_usual_in_another_season_alerts_out_of_it_and_is_not_learnt():
    (episode,) = watched(range(0, 1200, 14), lambda day: survey(1, sine(day) - 2.5 * (day > 385)))
    assert (episode.survey, episode.resolved_survey) == ("392", None)
    assert min(map(sine, range(365))) < sine(392) - 2.5
    later = watched(
        range(0, 800, 14), lambda day: survey(1, sine(day) - 2.5 * (385 < day < 430 or day > 750))
    )
    assert [e.survey for e in later] == ["392", "756"]


def test_a_thin_leak_shows_once_its_season_is_known():
    (episode,) = watched(range(0, 500, 14), lambda day: survey(1, sine(day), bed=-3 if day > 450 else -0.2))
    assert episode.survey == "462" and "between 80 and 90 m" in episode.message


def test_bars_that_swell_with_the_season_are_no_blindness_but_a_lost_value_is():
    series = [survey(1, sd=0.1), *[survey(1, 3.0, sd=1.5)] * 3]
    assert [e.code for e in episodes(series)] == ["blind"]
    assert episodes(series, duties=DUTIES) == []
    assert [(e.code, e.layer) for e in episodes([*series, survey(1, None)], duties=DUTIES)] == [("blind", 1)]
