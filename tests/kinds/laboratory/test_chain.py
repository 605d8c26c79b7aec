from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, SettingsError
from monitor.gather import Gather
from monitor.kinds import analyse, build_baseline
from monitor.kinds.laboratory.example import example
from monitor.kinds.laboratory.simulation import ALUMINIUM, CEMENT, SANDSTONE, Sample, simulate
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
# As the example, but quicker to simulate and filter.
QUICK = Sample(recording=Recording(5e5, 1e6, 2e-7, 700, 4e-6), offsets_m=tuple(0.004 * np.arange(-3, 4)))


@pytest.fixture(scope="module")
def baseline():
    return build_baseline([simulate(QUICK, 0)], SITE)


def coefficient(sample):
    top, bottom = (plate.velocity_m_s * plate.density_kg_m3 for plate in (sample.top, sample.bottom))
    return (bottom - top) / (bottom + top)


def diameter_mm(findings):
    return next((float(note.split()[5]) for note in findings.notes if "act as if" in note), 0.0)


def test_the_example_meets_the_figures_of_the_paper():
    surveys = [make() for make in example().surveys[::2]]
    baseline = build_baseline(surveys[:1], SITE)
    for survey, plate in zip(surveys, (SANDSTONE, CEMENT), strict=True):
        findings = analyse(survey, SITE, baseline)
        top, bottom = reported(findings)
        assert (top.method, bottom.method) == ("ghost", "ghost")
        assert (top.velocity_m_s, bottom.velocity_m_s) == pytest.approx((plate.velocity_m_s, 3170), rel=0.001)
        assert top.q == bottom.q_overburden == pytest.approx(plate.q, rel=0.03)
        assert by_method(findings, 1, "spectral ratio").q == pytest.approx(plate.q, rel=0.1)
        assert bottom.reflection_coefficient == pytest.approx(coefficient(Sample(plate)), abs=0.015)
        assert bottom.ghost_time_s == pytest.approx(2 * 0.0507 / 3170, rel=0.001)
        assert bottom.q is None and "only known to be above" in bottom.reason
        assert abs(bottom.dv_pct) < 0.02 and abs(bottom.d_loss) < 0.5
        assert alarming(findings) == ({(1, "velocity"), (1, "q")} if plate is CEMENT else set())
        assert [pick.kind for pick in findings.picks] == ["reflection", "ghost"]
        assert not findings.doubts and findings.traces_rejected == 0
        assert diameter_mm(findings) == pytest.approx(12.7, abs=0.4)
        assert_drawable(findings.plots)
        if survey is surveys[0]:
            assert (top.dv_pct, top.d_loss) == (0, 0) and top.d_loss_sd > top.d_loss_shared_sd > 0
    assert (top.dv_pct, top.d_loss) == pytest.approx((52, 1000 / 35 - 1000 / 47), abs=0.7)
    (density,) = (float(note.split()[-2]) for note in findings.notes if "kg" in note)
    assert density == pytest.approx(1500, rel=0.03)


def test_error_bars_match_the_scatter_of_repeats():
    stack = build_baseline([simulate(QUICK, day) for day in (20, 21)], SITE)
    repeats = [analyse(simulate(QUICK, day), SITE, stack) for day in range(30, 33)]
    assert not any(alarming(findings) or findings.doubts for findings in repeats)
    estimates = [each for findings in repeats for each in reported(findings)]
    scores = [(each.dv_pct / each.dv_sd_pct, each.d_loss / each.d_loss_sd) for each in estimates]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert all(abs(each.q - 47) < 2 * each.q_sd for each in estimates[::2])


@pytest.mark.parametrize("diameter_m", [0.0, 0.025])
def test_other_transducers_are_no_change(baseline, diameter_m):
    wide = replace(QUICK, diameter_m=diameter_m, offsets_m=tuple(0.005 * np.arange(7)))
    findings = analyse(simulate(wide, 1), SITE, baseline)
    assert not alarming(findings) and not findings.doubts
    assert reported(findings)[0].q == pytest.approx(47, rel=0.05)
    assert diameter_mm(findings) == pytest.approx(1000 * diameter_m, abs=1)
    assert any("outside the transducers' beam" in note for note in findings.notes) == bool(diameter_m)


def test_a_small_change_is_put_in_the_right_plate(baseline):
    softer = replace(
        QUICK, top=replace(SANDSTONE, q=41), bottom=replace(ALUMINIUM, velocity_m_s=3170 * 0.995)
    )
    findings = analyse(simulate(softer, 7, noise=0.002), SITE, baseline)
    top, bottom = reported(findings)
    assert alarming(findings) == {(1, "q"), (2, "velocity")}
    assert (top.d_loss, bottom.dv_pct) == pytest.approx((1000 / 41 - 1000 / 47, -0.5), rel=0.1)


