from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, SettingsError
from monitor.kinds import analyse, build_baseline
from monitor.kinds.buried_sources import simulation as buried_sources
from monitor.kinds.imaging.elastic_plate import Plate
from monitor.kinds.imaging.example import example
from monitor.kinds.imaging.simulation import EPOXY, GRANITE, Bench, simulate
from monitor.physics.picking import envelope
from monitor.physics.wavelets import ricker
from monitor.site import Site
from tests.kinds.surface_lines import (
    SMALL_BENCH,
    alarms,
    as_noise,
    each_gather,
    mistreated,
    plot,
    reported,
    run_example,
)

QUARTER_WAVELENGTH_M = 4500 / 250e3 / 4


@pytest.fixture(scope="module")
def block():
    """The example's four surveys, with fewer traces."""
    plates = (each.args[0] for each in example().surveys)
    return run_example(example(), [simulate(plate, week, SMALL_BENCH) for week, plate in enumerate(plates)])


def imaged_depth_m(findings, x_m, below_m, above_m, key="depth-image"):
    """Where the envelope is greatest on one trace of a plotted image."""
    image = plot(findings, key).image
    assert plot(findings, key).y_label == "Depth (mm)"
    depth_m, trace = image.y / 1000, image.values[np.argmin(np.abs(image.x / 1000 - x_m))]
    inside = (depth_m > below_m) & (depth_m < above_m)
    return depth_m[inside][np.argmax(envelope(trace)[inside])]


def with_settings(site, **imaging):
    return site.model_copy(update={"imaging": site.imaging.model_copy(update=imaging)})


def test_the_cylinders_top_and_the_back_wall_image_within_a_quarter_wavelength(block):
    findings = block[3][0]
    assert imaged_depth_m(findings, 0.05, 0, 0.09) == pytest.approx(0.0425, abs=QUARTER_WAVELENGTH_M)
    for x_m in (0.02, 0.03, 0.07, 0.08):
        assert imaged_depth_m(findings, x_m, 0, 1) == pytest.approx(0.1, abs=QUARTER_WAVELENGTH_M)


def test_the_baseline_has_no_change_and_the_error_bar_of_a_repeat(block):
    (first, behind), (second, _) = (reported(findings) for findings in block[3][:2])
    assert first.dv_pct == 0
    assert first.dv_sd_pct == pytest.approx(second.dv_sd_pct, rel=0.5)
    assert abs(first.velocity_m_s - 4500) < 2 * first.velocity_sd_m_s
    assert first.q is None and "Q" in first.reason
    assert behind.dv_pct is None and behind.reason


def test_a_repeat_a_slower_block_and_a_local_change_are_told_apart(block):
    _, repeat, slower, loose = block[3]
    assert [alarms(f) for f in (repeat, slower, loose)] == [set(), {(1, "velocity")}, {(1, "image-change")}]
    assert reported(slower)[0].dv_pct == pytest.approx(-1, abs=2 * reported(slower)[0].dv_sd_pct)
    assert reported(loose)[0].dv_pct == pytest.approx(0, abs=2 * reported(loose)[0].dv_sd_pct)
    mark = plot(loose, "difference-image").marks[0]
    assert (mark.x, mark.y) == pytest.approx((50, 42.5), abs=1000 * QUARTER_WAVELENGTH_M)


def test_virtual_gathers_hold_the_reflections_at_their_ray_times():
    """With all of the example's sources, as fewer leave artefacts as strong as the reflection."""
    shot = run_example(example(), [example().surveys[0]()])[3][0].products["virtual-gathers"][5]
    assert shot.source_m == pytest.approx((0.05, 0, 0))
    for trace in (35, 50, 65):
        top_s = (0.0425 + np.hypot(shot.offset_m[trace], 0.05) - 0.0075) / 4500
        peak_s = shot.times_s[np.argmax(envelope(shot.samples[trace]))]
        assert peak_s == pytest.approx(top_s, abs=2 * QUARTER_WAVELENGTH_M / 4500)


def test_faulty_traces_missing_shots_and_a_late_trigger_are_no_change(block):
    site, surveys, baseline, _ = block
    late = each_gather(surveys[1], lambda g: replace(g, samples=g.samples[:, 8:]))
    findings = analyse(mistreated(replace(late, gathers=late.gathers[:3] + late.gathers[5:])), site, baseline)
    assert not alarms(findings)
    assert findings.traces_rejected >= 3 * 20 - 10
    assert any("2 of the baseline's sources are missing" in note for note in findings.notes)


def test_the_f_k_filter_removes_a_surface_wave(block):
    site, surveys, baseline, _ = block

    def with_surface_wave(gather):
        wave = ricker(gather.times_s - gather.receivers_m[:, :1] / 2500, 250e3, 40e-6)
        return replace(gather, samples=gather.samples + 0.5 * np.abs(gather.samples).max() * wave)

    assert not alarms(analyse(each_gather(surveys[1], with_surface_wave), site, baseline))


def test_s_panels_are_weighted_by_their_slowness_and_found_by_name_or_number(block):
    site, surveys, baseline, _ = block
    named = each_gather(surveys[0], lambda g: replace(g, origin=f"a/{'Shear' if g.shot > 100 else 'p'}.sgy"))
    by_name = with_settings(site, first_shear_shot=None, shear_files="shear.*", s_velocity_m_s=1350.0)
    shares = [
        b.arrays["weights"][11:].sum() / b.arrays["weights"][:11].sum()
        for b in (baseline, build_baseline([named], by_name))
    ]
    assert shares[1] == pytest.approx(2 * shares[0])


