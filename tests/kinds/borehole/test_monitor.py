from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from monitor.alerts.rules import episodes
from monitor.errors import InputError
from monitor.kinds import build_baseline
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, vertical_well, with_bad_traces
from monitor.site import Site
from tests.kinds.borehole.sites import (
    DECLARED,
    HORIZONTAL,
    ROCK,
    SITE,
    VERTICAL,
    assert_changes,
    base_survey,
    doubts,
    findings_of,
    reported,
    shots,
    survey,
    vertical_baseline,
)

GAS = ROCK.changed(3, dv_pct=-4, d_loss=8, density_pct=-3)
WELLS = {"vertical": (VERTICAL,), "horizontal": (HORIZONTAL,), "both": (VERTICAL, HORIZONTAL)}


def assert_gas(findings, **limits):
    assert_changes(findings, {3: -4}, {3: 8}, **limits)
    assert doubts(findings) == []


def delayed(gather, delay_s):
    turn = np.exp(-2j * np.pi * np.outer(delay_s, fft.rfftfreq(gather.n_samples, gather.dt_s)))
    return replace(gather, samples=fft.irfft(fft.rfft(gather.samples) * turn, gather.n_samples))


@pytest.mark.parametrize("wells", WELLS.values(), ids=WELLS)
def test_a_change_is_put_in_its_own_layer_from_either_well(wells):
    assert_gas(findings_of(shots(GAS, wells)))


@pytest.mark.parametrize("wells", WELLS.values(), ids=WELLS)
@pytest.mark.parametrize("layer", [2, 3])
def test_a_drop_of_a_fifth_skips_no_cycle(wells, layer):
    findings = findings_of(shots(ROCK.changed(layer, -20, 10), wells))
    assert_changes(findings, {layer: -20}, {layer: 10}, within_pct=0.1 if wells[0] is VERTICAL else 0.3)


def test_both_wells_may_come_in_one_gather_in_any_order():
    vertical, horizontal = shots(GAS, WELLS["both"])
    samples, receivers_m = (
        np.vstack([getattr(g, n) for g in (vertical, horizontal)]) for n in ("samples", "receivers_m")
    )
    mixed = replace(vertical, samples=samples, receivers_m=receivers_m)
    findings = findings_of([mixed.select(np.random.default_rng(0).permutation(len(samples)))])
    assert_gas(findings)
    assert findings.traces_used == len(samples)


def test_gain_polarity_trigger_and_source_phase_change_nothing():
    (gather,) = base_survey().gathers[:1]
    gain = np.random.default_rng(0).choice([-1e-6, 1, 300], (gather.n_traces, 1))
    turned = fft.irfft(fft.rfft(gather.samples * gain) * np.exp(1.1j), gather.n_samples)
    findings = findings_of(
        [replace(gather, samples=np.pad(turned, ((0, 0), (137, 0)), "reflect") * (np.arange(837) > 136))]
    )
    assert [e.dv_pct for e in reported(findings)] == pytest.approx([0] * 5, abs=0.01)
    assert findings.nrms_pct < 2


def test_bad_traces_are_named_and_do_no_harm():
    gather = with_bad_traces(shots(GAS)[0], np.random.default_rng(2))
    samples = gather.samples.copy()
    samples[5] = np.clip(samples[5], *np.abs(samples[5]).max() * np.array([-0.3, 0.3]))
    samples[30, 400] = 50 * np.abs(samples[30]).max()
    findings = findings_of([replace(gather, samples=samples)])
    assert_gas(findings)
    for fault in ("1 dead (rejected)", "1 clipped (rejected)", "1 reversed (mended)", "humming (mended)"):
        assert fault in " ".join(findings.notes)


@pytest.mark.parametrize(
    "recording",
    [
        {"dt_s": 0.0005},
        {"dt_s": 0.004},
        {"length_s": 0.6},
        {"length_s": 4.0},
        {"wells": (VERTICAL[np.arange(len(VERTICAL)) % 5 > 1],)},
        {"wells": (VERTICAL[4:-6],)},
        {"wells": (VERTICAL + np.array([0, 0, 6]),)},
    ],
    ids=["finer", "coarser", "shorter", "longer", "gaps", "ends missing", "moved receivers"],
)
def test_a_recording_unlike_the_baselines_gives_the_same_change(recording):
    assert_gas(findings_of(shots(GAS, **recording)))


def test_timing_errors_between_traces_leave_the_ghosts_to_give_the_change():
    (gather,) = shots(GAS)
    delay_s = np.random.default_rng(0).normal(0, 0.001, gather.n_traces)
    assert_gas(findings_of([delayed(gather, delay_s)]), within_pct=0.25)


