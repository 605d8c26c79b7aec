"""The dashboard and the report in real Chromium."""

import csv

import pytest

from monitor.formats import write_segy
from monitor.kinds.borehole.example import example
from monitor.presentation.report import build_report
from monitor.presentation.serving.access import OIDC_VARIABLES, PASSWORD_VARIABLE
from monitor.presentation.serving.passwords import hash_password
from monitor.store.views import ALL_TIME
from tests.daemon.yard import Yard
from tests.dashboard.provider import CLIENT_ID, oidc_provider
from tests.dashboard.serving import dashboard, ghostmon, go_to, settle
from tests.presentation.sites import MARKUP, tell_story

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    site = Yard(tmp_path_factory.mktemp("live") / "live", name="live-pad")
    site.drop_series([0, 0])
    return site


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The demo's site, with an empty inbox."""
    site = Yard(tmp_path_factory.mktemp("simulated") / "simulated")
    (site.folder / "site.toml").write_text(example().site_toml + "\n[daemon]\nsettle_s = 0.2\n")
    return site


@pytest.fixture(scope="module")
def url(browser, story, awkward, live, simulated):
    with dashboard(story.folder, awkward.folder, live.folder, simulated.folder) as address:
        yield address


def test_every_page_shows_the_site(page, url, tmp_path):
    page.goto(url)
    expect(page.locator(".gm-headline")).to_have_text("1 layer changed: Store (layer 3) since 2025-01-05.")
    expect(page.locator(".gm-headline")).to_be_in_viewport()
    expect(page.get_by_text("Velocity change by depth and date")).to_be_in_viewport()

    go_to(page, "Time lapse")
    expect(page.get_by_text("Rate (t/d)")).to_have_count(2)
    page.get_by_text("Absolute", exact=True).click()
    expect(page.get_by_text("(m/s)")).to_have_count(3)
    page.get_by_text("Methods side by side").click()
    expect(page.get_by_text("match (reported)").first).to_be_visible()
    page.get_by_text("Velocity against attenuation").click()
    expect(page.locator(".legendtext", has_text="Store (layer 3)")).to_be_visible()

    go_to(page, "Profile")
    expect(page.locator(".heatmaplayer image")).to_have_count(2)
    expect(page.get_by_text("Survey s06", exact=True)).to_have_count(2)

    go_to(page, "Survey evidence")
    page.get_by_role("tab", name="Gather").click()
    expect(page.locator(".heatmaplayer image")).to_have_count(1)
    page.get_by_role("tab", name="Notes and provenance").click()
    expect(page.get_by_text("SHA-256")).to_be_visible()

    go_to(page, "Alerts")
    expect(page.get_by_role("row").filter(has_text="Critical")).to_contain_text("velocity down 3.00%")

    go_to(page, "Surveys")
    expect(page.get_by_role("row").filter(has_text="junk.sgy")).to_contain_text("ghostmon inspect FILE")
    expect(page.get_by_text("NRMS (%)")).to_have_count(2)

    go_to(page, "Reports")
    for button, name in (("results.csv", "results.csv"), ("Download the report", "report.html")):
        with page.expect_download() as download:
            page.get_by_role("button", name=button).click()
        assert download.value.suggested_filename == f"north-pad_{name}"
        download.value.save_as(tmp_path / name)
    assert len(list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8-sig").splitlines()))) == 21
    assert "1 layer changed" in (tmp_path / "report.html").read_text("utf-8")


def click_middle(page, shape):
    """Plotly listens on a layer above its shapes, and takes a click for the point last hovered."""
    box = shape.bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*middle)
    page.locator(".hovertext").wait_for()
    page.mouse.click(*middle)


def test_a_point_or_a_number_leads_to_its_evidence(page, url):
    page.goto(f"{url}/time_lapse?layer=3")
    points = page.locator(".subplot.x3y3 .trace").filter(has=page.locator(".point")).first.locator(".point")
    expect(points).to_have_count(7)
    settle(page)
    click_middle(page, points.nth(5))
    expect(page.get_by_role("row").filter(has_text="match (reported)")).to_have_text(
        ["Store (layer 3) match (reported) −2.000 ± 0.020 +3.00 ± 0.20 1960 80"], use_inner_text=True
    )
    expect(page.locator(".gm-facts")).to_contain_text("2025-01-06 06:00")

    page.go_back()
    expect(points).to_have_count(7)
    go_to(page, "Overview")
    click_middle(page, page.locator(".subplot.x2y2 .point").first)  # The map draws its largest change first.
    expect(page.locator(".gm-facts")).to_contain_text("Compared with")
    assert "survey=s06&layer=3" in page.url

    go_to(page, "Overview")
    page.get_by_role("link", name="+4.50 ± 0.20", exact=True).click()
    expect(page).to_have_url(f"{url}/evidence?survey=s06&layer=3&site=north-pad")
    expect(page.get_by_role("tab", name="Gather")).to_be_visible()


def test_a_new_survey_appears_and_its_alert_is_acknowledged(page, url, live):
    page.goto(url)
    page.get_by_role("combobox", name="Site").click()
    page.get_by_role("option", name="live-pad").click()
    headline = page.locator(".gm-headline")
    expect(headline).to_have_text("This site has no records yet.")
    with live.daemon():
        expect(headline).to_contain_text("No layer was in alert at 2025-01-02 06:00 UTC")
        live.drop("leak", 2, dv=-0.5)
        expect(headline).to_have_text("1 layer changed: Store (layer 3) since 2025-01-03.")

        go_to(page, "Alerts")
        page.get_by_role("link", name="Alert 1").click()
        page.get_by_label("Your name").fill("Night shift")
        page.get_by_label("Note").fill("Checked the <b>wellhead</b>")
        live.drop("later", 3, dv=-0.6)  # A refresh must not cost the operator what was typed.
        expect(page.get_by_text("Evidence in later, its largest and latest showing")).to_be_visible()
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.get_by_role("row").filter(has_text="Night shift")).to_contain_text("the <b>wellhead</b>")
    (alert,) = live.table("alerts")
    assert (alert["state"], alert["acknowledged_by"]) == ("acknowledged", "Night shift")
    assert alert["note"] == "Checked the <b>wellhead</b>"

    page.get_by_role("link", name="All alerts").click()
    expect(page.get_by_role("row").filter(has_text="Alert 1")).to_contain_text("Acknowledged")


