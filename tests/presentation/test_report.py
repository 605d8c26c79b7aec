import csv
import io
import re
from datetime import date
from pathlib import Path

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.errors import GhostmonError
from monitor.presentation.downloads import TABLES, table_csv
from monitor.presentation.report import build_report
from monitor.store import exports
from monitor.store.views import ALL_TIME, Period
from tests.presentation.sites import MARKUP


def january(first, last):
    return Period(date(2025, 1, first), date(2025, 1, last))


def text_of(site, period):
    page = build_report(site.store, site.folder, site.site, period)
    return " ".join(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page).split())


def rows_of(site, table, period=ALL_TIME):
    return list(
        csv.DictReader(io.StringIO(table_csv(site.store, site.site, table, period).decode("utf-8-sig")))
    )


def test_a_period_holds_both_its_days_and_nothing_beyond(story):
    text = text_of(story, january(2, 4))
    assert "No alert on a change was raised by the 3 monitor surveys" in text
    assert "s01" in text and "Layers in the last survey, s03" in text
    assert "s04" not in text and "Alert 1" not in text


def test_an_alert_from_before_the_period_is_reported_while_it_stands(story):
    text = text_of(story, january(7, 7))
    assert "1 layer changed: Store (layer 3) since 2025-01-05." in text
    assert "Profile of change with depth: vertical" in text
    assert "SHA-256" in text and str(story.folder) not in text


def test_a_change_that_came_and_went_is_reported_but_not_in_the_last_survey(yard):
    yard.drop_series([0, -1, 0, 0, 0])
    yard.run()
    text = text_of(yard, ALL_TIME)
    assert "1 layer changed" in text and "Resolved" in text
    assert text.count("Within limits") == 3
    assert "No alert stood" in text_of(yard, january(5, 5))


def test_a_period_without_surveys_claims_nothing(story):
    assert "No change could be measured" in text_of(story, Period(last=date(2024, 1, 1)))
    assert "No change could be measured" in text_of(story, january(1, 1))


def test_stale_results_and_a_missing_injection_record_are_stated(yard):
    yard.drop_series([0, 0])
    yard.run()
    yard.configure('[analysis]\nreference_frequency_hz = 30\n[dashboard]\ninjection = "gone.csv"')
    text = text_of(yard, ALL_TIME)
    assert "results are stale: 2" in text and "no file gone.csv" in text


def test_the_command_writes_one_file_named_for_the_site_and_period(story, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(
        app, ["report", str(story.folder), "--from", "2025-01-02", "--to", "2025-01-31"]
    )
    assert result.stdout.strip() == "north-pad_report_from-2025-01-02_to-2025-01-31.html"
    assert "2025-01-02 to 2025-01-31" in Path(result.stdout.strip()).read_text(encoding="utf-8")
    piped = CliRunner().invoke(app, ["report", str(story.folder), "--to", "2020-01-01", "--output", "-"])
    assert piped.stdout.startswith("<!doctype html>") and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--from", "2025-02-01", "--to", "2025-01-01"], "after its end"),
        (["--to", "2020-01-01", "--output", "no/such/folder.html"], "cannot write"),
    ],
)
def test_the_command_explains_a_mistake(story, options, said):
    with pytest.raises(GhostmonError, match=said):
        CliRunner().invoke(app, ["report", str(story.folder), *options], catch_exceptions=False)


def test_every_exported_table_can_be_downloaded_for_a_period(story):
    assert set(TABLES) == set(exports.FIELDS)
    assert {row["survey"] for row in rows_of(story, "results", january(2, 3))} == {"s01", "s02"}
    assert [row["quantity"] for row in rows_of(story, "alerts", january(1, 5))] == ["velocity"]
    assert {row["alert"] for row in rows_of(story, "alert-events", january(1, 5))} == {"1"}
    for table in TABLES:
        assert len(rows_of(story, table)) == len(story.table(table))


def test_text_in_a_download_is_no_formula_and_numbers_stay_numbers(awkward):
    last = rows_of(awkward, "results")[-1]
    assert (last["survey"], last["layer_name"], last["dv_pct"]) == (f"'{MARKUP}", f"'{MARKUP}", "-3.0")
