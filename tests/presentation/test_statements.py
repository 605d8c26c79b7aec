"""Containment, conformance and soundness, from findings stored by the real daemon."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import shapely

from monitor.daemon.service import serve
from monitor.leaks import Sensitivity
from monitor.maps import Body, Cells, LayerMap, PairResult
from monitor.presentation.markup import part
from monitor.presentation.statements import read_review, statements
from monitor.store.views import ALL_TIME, Period
from tests.daemon.standin import StandIn, script_of
from tests.daemon.yard import ThreadPool, day
from tests.presentation.sites import MARKUP

SETTINGS = f"""
[dashboard]
injection = "injection.csv"
[[layers]]
top_m = 0
role = "near-surface"
[[layers]]
name = '{MARKUP}'
top_m = 100
[[layers]]
top_m = 200
role = "store"
"""


class Weighing(StandIn):
    """`seal` is layer 2's change. `tonnes` are on the store's map, to a factor of 2."""

    def analyse(self, survey, site, baseline):
        findings, script = super().analyse(survey, site, baseline), script_of(survey)
        estimates = [
            replace(e, dv_pct=script.get("seal", 0.0)) if e.layer == 2 and e.dv_pct is not None else e
            for e in findings.estimates
        ]
        gas = [Sensitivity(n, False, None, -20, 100, 100, map_t=50, doubt_factor=2) for n in (2, 3)]
        findings = replace(findings, estimates=tuple(estimates), sensitivities=tuple(gas))
        if (tonnes := script.get("tonnes")) is None:
            return findings
        masses, outline = (tonnes, tonnes / 2, tonnes * 2), shapely.box(0, 0, 100, 100).wkb
        body = Body(3, 50, 50, 1e4, -9, 1, ["A"], ["S to A"], outline, 20, script.get("edge", 0), *masses)
        return replace(
            findings,
            pairs=(PairResult("S", "A", 300, 0, 0, 0, "s0", "mapped"),),
            maps=(LayerMap(3, 50, 20, 5e4, 1e4, 1, 80, 1e6, *masses),),
            cells={3: Cells(*np.full((5, 1), 10.0), np.zeros(1, int), np.ones(1, int))},
            bodies=(body,) * bool(tonnes),
        )


def said(yard, surveys, rate="500", days=None, period=ALL_TIME, today=None):
    """Surveys are daily from day 0, when injection starts."""
    yard.configure(SETTINGS)
    rows = "".join(f"{day(n):%Y-%m-%d %H:%M},{rate}\n" for n in range(days or len(surveys)))
    (yard.folder / "injection.csv").write_text(f"Date,Rate (t/d)\n{rows}")
    for number, script in enumerate(surveys):
        if script is not None:
            yard.drop(f"s{number}", number, **script)
    serve([yard.folder], ThreadPool(), once=True, chain=Weighing())
    now = day(today or len(surveys) - 1) + timedelta(hours=1)
    with yard.store.reading() as tx:
        return statements(read_review(tx, yard.site, yard.folder, period, now))


def words(statement):
    return " ".join([statement.headline, *(line.text for line in statement.lines)])


def test_a_calm_store(yard):
    containment, conformance, soundness = said(yard, [{}, {"dv": -1}, {"dv": -3, "tonnes": 900}])
    assert [x.level for x in (containment, conformance, soundness)] == ["ok"] * 3
    assert "a leak would show from about 120 t" in words(containment)
    assert "Seen: about 900 t (450 to 1,800 t), over 1 ha. Injected: 1,000 t" in words(conformance)
    assert "3 of the 3 surveys due" in words(soundness)


def test_before_a_monitor_survey_nothing_is_claimed(yard):
    assert [x.level for x in said(yard, [{}])] == ["waiting"] * 3


def test_a_site_without_a_store_has_no_statements(story):
    with story.store.reading() as tx:
        assert statements(read_review(tx, story.site, story.folder, ALL_TIME, day(9))) == []


@pytest.mark.parametrize(
    ("last", "options", "level", "headline"),
    [
        ({"tonnes": 2100}, {}, "warning", "More gas is seen than was injected"),
        ({"tonnes": 2100}, {"days": 1}, "unsure", "The injection record is out of date"),
        ({"tonnes": 200}, {}, "warning", "Less is seen than was injected."),
        ({"tonnes": 200, "edge": 0.5}, {}, "notice", "part is out of sight"),
        ({"tonnes": 0}, {"rate": 40}, "notice", "too little to show"),
        ({"tonnes": 200}, {"rate": "many"}, "unsure", "cannot be compared"),
        ({"dv": -3}, {}, "ok", "changing as expected"),
        ({"dv": -3}, {"rate": 0}, "warning", "though nothing was injected"),
        ({"dv": 3}, {}, "warning", "not changed as gas would"),
        ({}, {}, "notice", "No injected gas has been seen"),
        ({"unseen": [3]}, {}, "unsure", "the store was not measured"),
    ],
)
def test_conformance(yard, last, options, level, headline):
    found = said(yard, [{}, {}, last], **options)[1]
    assert found.level == level and headline in found.headline


def test_a_leak_is_critical_while_it_stands_and_is_remembered_by_the_period_that_held_it(yard):
    surveys = [{}, {}, {"seal": -1}, {}, {}, {}]
    leaking = said(yard, surveys, period=Period(last=date(2025, 1, 3)))
    assert (leaking[0].level, leaking[0].page) == ("critical", "alerts?alert=1")
    assert MARKUP in words(leaking[0]) and "<img" not in part("statements", leaking, query="")
    assert "was slower from 2025-01-03 to 2025-01-05" in words(said(yard, surveys)[0])
    assert said(yard, surveys, period=Period(date(2025, 1, 6)))[0].level == "ok"


def test_an_unseen_seal_is_not_called_tight(yard):
    containment, _, soundness = said(yard, [{}, {}, {"unseen": [2]}])
    assert (containment.level, containment.headline) == ("unsure", "Not known.")
    assert soundness.level == "warning" and "did not measure" in words(soundness)


def test_missed_surveys_and_blind_spells_are_counted(yard):
    surveys = [{}, {}, {}, {}, None, None, None, None, {}, {}]
    soundness = said(yard, surveys)[2]
    assert soundness.level == "unsure" and "6 of the 10 surveys due" in words(soundness)
    assert "Blind, with no survey, from 2025-01-04 to 2025-01-09" in words(soundness)
    assert said(yard, surveys, today=20)[2].level == "warning"
