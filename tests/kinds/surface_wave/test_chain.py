from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, SettingsError
from monitor.gather import Gather
from monitor.kinds import analyse, build_baseline
from monitor.kinds.surface_wave.example import example
from monitor.kinds.surface_wave.simulation import ALUMINIUM, BEYOND_GROOVE, PVC, Blocks, simulate
from monitor.physics.slabs import Recording, Slab
from tests.kinds.bench import (
    alarming,
    alone,
    assert_drawable,
    by_method,
    edited,
    fixtures_of,
    reported,
    site_of,
)

SITE = site_of(example())
surveys, baseline = fixtures_of(example())
FAULT = Blocks(
    (Slab(260, 300, 1800, 25), Slab(60, 180, 1600, 20), Slab(300, 420, 2000, 40)),
    Recording(25, 20, 2e-3, 1200, 0.08, phase_deg=70),
    sources_m=(130, 470),
    first_receiver_m=150,
    spacing_m=5.0,
    n_receivers=60,
    wall=0.0,
)


def field_site(second_m=260, third_m=320, **tables):
    layers = [{"top_m": top_m} for top_m in (0, second_m, third_m)]
    return site_of(example(), layers=layers, analysis={"reference_frequency_hz": 20}, **tables)


def test_the_example_meets_the_figures_of_the_paper(surveys, baseline):
    for survey, (velocity_m_s, q) in zip(surveys, [(990, 12.35), (990, 12.35), (970.2, 11)], strict=True):
        findings = analyse(survey, SITE, baseline)
        pvc, middle, beyond = estimates = reported(findings)
        assert {each.method for each in estimates} == {"ghost"}
        assert [each.velocity_m_s for each in estimates] == pytest.approx(
            [velocity_m_s, 2900, 2900], rel=0.002
        )
        assert pvc.q == middle.q_overburden == pytest.approx(q, rel=0.02)
        assert middle.reflection_coefficient == pytest.approx(0.71, rel=0.02)
        assert beyond.reflection_coefficient == pytest.approx(-0.4, rel=0.02)
        assert by_method(findings, 1, "spectral ratio").q == pytest.approx(q, rel=0.08)
        assert middle.ghost_time_s == findings.picks[0].time_s == pytest.approx(0.061 / 2900, rel=0.002)
        assert middle.q is None and beyond.q is None
        assert alarming(findings) == (set() if q == 12.35 else {(1, "velocity"), (1, "q")})
        assert not findings.doubts
        assert_drawable(findings.plots)
    assert (pvc.dv_pct, pvc.d_loss) == pytest.approx((-2, 1000 / 11 - 1000 / 12.35), rel=0.15)
    assert any("equation 14" in note for note in findings.notes)


def test_error_bars_match_the_scatter_of_repeats():
    site = field_site()
    stack = build_baseline([simulate(FAULT, day, 0.004) for day in (20, 21, 22)], site)
    repeats = [analyse(simulate(FAULT, day, 0.004), site, stack) for day in range(6)]
    assert not any(alarming(findings) or findings.doubts for findings in repeats)
    estimates = np.array([reported(findings) for findings in repeats])
    scores = [(each.dv_pct / each.dv_sd_pct, each.d_loss / each.d_loss_sd) for each in estimates.flat]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.3
    for column, zone in zip(estimates.T, FAULT.zones, strict=True):
        assert all(abs(each.q - zone.q) < 3 * each.q_sd < 0.25 * zone.q for each in column)
        assert all(abs(each.velocity_m_s - zone.velocity_m_s) < 3 * each.velocity_sd_m_s for each in column)
    coefficients = [each.reflection_coefficient for each in estimates[0, 1:]]
    assert coefficients == pytest.approx([(288 - 540) / (288 + 540), (840 - 288) / (840 + 288)], abs=0.02)


def test_a_change_in_the_middle_layer_stays_there(baseline):
    changed = Blocks((PVC, replace(ALUMINIUM, velocity_m_s=2900 * 0.99, q=100), BEYOND_GROOVE))
    findings = analyse(simulate(changed, 9, noise=0.005), SITE, baseline)
    middle = reported(findings)[1]
    assert alarming(findings) == {(2, "velocity"), (2, "q")}
    assert (middle.dv_pct, middle.d_loss) == pytest.approx((-1, 10), rel=0.15)


def test_order_gain_polarity_trigger_bearing_and_bad_traces_change_nothing(surveys, baseline):
    rng, bearing, origin = np.random.default_rng(1), np.array([0.6, 0.8, 0]), np.array([-7.0, 3.0, 0])
    gathers = []
    for shot, gather in enumerate(surveys[1].gathers[::-1]):
        samples = np.roll(gather.samples, 77 * shot, axis=1) * rng.choice([-30, 0.01, 1], (176, 1))
        samples[[10, 30, 150]] = 0
        samples[20] = np.roll(samples[20], 400)
        order = rng.permutation(176)
        receivers_m = origin + gather.receivers_m[order, :1] * bearing
        gathers.append(
            Gather(samples[order], gather.dt_s, receivers_m, tuple(origin + gather.source_m[0] * bearing))
        )
    site = site_of(example(), surface_wave={"origin_m": origin[:2]})
    findings = analyse(replace(surveys[1], gathers=tuple(gathers)), site, baseline)
    assert findings.notes[0] == "Traces left out: 6 dead, 2 with a first arrival out of line."
    assert reported(findings)[0].q == pytest.approx(12.35, rel=0.02)
    assert findings.nrms_pct < 10 and not alarming(findings) and not findings.doubts


