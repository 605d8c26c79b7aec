import numpy as np
import pytest

from monitor.gather import Gather
from monitor.kinds.borehole.pairs.layout import pairs_of

DEPTH_M = np.arange(20.0, 900, 10)


def well(x_m, y_m, east_per_m=0.0, depth_m=DEPTH_M):
    """It builds its lean below 200 m."""
    lean_m = east_per_m * np.cumsum(np.clip((depth_m - 200) / 300, 0, 1) * np.gradient(depth_m))
    return np.column_stack([x_m + lean_m, np.full(len(depth_m), y_m), depth_m])


def shot(source_m, *wells):
    receivers_m = np.vstack(wells)
    receivers_m = receivers_m[np.random.default_rng(0).permutation(len(receivers_m))]
    return Gather(np.ones((len(receivers_m), 8), np.float32), 0.002, receivers_m, source_m=(*source_m, 0.0))


@pytest.mark.parametrize(
    "wells",
    [
        [well(0, 0)],
        [well(0, 0, 0.7)],
        [well(0, 0), well(40, 0), well(-300, 200, depth_m=DEPTH_M[:30] + 3)],
        [well(0, 0, -0.5), well(15, 0, 0.6)],
        [well(0, 0, 0.6), well(150, 40)],
    ],
    ids=["one", "one leaning", "three", "from one pad", "one passes another"],
)
def test_wells_are_told_apart_however_the_traces_are_ordered(wells):
    pairs, left_out = pairs_of([shot((200, 300), *wells)])
    assert left_out == 0
    assert sorted(pair.track_m.tolist() for pair in pairs) == sorted(x.tolist() for x in wells)
    assert [pair.gathers[0].n_traces for pair in pairs] == [len(pair.track_m) for pair in pairs]


def test_shots_a_few_metres_apart_are_one_source_and_a_source_need_not_reach_every_well():
    one, other = well(0, 0), well(300, 0)
    pairs, _ = pairs_of([shot((100, 0), one, other), shot((104, 2), one), shot((100, 400), other)])
    found = [(pair.source_m[1].round(), pair.track_m[0, 0], len(pair.gathers)) for pair in pairs]
    assert found == [(1, 0, 2), (1, 300, 1), (400, 300, 1)]


def test_a_second_horizontal_well_beside_one_vertical_is_counted_as_left_out():
    level = [np.array([(x_m, y_m, 800.0) for x_m in range(50, 400, 10)]) for y_m in (100, 600)]
    (pair,), left_out = pairs_of([shot((10, 0), well(0, 0), *level)])
    assert left_out == 1
    assert set(pair.gathers[-1].receivers_m[:, 1]) == {100}
