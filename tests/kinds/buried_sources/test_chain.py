from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, NotABaselineError
from monitor.kinds import analyse, build_baseline
from monitor.kinds.buried_sources.example import example
from monitor.kinds.buried_sources.simulation import GROUND, Field, continuous_record, shots
from monitor.physics.medium import Medium
from monitor.site import Site
from tests.kinds.surface_lines import (
    alarms,
    as_noise,
    each_gather,
    mistreated,
    plot,
    reported,
    run_example,
)

SMALL = Field(n_receivers=41, n_sources=11)
# Shallower, slower and at a higher frequency than the example, with a soft layer at the bottom.
OTHER = Medium(
    np.array([0.0, 130, 200, 420]),
    np.array([1300.0, 1900, 1600, 2500]),
    np.array([1700.0, 2100, 1800, 2300]),
    1 / np.array([25.0, 70, 35, 90]),
    40.0,
)
OTHER_FIELD = Field(
    n_receivers=31,
    n_sources=9,
    n_samples=440,
    grid_m=5,
    source_step=4,
    depth_m=520,
    peak_hz=45,
    dt_s=0.0025,
    source="point",
    noise=0.01,
)


@pytest.fixture(scope="module")
def field():
    """The example's baseline, continuous record and change, with fewer sources."""
    before, _, _, changed = (each.args[0] for each in example().surveys)
    fewer = Field(n_sources=21, source_step=8, noise=0.003)
    return run_example(
        example(),
        [shots(before, 0, fewer), continuous_record(before, 3, fewer, 12), shots(changed, 4, fewer)],
    )


def site_for(medium, source="line", wrong=(1.08, 0.92), **more):
    rough = medium.velocity_m_s * np.resize(wrong, len(medium.top_m))
    layers = [{"top_m": top_m, "velocity_m_s": v} for top_m, v in zip(medium.top_m, rough, strict=True)]
    settings = {
        "acquisition": {"source": source},
        "analysis": {"reference_frequency_hz": medium.reference_hz},
    }
    return Site.model_validate({"name": "test", "kind": "buried-sources", "layers": layers} | settings | more)


def own_findings(survey, site):
    return analyse(survey, site, build_baseline([survey], site))


def two_way_s(medium):
    return 2 * np.diff(medium.top_m) / medium.velocity_m_s[:-1]


def effective_q(medium):
    return np.cumsum(two_way_s(medium)) / np.cumsum(two_way_s(medium) * medium.loss[:-1])


def ghosts(findings):
    return {pick.first_layer: pick.time_s for pick in findings.picks if pick.kind == "ghost"}


def curve(findings, name):
    return next(curve for curve in plot(findings, "zero-offset").curves if curve.name == name)


@pytest.mark.parametrize("survey", [0, 1], ids=["baseline", "continuous record"])
def test_effective_q_comes_within_ten_percent_by_both_methods(field, survey):
    findings = field[3][survey]
    scanned = [estimate.q_overburden for estimate in findings.estimates if not estimate.reported]
    assert scanned == pytest.approx(effective_q(GROUND)[:3], rel=0.1)
    assert [e.q_overburden for e in reported(findings)[1:]] == pytest.approx(effective_q(GROUND), rel=0.1)
    assert not alarms(findings)


def test_the_layers_are_recovered_from_rough_velocities(field):
    *layers, basement = reported(field[3][0])
    impedance = GROUND.velocity_m_s * GROUND.density_kg_m3
    assert [e.velocity_m_s for e in layers] == pytest.approx(GROUND.velocity_m_s[:4], rel=0.002)
    assert all(abs(e.q - 1 / loss) < 2 * e.q_sd for e, loss in zip(layers, GROUND.loss, strict=False))
    reflection = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    assert [e.reflection_coefficient for e in (*layers[1:], basement)] == pytest.approx(reflection, abs=0.01)
    assert basement.velocity_m_s is None and "holds the sources" in basement.reason
    for first, repeat in zip(layers, reported(field[3][1]), strict=False):
        assert first.dv_pct == first.d_loss == 0
        assert 0.3 < first.dv_sd_pct / repeat.dv_sd_pct < 1.4  # The repeat has half as many sources.


def test_ghosts_reverse_under_a_trial_q_and_reflections_do_not(field):
    findings = field[3][0]
    assert ghosts(findings) == pytest.approx(
        dict(zip((2, 3, 4), two_way_s(GROUND)[1:], strict=True)), abs=1e-3
    )
    assert reported(findings)[0].ghost_time_s is None
    scan = plot(findings, "q-scan").image

    def signs(time_s):
        return set(np.sign(scan.values[scan.x < 36, np.argmin(np.abs(scan.y - time_s))]))

    assert [signs(time_s) for time_s in two_way_s(GROUND)[1:]] == [{-1, 1}] * 3
    assert [signs(time_s) for time_s in np.cumsum(two_way_s(GROUND))[:3]] == [{-1}, {1}, {-1}]
    assert any("0.45 s reverses" in note and "direct arrival" in note for note in findings.notes)