def test_a_file_dropped_beside_the_real_daemon_reaches_the_database_the_alerts_and_the_dashboard(
    page, url, simulated
):
    def drop(number):
        survey = example().surveys[number - 1]()
        write_segy(simulated.inbox / f"{survey.name}.sgy", survey.gathers, survey.acquired_at)
        return survey

    page.goto(f"{url}/?site=simulated")
    headline = page.locator(".gm-headline").last
    with ghostmon("run", simulated.folder):
        drop(1)
        expect(headline).to_contain_text("The baseline is ready")
        monitor = drop(14)
        expect(headline).to_contain_text(
            f"expected: Reservoir (layer 5) since {monitor.acquired_at:%Y-%m-%d}."
        )
        expect(page.locator(".gm-statements")).to_contain_text("No sign of a leak.")
        expect(page.locator(".gm-facts")).to_contain_text("Running")
    assert simulated.states()[monitor.name] == "done"
    assert (monitor.name, "velocity", "notice", "open") in simulated.episodes()

    page.get_by_role("link", name="Reservoir (layer 5): velocity down").click()
    page.get_by_role("tab", name="Autocorrelations").click()
    expect(page.locator(".heatmaplayer image")).to_have_count(1)


def assert_text_stayed_text(page):
    expect(page.locator("body")).to_contain_text('<img src="probe"> ![a](probe)')
    assert page.locator("[src=probe], [href=probe], [*|href=probe], strong:text-is('b')").count() == 0
    assert page.evaluate("window.probe") is None
    assert not [url for url in page.asked if url.endswith("/probe")]


def test_names_and_notes_stay_text_on_every_page(page, url):
    page.goto(f"{url}/?site=awkward")
    expect(page.locator(".gm-headline")).to_contain_text(MARKUP)
    settle(page)
    assert_text_stayed_text(page)
    for title in ("Time lapse", "Profile", "Surveys", "Alerts", "Survey evidence"):
        go_to(page, title)
        assert_text_stayed_text(page)
    page.get_by_role("tab", name=MARKUP).click()
    expect(page.locator(".legendtext")).to_have_text(MARKUP)
    page.get_by_role("combobox", name="Layer").click()
    expect(page.get_by_role("option").last).to_contain_text(MARKUP)
    assert_text_stayed_text(page)


def test_the_report_draws_itself_offline_and_keeps_text_as_text(page, awkward, tmp_path):
    report = tmp_path / "report.html"
    report.write_text(build_report(awkward.store, awkward.folder, awkward.site, ALL_TIME), encoding="utf-8")
    page.context.set_offline(True)
    page.goto(report.as_uri())
    expect(page.locator(".drawing.js-plotly-plot")).to_have_count(7)
    assert_text_stayed_text(page)
    assert [url for url in page.asked if not url.startswith(("data:", "blob:"))] == [report.as_uri()]
    # In the browser's own zone, this survey of 06:00 UTC would be drawn at 19:00.
    drawn_ms = page.evaluate(
        "document.querySelectorAll('.drawing')[1].calcdata.find(d => d[0].trace.name == 'Baseline')[0].x"
    )
    assert drawn_ms % 86_400_000 == 6 * 3_600_000


def test_a_password_guards_it_under_a_proxys_path(page, story):
    with dashboard(
        story.folder, path="/seismic", **{PASSWORD_VARIABLE: hash_password("the right password")}
    ) as url:
        page.goto(f"{url}/alerts?alert=1")
        page.get_by_label("Password").fill("the wrong password")
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("alert")).to_have_text("That is not the password.")
        page.get_by_label("Password").fill("the right password")
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator(".gm-headline")).to_have_text("Alert 1: velocity, critical, open")
        page.get_by_role("link", name="Sign out").click()
        expect(page.get_by_label("Password")).to_be_visible()
        assert page.request.get(f"{url}/alerts").status == 401


def test_oidc_admits_those_on_the_list_and_signs_their_acknowledgements(page, tmp_path):
    site = tell_story(tmp_path / "site")
    with oidc_provider() as provider:
        settings = dict(
            zip(OIDC_VARIABLES, (provider.issuer, CLIENT_ID, "secret", "@example.org"), strict=True)
        )
        with dashboard(site.folder, **settings) as url:
            provider.email = "stranger@example.net"
            page.goto(f"{url}/alerts")
            expect(page.get_by_role("button", name="Sign in")).to_be_visible()
            assert "Store" not in page.inner_text("body")
            page.get_by_role("button", name="Sign in").click()
            expect(page.locator(".gm-headline")).to_have_text(
                "stranger@example.net may not use this dashboard."
            )
            page.get_by_role("button", name="Sign out").click()

            provider.email = "operator@example.org"
            page.get_by_role("button", name="Sign in").click()
            page.get_by_role("link", name="Alert 1").click()
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator(".gm-headline")).to_contain_text("acknowledged")
    assert site.table("alerts")[0]["acknowledged_by"] == "operator@example.org"
