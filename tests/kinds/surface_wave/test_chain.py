from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, SettingsError
from monitor.gather import Gather
from monitor.kinds import analyse, build_baseline
from monitor.kinds.surface_wave.example import example
from monitor.kinds.surface_wave.simulation import Blocks, simulate
from monitor.physics.slabs import Recording, Slab
from tests.kinds.bench import (
    alarming,
    alone,
    assert_drawable,
    by_method,
    edited,
    reported,
    site_of,
)

SITE = site_of(example())
# Elastic: a slow, lossy fault zone between two walls.
FAULT = Blocks(
    (Slab(260, 380, 2000, 40, 0.3), Slab(50, 250, 1800, 20, 0.38), Slab(300, 420, 2100, 50, 0.28)),
    Recording(20, 20, 5e-3, 230, 0.07, phase_deg=70),
    sources_m=(160, 420),
    first_receiver_m=181,
    spacing_m=4.5,
    n_receivers=49,
    groove=None,
)
# Scalar and circular, and sampled too coarsely to tell the two directions at some frequencies.
SCALAR = replace(
    FAULT,
    zones=(Slab(260, 300, 1800, 25), Slab(50, 180, 1600, 20), Slab(300, 420, 2000, 40)),
    recording=Recording(22, 20, 5e-3, 320, 0.07),
    spacing_m=6.0,
    n_receivers=37,
    source="point",
)
ONE_BOUNDARY = replace(SCALAR, zones=(SCALAR.zones[0], Slab(50, 400, 2400, 25), Slab(300, 400, 2400, 25)))


def field_site(second_m=260, third_m=310, source="line", sensor="velocity", **tables):
    layers = [{"top_m": top_m} for top_m in (0, second_m, third_m)]
    acquisition, analysis = {"source": source, "sensor": sensor}, {"reference_frequency_hz": 20}
    return site_of(example(), layers=layers, analysis=analysis, acquisition=acquisition, **tables)


def without_the_middle(survey):
    outside = np.abs(survey.gathers[0].receivers_m[:, 0] - 285) > 25
    return replace(survey, gathers=tuple(gather.select(outside) for gather in survey.gathers))


def assert_honest(estimate, zone):
    assert abs(estimate.velocity_m_s - zone.velocity_m_s) < 3 * estimate.velocity_sd_m_s
    assert estimate.q is None or abs(1 / estimate.q - 1 / zone.q) < 3 * estimate.q_sd / estimate.q**2


@pytest.fixture(scope="module")
def baseline():
    return build_baseline([simulate(FAULT, 0, 0.004)], field_site())


@pytest.fixture(scope="module")
def repeats(baseline):
    return [analyse(simulate(FAULT, day, 0.004), field_site(), baseline) for day in range(1, 4)]


def test_the_example_meets_the_figures_of_the_paper_among_body_waves():
    cool, warm = (make() for make in example().surveys[::2])
    findings = analyse(warm, SITE, build_baseline([cool], SITE))
    pvc, middle, beyond = reported(findings)
    assert (pvc.velocity_m_s, pvc.q) == (pytest.approx(970.2, rel=0.005), pytest.approx(11, rel=0.08))
    assert (pvc.dv_pct, pvc.d_loss) == (pytest.approx(-2, abs=0.15), pytest.approx(9.9, abs=4))
    assert [middle.velocity_m_s, beyond.velocity_m_s] == pytest.approx([2900, 2900], rel=0.04)
    assert middle.reflection_coefficient == pytest.approx(0.55, abs=0.05) and middle.q_overburden == pvc.q
    assert middle.ghost_time_s == findings.picks[0].time_s == pytest.approx(0.061 / 2900, rel=0.1)
    assert by_method(findings, 1, "spectral ratio").q == pytest.approx(11, rel=0.15)
    assert middle.q is None and beyond.q is None and "groove" in beyond.reason
    assert "equation 11" in by_method(findings, 1, "ghost").reason
    assert alarming(findings) - {(1, "q")} == {(1, "velocity")} and not findings.doubts
    assert any("equation 14" in note for note in findings.notes)
    assert_drawable(findings.plots)
    assert findings.plots[0].x_label.endswith("(mm)")


def test_a_fault_zone_is_measured_within_its_error_bars_and_its_signs_hold(repeats):
    for findings in repeats:
        estimates = reported(findings)
        for estimate, zone in zip(estimates, FAULT.zones, strict=True):
            assert_honest(estimate, zone)
            assert estimate.velocity_sd_m_s < 0.01 * zone.velocity_m_s and estimate.q
        assert (
            -0.25 < estimates[1].reflection_coefficient < -0.08 < 0.08 < estimates[2].reflection_coefficient
        )