def test_a_tool_moved_between_shots_whose_triggers_differ():
    rng, (gather,) = np.random.default_rng(0), shots(GAS)
    levels = np.array_split(np.arange(gather.n_traces), 7)
    stages = [delayed(gather.select(level), rng.normal(0, 0.001, 1)) for level in levels]
    assert_gas(findings_of(stages), within_pct=0.25)


def test_repeat_shots_are_stacked_and_a_misfire_is_left_out():
    repeats = [shots(GAS, seed=seed, noise=0.03)[0] for seed in range(1, 5)]
    misfire = replace(repeats[0], samples=np.random.default_rng(0).standard_normal(repeats[0].samples.shape))
    one, four = findings_of(repeats[:1]), findings_of([*repeats, misfire])
    assert_changes(four, {3: -4}, {3: 8}, within_pct=0.25)
    assert reported(four)[1].dv_sd_pct < 0.65 * reported(one)[1].dv_sd_pct
    assert "not stacked" in " ".join(four.notes)


def test_beds_that_dip_a_few_degrees():
    baseline = build_baseline([survey(shots(wells=WELLS["both"], seed=100, dip_deg=4), "base")], SITE)
    for name, wells in WELLS.items():
        findings = findings_of(shots(GAS, wells, dip_deg=4), SITE, baseline)
        assert_gas(findings, within_pct=1.0 if name == "horizontal" else 0.1)


@pytest.mark.parametrize(
    ("acquisition", "wells"),
    [
        ({"sensor": "pressure"}, WELLS["both"]),
        ({"source": "line"}, WELLS["both"]),
        ({"sensor": "strain_rate", "gauge_length_m": 8}, (vertical_well(np.arange(30, 740, 0.8), 20),)),
    ],
    ids=["hydrophones", "line source", "dense fibre"],
)
def test_other_sources_and_sensors(acquisition, wells):
    site = Site(name="small", acquisition=acquisition, layers=DECLARED.layers)
    base, monitor = (
        shots(r, wells, seed, 0.01, acquisition=site.acquisition) for seed, r in enumerate((ROCK, GAS))
    )
    assert_gas(findings_of(monitor, site, build_baseline([survey(base, "base")], site)))


def test_a_plume_in_part_of_a_layer_gives_the_layers_mean_and_says_where_it_is():
    medium = ROCK.medium
    split = [0, 1, 1, 2, 3, 4]
    arrays = (medium.velocity_m_s[split], medium.density_kg_m3[split], 1 / medium.loss[split])
    plume = Rock.layered([0, 130, 270, 340, 450, 620], *arrays, peak_hz=34).changed(3, dv_pct=-15)
    findings = findings_of(shots(plume))
    assert_changes(findings, {2: 100 * (210 / (140 + 70 / 0.85) - 1)}, within_pct=0.15)
    interval = findings.intervals[1]
    assert (interval.layer, interval.top_m, interval.bottom_m) == (
        2,
        pytest.approx(270, abs=20),
        pytest.approx(340, abs=1),
    )
    assert doubts(findings) == []


@pytest.mark.parametrize("in_headers", [True, False], ids=["stated", "unstated"])
def test_a_moved_source_is_a_doubt_and_not_a_change(in_headers):
    (gather,) = shots(wells=(VERTICAL + np.array([25, 0, 0]),))
    findings = findings_of([replace(gather, receivers_m=VERTICAL, source_m=(-25.0 * in_headers, 0.0, 0.0))])
    _, doubt = findings.doubts
    assert (doubt.code, "25 m" in doubt.message) == ("moved-source", True)
    assert_changes(findings)


def test_receivers_that_slipped_down_the_well_are_not_taken_for_a_change():
    (gather,) = shots(GAS, wells=(VERTICAL + np.array([0, 0, 3]),))
    findings = findings_of([replace(gather, receivers_m=VERTICAL)])
    assert_gas(findings)
    assert "+3.0 m deeper" in " ".join(findings.notes)


def test_a_wrong_sample_interval_is_a_doubt_and_not_a_change_in_every_layer():
    findings = findings_of([replace(shots()[0], dt_s=0.0021)])
    assert "stretched" in [doubt.code for doubt in findings.doubts]
    assert all(e.dv_pct is None for e in findings.estimates)


@pytest.mark.parametrize("count", [10, 30])
def test_a_monitor_that_reaches_deeper_than_its_baseline_is_compared_where_they_overlap(count):
    baseline = build_baseline([survey(shots(wells=(VERTICAL[:count],), seed=0), "base")], DECLARED)
    first, *_, last = reported(findings_of(shots(ROCK.changed(1, -2)), DECLARED, baseline))
    assert first.dv_pct == pytest.approx(-2, abs=0.15)
    assert last.dv_pct is None


def test_receivers_somewhere_else_are_refused():
    with pytest.raises(InputError, match="not where the baseline's are"):
        findings_of([replace(shots()[0], receivers_m=VERTICAL + np.array([0, 0, 2000]))])


