"""What a survey says of its vibrators, against the baseline's. The chain within is a stand-in."""

import numpy as np
import pytest

from monitor.estimates import Baseline, Estimate, Findings, Layer
from monitor.formats import open_survey
from monitor.store.encoding import decode_baseline, encode_baseline
from monitor.sweeps.chain import SweptChain
from tests.sweeps.vibrators import Orbital, record, site, write

SITE = site("orbital")
BOTH = (Orbital(1, 80), Orbital(-1, 78))


class Counting:
    """Reports, as its change, how many gathers it was given."""

    def build_baseline(self, surveys, site):
        return Baseline(("base",), {"own": np.zeros(1)})

    def analyse(self, survey, site, baseline):
        assert list(baseline.arrays) == ["own"]
        return Findings(
            (Layer(1, "All", 0, None),), (Estimate(1, "count", True, dv_pct=len(survey.gathers)),)
        )


def survey_of(folder, near, far=BOTH):
    for y_m, sources in ((0.0, near), (200.0, far)):
        for number, source in enumerate(sources):
            write(
                folder / f"{y_m}-{number}.sgy",
                *record(source, dt_s=0.004),
                dt_s=0.004,
                source_m=(0.0, y_m, 0.0),
            )
    return open_survey(folder, SITE)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    built = SweptChain(Counting()).build_baseline([survey_of(tmp_path_factory.mktemp("base"), BOTH)], SITE)
    return decode_baseline(encode_baseline(built))


@pytest.fixture
def judge(tmp_path, baseline):
    return lambda *sources: SweptChain(Counting()).analyse(survey_of(tmp_path, *sources), SITE, baseline)


def codes(findings):
    return [doubt.code for doubt in findings.doubts]


def test_a_motors_usual_wandering_raises_no_doubt(judge):
    findings = judge((Orbital(1, 76), Orbital(-1, 75)))
    assert codes(findings) == []
    assert [each.strength_pct for each in findings.vibrators] == pytest.approx(
        [100 * (75.5 / 79) ** 2, 100], abs=1
    )


def test_a_weak_motor_and_a_slow_one_are_each_named_while_they_still_measure(judge):
    findings = judge((Orbital(1, strength=0.6), Orbital(-1, strength=0.6)), (Orbital(1, 68), Orbital(-1, 69)))
    assert codes(findings) == ["failing-source@0,0", "failing-source@0,200"]
    assert "62% of the baseline's strength" in findings.doubts[0].message
    assert "reaches 67 Hz, where the baseline reached 78 Hz" in findings.doubts[1].message
    assert findings.estimates[0].dv_pct == 2


def test_if_every_source_lacks_a_direction_nothing_is_measured(judge):
    findings = judge(BOTH[:1], BOTH[1:])
    assert codes(findings) == ["missing-direction@0,0", "missing-direction@0,200"]
    assert findings.estimates[0].dv_pct is None and "direction" in findings.estimates[0].reason


@pytest.mark.parametrize(
    ("near", "far", "place"), [(BOTH[:1], BOTH, "0,0"), (BOTH, (Orbital(1, 80), Orbital(1, 78)), "0,200")]
)
def test_one_source_that_lacks_a_direction_is_only_left_out(judge, near, far, place):
    findings = judge(near, far)
    assert (codes(findings), findings.estimates[0].dv_pct) == ([f"missing-direction@{place}"], 1)


def test_a_source_that_does_not_run_is_missed(judge):
    assert codes(judge(BOTH, ())) == ["silent-source@0,200"]


def test_a_baseline_of_one_direction_is_doubted_and_not_compared_with_both(tmp_path):
    chain, one_way = SweptChain(Counting()), survey_of(tmp_path / "base", BOTH[:1], ())
    baseline = chain.build_baseline([one_way], SITE)
    own, later = (
        chain.analyse(each, SITE, baseline) for each in (one_way, survey_of(tmp_path / "b", BOTH, ()))
    )
    assert codes(own) == codes(later) == ["missing-direction@0,0"]
    assert (own.estimates[0].dv_pct, later.estimates[0].dv_pct) == (1, None)
    assert "ghostmon baseline" in later.doubts[0].message
