import pytest

from monitor.estimates import Baseline
from monitor.kinds.shared.readings import LayerReading, compare, remember
from monitor.physics.measured import Measured


def baseline_of(*surveys):
    names = tuple(f"before-{number}" for number in range(len(surveys)))
    return Baseline(names, remember(names, surveys))


def test_model_error_cancels_as_far_as_the_waveforms_repeat():
    before = baseline_of([LayerReading(1, "ghost", Measured(1000, 3, 20))])
    now = [LayerReading(1, "ghost", Measured(1000, 4, 20))]
    (same,), (unlike,) = (compare("now", now, before, likeness)[0] for likeness in (1.0, 0.0))
    assert (same.dv_sd_pct, same.dv_shared_sd_pct) == pytest.approx((0.5, 0.3))
    assert unlike.dv_sd_pct == pytest.approx((0.5**2 + 2 * 2**2) ** 0.5)


def test_a_stack_of_four_halves_the_shared_noise():
    repeat = [LayerReading(1, "ghost", loss=Measured(0.02, 1e-3))]
    (estimate,), _ = compare("now", repeat, baseline_of(*[repeat] * 4), 1.0)
    assert (estimate.d_loss_shared_sd, estimate.d_loss_sd) == pytest.approx((0.5, 1.25**0.5))


def test_a_stack_whose_surveys_scatter_more_than_their_errors_takes_the_scatter():
    before = baseline_of(*([LayerReading(1, "ghost", loss=Measured(loss, 1e-5))] for loss in (0.019, 0.021)))
    (estimate,), _ = compare("now", [LayerReading(1, "ghost", loss=Measured(0.025, 1e-5))], before, 1.0)
    assert (estimate.d_loss, estimate.d_loss_shared_sd) == pytest.approx((5, 1))


def test_a_method_that_can_show_a_change_is_reported_before_one_that_the_baseline_lacks():
    before = baseline_of(
        [LayerReading(1, "ghost", reason="hidden"), LayerReading(1, "direct wave", Measured(1000, 1))]
    )
    now = [
        LayerReading(1, "ghost", Measured(900, 1), Measured(0.02, 1e-3)),
        LayerReading(1, "direct wave", Measured(900, 1)),
    ]
    (ghost, direct), doubts = compare("now", now, before, 1.0)
    assert direct.reported and direct.dv_pct == pytest.approx(-10) and not doubts
    assert not ghost.reported and ghost.dv_pct is None and "baseline has no value" in ghost.reason
