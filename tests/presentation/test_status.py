from dataclasses import replace

import pytest

from monitor.cli.status import print_status
from monitor.daemon.service import serve
from monitor.estimates import Estimate
from monitor.store import alerts, heartbeats
from monitor.store.database import open_store
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool
from tests.presentation.sites import keep_alive, verdict, words


@pytest.fixture
def quiet(yard):
    yard.drop_series([0, 0.01, -0.01])
    yard.run()
    keep_alive(yard)
    return yard


def test_all_is_well_when_nothing_changed_and_the_site_is_watched(quiet):
    banner = verdict(quiet, 2)
    assert (banner.level, banner.lines) == ("ok", ())
    assert banner.headline.startswith("All is well") and "2025-01-03 06:00 UTC" in banner.headline


def daemon_stopped(site):
    with site.store.writing() as tx:
        heartbeats.mark_dead(tx, "test")


def daemon_in_trouble(site):
    keep_alive(site, "the inbox is missing")


def settings_changed(site):
    site.configure("[analysis]\nreference_frequency_hz = 30")


def source_moved(site):
    site.drop("s03", 2.01, doubt="moved-source")
    site.run()


def data_alert_acknowledged(site):
    source_moved(site)
    with site.store.writing() as tx:
        alerts.acknowledge(tx, alerts.list_alerts(tx)[0].id, "operator")


def last_survey_rejected(site):
    site.drop("s03", 3, act="reject")
    site.run()


def thresholds_lowered_with_no_replay(site):
    site.configure("[alerts]\nvelocity_pct = 0.001\nsigmas = 0.1")


def survey_due_every_half_hour(site):
    site.configure("[alerts]\nsilence_h = 0.5")


@pytest.mark.parametrize(
    ("mishap", "said"),
    [
        (daemon_stopped, "No daemon is running"),
        (daemon_in_trouble, "inbox is missing"),
        (settings_changed, "3 surveys are stale"),
        (source_moved, "the source has moved"),
        (data_alert_acknowledged, "the source has moved"),
        (last_survey_rejected, "s03, was rejected"),
        (thresholds_lowered_with_no_replay, "beyond its limit"),
        (survey_due_every_half_hour, "due 30 minutes apart"),
    ],
)
def test_all_is_not_well(quiet, mishap, said):
    mishap(quiet)
    banner = verdict(quiet, 2)
    assert banner.level == "unsure"
    assert "All is well" not in words(banner)
    assert said.lower() in words(banner).lower()


def test_daily_surveys_that_stop_are_noticed_without_a_setting(quiet):
    assert verdict(quiet, 4).level == "ok"
    assert verdict(quiet, 9).level == "unsure"
    assert "7 days old" in words(verdict(quiet, 9))


def test_a_change_is_told_with_its_layer_its_start_and_its_present_size(story):
    banner = verdict(story, 6)
    assert (banner.level, banner.headline) == (
        "critical",
        "1 layer changed: Store (layer 3) since 2025-01-05.",
    )
    assert "velocity down 3.000 ± 0.020% and attenuation up 4.50 ± 0.20" in banner.lines[0].text
    assert banner.lines[0].link == "evidence?survey=s06&layer=3"
    assert "No daemon is running" in words(banner)


@pytest.mark.parametrize(
    ("blind", "level", "said"),
    [
        ({1}, "ok", "Not measured: velocity and attenuation in Cap (layer 1)."),
        ({1, 2, 3}, "unsure", "No layer could be measured"),
    ],
)
def test_what_cannot_be_measured_is_not_called_well(yard, blind, level, said):
    class Blind(StandIn):
        def analyse(self, survey, site, baseline):
            findings = super().analyse(survey, site, baseline)
            kept = [estimate for estimate in findings.estimates if estimate.layer not in blind]
            return replace(
                findings, estimates=(*kept, *(Estimate(n, "match", True, reason="no ghost") for n in blind))
            )

    yard.drop_series([0, 0])
    serve([yard.folder], ThreadPool(), once=True, chain=Blind())
    keep_alive(yard)
    banner = verdict(yard, 1)
    assert banner.level == level
    assert said in words(banner) and "All is well" not in words(banner)


def test_each_stage_of_waiting_says_what_to_do(yard):
    open_store(yard.folder, yard.site, create=True)
    keep_alive(yard)
    assert verdict(yard, 0).level == "waiting"
    assert f"Copy survey files into `{yard.inbox}`" in words(verdict(yard, 0))

    yard.drop("monitor", 1, wells="horizontal")
    yard.run()
    assert "1 survey waiting" in verdict(yard, 1).headline
    assert "has no vertical well" in words(verdict(yard, 1))


def test_a_baseline_alone_is_no_evidence_that_all_is_well(yard):
    yard.drop_series([0])
    yard.run()
    keep_alive(yard)
    assert verdict(yard, 0).level == "waiting"
    assert "no survey has followed it" in verdict(yard, 0).headline


def test_a_layer_that_detects_only_large_changes_is_not_all_well(yard):
    yard.configure("[alerts]\nblind = false")
    yard.drop_series([0, 0], sd=0.5)
    yard.run()
    keep_alive(yard)
    said = words(verdict(yard, 1))
    assert "All is well" not in said and "detected only from 2% in Cap (layer 1)" in said


def test_an_alert_from_a_thin_bed_gives_that_bed_s_change_and_depths(yard, capsys):
    yard.drop("base", 0)
    yard.drop("leak", 1, dv=-0.04, bed=-2)
    yard.run()
    assert "(layer 3): velocity down 2.00 ± 0.10% between 200 and 208 m in" in words(verdict(yard, 1))
    print_status(yard.folder)
    assert "Layer 3: dv is -2.00 ± 0.10 between 200 and 208 m." in capsys.readouterr().out
