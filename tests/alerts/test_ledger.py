"""Stored alerts follow the results, in whatever order those come."""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alerts import ledger, rules
from monitor.errors import GhostmonError
from monitor.estimates import Estimate, Findings, Layer
from monitor.site import Site
from monitor.store import alerts, history
from monitor.store.database import open_store
from tests.store.records import findings, found_site, store_result

CHANNELS = [
    {"name": "all", "url_env": "UNSET"},
    {"name": "pager", "url_env": "UNSET", "min_severity": "critical"},
]


class Books:
    def __init__(self, folder, url=None):
        self.site = Site(name="north-pad", alerts={"channels": CHANNELS}, database={"url": url})
        self.store = open_store(folder, self.site, create=True)
        found_site(self.store)

    def add(self, changes):
        for number, dv in changes.items() if isinstance(changes, dict) else enumerate(changes):
            with self.store.writing() as tx:
                ledger.update(
                    tx, self.site, store_result(tx, number, dv if isinstance(dv, Findings) else findings(dv))
                )

    def alerts(self):
        with self.store.reading() as tx:
            return alerts.list_alerts(tx)

    def spans(self):
        return [(a.survey, a.resolved_survey, a.severity) for a in self.alerts() if not a.withdrawn]

    def sent(self, channel="all"):
        with self.store.reading() as tx:
            messages = [m for alert in alerts.list_alerts(tx) for m in alerts.list_deliveries(tx, alert.id)]
        return [m.title.split()[0] for m in sorted(messages, key=lambda m: m.id) if m.channel == channel]

    def acknowledge(self, alert):
        with self.store.writing() as tx:
            alerts.acknowledge(tx, alert.id, "Inês", "crew sent")


@pytest.fixture
def books(tmp_path):
    return Books(tmp_path)


def test_an_episode_from_start_to_end(tmp_path, database_url):
    books = Books(tmp_path, database_url)
    books.add([0, -0.3])
    books.acknowledge(books.alerts()[0])
    books.add({2: -0.5})
    assert books.alerts()[0].state == "acknowledged"
    books.add({3: -1.5})
    assert books.alerts()[0].state == "open"
    books.add({4: 0, 5: 0})

    (alert,) = books.alerts()
    assert (alert.state, alert.acknowledged_by, alert.note, alert.peak) == (
        "resolved",
        "Inês",
        "crew sent",
        -1.5,
    )
    with books.store.reading() as tx:
        assert [(event.kind, event.survey, event.actor) for event in alerts.list_events(tx, alert.id)] == [
            ("opened", "s01", None),
            ("acknowledged", None, "Inês"),
            ("escalated", "s03", None),
            ("resolved", "s05", None),
        ]
    assert books.sent() == ["[WARNING]", "[CRITICAL]", "[resolved]"]
    assert books.sent("pager") == ["[CRITICAL]", "[resolved]"]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ([-1.5, -2.9, -3.0, -5.9, -6.0], ["3.00", "6.00"]),
        ([-1.5, 0.3, -1.5, 0.3], ["up 0.30"]),
        ([-0.3, -0.6, -1.0, -1.9], ["0.60", "1.00"]),
    ],
)
def test_an_acknowledged_alert_speaks_again_when_it_doubles_or_changes_sign(books, changes, told):
    for number, dv in enumerate(changes):
        books.add({number: dv})
        (alert,) = books.alerts()
        books.acknowledge(alert)
    with books.store.reading() as tx:
        _, *again = [m.body for m in alerts.list_deliveries(tx, alert.id) if m.channel == "all"]
    assert len(again) == len(told)
    assert all(
        f"{size}%" in body and "To acknowledge" in body for size, body in zip(told, again, strict=True)
    )


def test_a_new_analysis_of_old_files_is_not_growth(books):
    books.add([0, -1.5])
    books.add({1: -4})
    books.add({2: -4.1})
    assert books.sent() == ["[CRITICAL]"]
    books.add({3: -8})
    assert books.sent() == ["[CRITICAL]", "[CRITICAL]"]


@pytest.mark.parametrize(("then", "sent"), [([0, 0], []), ([-0.3], ["[WARNING]"])])
def test_an_old_episode_that_wider_error_bars_leave_open_is_told_only_if_it_is_seen_again(books, then, sent):
    books.add([-0.5, 0, 0])
    vague = findings(0)
    vague = replace(vague, estimates=(replace(vague.estimates[0], dv_sd_pct=0.05, dv_pct=0.13),))
    books.add({2: vague})
    assert books.alerts()[0].state == "open"
    books.add(dict(enumerate(then, 3)))
    assert books.sent() == ["[WARNING]", "[resolved]", *sent]


