import numpy as np
import pytest

from monitor.kinds.borehole.plume.detection import detect
from monitor.kinds.borehole.plume.patches import Patches
from monitor.kinds.borehole.plume.soundings import Soundings, Touches


def along_a_line(values):
    """Reflection points 30 m apart, each sure to 0.3%."""
    count = len(values)
    xy_m, ones = np.outer(30 * np.arange(count), (1, 0)).astype(float), np.ones(count)
    touches = Touches(np.arange(count), np.zeros(count, int), xy_m, 60 * ones, ones, ones)
    soundings = Soundings(np.array(values, float), 0.3 * ones, touches, ones < 0, np.nan * ones)
    return detect(soundings, [Patches(touches, count, 70.0)])[0]


def test_a_body_lies_where_neighbours_agree():
    found = along_a_line([0, 0, 0, -0.5, -2, -3, -2, -0.5, 0, 0, 0])
    assert (found.change < 0).all()
    assert np.average(found.centre_m[:, 0], weights=found.change) == pytest.approx(150, abs=20)


def test_one_wild_sounding_is_no_body():
    assert not len(along_a_line([0, 0, 0, 0, 0, -4.5, 0, 0, 0, 0, 0]).change)
