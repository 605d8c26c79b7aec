"""Each page's filters and its empty, waiting and error states, without a browser."""

import html
import re
import sys
from datetime import date

import pytest
from streamlit.testing.v1 import AppTest

from monitor.daemon.service import serve
from monitor.presentation.serving import server
from monitor.presentation.serving.access import Access
from monitor.store import alerts, queue
from tests.daemon.yard import ThreadPool, Yard
from tests.presentation.sites import Awkward

PAGES = ["overview", "map", "time_lapse", "profile", "evidence", "alerts", "surveys", "reports"]


@pytest.fixture(autouse=True)
def own_main_module(monkeypatch):
    """Streamlit leaves its script as `__main__`, which workers started by later tests would run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


def visit(page, *sites, **query):
    app = AppTest.from_file(server.app_script(), default_timeout=120)
    app.secrets.update(server.script_settings([site.folder for site in sites], Access("127.0.0.1", 8501)))
    app.switch_page(f"screens/{page}.py")
    app.query_params.update(query)
    return app.run()


def text(app):
    assert not app.exception
    shown = " ".join(element.proto.body for element in app.get("html"))
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", shown)).split())


@pytest.mark.parametrize("page", PAGES)
def test_before_there_are_results_each_page_says_what_to_do(page, yard):
    assert f"Start ghostmon run {yard.folder}" in text(visit(page, yard))
    yard.run()
    assert re.search("Copy survey files|The overview says", text(visit(page, yard)))
    (yard.inbox / "junk.sgy").write_bytes(b"junk" * 2000)
    yard.run()
    assert re.search("Copy survey files|The overview says|Put a mended file", text(visit(page, yard)))


def test_broken_settings_or_records_are_explained_and_spare_other_sites(yard, story):
    yard.configure("[alerts]\nsigmas = -1")
    shown = text(visit("overview", yard, story))
    assert "settings cannot be read" in shown and "alerts.sigmas" in shown
    yard.configure()
    (yard.folder / "ghostmon.db").write_bytes(b"not a database" * 100)
    assert "restore it from a backup" in text(visit("alerts", yard))
    shown = text(visit("overview", story, yard))
    assert "1 layer changed" in shown and "records cannot be read" in shown.partition("Other sites")[2]


def test_sites_of_one_name_can_be_told_apart(tmp_path):
    twins = [Yard(tmp_path / parent / "pad") for parent in "ab"]
    assert visit("overview", *twins).selectbox("choice-site").options == [
        "north-pad (pad-1)",
        "north-pad (pad-2)",
    ]


def test_a_layer_that_cannot_be_measured_is_shown_with_its_reason(awkward):
    shown = text(visit("overview", awkward))
    assert "Not measured: velocity and attenuation in Cap (layer 1)." in shown
    assert "Depth (mm)" in shown and "No receiver lies in it" in shown


def test_a_layer_under_a_data_alert_is_not_called_within_limits(yard):
    yard.drop_series([0, 0])
    serve([yard.folder], ThreadPool(), once=True, chain=Awkward())
    shown = text(visit("overview", yard))
    assert (shown.count("In doubt"), shown.count("Within limits")) == (1, 1)


def test_the_evidence_page_filters_by_layer_and_shows_doubts_picks_and_notes(awkward):
    app = visit("evidence", awkward)
    assert len(app.tabs) == 5 and "1 doubt about this survey" in text(app) and "Cap (layer 1)" in text(app)
    for tab, shown in (("Events picked", "100 Ghost 2"), ("Notes and provenance", "Notes on the processing")):
        app.session_state["evidence-tab"] = tab
        assert shown in text(app.run())
    app.selectbox("choice-layer").select("1").run()
    assert [tab.label for tab in app.tabs] == ["Gather", "Notes and provenance"]
    assert "no survey named gone" in text(visit("evidence", awkward, survey="gone"))


def test_an_earlier_run_and_stale_results_are_marked(yard):
    yard.drop_series([0, -1])
    yard.run()
    with yard.store.writing() as tx:
        queue.requeue(tx, "a test", ["s01"])
    yard.run()
    first = yard.runs("s01")[0].id
    assert "no longer stands" not in text(visit("evidence", yard, survey="s01"))
    assert f"This is run {first}, which no longer stands" in text(
        visit("evidence", yard, survey="s01", run=str(first))
    )
    yard.configure("[analysis]\nreference_frequency_hz = 30")
    assert "These results are stale" in text(visit("evidence", yard))


def test_the_profile_page_shows_the_latest_survey_or_the_one_asked_for(story):
    for query, shown in (({}, "s06"), ({"survey": "s04"}, "s04")):
        app = visit("profile", story, **query)
        assert "standard deviations" in text(app)
        assert f"Survey {shown}" in app.get("plotly_chart")[0].proto.spec
    app.date_input("From").set_value(date(2030, 1, 1)).run()
    assert "Widen the dates" in text(app)


def test_an_alert_from_a_thin_bed_leads_to_the_profile(yard, story):
    yard.drop("base", 0)
    yard.drop("leak", 1, bed=-2)
    yard.run()
    shown = ["The profile of change" in text(visit("alerts", site, alert="1")) for site in (yard, story)]
    assert shown == [True, False]


def test_alerts_can_be_filtered(story):
    app = visit("alerts", story)
    assert "Alert 1" in text(app) and "Alert 2" in text(app)
    app.selectbox("severity").select("warning").run()
    assert "Alert 1" not in text(app) and "Alert 2" in text(app)
    app.date_input("To").set_value(date(2025, 1, 5)).run()
    assert "No alert passes these filters" in text(app)


def test_an_alert_shows_its_delivery_and_is_not_acknowledged_without_a_name(yard, monkeypatch):
    monkeypatch.delenv("UNSET_URL", raising=False)
    yard.configure('[[alerts.channels]]\nname = "pager"\nurl_env = "UNSET_URL"')
    yard.drop_series([0, -1])
    yard.run()
    assert "1 pending" in text(visit("alerts", yard))
    app = visit("alerts", yard, alert="1")
    assert all(words in text(app) for words in ("pager", "Pending", "UNSET_URL"))
    app.button[0].click().run()
    assert "That was not recorded" in text(app)
    with yard.store.reading() as tx:
        assert alerts.get_alert(tx, 1).state == "open"


def test_surveys_can_be_filtered_and_come_a_page_at_a_time(story, monkeypatch):
    monkeypatch.setattr("monitor.presentation.widgets.ROWS_ON_A_PAGE", 3)
    app = visit("surveys", story)
    assert re.findall(r"\bs0\d", text(app)) == ["s06", "s05"]
    app.text_input[0].input("S01").run()
    assert re.findall(r"\bs0\d", text(app)) == ["s01"]


def test_a_bad_injection_record_or_an_empty_period_is_explained(yard):
    yard.configure('[dashboard]\ninjection = "gone.csv"')
    yard.drop_series([0, -1])
    yard.run()
    app = visit("time_lapse", yard)
    assert "no file gone.csv" in text(app) and len(app.get("plotly_chart")) == 1
    app.date_input("From").set_value(date(2030, 1, 1)).run()
    assert "Widen the dates" in text(app)