def test_reciprocity_order_gain_polarity_and_trigger_change_nothing(baseline):
    survey, rng = simulate(QUICK, 3), np.random.default_rng(0)
    shots = [survey.gathers[index] for index in rng.permutation(7)]
    samples = [rng.choice([-40, 0.02, 1]) * np.roll(shot.samples[0], rng.integers(20)) for shot in shots]
    along_y = np.array([shot.source_m for shot in shots])[:, [1, 0, 2]]
    one_gather = replace(survey, gathers=(Gather(np.array(samples), 2e-7, along_y, t0_s=-3e-6),))
    before, after = (reported(analyse(each, SITE, baseline))[0] for each in (survey, one_gather))
    assert after.velocity_m_s == pytest.approx(before.velocity_m_s, rel=1e-4)
    assert after.q == pytest.approx(before.q, rel=0.005)


@pytest.mark.parametrize(
    ("sample", "method"),
    [
        pytest.param(
            Sample(
                Slab(0.045, 3300, 2650, 90),
                Slab(0.025, 1400, 1800, 60),
                Recording(4e5, 3e5, 2e-7, 900, 9e-6, phase_deg=110),
                tuple(np.linspace(0, 0.02, 9)),
                "line",
            ),
            "ghost",
            id="stiff on soft, line source, one-sided",
        ),
        pytest.param(replace(QUICK, top=Slab(0.02, 1220, 1000, 25)), "layered match", id="echoes coincide"),
        pytest.param(
            replace(QUICK, top=Slab(0.012, 1000, 1200, 25)), "layered match", id="ghost never cancels"
        ),
    ],
)
def test_other_samples(sample, method):
    top_m, bottom_m = sample.top.thickness_m, sample.top.thickness_m + sample.bottom.thickness_m
    site = site_of(
        example(),
        layers=[
            {"top_m": 0},
            {"top_m": top_m, "bottom_m": bottom_m, "velocity_m_s": 1.04 * sample.bottom.velocity_m_s},
        ],
        analysis={"reference_frequency_hz": sample.recording.reference_hz},
        acquisition={"source": sample.source},
    )
    findings = alone(simulate(sample, 1, noise=0.003), site)
    for estimate, plate in zip(reported(findings), (sample.top, sample.bottom), strict=True):
        assert estimate.method == method
        assert (
            abs(estimate.velocity_m_s - plate.velocity_m_s)
            < 3 * estimate.velocity_sd_m_s
            < 0.01 * plate.velocity_m_s
        )
        assert estimate.q == (pytest.approx(plate.q, rel=0.04) if plate.q < 1000 else None)
    assert estimate.reflection_coefficient == pytest.approx(coefficient(sample), abs=0.015)
    assert method == "ghost" or by_method(findings, 1, "ghost").reason


def test_a_ringing_plane_wave_in_closed_form_is_matched_though_a_point_source_was_declared():
    """Futterman's law for the top plate, and the whole series of reverberations."""
    f, times_s = np.fft.rfftfreq(8192, 1e-7)[1:], 1e-7 * np.arange(8192)
    burst = np.fft.rfft(np.sin(2e6 * np.pi * times_s) * np.exp(-(((times_s - 6e-6) / 1.3e-6) ** 2)))[1:]
    top_s = 0.03 / 2100 * (1 - np.log(f / 1e6) / (np.pi * 60))
    down, across, r = np.exp(-np.pi * f * top_s * (2j + 1 / 60)), np.exp(-2j * np.pi * f * 0.0507 / 3170), 0.3
    spectrum = burst * down * across / (1 + r * down**2 - r * across**2 - (down * across) ** 2)
    trace = np.fft.irfft(np.append(0, spectrum))[:1400]
    samples = trace + 0.003 * trace.max() * np.random.default_rng(0).standard_normal((8, 1400))
    site = site_of(example(), laboratory={"transducer_diameter_m": 0})
    findings = alone(replace(simulate(QUICK, 0), gathers=(Gather(samples, 1e-7, np.zeros((8, 3))),)), site)
    top, bottom = reported(findings)
    assert top.method == "layered match" and "acquisition.source" in by_method(findings, 1, "ghost").reason
    assert (top.velocity_m_s, bottom.velocity_m_s) == pytest.approx((2100, 3170), rel=0.001)
    assert (top.q, bottom.reflection_coefficient) == pytest.approx((60, r), rel=0.03)


