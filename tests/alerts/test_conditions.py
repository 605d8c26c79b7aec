from datetime import UTC, datetime, timedelta

import pytest

from monitor.store import baselines
from tests.daemon.yard import ThreadPool, day, eventually


def states(yard):
    return [(row["code"], row["severity"], row["state"]) for row in yard.table("alerts")]


def turn_back(yard, hours):
    with yard.store.writing() as tx:
        tx.site.last_arrival_at -= timedelta(hours=hours)


def test_silence_alerts_escalates_and_ends_with_the_next_usable_survey(yard):
    yard.configure("[alerts]\nsilence_h = 24", rescan_s=0.2)
    yard.drop("base", 0)
    with yard.daemon():
        yard.wait_for("base")
        assert states(yard) == []
        turn_back(yard, 25)
        eventually(lambda: states(yard) == [("silence", "warning", "open")])
        yard.drop("useless", 1, act="reject")
        yard.wait_for("useless", "rejected")
        turn_back(yard, 72)
        eventually(lambda: states(yard) == [("silence", "critical", "open")])
        yard.drop("good", 2)
        yard.wait_for("good")
    assert states(yard) == [("silence", "critical", "resolved")]


def test_repeated_rejections_alert_until_a_survey_is_usable(any_yard):
    any_yard.drop("base", 0)
    for number in (1, 2):
        any_yard.drop(f"s{number}", number, act="reject")
    any_yard.run(ThreadPool(3))
    assert states(any_yard) == []
    for number in (3, 4):
        any_yard.drop(f"s{number}", number, act="reject")
        any_yard.run()
    assert states(any_yard) == [("rejections", "warning", "open")]
    assert "every trace is dead" in any_yard.table("alerts")[0]["message"]
    any_yard.drop("s5", 5)
    any_yard.run()
    assert states(any_yard) == [("rejections", "warning", "resolved")]


def test_a_baseline_that_follows_rejected_surveys_alerts_until_a_person_confirms_it(any_yard):
    for number in (1, 2):
        any_yard.drop(f"sandstone-{number}", number, act="reject", stage="baseline")
        any_yard.run()
    any_yard.drop("cement", 3, dv=50)
    any_yard.drop_series([50, 50, 50], start=4)
    any_yard.run()
    assert states(any_yard) == [("late-baseline", "warning", "open")]
    message = any_yard.table("alerts")[0]["message"]
    assert "cement became the baseline, but sandstone-1 and 1 more came before it" in message
    assert "every trace is dead" in message
    with any_yard.store.writing() as tx:
        baselines.choose(tx, ["cement"], "ines")
    any_yard.run()
    assert states(any_yard) == [("late-baseline", "warning", "resolved")]


def test_an_unreadable_first_survey_alerts_until_it_is_mended_and_shows_the_change(yard):
    (yard.inbox / "first.sgy").write_bytes(b"\xff" * 50)
    yard.drop("second", 2, dv=-1)
    yard.run()
    assert "first may have come before it" in yard.table("alerts")[0]["message"]
    (yard.inbox / "first.sgy").write_bytes(b"\xff" * 60)
    yard.run()
    assert yard.events() == [("opened", "second")]
    yard.drop("first", 1)
    yard.run()
    assert set(states(yard)) >= {("late-baseline", "warning", "resolved"), ("change", "critical", "open")}
    assert yard.changes() == {"first": 1, "second": 0}


def test_surveys_that_are_rejected_after_the_baseline_do_not_question_it(yard):
    yard.configure("[alerts]\nrejections = 9")
    yard.drop("base", 5)
    yard.drop("later", 6, act="reject")
    (yard.inbox / "stray.sgy").write_bytes(b"\xff" * 50)
    yard.run()
    yard.drop("older", 1, act="reject")
    yard.run()
    assert states(yard) == []


def test_a_doubt_is_a_data_alert_for_as_long_as_it_lasts(yard):
    yard.drop("base", 0)
    yard.drop_series([0, 0], start=1, doubt="moved-source")
    yard.drop_series([0, 0], start=3)
    yard.run()
    assert yard.episodes() == [("s01", "data", "warning", "resolved")]
    assert yard.events() == [("opened", "s01"), ("resolved", "s04")]