def test_a_lossless_medium_leaves_no_ghost_until_the_master_is_the_direct_arrival_alone():
    lossless = replace(GROUND, loss=np.zeros(5))
    findings = own_findings(
        shots(lossless, 0, replace(SMALL, n_receivers=81, n_sources=17, source_step=9)), site_for(lossless)
    )
    assert {pick.kind for pick in findings.picks} == {"reflection"}
    assert all(e.q is None and e.q_overburden is None and e.ghost_time_s is None for e in findings.estimates)
    whole, direct = (curve(findings, name) for name in ("This survey", "Direct arrival alone"))
    for time_s in two_way_s(GROUND)[1:3]:  # The last lies on a side lobe of the first reflection.
        uncancelled = abs(np.interp(time_s, direct.x, direct.y))
        assert uncancelled > 0.025
        assert abs(np.interp(time_s, whole.x, whole.y)) < 0.2 * uncancelled


def test_the_papers_loss_law_gives_the_same_effective_q():
    """Its simulation damps every frequency alike, by exp(-π f0 t / Q)."""
    lossless = replace(GROUND, loss=np.zeros(5), reference_hz=25.0)
    survey = shots(lossless, 0, replace(SMALL, noise=5e-4))
    damped = each_gather(
        survey, lambda g: replace(g, samples=g.samples * np.exp(-np.pi * 25 * g.times_s / 60))
    )
    findings = own_findings(damped, site_for(lossless))
    assert [e.q_overburden for e in reported(findings)[1:4]] == pytest.approx([60] * 3, rel=0.1)


def test_the_change_is_found_in_the_reservoir_alone(field):
    findings = field[3][2]
    assert alarms(findings) == {(3, "velocity"), (3, "q")}
    reservoir = reported(findings)[2]
    assert reservoir.dv_pct == pytest.approx(-4, abs=2 * reservoir.dv_sd_pct)
    assert reservoir.d_loss == pytest.approx(1000 / 25 - 1000 / 45, abs=2 * reservoir.d_loss_sd)


def test_muting_removes_a_ghost_along_its_moveout_and_spares_the_primaries(field):
    products = field[3][0].products
    raw, muted = products["virtual-gathers"][2], products["ghost-muted-gathers"][2]

    def energy(shot, zero_offset_s, velocity_m_s):
        near = np.abs(shot.times_s - np.hypot(zero_offset_s, shot.offset_m / velocity_m_s)[:, None]) < 0.02
        return np.sum(shot.samples[near & (shot.offset_m < 400)[:, None]] ** 2)

    assert energy(raw, 0.45, 2400) > 3 * energy(raw, 0.52, 2400)
    assert energy(muted, 0.45, 2400) < 0.01 * energy(raw, 0.45, 2400)
    for primary in ((0.3, 1600), (0.75, 2100)):
        assert energy(muted, *primary) == pytest.approx(energy(raw, *primary), rel=0.01)


def test_events_of_a_continuous_record_are_cut_and_located(field):
    located = plot(field[3][1], "sources").curves[1]
    at_depth = np.isclose(located.y[:, None], [1300, 1430, 1625], rtol=0.03)
    assert at_depth.any(axis=1).all()
    assert at_depth.sum(axis=0).tolist() == [3, 4, 4]  # One event is followed closely by a stronger one.
    assert any("Left out" in note and "the event after" in note for note in field[3][1].notes)


def test_faulty_traces_other_sources_and_other_sampling_are_no_change(field):
    site, _, baseline, _ = field
    other = Field(n_sources=13, source_step=7, depth_m=1500, peak_hz=21, dt_s=0.0033, n_samples=1000)
    survey = mistreated(shots(GROUND, 9, other))
    noise = as_noise(survey).gathers[0]
    findings = analyse(replace(survey, gathers=(*survey.gathers, noise)), site, baseline)
    assert not alarms(findings)
    assert max(abs(e.dv_pct) for e in reported(findings)[:4]) < 0.3
    assert findings.traces_rejected == 3 * 13 + 81
    assert any("no clear first arrival: shot 13" in note for note in findings.notes)


def test_error_bars_are_honest_on_other_ground_with_point_sources_and_a_stacked_baseline():
    site = site_for(OTHER, "point")
    baseline = build_baseline(
        [shots(OTHER, 0, OTHER_FIELD), continuous_record(OTHER, 1, OTHER_FIELD, 6)], site
    )
    repeats = [analyse(shots(OTHER, month, OTHER_FIELD), site, baseline) for month in range(2, 6)]
    assert not any(alarms(findings) for findings in repeats)
    layers = [e for findings in repeats for e in reported(findings)[:3]]
    in_sd = np.array([(e.dv_pct / e.dv_sd_pct, e.d_loss / e.d_loss_sd) for e in layers])
    assert np.abs(in_sd).max() < 3.5 and 0.5 < np.sqrt(np.mean(in_sd**2)) < 1.4
    for findings in repeats:
        for each, true in zip(reported(findings)[1:], effective_q(OTHER), strict=True):
            assert abs(each.q_overburden / true - 1) < 3 * each.q_overburden_sd / each.q_overburden < 0.5

    # The top layer moves every reflection by most of a period, and must not be taken for the layers below.
    slower = replace(OTHER, velocity_m_s=OTHER.velocity_m_s * [0.91, 1, 1, 1])
    findings = analyse(shots(slower, 20, OTHER_FIELD), site, baseline)
    assert alarms(findings) == {(1, "velocity")}
    assert reported(findings)[0].dv_pct == pytest.approx(-9, abs=0.1)


