import numpy as np
import pandas as pd
import pytest

from monitor.estimates import Layer
from monitor.presentation.figures.profile import profile
from monitor.site import Site
from tests.daemon.yard import day
from tests.presentation.sites import MARKUP


def slices(dv, top_m=100.0, sd=0.1):
    tops_m = top_m + 10 * np.arange(len(dv))
    return np.column_stack(np.broadcast_arrays(tops_m, tops_m + 10, dv, sd, np.nan, np.nan)).astype(
        np.float32
    )


def draw(series, days=None, name="s"):
    days = days or range(len(series))
    history = pd.DataFrame({"survey": name, "at": list(map(day, days)), "slices": series})
    return profile(history, len(series) - 1, [Layer(1, name, 0, None)], Site(name="north"))


def test_change_is_coloured_noise_is_grey_and_what_was_not_measured_is_blank():
    figure = draw([slices([0, 0, 0, 0], sd=0.0), slices([0.2, -2, 0.5, np.nan])])
    colours, within, slower, faster = figure.data[:4]
    np.testing.assert_array_equal(np.sign(colours.z), [[0, 0], [0, -1], [0, 1], [0, np.nan]])
    assert colours.y.tolist() == [100, 110, 120, 130, 140]
    assert colours.customdata[1, 1].tolist() == pytest.approx([-2, 0.1])
    assert [trace.y.tolist() for trace in (within, slower, faster)] == [[105], [115], [125]]
    assert slower.error_x.array.tolist() == pytest.approx([0.2])
    assert any("Not measured" in note.text for note in figure.layout.annotations)


def test_one_survey_s_leak_shows_in_a_long_record_whose_noise_stays_grey():
    noise = np.random.default_rng(0).normal(0, 0.1, (10_000, 20))
    noise[7001, 5] = -1.0
    colours = draw([slices(dv) for dv in noise]).data[0]
    assert colours.z.shape[1] < 200
    assert colours.customdata[5, colours.z[5].argmin(), 0] == -1
    assert np.count_nonzero(colours.z) < 0.01 * colours.z.size


def test_surveys_at_other_depths_keep_their_depths_and_a_long_gap_is_blank():
    series = [slices([0, 0, -3, 0], top_m=83), *[slices([0, 0, 0])] * 3]
    colours = draw(series, days=[0, 1, 2, 50]).data[0]
    assert colours.y.tolist() == [83, 93, 100, 110, 120, 130]
    np.testing.assert_array_equal(np.sign(colours.z[:, 0]), [0, 0, -1, 0, np.nan])
    assert np.isnan(colours.z).all(axis=0).tolist() == [False, False, False, True, False]


def test_names_stay_text():
    notes = [note.text for note in draw([slices([0])], name=MARKUP).layout.annotations]
    assert any("&lt;img" in text for text in notes) and not any("<img" in text for text in notes)