def test_bad_traces_are_left_out_and_doubted(baseline):
    def spoil(samples, shot):
        top = np.abs(samples).max()
        spoilt = {
            1: 0 * samples,
            4: np.clip(samples, -top / 4, top / 4),
            6: np.random.default_rng(0).normal(0, top, samples.shape),
            9: samples + 12 * top * (np.arange(samples.size) == 25),
            12: np.zeros_like(samples) + 3,
        }
        return spoilt.get(shot, samples + top * np.linspace(1, 4, samples.size))

    findings = analyse(
        edited(simulate(replace(QUICK, offsets_m=tuple(0.001 * np.arange(-8, 9))), 5), spoil), SITE, baseline
    )
    assert (findings.traces_used, findings.traces_rejected) == (12, 5)
    assert [doubt.code for doubt in findings.doubts] == ["bad-traces"]
    assert all(fault in findings.notes[0] for fault in ("2 dead", "1 clipped", "1 noisy", "1 with a spike"))
    assert not alarming(findings)


def test_a_stray_arrival_on_an_echo_raises_doubt_and_no_false_change(baseline):
    findings = analyse(edited(simulate(QUICK, 5), lambda x, _: x + 0.05 * np.roll(x, 195)), SITE, baseline)
    assert ("poor-fit", 1) in [(doubt.code, doubt.layer) for doubt in findings.doubts]
    assert not alarming(findings)


def test_a_thicker_plate_than_declared_is_doubted(baseline):
    findings = analyse(simulate(replace(QUICK, top=replace(SANDSTONE, thickness_m=0.033)), 1), SITE, baseline)
    assert "wrong-thickness" in [doubt.code for doubt in findings.doubts]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda x, shot: x * (shot < 3), "3 usable traces and needs 5.*4 dead"),
        (lambda x, shot: np.random.default_rng(shot).normal(size=x.shape), "0 usable traces.*7 noisy"),
        (lambda x, _: x[:, :460], "must run for about [78][0-9.]+ µs"),
        (lambda x, _: x[:, :250], "must run for about"),
        (lambda x, _: x[:, :20], "fewer than 64 samples"),
    ],
    ids=["dead", "noise", "no fourth arrival", "no echo", "no record"],
)
def test_useless_surveys_are_refused_with_the_cause(baseline, edit, message):
    with pytest.raises(InputError, match=f"edited.*{message}"):
        analyse(edited(simulate(QUICK, 5), edit), SITE, baseline)


def test_plates_of_one_impedance_give_no_echo(baseline):
    with pytest.raises(InputError, match="no echo from inside each plate"):
        analyse(simulate(replace(QUICK, top=Slab(0.03, 2470, 2700 * 3170 / 2470, 200)), 1), SITE, baseline)


def test_different_plates_cannot_be_stacked():
    with pytest.raises(InputError, match="velocity of layer 1 changed"):
        build_baseline([simulate(QUICK, 0), simulate(replace(QUICK, top=CEMENT), 1)], SITE)


def test_settings_mute_crosstalk_and_give_the_window_and_the_band(baseline):
    site = site_of(
        example(), laboratory={"mute_before_s": 1e-5, "window_s": 8e-6, "spectral_ratio_band_hz": [3e5, 5e5]}
    )
    crosstalk = edited(
        simulate(QUICK, 2, noise=0.002), lambda x, _: x + 3 * np.roll(x, -170) * (np.arange(700) < 40)
    )
    findings = analyse(crosstalk, site, baseline)
    assert findings.plots[0].image.y[0] == pytest.approx(-4)
    assert any("between 300 kHz and 500 kHz. Moving either edge" in note for note in findings.notes)
    assert by_method(findings, 1, "spectral ratio").q == pytest.approx(47, rel=0.1)


def test_mistakes_in_settings_are_named():
    surveys = [simulate(QUICK, 0)]
    with pytest.raises(SettingsError, match="bottom_m"):
        build_baseline(surveys[:1], site_of(example(), layers=[{"top_m": 0}, {"top_m": 0.03}]))
    with pytest.raises(InputError, match=r"nothing in analysis\.band_hz"):
        build_baseline(surveys[:1], site_of(example(), analysis={"band_hz": [3e7, 4e7]}))
    with pytest.raises(InputError, match="window_s must hold the pulse"):
        build_baseline(surveys[:1], site_of(example(), laboratory={"window_s": 1e-6}))
    with pytest.raises(ValueError, match="low, high"):
        site_of(example(), laboratory={"spectral_ratio_band_hz": [2, 1]})