def plane_waves(survey, slowness, loss, r, groove):
    """Layers from 260 and 320 m, in closed form. Only the first has loss, and the groove turns the phase."""
    f = np.fft.rfftfreq(4096, 2e-3)[1:]
    x_m = np.r_[np.arange(150, 260, 2.5), np.arange(322, 440, 4.0)][:, None]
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
    return replace(survey, gathers=tuple(gathers))


def test_narrow_bands_follow_q_in_a_dispersive_plane_wave_in_closed_form(surveys):
    def loss(frequency_hz):
        return 0.03 * np.sqrt(20 / frequency_hz)

    survey = plane_waves(surveys[0], lambda f: (f / 20) ** 0.06 / 300, loss, -0.45, 0.35 * np.exp(0.9j))
    findings = alone(survey, field_site(acquisition={"source": "line"}))
    first, middle, last = reported(findings)
    assert [each.velocity_m_s for each in (first, middle, last)] == pytest.approx([300, 500, 500], rel=0.003)
    assert (middle.reflection_coefficient, abs(last.reflection_coefficient)) == pytest.approx(
        (0.45, 0.35), rel=0.02
    )
    bands = next(plot for plot in findings.plots if plot.key == "q-by-band-1").curves[0]
    assert bands.y == pytest.approx(1000 * loss(bands.x), rel=0.05)
    assert bands.y[0] > 1.15 * bands.y[-1]
    # The spectral ratio takes Q to be constant, and so finds half of this loss.
    assert [(doubt.code, doubt.layer) for doubt in findings.doubts] == [("methods-disagree", 1)]


def test_with_one_boundary_there_is_no_ghost_and_the_other_methods_stand_in():
    zones = (FAULT.zones[0], Slab(60, 500, 1800, 25), Slab(300, 500, 1800, 25))
    findings = alone(simulate(replace(FAULT, zones=zones), 0, 0.004), field_site())
    first, middle, last = reported(findings)
    assert [each.method for each in (first, middle, last)] == ["spectral ratio", "direct wave", "direct wave"]
    assert first.q == pytest.approx(25, rel=0.1)
    assert middle.velocity_m_s == pytest.approx(500, rel=0.03) and middle.ghost_time_s is None
    assert last.q is None and "no reflection" in last.reason
    assert [doubt.code for doubt in findings.doubts] == ["no-ghost"] and not findings.picks


def test_noise_is_not_taken_for_a_reflection():
    uniform = replace(
        FAULT,
        zones=tuple(Slab(zone.thickness_m, 300, 1800, 25) for zone in FAULT.zones),
        spacing_m=2.5,
        n_receivers=120,
    )
    baseline = build_baseline([simulate(uniform, day) for day in range(6)], field_site())
    assert not [key for key in baseline.arrays if key.startswith("loss")]


def test_an_echo_that_keeps_its_sign_along_the_line_is_no_ghost():
    zones = (FAULT.zones[0], Slab(60, 500, 1800, 25), Slab(300, 500, 1800, 25))
    survey = simulate(replace(FAULT, zones=zones, spacing_m=2.5, n_receivers=120), 0, 0.004)
    bouncing = edited(survey, lambda x, _: x + 0.2 * np.roll(x, 120, axis=1))
    findings = alone(bouncing, field_site())
    assert "does not reverse" in by_method(findings, 2, "ghost").reason and not findings.picks


def test_q_survives_a_misplaced_boundary_which_is_doubted():
    findings = alone(simulate(FAULT, 0, 0.004), field_site(second_m=250))
    assert reported(findings)[0].q == pytest.approx(25, rel=0.06)
    message = next(doubt.message for doubt in findings.doubts if doubt.code == "misplaced-boundary")
    assert float(message.split("about ")[1].split()[0]) == pytest.approx(260, abs=0.5)


def test_a_pressure_sensor_turns_the_sign_of_the_coefficient():
    findings = alone(simulate(FAULT, 0, 0.004), field_site(acquisition={"sensor": "pressure"}))
    assert reported(findings)[1].reflection_coefficient == pytest.approx(0.304, abs=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda first, last: (first,), "needs usable traces from two sources.*from 130 m"),
        (lambda first, last: (first, replace(last, source_m=(470, 50, 0))), "one straight line"),
        (lambda first, last: (first, replace(last, dt_s=1e-3)), "different sample intervals"),
        (lambda first, last: (first, last.select(slice(36))), "5 places in layer 3.*has 1"),
        (
            lambda *both: [replace(each, samples=each.samples[::-1]) for each in both],
            "do not run along the line",
        ),
        (lambda *both: [replace(each, receivers_m=np.zeros((60, 3))) for each in both], "one straight line"),
    ],
    ids=["one source", "off the line", "two clocks", "short line", "reversed line", "no coordinates"],
)
def test_useless_surveys_are_refused_with_the_cause(change, message):
    survey = simulate(FAULT, 0)
    with pytest.raises(InputError, match=f"{survey.name}.*{message}"):
        build_baseline([replace(survey, gathers=tuple(change(*survey.gathers)))], field_site())


def test_three_layers_must_be_declared(surveys):
    with pytest.raises(SettingsError, match="three"):
        build_baseline(surveys[:1], site_of(example(), layers=[]))
