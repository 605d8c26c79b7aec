from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.alerts.rules import Observation, Watch, episodes
from monitor.estimates import Doubt, Estimate
from monitor.site.alerts import Alerts
from tests.daemon.yard import day


def velocity(values, sd=0.02, shared=None):
    sds = np.broadcast_to(sd, len(values))
    return [
        [Estimate(1, "match", True, dv_pct=value, dv_sd_pct=each, dv_shared_sd_pct=shared)]
        for value, each in zip(values, sds, strict=True)
    ]


def spans(series, **settings):
    return [(e.survey, e.resolved_survey) for e in episodes(series, Alerts(**settings))]


@pytest.mark.parametrize(
    ("dv", "sd", "alerts"),
    [(-0.25, 0.02, True), (0.3, 0.07, True), (-0.24, 0.001, False), (-0.3, 0.08, False), (-0.3, 0.0, True)],
)
def test_a_change_must_pass_both_its_threshold_and_its_error_bar(dv, sd, alerts):
    assert bool(spans(velocity([dv], sd))) == alerts


def test_attenuation_has_its_own_threshold_and_only_reported_estimates_count():
    change = Estimate(2, "match", True, d_loss=2.5, d_loss_sd=0.5)
    (episode,) = episodes([[replace(change, d_loss=1.9)], [replace(change, reported=False)], [change]])
    assert (episode.survey, episode.layer, episode.quantity) == ("2", 2, "q")
    assert episode.message == "Layer 2: attenuation up 2.5 ± 0.5 in 1000/Q in survey 2 (threshold 2)"


def test_thresholds_are_set_by_layer_number_or_name_and_inherit_the_rest():
    settings = Alerts(sigmas=5, layers=[{"layer": 1, "velocity_pct": 1}, {"layer": "Seal", "loss": 0.5}])
    assert (settings.for_layer(1).velocity_pct, settings.for_layer(1).sigmas) == (1, 5)
    assert (settings.for_layer(2, "Seal").loss, settings.for_layer(3, "Store").loss) == (0.5, 2)
    assert [episode.survey for episode in episodes(velocity([-0.9, -1.1]), settings)] == ["1"]
    with pytest.raises(ValidationError, match="same layer twice"):
        Alerts(layers=[{"layer": 1}, {"layer": 1}])


def test_an_episode_escalates_and_tells_of_its_largest_change():
    (episode,) = episodes(velocity([-0.3, -1.2, -0.4]))
    assert (episode.severity, episode.peak, episode.last_survey) == ("critical", -1.2, "2")
    assert "down 1.20%" in episode.message


def test_a_change_that_hovers_at_its_threshold_is_one_episode():
    assert spans(velocity([-0.3, -0.2, -0.26, -0.2, -0.15, 0, -0.3, 0, 0])) == [("0", "8")]


@pytest.mark.parametrize("blank", [(None, None), (float("nan"), 0.02), (-5, None), (0, None)])
def test_what_was_not_measured_neither_opens_nor_resolves(blank):
    unmeasured = [[Estimate(1, "none", True, dv_pct=blank[0], dv_sd_pct=blank[1])]] * 5
    assert spans(unmeasured) == []
    assert spans(velocity([-1]) + unmeasured) == [("0", None)]


def test_surveys_too_noisy_to_see_a_change_do_not_resolve_it():
    assert spans(velocity([-0.5, 0, 0, 0], sd=[0.02, 1, 1, 1])) == [("0", None)]


def test_a_drift_that_no_single_survey_shows_is_caught():
    values = -np.linspace(0, 0.45, 60) + np.random.default_rng(2).normal(0, 0.18, 60)
    series = velocity(values, sd=0.2, shared=0.04)
    assert spans(series, drift=False) == []
    (episode,) = episodes(series)
    assert (episode.code, episode.severity, episode.resolved_survey) == ("drift", "warning", None)
    assert episode.peak < 0


def test_a_drift_below_the_threshold_takes_six_surveys_and_ends_when_it_has_gone():
    assert spans(velocity([0.2] * 8 + [0] * 3, sd=0.01, shared=0.005)) == [("5", "9")]


def test_an_error_that_all_surveys_share_is_not_a_drift():
    offset = [0.3] * 500
    assert spans(velocity(offset, sd=0.14, shared=0.1)) == []
    assert spans(velocity(offset, sd=0.14, shared=None)) == []
    assert spans(velocity(offset, sd=0.14, shared=0.01)) != []


@pytest.mark.parametrize("sd", [0.01, 0.2])
def test_a_step_leaves_no_drift_alert_behind(sd):
    values = np.r_[np.zeros(5), np.full(50, -5.0), np.zeros(200)] + np.random.default_rng(3).normal(
        0, sd / 2, 255
    )
    assert spans(velocity(values, sd=sd, shared=sd / 10)) == [("5", "56")]


@pytest.mark.parametrize("sd_in_thresholds", [0.1, 2.0])
def test_a_thousand_surveys_of_unchanged_rock_raise_no_drift_alert(sd_in_thresholds):
    random = np.random.default_rng(4)
    shared_share = np.linspace(0, 0.7, 5)[:, None]
    own = random.standard_t(8, (1000, 5, 2)) * np.sqrt(6 / 8 * (1 - shared_share**2))
    dv_sd, loss_sd = 0.25 * sd_in_thresholds, 2 * sd_in_thresholds
    errors = (own + shared_share * random.normal(size=(5, 2))) * (dv_sd, loss_sd)
    series = [
        [
            Estimate(
                layer,
                "match",
                True,
                dv_pct=dv,
                dv_sd_pct=dv_sd,
                dv_shared_sd_pct=share * dv_sd,
                d_loss=loss,
                d_loss_sd=loss_sd,
                d_loss_shared_sd=share * loss_sd,
            )
            for layer, ((dv, loss), (share,)) in enumerate(zip(survey, shared_share, strict=True), 1)
        ]
        for survey in errors
    ]
    assert [episode for episode in episodes(series) if episode.code == "drift"] == []


def test_doubts_are_episodes_by_code_and_layer():
    moved, misfit = Doubt("moved-source", "the source has moved"), Doubt("poor-fit", "the fit is poor", 2)
    watch, ended = Watch(), []
    for number, doubts in enumerate(
        [[moved], [moved, misfit], [misfit, replace(misfit, layer=3)], [], [misfit]]
    ):
        ended += watch.observe(Observation(str(number), day(number), (), doubts, {2: "Seal"}), Alerts())
    assert [(e.code, e.layer, e.survey, e.resolved_survey) for e in ended] == [
        ("moved-source", None, "0", "3"),
        ("poor-fit", 3, "2", "4"),
    ]
    assert [(e.quantity, e.message) for e in watch.open_episodes] == [
        ("data", "Layer 2 (Seal): the fit is poor")
    ]
