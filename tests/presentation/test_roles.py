"""Roles and saturations, from the daemon to the status, the exports, the figures and the report."""

from dataclasses import replace

import pytest

from monitor.cli.status import print_status
from monitor.daemon.service import serve
from monitor.presentation import layer_tables
from monitor.presentation.figures.time_lapse import time_lapse
from monitor.presentation.report import build_report
from monitor.store import exports
from monitor.store.views import ALL_TIME
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool
from tests.presentation.sites import MARKUP, episodes, history, keep_alive, verdict, words

LAYERS = """
[[layers]]
top_m = 0
role = "near surface"
[[layers]]
top_m = 100
[[layers]]
top_m = 200
role = "Store"
"""


class Filling(StandIn):
    """The near surface follows the store at a third of its size, and the seal leaks once that is past 5%."""

    def analyse(self, survey, site, baseline):
        findings = super().analyse(survey, site, baseline)
        top, seal, store = (e for e in findings.estimates if e.reported)
        share = -store.dv_pct / 20
        amounts = {"saturation": share, "saturation_low": 0.8 * share, "saturation_high": 1.2 * share}
        estimates = (
            replace(top, dv_pct=store.dv_pct / 3),
            replace(seal, dv_pct=-0.3 * (store.dv_pct < -5), saturation_note="No saturation: it is shale."),
            replace(store, saturation_method=MARKUP, **amounts),
        )
        return replace(findings, estimates=estimates)


def process(site, changes, start=0):
    site.drop_series(changes, start)
    serve([site.folder], ThreadPool(), once=True, chain=Filling())
    keep_alive(site)


@pytest.fixture
def filling(yard):
    yard.configure(LAYERS)
    process(yard, [0, -1, -3])
    return yard


def test_the_expected_change_is_calm_and_a_leak_heads_the_status(filling):
    banner = verdict(filling, 2)
    assert banner.level == "notice" and "as expected: Store (layer 3)" in banner.headline
    assert "beyond its limit" not in words(banner)
    assert "Saturation 15%, in a 95% range of 12 to 18%" in banner.lines[0].detail
    process(filling, [-6], 3)
    banner = verdict(filling, 3)
    assert banner.level == "critical"
    assert banner.headline.startswith("Containment alarm. 1 layer above the store slowed: Seal (layer 2)")


def test_every_view_gives_the_saturation_or_its_reason(filling, capsys):
    with filling.store.reading() as tx:
        rows = list(exports.records(tx, filling.site, "results"))[-3:]
    assert [(r["role"], r["saturation"], r["dv_season_low_pct"]) for r in rows] == [
        ("near-surface", None, -5),
        (None, None, None),
        ("store", 0.15, None),
    ]
    table = layer_tables.layers(rows, episodes(filling), filling.site, baseline=False)
    assert [row[2].text for row in table.rows] == ["Within limits", "Within limits", "As expected"]
    assert [row[table.headings.index("Saturation")].text for row in table.rows] == [
        "–",
        "not measured",
        "15%",
    ]

    figure = time_lapse(history(filling), filling.site, episodes(filling))
    assert [list(t.y) for t in figure.data if "Saturation" in (t.name or "")][-1] == pytest.approx([0, 5, 15])
    assert "<img" not in figure.to_json().replace(r"\u003c", "<")

    print_status(filling.folder)
    for text in (
        capsys.readouterr().out,
        build_report(filling.store, filling.folder, filling.site, ALL_TIME),
    ):
        assert "range of 12 to 18%" in text and "it is shale" in text
    assert MARKUP not in text