def test_an_alert_follows_its_rock_when_the_layers_are_numbered_anew(books):
    def leak(number, top_m):
        estimate = Estimate(number, "match", True, dv_pct=-0.5, dv_sd_pct=0.02)
        return Findings((Layer(number, f"Layer {number}", top_m, top_m + 100),), (estimate,))

    books.add([leak(3, 500)])
    books.acknowledge(books.alerts()[0])
    books.add([leak(4, 510)])
    assert [(alert.layer, alert.state) for alert in books.alerts()] == [(4, "acknowledged")]
    assert books.sent() == ["[WARNING]"]
    books.add([leak(4, 600)])
    assert books.sent() == ["[WARNING]", "[WARNING]", "[withdrawn]"]


def test_late_old_surveys_neither_resolve_nor_double_the_current_episode(books):
    books.add({0: 0, 4: -0.5, 9: -0.5})
    (current,) = books.alerts()
    books.acknowledge(current)
    books.add({1: 0, 2: 0, 3: -0.5, 5: 0})
    assert books.spans() == [("s03", None, "warning")]
    books.add({6: 0})  # So the change did go away for a while.
    assert books.spans() == [("s03", "s06", "warning"), ("s09", None, "warning")]
    assert (books.alerts()[1].id, books.alerts()[1].state) == (current.id, "acknowledged")
    assert books.sent() == ["[WARNING]"]


def test_a_late_survey_that_shows_a_past_change_is_told_once(books):
    books.add({0: 0, 2: 0, 3: 0, 1: -0.5})
    assert books.spans() == [("s01", "s03", "warning")]
    assert books.sent() == ["[past]"]


def test_a_late_survey_can_join_two_episodes(books):
    books.add({0: -0.5, 1: 0, 3: 0, 4: -0.5})
    before = books.sent()
    books.add({2: -0.5})
    assert books.spans() == [("s00", None, "warning")]
    assert books.sent() == before


def test_a_new_run_withdraws_an_alert_and_another_brings_it_back(books):
    books.add([0, -0.5])
    books.add({1: 0})
    assert [(alert.state, alert.withdrawn) for alert in books.alerts()] == [("resolved", True)]
    books.add({1: -0.5})
    assert [(alert.state, alert.withdrawn) for alert in books.alerts()] == [("open", False)]
    assert books.sent() == ["[WARNING]", "[withdrawn]", "[WARNING]"]


def test_new_thresholds_apply_at_once_but_send_no_history(books):
    books.add([0, -0.2, 0, 0, -0.2])
    site = books.site.model_copy(
        update={"alerts": books.site.alerts.model_copy(update={"velocity_pct": 0.1})}
    )
    with books.store.writing() as tx:
        ledger.update(tx, site)
    assert books.spans() == [("s01", "s03", "warning"), ("s04", None, "warning")]
    assert books.sent() == ["[WARNING]"]


def test_a_drift_builds_up_across_commits_without_replaying_the_history(books, monkeypatch):
    books.add([0])
    read, standing = [], history.standing
    monkeypatch.setattr(history, "standing", lambda *given: read.append(standing(*given)) or read[-1])
    books.add(dict.fromkeys(range(1, 8), -0.22))
    assert [(alert.code, alert.survey) for alert in books.alerts()] == [("drift", "s06")]
    assert {len(series) for series in read} == {1}


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 0, -0.2, -0.5, 2, None]), min_size=1, max_size=10), st.randoms())
def test_any_order_of_arrival_ends_in_the_episodes_of_the_ordered_series(changes, random):
    expected = [
        (f"s{int(e.survey):02}", e.resolved_survey and f"s{int(e.resolved_survey):02}", e.severity)
        for e in rules.episodes(findings(dv) for dv in changes)
    ]
    arrivals = list(enumerate(changes))
    random.shuffle(arrivals)
    with tempfile.TemporaryDirectory() as folder:
        books = Books(Path(folder))
        books.add(dict(arrivals))
        assert Counter(books.spans()) == Counter(expected)
        books.store.engine.dispose()


def test_acknowledging_needs_a_name_and_one_of_this_site_s_alerts(tmp_path):
    books = Books(tmp_path, "sqlite:///shared.db")
    books.add([-1])
    other = open_store(tmp_path, books.site.model_copy(update={"name": "south"}), create=True)
    for store, number, name in ((books.store, 1, " "), (books.store, 2**70, "x"), (other, 1, "x")):
        with pytest.raises(GhostmonError, match=r"needs the name|has no alert"), store.writing() as tx:
            alerts.acknowledge(tx, number, name)