def test_error_bars_match_the_scatter_of_repeats(repeats):
    assert not any(alarming(findings) or findings.doubts for findings in repeats)
    estimates = [each for findings in repeats for each in reported(findings)]
    scores = [(each.dv_pct / each.dv_sd_pct, each.d_loss / each.d_loss_sd) for each in estimates]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_no_method_repeats_the_velocity_of_another(repeats):
    measured = [(each.layer, each.method) for each in repeats[0].estimates if each.velocity_m_s]
    assert measured == [(1, "wave separation"), (2, "wave separation"), (2, "ghost"), (3, "wave separation")]
    assert len({each.velocity_m_s for each in repeats[0].estimates} - {None}) == 4


def test_a_change_in_the_middle_layer_stays_there(baseline):
    first, middle, last = FAULT.zones
    changed = replace(FAULT, zones=(first, replace(middle, velocity_m_s=245, q=15), last))
    findings = analyse(simulate(changed, 9, 0.004), field_site(), baseline)
    assert alarming(findings) - {(2, "q")} == {(2, "velocity")}
    assert (reported(findings)[1].dv_pct, reported(findings)[1].d_loss) == pytest.approx((-2, 16.7), rel=0.15)


def test_order_gain_polarity_trigger_bearing_and_bad_traces_change_nothing(baseline, repeats):
    rng, bearing, origin = np.random.default_rng(1), np.array([0.6, 0.8, 0]), np.array([-7.0, 3.0, 0])
    survey, gathers = simulate(FAULT, 1, 0.004), []
    for shot, gather in enumerate(survey.gathers[::-1]):
        samples = np.roll(gather.samples, 17 * shot, axis=1) * rng.choice([-30, 0.01, 1], (49, 1))
        samples[[5, 40]] = 0
        samples[10] = np.roll(samples[10], 40)
        order = rng.permutation(49)
        receivers_m = origin + gather.receivers_m[order, :1] * bearing
        gathers.append(
            Gather(samples[order], gather.dt_s, receivers_m, tuple(origin + gather.source_m[0] * bearing))
        )
    site = field_site(surface_wave={"origin_m": origin[:2]})
    findings = analyse(replace(survey, gathers=tuple(gathers)), site, baseline)
    assert findings.notes[0] == "Traces left out: 4 dead, 2 out of line with the rest."
    assert findings.nrms_pct == pytest.approx(repeats[0].nrms_pct, rel=0.2)
    assert not alarming(findings) and not findings.doubts


def test_equation_11_holds_for_scalar_waves_whose_pressure_reflects_against_their_motion():
    findings = alone(simulate(SCALAR, 0, 0.002), field_site(source="point", sensor="pressure"))
    for estimate, zone in zip(reported(findings), SCALAR.zones, strict=True):
        assert_honest(estimate, zone)
        assert estimate.q == pytest.approx(zone.q, rel=0.15)
    coefficients = [each.reflection_coefficient for each in reported(findings)[1:]]
    assert coefficients == pytest.approx([(540 - 288) / (288 + 540), (288 - 840) / (840 + 288)], abs=0.03)
    assert by_method(findings, 1, "ghost").q == pytest.approx(25, rel=0.15)


def test_equation_11_is_said_to_fail_where_a_boundary_scatters():
    first, middle, last = FAULT.zones
    soft = replace(FAULT, zones=(replace(first, velocity_m_s=480, q=200), replace(middle, q=200), last))
    ghost = by_method(alone(simulate(soft, 0, 0.001), field_site()), 1, "ghost")
    assert ghost.q is None and "equation 11 fails" in ghost.reason


def plane_waves(slowness, loss, r, groove):
    """Layers from 260 and 320 m, in closed form. Only the first has loss, and the groove turns the phase."""
    f = np.fft.rfftfreq(4096, 2e-3)[1:]
    x_m = np.r_[np.arange(150, 260, 4.0), np.arange(322, 440, 6.0)][:, None]
    first = 2j * np.pi * f * slowness(f) * (1 - 0.5j * loss(f))
    rest, through = 2j * np.pi * f / 500, np.sqrt(1 - abs(groove) ** 2)
    middle = np.exp(-60 * rest)
    ringing = 1 / (1 + r * groove * middle**2)
    left, right = np.exp(-first * np.abs(260 - x_m)), np.exp(-rest * np.abs(x_m - 320))
    onward = np.where(
        x_m < 260,
        1 / left + (r + (1 - r**2) * groove * middle**2 * ringing) * left,
        (1 + r) * middle * through * ringing * right,
    ) * np.exp(-130 * first)
    back = np.where(
        x_m < 260,
        through * middle * (1 - r) * ringing * left,
        1 / right - (np.conj(groove) + through**2 * r * middle**2 * ringing) * right,
    ) * np.exp(-150 * rest)
    wavelet, rng = f**2 * np.exp(-((f / 25) ** 2) - 0.2j * np.pi * f), np.random.default_rng(0)
    gathers = []
    for field, source_m in ((onward, 130), (back, 470)):
        samples = np.fft.irfft(np.pad(field * wavelet, ((0, 0), (1, 0))))[:, :1000]
        samples += 0.002 * np.abs(samples).max(axis=1, keepdims=True) * rng.standard_normal(samples.shape)
        gathers.append(Gather(samples, 2e-3, x_m * (1, 0, 0), (source_m, 0, 0)))
    return replace(simulate(SCALAR, 0), gathers=tuple(gathers))