@pytest.mark.parametrize(("echo", "echo_s"), [(-0.95, 0.03), (0.6, 0.08)], ids=["deep notch", "bubble"])
def test_a_source_with_notches_is_not_taken_for_layering(field, echo, echo_s):
    site, _, baseline, _ = field
    findings = analyse(
        shots(GROUND, 5, Field(n_sources=11, source_step=8, echo=echo, echo_s=echo_s, noise=0.002)),
        site,
        baseline,
    )
    assert not alarms(findings) and any("notches" in note for note in findings.notes)
    assert not any("notches" in note for note in field[3][0].notes)
    for each in reported(findings)[:4]:
        assert abs(each.dv_pct) < 3 * each.dv_sd_pct < 1 and abs(each.d_loss) < 3 * each.d_loss_sd
    assert reported(findings)[1].q_overburden == pytest.approx(40, rel=0.08)


def test_thin_beds_are_not_taken_for_notches_in_the_source():
    """Their ripple also favours the wrong crest of the second reflection, which must not pass as known."""
    top_m = np.union1d(np.arange(0, 420, 14.0), OTHER.top_m)
    bed, scatter = OTHER.bed_at(top_m), np.exp(0.03 * np.random.default_rng(1).normal(size=len(top_m)))
    bedded = Medium(top_m, OTHER.velocity_m_s[bed], OTHER.density_kg_m3[bed] * scatter, OTHER.loss[bed], 40.0)
    findings = own_findings(shots(bedded, 0, replace(OTHER_FIELD, noise=0.003)), site_for(OTHER, "point"))
    assert not any("notches" in note for note in findings.notes)
    first, second, *_ = reported(findings)
    assert first.velocity_m_s == pytest.approx(1300, rel=0.01)
    assert second.velocity_m_s is None or abs(second.velocity_m_s - 1900) < 3 * second.velocity_sd_m_s


def test_layers_that_cannot_be_measured_are_null_and_a_change_in_them_is_a_doubt():
    tops = (0, 1300), (130, 1900), (200, 1600), (290, 1600), (420, 2500), (900, 3000)
    site = site_for(OTHER, "point", layers=[{"top_m": top_m, "velocity_m_s": v} for top_m, v in tops])
    baseline = build_baseline([shots(OTHER, 0, OTHER_FIELD)], site)
    slower = replace(OTHER, velocity_m_s=OTHER.velocity_m_s * [1, 1, 0.98, 1])
    findings = analyse(shots(slower, 1, OTHER_FIELD), site, baseline)
    assert [e.dv_pct is None for e in reported(findings)] == [False, False, True, True, True, True]
    assert all(e.reason for e in reported(findings)[2:])
    assert alarms(findings) == {(3, "unresolved-change")}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda g: replace(g, receivers_m=0 * g.receivers_m), "receiver coordinates"),
        (
            lambda g: replace(g, receivers_m=g.receivers_m + np.outer(np.arange(41) % 2, [0, 99, 0])),
            "straight line",
        ),
        (lambda g: replace(g, source_m=(0.0, 0.0, 100.0)), "under the first layer"),
        (lambda g: replace(g, samples=g.samples[:, :300]), "of record after the first arrival"),
        (lambda g: replace(g, samples=0 * g.samples), "sound traces"),
        (lambda g: replace(g, dt_s=g.dt_s * (1 + g.shot % 2 / 10)), "one sample interval"),
    ],
)
def test_an_unusable_survey_says_what_is_wrong(spoil, message):
    survey = each_gather(shots(GROUND, 0, SMALL), spoil)
    with pytest.raises(InputError, match=f"{survey.name}.*{message}"):
        build_baseline([survey], site_for(GROUND))


def test_noise_too_few_sources_and_another_site_are_refused(field):
    site, surveys, baseline, _ = field
    with pytest.raises(InputError, match="no clear first arrival"):
        analyse(as_noise(replace(surveys[0], gathers=surveys[0].gathers[:5])), site, baseline)
    with pytest.raises(InputError, match="with no event"):
        analyse(as_noise(surveys[1]), site, baseline)
    with pytest.raises(InputError, match="4 or more clear sources"):
        analyse(replace(surveys[0], gathers=surveys[0].gathers[9:12]), site, baseline)
    elsewhere = replace(GROUND, top_m=np.array([0.0, 400, 560, 1000, 1210]))
    with pytest.raises(NotABaselineError, match="explain next to nothing"):
        build_baseline([shots(elsewhere, 0, SMALL)], site.model_copy(update={"layers": site.layers[:2]}))
