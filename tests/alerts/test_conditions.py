from datetime import timedelta

from tests.daemon.yard import ThreadPool, eventually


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