def test_narrow_bands_follow_q_in_a_dispersive_plane_wave_in_closed_form():
    def loss(frequency_hz):
        return 0.03 * np.sqrt(20 / frequency_hz)

    survey = plane_waves(lambda f: (f / 20) ** 0.06 / 300, loss, -0.45, 0.35 * np.exp(0.9j))
    findings = alone(survey, field_site(third_m=320))
    first, middle, last = reported(findings)
    assert [each.velocity_m_s for each in (first, middle, last)] == pytest.approx([300, 500, 500], rel=0.003)
    assert middle.method == "ghost" and middle.reflection_coefficient == pytest.approx(0.45, rel=0.03)
    assert last.reflection_coefficient is None and "size of 0.3" in last.reason
    bands = next(plot for plot in findings.plots if plot.key == "q-by-band-1").curves[0]
    assert bands.y == pytest.approx(1000 * loss(bands.x), rel=0.05)
    assert bands.y[0] > 1.15 * bands.y[-1]


def test_with_one_boundary_and_no_receivers_between_the_direct_wave_stands_in():
    findings = alone(without_the_middle(simulate(ONE_BOUNDARY, 0, 0.004)), field_site(source="point"))
    first, middle, last = reported(findings)
    assert first.q == pytest.approx(25, rel=0.15)
    assert (middle.method, middle.ghost_time_s) == ("direct wave", None)
    assert middle.velocity_m_s == pytest.approx(400, rel=0.03)
    assert last.reflection_coefficient is None and "no reflection" in last.reason
    assert [doubt.code for doubt in findings.doubts] == ["no-ghost"] and not findings.picks


def test_an_echo_that_keeps_its_sign_along_the_line_is_no_ghost():
    bouncing = edited(simulate(ONE_BOUNDARY, 0, 0.002), lambda x, _: x + 0.3 * np.roll(x, 50, axis=1))
    findings = alone(bouncing, field_site(source="point"))
    assert "does not reverse" in by_method(findings, 2, "ghost").reason and not findings.picks


def test_a_misplaced_boundary_is_doubted_and_turns_no_sign():
    findings = alone(simulate(FAULT, 0, 0.004), field_site(second_m=251))
    assert_honest(reported(findings)[0], FAULT.zones[0])
    assert reported(findings)[1].reflection_coefficient < 0
    message = next(doubt.message for doubt in findings.doubts if doubt.code == "misplaced-boundary")
    assert float(message.split("about ")[1].split()[0]) == pytest.approx(260, abs=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda first, last: (first,), "needs usable traces from two sources.*from 160 m"),
        (lambda first, last: (first, replace(last, source_m=(420, 50, 0))), "one straight line"),
        (lambda first, last: (first, replace(last, dt_s=1e-3)), "different sample intervals"),
        (lambda first, last: (first, last.select(slice(30))), "5 places in layer 3.*has 1"),
        (
            lambda *both: [replace(each, samples=each.samples[::-1]) for each in both],
            "do not run along the line",
        ),
        (lambda *both: [replace(each, receivers_m=np.zeros((49, 3))) for each in both], "one straight line"),
    ],
    ids=["one source", "off the line", "two clocks", "short line", "reversed line", "no coordinates"],
)
def test_useless_surveys_are_refused_with_the_cause(change, message):
    survey = simulate(FAULT, 0)
    with pytest.raises(InputError, match=f"{survey.name}.*{message}"):
        build_baseline([replace(survey, gathers=tuple(change(*survey.gathers)))], field_site())


def test_three_layers_must_be_declared():
    with pytest.raises(SettingsError, match="three"):
        build_baseline([simulate(FAULT, 0)], site_of(example(), layers=[]))
