from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.alerts.rules import episodes
from monitor.cli import app
from monitor.estimates import Estimate, Findings, Layer
from monitor.site.alerts import Alerts

LAYERS = tuple(Layer(n, f"Layer {n}", 100.0 * n, 100.0 * n + 100) for n in (1, 2, 3))
GOOD = 0.02


def survey(*sds, dv=0.0, loss_sd=0.2, notes=("the band is 10 to 60 Hz",)):
    """A velocity error bar for each layer, or None where nothing was measured."""
    estimates = tuple(
        Estimate(n, "match", True, dv_pct=dv, dv_sd_pct=sd, d_loss=0.0, d_loss_sd=loss_sd, reason="No ghost.")
        if sd
        else Estimate(n, "none", True, reason="No receiver lies in it.")
        for n, sd in enumerate(sds, 1)
    )
    return Findings(LAYERS, estimates, notes=notes, nrms_pct=40.0)


CLEAR = survey(GOOD, GOOD, GOOD)


def data_alerts(series, **settings):
    found = [e for e in episodes(series, Alerts(**settings)) if e.quantity == "data"]
    return [(e.code, e.layer, e.survey, e.resolved_survey) for e in found]


def test_a_layer_whose_values_go_null_alerts_once_with_its_reason():
    series = [CLEAR, *[survey(GOOD, None, GOOD)] * 30, CLEAR, CLEAR]
    assert data_alerts(series) == [("blind", 2, "1", "32")]
    assert episodes(series)[0].message == (
        "Layer 2: velocity could not be measured in survey 1. Likely cause: No receiver lies in it"
    )


def test_a_layer_that_has_no_estimate_at_all_is_blind_too():
    assert data_alerts([CLEAR, survey(GOOD, GOOD)]) == [("blind", 3, "1", None)]


def test_a_limit_far_past_the_usual_alerts_with_what_is_new_in_the_notes():
    assert data_alerts([CLEAR, survey(GOOD, 0.18, GOOD)]) == []
    (episode,) = episodes([CLEAR, survey(GOOD, 0.5, GOOD, notes=(*CLEAR.notes, "40 traces hum."))])
    assert episode.message == (
        "Layer 2: survey 1 detects velocity changes only from 2.00%, where 0.25% is usual. "
        "Likely cause: 40 traces hum"
    )
    assert episodes([CLEAR, survey(GOOD, 0.5, GOOD)])[0].message.endswith("weaker source (NRMS 40%)")


def test_a_note_that_good_surveys_have_much_the_same_is_no_cause():
    usual = survey(GOOD, GOOD, GOOD, notes=("Traces: 2 dead, 1 humming",))
    for note, is_cause in (("Traces: 1 humming, 3 dead", False), ("Traces: 1 humming, 30 dead", True)):
        (episode,) = episodes([usual, CLEAR, survey(GOOD, 0.5, GOOD, notes=(note,))])
        assert (note in episode.message) == is_cause


def test_a_limit_that_creeps_up_or_hovers_is_one_alert():
    sds = [*np.geomspace(GOOD, 0.2, 200), *[0.15, 0.15, 0.15, 0.2] * 5]
    assert data_alerts([survey(GOOD, sd, GOOD) for sd in sds]) == [("blind", 2, "194", None)]


def test_a_survey_that_sees_nothing_is_one_alert_and_ends_no_other():
    series = [CLEAR, survey(None, GOOD, GOOD), *[survey(None, None, 1.0)] * 3]
    assert data_alerts(series) == [("blind", 1, "1", None), ("blind", None, "2", None)]


def test_attenuation_lost_by_itself_has_an_alert_of_its_own():
    assert data_alerts([CLEAR, survey(GOOD, GOOD, GOOD, loss_sd=None)]) == [("blind-q", None, "1", None)]


def test_a_wide_bar_on_attenuation_alone_alerts_only_if_it_lasts():
    poor = survey(GOOD, GOOD, GOOD, loss_sd=3.0)
    assert data_alerts([CLEAR, poor, CLEAR, poor, poor]) == [("blind-q", None, "4", None)]


def test_a_large_change_with_a_wide_bar_is_not_blindness():
    assert data_alerts([CLEAR, survey(0.3, 0.3, 0.3, dv=-8)]) == []


@pytest.mark.parametrize("poor", [None, 2.0], ids=["unseen", "hardly seen"])
def test_a_layer_that_the_geometry_never_showed_does_not_nag(poor):
    usual = survey(GOOD, GOOD, poor)
    assert data_alerts([usual, usual, CLEAR, *[usual] * 20]) == []


def test_a_layer_that_is_given_up_can_be_left_out():
    assert data_alerts([CLEAR, survey(GOOD, None, GOOD)], layers=[{"layer": 2, "blind": False}]) == []


def test_a_baseline_that_cannot_detect_its_thresholds_alerts_until_they_suit_it():
    noisy = [survey(GOOD, 0.3, 0.5)] * 5
    assert data_alerts(noisy) == [("weak-baseline", None, "0", None)]
    assert "layer 3 velocity from 2.00% (threshold 0.25)" in episodes(noisy)[0].message
    assert data_alerts(noisy, velocity_pct=1.5) == []


def test_a_threshold_set_for_one_layer_must_be_within_reach():
    series = [survey(GOOD, GOOD, 0.3)]
    assert data_alerts(series, layers=[{"layer": 3, "velocity_pct": 0.5}]) == [
        ("weak-baseline", None, "0", None)
    ]


def test_a_baseline_that_measures_nothing_alerts():
    nothing = replace(survey(None, None, None), notes=())
    (episode,) = episodes([nothing, nothing])
    assert episode.message == "No change can be measured in any layer. Likely cause: No receiver lies in it"


def test_the_daemon_tells_of_blindness_and_status_and_exports_show_the_notes(yard):
    yard.drop("base", 0)
    yard.run()
    yard.drop("dark", 1, unseen=[3], notes=["trace 3 is dead", "trace 4 hums"])
    yard.run()
    (alert,) = yard.table("alerts")
    assert (alert["code"], alert["layer"], alert["state"]) == ("blind", 3, "open")
    assert alert["message"].endswith("Likely cause: its receivers are dead; trace 3 is dead")
    assert (yard.survey("dark")["notes"], yard.survey("dark")["misfit_pct"]) == (
        "trace 3 is dead\ntrace 4 hums",
        1.5,
    )
    shown = CliRunner().invoke(app, ["status", str(yard.folder)]).stdout
    assert "misfit 1.5%" in shown and "Note: trace 4 hums" in shown