def test_surveys_that_came_while_no_daemon_ran_are_not_silence(yard):
    yard.configure("[alerts]\nsilence_h = 24")
    yard.drop("base", 0)
    yard.run()
    turn_back(yard, 25)
    yard.drop("useless", 1, act="reject")
    yard.drop("good", 2)
    yard.run()
    assert states(yard) == []
    turn_back(yard, 25)
    yard.run()
    assert states(yard) == [("silence", "warning", "open")]


@pytest.mark.parametrize(
    ("days", "quiet_h", "overdue_h"),
    [
        ([0, 7, 14, 21], 500, 510),
        ([0, 0.01, 0.02], 23, 25),
        ([0, 0.01, 0.02, 30, 30.01, 60, 60.01], 2100, 2200),
    ],
    ids=["weekly", "repeat shots", "monthly bursts"],
)
def test_silence_alerts_by_default_at_the_site_s_own_cadence(yard, days, quiet_h, overdue_h):
    for index, number in enumerate(days):
        yard.drop(f"s{index}", number)
    yard.run()
    turn_back(yard, quiet_h)
    yard.run()
    assert states(yard) == []
    turn_back(yard, overdue_h - quiet_h)
    yard.run()
    assert states(yard) == [("silence", "warning", "open")]
    yard.configure("[alerts]\nsilence_h = 0")
    yard.run()
    assert states(yard) == [("silence", "warning", "resolved")]


def misdated(yard):
    return [row for row in yard.table("alerts") if row["code"] == "misdated"]


def test_surveys_from_a_reset_clock_alert_and_their_change_is_told(any_yard):
    any_yard.configure('[[alerts.channels]]\nname = "ops"\nurl_env = "GHOSTMON_TEST_UNSET"')
    any_yard.drop_series([0, 0, 0])
    any_yard.run()
    for index, dv in enumerate([0, 0, -0.3, -5]):
        any_yard.drop(f"reset{index}", index - 9132, dv=dv)
        any_yard.run()
    (alert,) = misdated(any_yard)
    assert (alert["state"], alert["severity"]) == ("open", "critical")
    first, grown, critical = (m.body for m in any_yard.messages() if "data alert" in m.title)
    assert "reset0 is dated 2000-01-01 06:00 UTC by its headers, which is before the baseline" in first
    assert "down 0.30%" in grown and "down 5.00%" in critical
    for number, state in ((3, "open"), (4, "resolved")):
        any_yard.drop(f"s{number:02}", number)
        any_yard.run()
        assert [row["state"] for row in misdated(any_yard)] == [state]


@pytest.mark.parametrize(
    ("name", "number", "said"),
    [
        ("2025-03-01", 3, "but 2025-03-01 by its name"),
        ("later", 40_000, "in the future"),
        ("2025-01-03", 3, None),
    ],
)
def test_a_time_that_its_name_or_our_clock_contradicts_alerts_until_it_is_mended(yard, name, number, said):
    yard.drop("base", 0)
    yard.drop(name, number)
    yard.run()
    assert [said in row["message"] for row in misdated(yard)] == [True] * bool(said)
    if said:
        yard.drop(name, 59)
        yard.run()
        assert states(yard) == [("misdated", "warning", "resolved")]


def test_surveys_that_were_there_before_a_later_baseline_was_chosen_are_not_misdated(yard):
    yard.drop_series([0, 0, 0])
    yard.run()
    with yard.store.writing() as tx:
        baselines.choose(tx, ["s02"], "ines")
    yard.run()
    assert states(yard) == []
    assert [row["reason"] for row in yard.table("surveys")] == [None] * 3


def test_quiet_surveys_dated_in_the_future_do_not_end_a_leak_that_comes_after_them(yard):
    today = (datetime.now(UTC) - day(0)) / timedelta(days=1)
    yard.drop("base", 0)
    yard.drop_series([0, 0], start=40_000)
    yard.run()
    for hours in (1, 2):
        yard.drop(f"leak{hours}", today + hours / 24, dv=-2)
        yard.run()
    assert sorted(states(yard)) == [("change", "critical", "open"), ("misdated", "warning", "open")]
