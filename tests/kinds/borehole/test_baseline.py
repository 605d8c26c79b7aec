from dataclasses import replace

import numpy as np
import pytest

from monitor.errors import InputError, NotABaselineError
from monitor.kinds import analyse, build_baseline
from monitor.kinds.borehole import pair
from monitor.kinds.borehole.simulation import Rock, vertical_well
from monitor.site import Site
from monitor.site.layers import WellLog
from tests.kinds.borehole import sites
from tests.kinds.borehole.sites import (
    DECLARED,
    ROCK,
    SITE,
    TOP_M,
    VELOCITY_M_S,
    Q,
    assert_changes,
    findings_of,
    reported,
    shots,
    survey,
)

BEDDED = ROCK.bedded(bed_m=7, scatter=0.03, to_m=950, rng=np.random.default_rng(3), gradient_per_s=0.3)
# The top three layers, for what does not need the whole well. They are matched in a fraction of the time.
UPPER, UPPER_SITE = (sites.VERTICAL[:32],), Site(name="upper", layers=DECLARED.layers[:3])


@pytest.fixture(scope="module")
def found():
    return analyse(sites.base_survey(), SITE, sites.baseline())


def test_layers_velocities_and_q_are_found_without_being_declared(found):
    assert [layer.top_m for layer in found.layers] == pytest.approx(TOP_M, abs=0.5)
    assert [e.velocity_m_s for e in reported(found)] == pytest.approx(VELOCITY_M_S, rel=0.002)
    assert [e.q for e in reported(found)][:4] == pytest.approx(Q[:4], rel=0.1)


def test_ghosts_are_tied_to_the_layers_that_have_two_interfaces(found):
    times_s = 2 * np.diff(TOP_M) / VELOCITY_M_S[:-1]
    ghosts = [e.ghost_time_s for e in reported(found)]
    assert (ghosts[0], ghosts[4]) == (None, None)
    assert ghosts[1:4] == pytest.approx(times_s[1:], rel=0.003)
    assert "No ghost" in reported(found)[0].reason


def test_a_ghost_reverses_at_its_top_and_a_reflection_does_not(found):
    picks = {(pick.kind, pick.first_layer, pick.last_layer): pick for pick in found.picks}
    ghost, reflection = picks["ghost", 3, 3], picks["reflection", 1, 2]
    assert ghost.amplitude_above < 0 < ghost.amplitude_below
    assert reflection.amplitude_above * reflection.amplitude_below > 0
    assert picks["multi-layer ghost", 2, 3].time_s == pytest.approx(
        ghost.time_s + picks["ghost", 2, 2].time_s
    )


def test_overburden_q_and_reflection_coefficients_follow_their_closed_forms(found):
    time_s, impedance = np.diff(TOP_M) / VELOCITY_M_S[:-1], np.multiply(VELOCITY_M_S, sites.DENSITY_KG_M3)
    effective = np.cumsum(time_s) / np.cumsum(time_s / Q[:-1])
    assert [e.q_overburden for e in reported(found)[1:]] == pytest.approx(effective, rel=0.04)
    coefficients = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    assert [e.reflection_coefficient for e in reported(found)[1:]] == pytest.approx(coefficients, abs=0.005)


def test_every_method_is_kept_with_an_error_bar_that_covers_the_truth(found):
    assert {e.method for e in found.estimates} == {"layered match", "direct arrival", "ghost pick", "Q scan"}
    for e in found.estimates:
        if e.velocity_m_s:
            assert abs(e.velocity_m_s - VELOCITY_M_S[e.layer - 1]) < 4 * e.velocity_sd_m_s, e
        assert (e.q is None) == (e.q_sd is None)
        assert e.velocity_m_s or e.q or e.reason


def test_the_baseline_has_no_change_and_the_error_bar_of_a_repeat(found):
    repeat = findings_of(shots(wells=(sites.VERTICAL, sites.HORIZONTAL)))
    for own, other in zip(reported(found), reported(repeat), strict=True):
        assert (own.dv_pct, own.d_loss) == (0, 0)
        assert 0.5 < own.dv_sd_pct / other.dv_sd_pct < 2


def test_the_evidence_is_complete_and_finite(found):
    keys = [plot.key for plot in found.plots]
    assert len(set(keys)) == len(keys)
    assert {"gather-vertical", "autocorrelations", "ghost-3", "q-scan", "match-horizontal"} < set(keys)
    for plot in found.plots:
        assert plot.image is None or np.isfinite(plot.image.values).all()
        assert all(len(curve.x) == len(curve.y) and np.isfinite(curve.y).any() for curve in plot.curves)


@pytest.mark.parametrize("site", [DECLARED, SITE], ids=["declared", "found"])
def test_thin_beds_leak_no_change_into_other_layers(site):
    baseline = build_baseline([survey(shots(BEDDED, seed=0), "base")], site)
    findings = findings_of(shots(BEDDED.changed(3, -5, 9, -3)), site, baseline)
    assert [layer.top_m for layer in findings.layers] == pytest.approx(TOP_M, abs=5)
    assert_changes(findings, {3: -5}, {3: 9})


