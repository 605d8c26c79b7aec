from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from monitor.alerts.rules import episodes
from monitor.estimates import Doubt, Estimate, Findings, Interval, Layer
from monitor.site.alerts import Alerts, raised_sigmas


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
    series = [[moved], [moved, misfit], [misfit, replace(misfit, layer=3)], [], [misfit]]
    found = episodes(
        [Findings((Layer(2, "Seal", 0, None),), (), doubts=doubts) for doubts in series], Alerts(blind=False)
    )
    assert [(e.code, e.layer, e.survey, e.resolved_survey) for e in found] == [
        ("moved-source", None, "0", "3"),
        ("poor-fit", 2, "1", None),
        ("poor-fit", 3, "2", "4"),
    ]
    assert (found[1].quantity, found[1].message) == ("data", "Layer 2 (Seal): the fit is poor")


def with_bed(dv, bed, noise=1.0, trials=1000):
    """A layer, and the interval of it that slowed most."""
    estimate = Estimate(1, "match", True, dv_pct=dv, dv_sd_pct=0.02 * noise)
    intervals = () if bed is None else (Interval(1, 612.0, 620.0, bed, 0.1 * noise, trials),)
    return Findings((Layer(1, "Seal", 400.0, 770.0),), (estimate,), intervals=intervals)


def test_a_thin_bed_alerts_in_its_layer_with_its_depths():
    (episode,) = episodes([with_bed(-0.04, -2.0)])
    assert (episode.layer, episode.quantity, episode.severity) == (1, "velocity", "critical")
    assert episode.message == (
        "Layer 1 (Seal): velocity down 2.00% ± 0.10 between 612 and 620 m in survey 0 (threshold 0.25%)"
    )


@pytest.mark.parametrize(
    ("bed", "noise", "trials", "alerts"),
    [
        (-0.5, 1, 1, True),
        (-0.5, 1, 1000, False),
        (-0.55, 1, 1000, True),
        (-0.24, 0.1, 1, False),
        (2, 1, 1, False),
    ],
)
def test_an_interval_must_be_slower_than_the_threshold_and_than_a_search_finds(bed, noise, trials, alerts):
    assert bool(spans([with_bed(0, bed, noise, trials)])) == alerts


@pytest.mark.parametrize("sigmas", [0.5, 4, 12, 50])
def test_many_trials_together_pass_no_more_often_than_one(sigmas):
    together = norm.logsf(raised_sigmas(sigmas, 5000)) + np.log(5000)
    assert norm.logsf(sigmas) - 0.01 < together <= norm.logsf(sigmas) + 1e-9


def test_a_layer_and_its_interval_are_one_episode_for_as_long_as_either_shows():
    series = [(0, -0.6), (-0.3, -2), (-0.3, -0.3), (0, -0.6), (0, -0.5), (0, -0.5), (0, -0.3), (0, -0.3)]
    assert spans([with_bed(*each) for each in series]) == [("0", "7")]


@pytest.mark.parametrize("later", [with_bed(0, None), with_bed(0, -1.0, noise=3)], ids=["none", "noisy"])
def test_surveys_that_could_not_show_a_thin_bed_do_not_resolve_it(later):
    assert spans([with_bed(0, -0.6), *[later] * 20], velocity_pct=0.3) == [("0", None)]


def test_an_interval_alerts_and_resolves_where_its_layer_has_no_value():
    assert spans([with_bed(None, bed) for bed in (-2, -0.2, -0.2)], blind=False) == [("0", "2")]
