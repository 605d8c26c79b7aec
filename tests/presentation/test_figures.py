import numpy as np
import pandas as pd
import pytest

from monitor.evidence import Curve, Image, Mark, Plot
from monitor.presentation.figures import evidence
from monitor.presentation.figures.canvas import MAX_POINTS
from monitor.presentation.figures.crossplot import crossplot
from monitor.presentation.figures.section import section
from monitor.presentation.figures.time_lapse import time_lapse
from monitor.presentation.injection import load_injection
from monitor.site import Site
from tests.presentation.sites import episodes, history


def traces(figure, name, axis):
    return [trace for trace in figure.data if trace.name == name and trace.yaxis == axis]


def notes(figure):
    return [note.text for note in figure.layout.annotations]


def colours(figure, axis):
    """Of the map's cells, by survey and layer."""
    bars = [trace for trace in figure.data if trace.xaxis == axis and trace.marker.coloraxis]
    return {
        tuple(at): colour for bar in bars for at, colour in zip(bar.customdata, bar.marker.color, strict=True)
    }


@pytest.fixture
def store_layer(story):
    rows = history(story, layer=3)
    return rows[rows.reported].reset_index(drop=True)


def test_the_band_is_two_standard_deviations_and_breaks_where_nothing_was_measured(story, store_layer):
    store_layer.loc[5, "dv_pct"] = np.nan
    figure = time_lapse(store_layer, story.site, [])
    (band,) = traces(figure, "±2 standard deviations", "y")
    upper = store_layer.dv_pct[:5] + 0.04
    assert band.y[:-1] == pytest.approx([*upper, *(upper - 0.08)[::-1]])
    (line,) = traces(figure, "Estimate", "y")
    assert line.error_y.array[6] == pytest.approx(0.04)  # It stands alone, so it has a bar.
    assert traces(figure, "Not measured", "y")[0].x == ("2025-01-06T06:00:00",)


def test_limits_follow_the_layers_own_settings_and_each_surveys_error_bar(store_layer):
    site = Site(name="x", alerts={"layers": [{"layer": "Store", "velocity_pct": 0.5}]})
    store_layer.loc[2, "dv_sd_pct"] = 0.3
    figure = time_lapse(store_layer, site, [])
    assert set(np.abs(traces(figure, "Threshold", "y")[0].y[:7])) == {0.5}
    assert traces(figure, "Detection limit", "y")[0].y[:4] == pytest.approx([0.5, 0.5, 1.2, 0.5])


def test_absolute_thresholds_lie_about_the_baselines_values(story, store_layer):
    store_layer["q"] = 1000 / (12.5 + store_layer.d_loss)
    figure = time_lapse(store_layer, story.site, [], absolute=True)
    velocity, q = (traces(figure, "Threshold", axis)[0].y for axis in ("y", "y2"))
    assert velocity[:7] == pytest.approx([2005] * 7) and velocity[8:] == pytest.approx([1995] * 7)
    assert q[:7] == pytest.approx([1000 / 14.5] * 7) and q[8:] == pytest.approx([1000 / 10.5] * 7)


def test_alerts_the_baseline_and_injection_share_the_date_axis(story, store_layer):
    figure = time_lapse(
        store_layer, story.site, episodes(story), injection=load_injection(story.folder, story.site)
    )
    assert list(figure.data[0].y) == [0, 900, 950] and "<b>Rate (t/d)</b>" in notes(figure)
    assert figure.layout.xaxis3.matches == figure.layout.xaxis4.matches == "x"
    assert traces(figure, "Baseline", "y3")[0].x == ("2025-01-01T06:00:00",)
    assert traces(figure, "Alert opened", "y3")[0].x == ("2025-01-05 06:00:00",)
    assert traces(figure, "Alert opened", "y4")[0].x == ("2025-01-06 06:00:00",)


def test_methods_stand_side_by_side_but_for_those_with_no_values(awkward):
    names = {trace.name for trace in time_lapse(history(awkward, layer=3), awkward.site, []).data}
    assert "match (reported)" in names and "direct" not in names
    assert any(name and name.startswith("=&lt;img") for name in names)


def test_a_layer_that_cannot_be_measured_is_hatched_and_gives_its_reason(awkward):
    rows = history(awkward)
    assert any(
        "Not measured" in text and "No receiver" in text for text in notes(time_lapse(rows, awkward.site, []))
    )
    figure = section(rows, awkward.site)
    assert {layer for bar in figure.data if bar.marker.pattern.shape for _, layer in bar.customdata} == {1}
    assert figure.layout.yaxis.title.text == "Depth (mm)"
    assert figure.layout.yaxis.ticktext == ("0", "2", "30", "80")
    assert np.diff(figure.layout.yaxis.tickvals).min() >= 30


def test_a_surface_waves_layers_lie_along_the_line(awkward):
    site = awkward.site.model_copy(update={"kind": "surface-wave"})
    assert section(history(awkward), site).layout.yaxis.title.text == "Distance (mm)"