def test_a_well_log_starts_the_beds():
    depth_m = np.arange(40, 760, 0.5)
    bed = BEDDED.medium.bed_at(depth_m)
    sonic = 1.05 * BEDDED.medium.velocity_m_s[bed]
    log = WellLog(depth_m=depth_m, velocity_m_s=sonic, density_kg_m3=BEDDED.medium.density_kg_m3[bed])
    site = DECLARED.model_copy(update={"well_log": log})
    baseline = build_baseline([survey(shots(BEDDED, seed=0), "base")], site)
    findings = findings_of(shots(BEDDED.changed(3, -2)), site, baseline)
    assert_changes(findings, {3: -2})
    true_s = np.diff(BEDDED.medium.one_way_time_s(np.array(TOP_M[1:3], float))).item()
    assert reported(findings)[1].velocity_m_s == pytest.approx(210 / true_s, rel=0.003)


def test_a_uniform_half_space_is_one_layer_without_a_ghost():
    base = survey(shots(Rock.layered([0], [2400], [2200], [60], peak_hz=34), UPPER), "base")
    findings = analyse(base, SITE, build_baseline([base], SITE))
    (only,) = reported(findings)
    assert (only.velocity_m_s, only.q) == pytest.approx((2400, 60), rel=0.05)
    assert findings.picks == ()


def test_a_declared_layer_that_no_receiver_reaches_is_null_with_a_reason():
    short = (vertical_well(np.arange(50, 560, 12)),)
    baseline = build_baseline([survey(shots(wells=short, seed=0), "base")], DECLARED)
    *measured, below = reported(findings_of(shots(ROCK.changed(3, -2), short), DECLARED, baseline))
    assert (below.dv_pct, below.velocity_m_s) == (None, None)
    assert "receivers" in below.reason
    assert [e.dv_pct for e in measured] == pytest.approx([0, 0, -2, 0], abs=0.1)


def test_a_stack_of_surveys_narrows_the_error_that_all_monitors_share():
    bases = [survey(shots(wells=UPPER, seed=10 + i, noise=0.03), f"base-{i}") for i in range(4)]
    monitor = shots(ROCK.changed(2, -1), UPPER, noise=0.01)
    one, four = (findings_of(monitor, UPPER_SITE, build_baseline(bases[:n], UPPER_SITE)) for n in (1, 4))
    assert_changes(four, {2: -1}, within_pct=0.2)
    shared = [sum(e.dv_shared_sd_pct for e in reported(findings)) for findings in (one, four)]
    assert shared[1] < 0.75 * shared[0]


def test_what_no_layered_model_explains_cancels_if_it_repeats():
    def ringing(gather):
        """Each receiver rings in its own way, the same in every survey."""
        echo = np.random.default_rng(5).uniform(-0.8, 0.8, (gather.n_traces, 1))
        return replace(gather, samples=gather.samples + echo * np.roll(gather.samples, 45, axis=1))

    base, monitor = (
        map(ringing, shots(rock, UPPER, seed)) for seed, rock in enumerate([ROCK, ROCK.changed(2, -2)])
    )
    findings = findings_of(monitor, UPPER_SITE, build_baseline([survey(base, "base")], UPPER_SITE))
    assert_changes(findings, {2: -2})
    assert findings.misfit_pct < 5


def test_a_horizontal_well_alone_cannot_found_a_baseline():
    with pytest.raises(NotABaselineError, match=r"base.*vertical well"):
        build_baseline([survey(shots(wells=(sites.HORIZONTAL,)), "base")], SITE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: [replace(g, receivers_m=g.receivers_m[::-1])], "do not come later with depth"),
        (lambda g: [g, replace(g, receivers_m=g.receivers_m + np.array([200, 0, 3]))], "several wells"),
        (lambda g: [g.select(slice(None, None, 8))], "too few to find layers"),
    ],
    ids=["upside down", "two wells", "few receivers"],
)
def test_a_geometry_that_cannot_found_a_baseline_is_named(change, message):
    with pytest.raises(InputError, match=message):
        pair.learnt([survey(change(shots()[0]))], SITE)


@pytest.mark.parametrize("fill", ["dead", "noise"])
def test_a_record_without_signal_is_refused_by_file_name(fill):
    (gather,) = shots()
    samples = np.random.default_rng(0).standard_normal(gather.samples.shape) * (fill == "noise")
    empty = replace(gather, samples=samples.astype(np.float32), origin="empty.sgy")
    with pytest.raises(InputError, match=r"empty\.sgy"):
        build_baseline([survey([empty])], SITE)
    with pytest.raises(InputError, match=r"empty\.sgy"):
        findings_of([empty])


def test_the_band_and_the_reference_frequency_can_be_set():
    analysis = {"band_hz": [15, 55], "reference_frequency_hz": 68}
    site, base = Site(name="small", layers=DECLARED.layers, analysis=analysis), survey(shots(), "base")
    findings = analyse(base, site, build_baseline([base], site))
    assert "Band 15 to 55 Hz" in findings.notes[0]
    assert reported(findings)[0].velocity_m_s == pytest.approx(1750 * 2 ** (1 / (32 * np.pi)), rel=0.001)