def test_another_block_with_a_rough_velocity_and_a_stacked_baseline():
    host = replace(GRANITE, p_velocity_m_s=3600.0, s_velocity_m_s=2000.0, loss=1 / 40)
    plate = Plate(host, 0.07, EPOXY, 0.005, (0.03, 0.04))
    bench = Bench(length_m=0.08, n_sources=13, n_receivers=41, peak_hz=200e3, dt_s=0.7e-6, n_samples=190)
    faster = replace(plate, host=replace(host, p_velocity_m_s=3600 * 1.06, s_velocity_m_s=2000 * 1.06))
    site = Site.model_validate(
        {
            "name": "other",
            "kind": "imaging",
            "imaging": {"first_shear_shot": 101, "s_velocity_m_s": 2000},
            "layers": [{"top_m": 0, "velocity_m_s": 3850}, {"top_m": 0.07}],
        }
    )
    baseline = build_baseline([simulate(plate, week, bench, 0.06) for week in (0, 1)], site)
    repeats = [analyse(simulate(plate, week, bench, 0.06), site, baseline) for week in range(2, 6)]
    assert not any(alarms(findings) for findings in repeats)
    in_sd = np.array([reported(f)[0].dv_pct / reported(f)[0].dv_sd_pct for f in repeats])
    assert 0.4 < np.sqrt(np.mean(in_sd**2)) < 1.5
    changed = reported(analyse(simulate(faster, 20, bench, 0.06), site, baseline))[0]
    assert changed.dv_pct == pytest.approx(6, abs=2 * changed.dv_sd_pct)
    assert changed.velocity_m_s == pytest.approx(3600 * 1.06, abs=2 * changed.velocity_sd_m_s)


@pytest.mark.parametrize("false_top", [False, True])
def test_in_layered_ground_the_change_goes_to_its_layer_or_to_those_that_it_may_be_in(false_top):
    ground = replace(
        buried_sources.GROUND,
        top_m=np.array([0.0, 400, 1000]),
        velocity_m_s=np.array([2000.0, 2600, 3400]),
        density_kg_m3=np.array([2000.0, 2100, 2700]),
        loss=np.full(3, 1 / 150),
    )
    slower = replace(ground, velocity_m_s=ground.velocity_m_s * [1, 0.98, 1])
    field = buried_sources.Field(
        n_receivers=41,
        receiver_step=3,
        n_sources=13,
        source_step=8,
        depth_m=1100,
        peak_hz=14,
        n_samples=200,
        dt_s=0.01,
    )
    tops = [(0, 2050), (400, 2550), *[(560, 2550)] * false_top, (1000, 3400)]
    layers = [{"top_m": top_m, "velocity_m_s": velocity} for top_m, velocity in tops]
    site = Site.model_validate({"name": "field", "kind": "imaging", "layers": layers})
    baseline = build_baseline([buried_sources.shots(ground, 0, field)], site)
    findings = analyse(buried_sources.shots(slower, 1, field), site, baseline)
    upper, lower, *_ = reported(findings)
    assert upper.dv_pct == pytest.approx(0, abs=0.15)
    if false_top:
        assert lower.dv_pct is None and (2, "unresolved-change") in alarms(findings)
    else:
        assert lower.dv_pct == pytest.approx(-2, abs=0.15) and (2, "velocity") in alarms(findings)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda g: replace(g, receivers_m=0 * g.receivers_m), "receiver coordinates"),
        (lambda g: replace(g, source_m=(0.0, 0.0, 0.1)), "source coordinates"),
        (lambda g: replace(g, samples=g.samples[:, :57]), "Record for longer"),
        (lambda g: replace(g, samples=0 * g.samples), "sound traces"),
        (lambda g: replace(g, shot=g.shot % 100), "no shot is that of an S source"),
    ],
)
def test_an_unusable_baseline_says_what_is_wrong(block, spoil, message):
    site, surveys, *_ = block
    with pytest.raises(InputError, match=f"{surveys[0].name}.*{message}"):
        build_baseline([each_gather(surveys[0], spoil)], site)


def test_noise_is_refused_as_a_baseline_and_as_a_monitor(block):
    site, surveys, baseline, _ = block
    noise = as_noise(surveys[0])
    for attempt in (lambda: build_baseline([noise], site), lambda: analyse(noise, site, baseline)):
        with pytest.raises(InputError, match="clear of the noise"):
            attempt()


def test_a_reflector_that_has_gone_is_a_doubt_and_no_velocity(block):
    site, surveys, baseline, _ = block
    direct_only = each_gather(surveys[1], lambda g: replace(g, samples=g.samples * (g.times_s < 64e-6)))
    findings = analyse(direct_only, site, baseline)
    assert (1, "lost-reflector") in alarms(findings) and reported(findings)[0].dv_pct is None


def test_a_monitor_that_cannot_be_compared_says_so(block):
    site, surveys, baseline, _ = block
    with pytest.raises(InputError, match="repeats only 0 of"):
        analyse(each_gather(surveys[1], lambda g: replace(g, source_m=(0.5, 0.0, 0.1))), site, baseline)
    short = each_gather(surveys[1], lambda g: replace(g, samples=g.samples[:, :130]))
    assert alarms(analyse(short, site, baseline)) == {(None, "short-record")}


def test_missing_settings_are_named(block):
    site, surveys, *_ = block
    with pytest.raises(SettingsError, match="velocity_m_s"):
        build_baseline(surveys[:1], site.model_copy(update={"layers": ()}))
    with pytest.raises(SettingsError, match="s_velocity_m_s"):
        build_baseline(surveys[:1], with_settings(site, s_velocity_m_s=None))
