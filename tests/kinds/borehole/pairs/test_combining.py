from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.estimates import Estimate, Findings, Interval, Layer, Slice
from monitor.kinds.borehole.pairs.combining import combined
from monitor.kinds.borehole.pairs.roster import Pair

LAYERS = (Layer(1, "Top", 0, 100), Layer(2, "Store", 100, 150), Layer(3, "Base", 150, None))


def line(well, dv, loss=0.0, baseline="base"):
    """Layer 2 has changed, from 2,000 m/s and a Q of 50."""
    pair = Pair("source", well, np.zeros(3), np.zeros((2, 3)), (baseline,), datetime.now(UTC))
    estimates = tuple(
        Estimate(
            *(n, "match", True, 20 * (100 + dv * own), 5.0, 1000 / (20 + loss * own), 2.0),
            dv_pct=dv * own,
            dv_sd_pct=0.1,
            d_loss=loss * own,
            d_loss_sd=0.5,
        )
        for n, own in ((1, 0), (2, 1), (3, 0))
    )
    profile = (Slice("vertical", 100, 150, dv, 0.2, loss, 1.0), Slice("vertical", 150, 200, 0, 0.2, 0, 1.0))
    return pair, Findings(LAYERS, estimates, profile=profile, intervals=(Interval(2, 100, 150, dv, 0.1, 3),))


def summed(*lines):
    findings = combined(Findings(LAYERS, ()), lines, ("base",))
    return findings, [e for e in findings.estimates if e.reported]


def test_pairs_that_agree_narrow_the_bar_and_velocity_and_q_follow_their_mean():
    findings, (_, store, _) = summed(*(line("A", dv, loss) for dv, loss in ((-2.05, 4.8), (-1.95, 5.2)) * 2))
    assert (store.dv_pct, store.dv_sd_pct) == pytest.approx((-2, 0.05))
    assert (store.velocity_m_s, store.q) == pytest.approx((1960, 40))
    assert [(x.well, x.dv_pct) for x in findings.profile] == [("A", pytest.approx(-2)), ("A", 0)]
    assert [(x.well, x.dv_pct) for x in findings.intervals] == [("A", pytest.approx(-2))]


def test_pairs_that_disagree_widen_the_bars_of_their_layer_and_of_those_below():
    _, (top, store, base) = summed(line("A", -1), line("A", -5), line("A", -3))
    assert store.dv_pct == pytest.approx(-3) and store.dv_sd_pct > 1 and store.velocity_sd_m_s > 20
    assert top.dv_sd_pct < 0.1 and base.dv_sd_pct > 0.5 and "Gas beside the well" in base.reason


def test_a_layer_is_reported_from_the_well_where_it_has_slowed():
    findings, reported = summed(line("A", 0.1), line("B", -3))
    assert [e.well for e in reported] == ["A", "B", "A"]
    assert sum(e.speaks_for_well for e in findings.estimates) == 6


def test_a_pair_with_a_later_baseline_does_not_dilute_its_well():
    _, (_, store, _) = summed(line("A", -3), line("A", 0, baseline="later"))
    assert store.dv_pct == pytest.approx(-3)