def test_a_survey_that_no_change_explains_gives_no_numbers():
    (gather,) = shots()
    rng = np.random.default_rng(0)
    echoes = sum(
        rng.uniform(-1.5, 1.5, (gather.n_traces, 1)) * np.roll(gather.samples, n, 1) for n in (6, 11)
    )
    findings = findings_of([replace(gather, samples=gather.samples + echoes)])
    assert doubts(findings) == ["poor-fit"]
    assert all(e.dv_pct is None and e.reason for e in findings.estimates)


def test_a_well_that_lost_many_traces_is_a_doubt():
    (gather,) = shots(GAS)
    findings = findings_of(
        [replace(gather, samples=gather.samples * (np.arange(gather.n_traces) % 2)[:, None])]
    )
    assert doubts(findings) == ["bad-traces"]
    assert_changes(findings, {3: -4}, {3: 8})


def test_a_well_that_the_baseline_lacks_cannot_stand_alone():
    with pytest.raises(InputError, match="only a horizontal well"):
        findings_of(shots(wells=WELLS["horizontal"]), DECLARED, vertical_baseline())


@pytest.mark.parametrize("dead", [True, False], ids=["dead", "absent"])
def test_the_loss_of_one_well_is_a_doubt(dead):
    vertical, horizontal = shots(GAS, WELLS["both"])
    findings = findings_of([vertical, *[replace(horizontal, samples=0 * horizontal.samples)] * dead])
    (doubt,) = findings.doubts
    assert (doubt.code, "horizontal" in doubt.message, "dead" in doubt.message) == ("lost-well", True, dead)
    assert_changes(findings, {3: -4}, {3: 8})


def test_a_clock_that_steps_partway_down_is_named_and_not_read_as_rock():
    (gather,) = shots()
    findings = findings_of([delayed(gather, 0.002 * (gather.depth_m > 500))], DECLARED, vertical_baseline())
    (doubt,) = findings.doubts
    assert (doubt.code, "506 m" in doubt.message) == ("timing-step", True)
    assert_changes(findings)
    assert [e.quantity for e in episodes([findings])] == ["data"]


def test_an_interval_that_is_stated_a_little_wrong_is_named():
    findings = findings_of([replace(shots()[0], dt_s=0.001992)], DECLARED, vertical_baseline())
    (doubt,) = findings.doubts
    assert (doubt.code, "1992 µs" in doubt.message) == ("stretched", True)
    assert findings.profile == findings.intervals == ()


def test_one_thin_bed_alerts_though_its_layers_mean_hardly_moves():
    findings = findings_of(shots(ROCK.changed_between(230, 236, -6)), DECLARED, vertical_baseline())
    assert -0.25 < reported(findings)[1].dv_pct < -0.1
    (alert,) = episodes([findings])
    assert (alert.layer, alert.quantity) == (2, "velocity")
    clearest = min(findings.profile, key=lambda row: row.dv_pct / row.dv_sd_pct)
    assert clearest.top_m - 5 < 233 < clearest.bottom_m + 5
    assert findings.intervals[1].bottom_m - findings.intervals[1].top_m < 60


def test_the_profile_has_the_same_slices_in_every_survey_and_sums_to_the_change():
    quiet, gas = (findings_of(shots(rock), DECLARED, vertical_baseline()).profile for rock in (ROCK, GAS))
    assert [(row.top_m, row.bottom_m) for row in quiet] == [(row.top_m, row.bottom_m) for row in gas]
    assert all(abs(row.dv_pct) < 4 * row.dv_sd_pct for row in quiet)
    assert sum(row.dv_pct * (row.bottom_m - row.top_m) for row in gas) == pytest.approx(-4 * 110, rel=0.05)


def test_unchanged_rock_raises_no_alert_and_its_error_bars_are_honest():
    field, rng = [Wavefield.of(ROCK, VERTICAL, 1.4)], np.random.default_rng(7)
    scores = []
    for _ in range(3):
        baseline = build_baseline([survey(drifting_shots(field, rng, 0.002, 0.01), "base")], DECLARED)
        series = []
        for _ in range(8):
            gather = with_bad_traces(drifting_shots(field, rng, 0.002, rng.uniform(0.005, 0.02))[0], rng)
            findings = findings_of([gather], DECLARED, baseline)
            assert findings.doubts == ()
            series.append(findings)
            for e in reported(findings):
                scores += [e.dv_pct / e.dv_sd_pct] + ([e.d_loss / e.d_loss_sd] if e.d_loss_sd else [])
        assert [alert for alert in episodes(series) if alert.quantity != "data"] == []
    assert 0.90 < np.mean(np.abs(scores) < 2) < 0.995
