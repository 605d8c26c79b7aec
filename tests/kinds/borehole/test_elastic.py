"""Elastic rock under weathered ground, with a source 0.4 of the well's depth away."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from monitor.alerts.rules import episodes
from monitor.kinds import analyse, build_baseline
from monitor.kinds.borehole import records
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.reference import Reference
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, habits, vertical_well
from monitor.physics.band import Band
from monitor.site import Site
from tests.kinds.borehole.sites import reported, survey

TOP_M, PEAK_HZ = [0, 70, 250, 340], 27
ROCK = (
    Rock.layered(
        TOP_M,
        [1800, 2500, 2050, 3000],
        [1900, 2250, 2050, 2400],
        [35, 80, 60, 110],
        PEAK_HZ,
        [2.3, 2, 1.9, 1.8],
    )
    .bedded(bed_m=9, scatter=0.02, to_m=600, rng=np.random.default_rng(1))
    .weathered(depth_m=12, surface_share=0.5)
)
DEPTH_M = np.arange(45, 451, 9.0)
LAYERS = [{"top_m": top} for top in TOP_M]
SITE = Site(name="elastic", layers=LAYERS)
FIBRE = Site(name="fibre", layers=LAYERS, acquisition={"sensor": "strain_rate", "gauge_length_m": 10})
BAND = Band(7, 30, 65)
SEASON, GAS = ROCK.in_season(6, -20), ROCK.changed(3, -12, 8, -3)


def shot(rock, seed, offset_m=180, site=SITE, noise=0.003, **options):
    field = Wavefield.of(rock, vertical_well(DEPTH_M, offset_m), 1.0, site.acquisition, **options)
    return drifting_shots([field], np.random.default_rng(seed), 0.002, noise, 0.01 if site is FIBRE else 0.1)[
        0
    ]


def mean_velocity(rock, bottom_m=DEPTH_M[-1]):
    return rock.medium.resampled(rock.top_m, bottom_m).velocity_m_s


def assert_found(findings, rock, alerts, within_pct=0.1, layers=4):
    true_pct = 100 * (mean_velocity(rock) / mean_velocity(ROCK) - 1)
    for e, dv in zip(reported(findings)[:layers], true_pct, strict=False):
        assert abs(e.dv_pct - dv) < 4 * e.dv_sd_pct + 0.01, e
        assert e.layer == 1 or abs(e.dv_pct - dv) < within_pct + 0.02 * abs(dv), e
    assert {a.layer for a in episodes([findings]) if a.quantity != "data"} - {1} == alerts
    assert findings.doubts == ()


@cache
def geophones():
    base = survey([shot(ROCK, 0, three_components=True)], "base")
    return base, build_baseline([base], SITE)


def test_the_baseline_explains_the_shear_waves_and_finds_velocities_q_and_the_ghost():
    base, baseline = geophones()
    findings = analyse(base, SITE, baseline)
    found = reported(findings)
    assert "elastic model" in findings.notes[1]
    assert findings.misfit_pct < 3
    assert [e.velocity_m_s for e in found[1:]] == pytest.approx(mean_velocity(ROCK)[1:], rel=0.01)
    assert abs(found[0].velocity_m_s - mean_velocity(ROCK)[0]) < 3 * found[0].velocity_sd_m_s
    assert found[1].q == pytest.approx(80, rel=0.25)
    assert found[2].ghost_time_s == pytest.approx(2 * 90 / mean_velocity(ROCK)[2], rel=0.01)
    assert "match-radial" in [plot.key for plot in findings.plots]


@pytest.mark.parametrize(
    ("rock", "alerts"),
    [
        (SEASON, set()),
        (SEASON.changed(3, -0.8), {3}),
        (GAS, {3}),
        (ROCK.changed_between(150, 250, -16, 12, -3), {2}),
    ],
    ids=["season", "season and leak", "gas", "gas in part of a layer"],
)
def test_a_change_is_told_from_the_season(rock, alerts):
    assert_found(analyse(survey([shot(rock, 1, three_components=True)]), SITE, geophones()[1]), rock, alerts)


def test_the_bars_of_direct_arrivals_cover_what_a_season_does_to_slanted_rays():
    findings = analyse(survey([shot(SEASON, 1)]), SITE, geophones()[1])
    shallowest = next(e for e in findings.estimates if e.method == "direct arrival" and e.dv_pct is not None)
    assert 0.25 < abs(shallowest.dv_pct) < 1.5 * shallowest.dv_sd_pct


def test_unsure_velocities_widen_the_bars_below_a_change_as_far_as_the_match_rests_on_rays():
    baseline, monitor = geophones()[1], survey([shot(GAS, 1)])
    reference = Reference.from_arrays(baseline.arrays)
    unsure = replace(reference.ground, velocity_sd=np.full(4, 0.1))

    def sd_below_pct(misfit):
        told = replace(reference, ground=unsure, vertical=replace(reference.vertical, misfit=misfit))
        return reported(
            analyse(monitor, SITE, replace(baseline, arrays={**baseline.arrays, **told.to_arrays()}))
        )[3].dv_sd_pct

    assert sd_below_pct(0.3) > 1.5 * sd_below_pct(0.0)


def test_the_horizontals_may_be_missing_from_a_monitor():
    rock = ROCK.changed(2, -1)
    assert_found(analyse(survey([shot(rock, 2)]), SITE, geophones()[1]), rock, {2})


def test_each_tools_turn_is_found():
    gather = geophones()[0].gathers[0]
    true = shot(ROCK, 0, noise=0, three_components=True)
    true = np.linalg.svd(true.horizontals.transpose(1, 0, 2), full_matrices=False)[2][:, 0]
    turned = records.components.radial(gather, BAND).samples
    assert np.abs(np.sum(turned * true, axis=1) / np.linalg.norm(turned, axis=1)).min() > 0.98


def test_first_breaks_stay_on_a_p_wave_that_is_weaker_than_the_shear():
    gather = shot(ROCK, 0, offset_m=270, site=FIBRE)
    (well,) = records.clean([gather], FIBRE, BAND, 0.002, np.zeros(3)).wells
    late_s = well.pick_s - rays.trace(ROCK.medium, well.depth_m, well.offset_m).time_s
    assert (np.abs(well.samples).argmax(axis=1) * 0.002 > well.pick_s + 0.1).sum() > 5
    assert len(late_s) > 40
    assert np.abs(late_s - np.median(late_s)).max() < 1.5 / PEAK_HZ


def test_a_fibre_with_common_noise_and_faded_channels_and_another_gauge():
    rng, rock = np.random.default_rng(3), SEASON.changed(3, -2, 4)
    longer = Site(name="fibre", acquisition={"sensor": "strain_rate", "gauge_length_m": 18})
    base, monitor = (
        replace(habits.with_fibre_noise(shot(r, seed, 90, site), rng, PEAK_HZ, 0.003), gauge_length_m=gauge_m)
        for seed, (r, site, gauge_m) in enumerate([(ROCK, FIBRE, 10), (rock, longer, 18)])
    )
    findings = analyse(survey([monitor]), FIBRE, build_baseline([survey([base], "base")], FIBRE))
    assert_found(findings, rock, {3})
    assert all(
        words in " ".join(findings.notes) for words in ("with common noise (mended)", "The gauge is 18 m")
    )


def test_a_fibres_amplitudes_narrow_the_error_of_a_thin_layer_where_its_gains_repeat():
    rock = Rock.layered([0, 200, 245], [2000, 2300, 2600], [2000, 2100, 2200], [50, 80, 80], PEAK_HZ)
    site = FIBRE.model_copy(
        update={"layers": Site(name="x", layers=[{"top_m": t} for t in rock.top_m]).layers}
    )

    def recorded(rock, seed, gain_sd):
        field = Wavefield.of(rock, vertical_well(DEPTH_M, 10), 1.0, FIBRE.acquisition)
        return drifting_shots([field], np.random.default_rng(seed), 0.002, 0.02, gain_sd)

    baseline = build_baseline([survey(recorded(rock, 0, 0), "base")], site)
    steady, wild = (
        reported(analyse(survey(recorded(rock.changed(2, -3), 1, gain_sd)), site, baseline))[1]
        for gain_sd in (0, 0.3)
    )
    assert steady.dv_sd_pct < 0.98 * wild.dv_sd_pct
    assert all(abs(e.dv_pct + 3) < 3 * e.dv_sd_pct for e in (steady, wild))


def test_a_well_that_stops_above_a_layer_measures_it_by_reflections_despite_tube_waves_and_clamps():
    rng, rock = np.random.default_rng(4), ROCK.changed(3, -6, 5, -2)
    base, monitor = (shot(r, seed, 30).select(DEPTH_M < 235) for seed, r in enumerate([ROCK, rock]))
    base, monitor = (
        habits.with_tube_wave(habits.with_ringing_clamps(g, rng.uniform(150, 200, g.n_traces)), rng, PEAK_HZ)
        for g in (base, monitor)
    )
    findings = analyse(survey([monitor]), SITE, build_baseline([survey([base], "base")], SITE))
    assert_found(findings, rock, {3}, within_pct=1.0, layers=3)
    assert reported(findings)[3].dv_pct is None


@pytest.mark.parametrize("stated", [True, False], ids=["stated", "unstated"])
def test_wireline_settings_and_receivers_between_the_baselines(stated):
    def run(rock, deeper_m, seed):
        field = Wavefield.of(rock, vertical_well(DEPTH_M + deeper_m, 30), 1.0)
        shots = habits.wireline_shots(field, np.random.default_rng(seed), 0.002, 0.003, levels=12)
        return shots if stated else [habits.as_one_shot(shots)]

    rock = ROCK.changed(3, -1.5)
    findings = analyse(survey(run(rock, 4, 1)), SITE, build_baseline([survey(run(ROCK, 0, 0), "base")], SITE))
    assert_found(findings, rock, {3}, within_pct=0.25)


def test_a_ghost_below_the_noise_says_how_far_and_how_many_surveys_would_show_it():
    rock = Rock.layered([0, 150, 260], [2000, 2200, 2000], [2000, 2050, 2000], [50, 80, 80], PEAK_HZ)
    site = Site(name="faint", layers=[{"top_m": top} for top in rock.top_m])

    def middle(count):
        surveys = [survey([shot(rock, seed, 10, noise=0.015)], f"base-{seed}") for seed in range(count)]
        return reported(analyse(surveys[0], site, build_baseline(surveys, site)))[1]

    alone = middle(1)
    assert alone.ghost_time_s is None
    assert " dB below" in alone.reason
    count = int(alone.reason.split("A baseline of ")[1].split()[0])
    assert middle(2 * count).ghost_time_s == pytest.approx(0.1, rel=0.01)
