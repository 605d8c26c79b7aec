"""Alerts from the map."""

from dataclasses import replace

import pytest
import shapely

from monitor.alerts.rules import episodes
from monitor.estimates import Estimate, Findings, Layer
from monitor.maps import Body, LayerMap, PairResult
from monitor.site.places import Map

LINES = ("North to A", "East to A")
FIELD = Map(boundary={"wkt": shapely.box(-500, -500, 500, 500).wkt}, boundary_margin_m=100)


def body(x_m, radius_m=40, change=-8.0, wells=(), pairs=LINES[:1]):
    outline = shapely.Point(x_m, 0).buffer(radius_m)
    return Body(1, x_m, 0, outline.area, change, 1.0, wells, pairs, outline.wkb, 20, 0.0)


def survey(*bodies, down=(), sd=1.0):
    estimate = Estimate(1, "match", True, dv_pct=0, dv_sd_pct=0.02, d_loss=0, d_loss_sd=0.2)
    pairs = tuple(
        PairResult(source, "A", 0, 0, 0, 0, "0", "absent" if source in down else "mapped")
        for source in ("North", "East")
    )
    of = LayerMap(1, 50, 20, 1e5, sum(x.area_m2 for x in bodies), sd, 80, 1e6)
    return Findings((Layer(1, "Sand", 0, 50),), (estimate,), pairs=pairs, maps=(of,), bodies=bodies)


def test_gas_that_touches_no_well_alerts_once_with_its_place_and_each_lines_first_date():
    (found,) = episodes([survey(), survey(body(200)), survey(body(220, 60, pairs=LINES))])
    assert (found.code, found.survey, found.resolved_survey) == ("plume", "1", None)
    assert "around x 220, y 0" in found.message and "touches no well" in found.message
    assert "on 1970-01-02 by North to A; on 1970-01-03 by East to A" in found.message


def test_a_second_body_is_news_though_the_first_still_stands():
    series = [survey(body(200)), survey(body(200), body(-300))]
    assert [x.survey for x in episodes(series)] == ["0", "1"]


@pytest.mark.parametrize("one", [body(0, wells=("A",)), body(200, change=6)], ids=["at a well", "faster"])
def test_what_raises_no_alert_of_its_own(one):
    assert episodes([survey(one)]) == []


@pytest.mark.parametrize(
    ("later", "resolved"),
    [(survey(), "2"), (survey(down=["East"]), "2"), (survey(down=["North"]), None), (survey(sd=2.4), None)],
    ids=["gone", "another line is down", "its line is down", "too noisy"],
)
def test_a_body_has_gone_only_if_it_would_have_been_seen(later, resolved):
    assert [x.resolved_survey for x in episodes([survey(body(200)), later, later])] == [resolved]


def test_a_front_warns_within_the_margin_and_is_critical_at_the_boundary():
    growing = [survey(body(0, radius_m, wells=("A",))) for radius_m in (300, 430, 520)]
    assert episodes(growing[:1], frame=FIELD) == []
    (near,) = episodes(growing[:2], frame=FIELD)
    assert (near.code, near.severity) == ("boundary", "warning") and "is 70 m from" in near.message
    (reached,) = episodes(growing, frame=FIELD)
    assert reached.severity == "critical" and "has reached or passed" in reached.message


def test_a_body_far_outside_the_boundary_has_passed_it_but_one_beyond_a_line_is_only_near():
    outside = [survey(replace(body(900), wells=("B",)))]
    assert [x.severity for x in episodes(outside, frame=FIELD)] == ["critical"]
    fault = Map(boundary={"wkt": "LINESTRING (800 -100, 800 100)"})
    assert [x.severity for x in episodes(outside, frame=fault)] == ["warning"]
