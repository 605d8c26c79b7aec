from datetime import date

import pytest

from monitor.store import alerts, heartbeats, views
from monitor.store.views import Period
from tests.daemon.yard import Yard, day


def read(yard, query, *arguments, **options):
    with yard.store.reading() as tx:
        return query(tx, *arguments, **options)


def test_views_agree_with_the_export_and_keep_to_their_site(any_yard, tmp_path):
    other = Yard(tmp_path / "other", any_yard.database_url, "south-pad")
    other.drop_series([0, -5], start=20)
    other.run()
    any_yard.drop_series([0, -1, -2])
    any_yard.drop("late", 0.5, dv=-0.1)
    (any_yard.inbox / "junk.sgy").write_bytes(b"junk" * 2000)
    any_yard.run()
    site = any_yard.site

    history = read(any_yard, views.history, site).sort_values(["at", "layer"])
    shared = ["survey", "layer", "layer_name", "method", "dv_pct", "dv_sd_pct", "q", "stale"]
    assert history[shared].to_dict("records") == [
        {k: row[k] for k in shared} for row in any_yard.table("results")
    ]
    assert list(history["at"].unique()) == [day(0), day(0.5), day(1), day(2)]
    assert set(history.survey[history.baseline]) == {"s00"} and history.q_sd.isna().all()

    second = Period(date(2025, 1, 2), date(2025, 1, 2))
    one = read(any_yard, views.history, site, second, layer=3)
    assert sorted(zip(one.survey, one.method, strict=True)) == [("s01", "direct"), ("s01", "match")]

    surveys = read(any_yard, views.surveys, site)
    assert list(surveys.survey) == ["s00", "late", "s01", "s02", "junk"]
    assert list(surveys.dated) == [True] * 4 + [False] and not surveys.stale.any()
    assert list(read(any_yard, views.surveys, site, second).survey) == ["s01"]
    assert [alert.survey for alert in read(any_yard, views.alerts_during)] == ["s01"]
    assert read(any_yard, views.layer_names) == {1: "Cap", 2: "Seal", 3: "Store"}
    assert read(any_yard, views.revision) == read(any_yard, views.revision)

    any_yard.configure("[analysis]\nreference_frequency_hz = 30")
    assert read(any_yard, views.count_stale, any_yard.site) == 4
    assert read(any_yard, views.history, any_yard.site).stale.all()


def test_an_empty_site_gives_empty_frames(any_yard):
    any_yard.run()
    assert read(any_yard, views.history, any_yard.site).empty
    assert read(any_yard, views.surveys, any_yard.site).empty
    assert read(any_yard, views.layer_names) == read(any_yard, views.deliveries_by_alert) == {}


@pytest.mark.parametrize(
    ("change", "noticed"),
    [
        (lambda tx: alerts.acknowledge(tx, 1, "operator"), True),
        (lambda tx: heartbeats.mark_dead(tx, "daemon"), True),
        (lambda tx: heartbeats.beat(tx, "daemon", 600, "the inbox is missing"), True),
        (lambda tx: heartbeats.beat(tx, "daemon", 600), False),
    ],
)
def test_the_revision_moves_with_what_a_page_shows(yard, change, noticed):
    yard.drop_series([0, -1])
    yard.run()
    with yard.store.writing() as tx:
        heartbeats.beat(tx, "daemon", 600)
    before = read(yard, views.revision)
    with yard.store.writing() as tx:
        change(tx)
    assert (read(yard, views.revision) != before) == noticed