def test_the_map_is_centred_on_zero_and_shows_a_leak_beside_a_large_change(story):
    figure = section(history(story), story.site)
    assert (figure.layout.coloraxis.cmin, figure.layout.coloraxis.cmax) == (-1, 1)
    shown = colours(figure, "x2")
    assert shown["s06", 3] == pytest.approx(-1)
    assert shown["s04", 3] < -0.35  # A linear scale would give -0.13.
    assert shown["s02", 3] == 0  # Within its error bar.


def test_one_odd_survey_in_thousands_survives_thinning(story, store_layer):
    count = 5000
    rows = store_layer.iloc[[1] * count].reset_index(drop=True)
    rows = rows.assign(at=pd.date_range("2025", periods=count, freq="h", tz="UTC"), run_id=range(count))
    rows = rows.assign(survey=rows.run_id.astype(str), dv_pct=np.random.default_rng(1).normal(0, 0.02, count))
    rows.loc[3217, "dv_pct"] = -0.6
    (line,) = traces(time_lapse(rows, story.site, []), "Estimate", "y")
    assert len(line.y) <= MAX_POINTS + 2 and line.y.min() == -0.6
    assert crossplot(rows, story.site).data[0].x.min() == -0.6
    shown = colours(section(rows, story.site), "x2")
    assert min(shown, key=shown.get) == ("3217", 3) and len(shown) < 200


def test_a_long_gap_between_surveys_is_left_blank(story, store_layer):
    store_layer.loc[6, "at"] += pd.Timedelta(days=60)
    (cells,) = [bar for bar in section(store_layer, story.site).data if bar.xaxis == "x2"]
    assert np.array(cells.width) / 86_400_000 == pytest.approx([1] * 7)


def test_a_single_survey_of_a_single_layer_can_be_drawn(story, store_layer):
    one = store_layer.iloc[:1]
    assert colours(section(one, story.site), "x2") == {("s00", 3): 0}
    start, end = time_lapse(one, story.site, []).layout.xaxis.range
    assert start < "2025-01-01 06" < end


def plot(key="k", section="Gather", **parts):
    return Plot(key, section, "Title", "Caption", "Depth (m)", "Time (s)", **parts)


def test_an_image_keeps_its_orientation_and_its_zero():
    image = Image(np.array([20.0, 10.0]), np.array([0.0, 1.0, 2.0]), np.array([[1, 0, 0], [0, 0, -0.5]]))
    figure = evidence.draw(plot(image=image, y_down=True, marks=(Mark("top", x=15), Mark("ghost", y=1))))
    (heatmap,) = figure.data
    assert list(heatmap.x) == [10, 20] and heatmap.z.tolist() == [[0, 100], [0, 0], [-50, 0]]
    assert heatmap.zmin == -heatmap.zmax
    assert figure.layout.yaxis.range == (2.5, -0.5)
    upright, level = figure.layout.shapes
    assert (upright.x0, upright.x1, level.y0, level.y1) == (15, 15, 1, 1)
    assert notes(figure) == ["top", "ghost"]


def test_a_rejected_trace_beyond_the_image_is_still_in_view():
    image = Image(np.array([10.0, 20.0]), np.array([0.0, 1.0]), np.zeros((2, 2)))
    rejected = Curve("Rejected", np.array([30.0]), np.array([0.0]), "warning", points=True)
    assert evidence.draw(plot(image=image, curves=(rejected,))).layout.xaxis.range == (5, 35)


def test_labels_of_close_marks_do_not_cover_one_another():
    line = np.linspace(0, 1, 5)
    marks = (
        Mark("a", y=0.5),
        Mark("b", y=0.51),
        Mark("c", y=0.8),
        Mark("one", 0.2, 0.9),
        Mark("two", 0.21, 0.9),
    )
    figure = evidence.draw(plot(curves=(Curve("", line, line),), marks=marks))
    assert notes(figure) == ["a, b", "c", "one", "two"]
    assert figure.layout.annotations[2].ay != figure.layout.annotations[3].ay


def test_curves_of_one_name_share_a_colour_and_a_legend_entry():
    line = np.arange(3.0)
    first, second, third = evidence.draw(plot(curves=tuple(Curve(name, line, line) for name in "aab"))).data
    assert [curve.showlegend for curve in (first, second, third)] == [True, False, True]
    assert first.line.color == second.line.color != third.line.color


def test_choosing_a_layer_puts_its_plots_first_and_drops_those_of_others():
    plots = [plot("all"), plot("one", "Ghosts", layer=1), plot("two", "Ghosts", layer=2)]
    keys = {name: [p.key for p in group] for name, group in evidence.by_section(plots, 2).items()}
    assert list(keys.items()) == [("Ghosts", ["two"]), ("Gather", ["all"])]
    assert list(evidence.by_section(plots)) == ["Gather", "Ghosts"]
