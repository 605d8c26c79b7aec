"""Choosing a baseline, keeping it, and changes of mind."""

import shutil

import pytest

from monitor import kinds
from monitor.errors import GhostmonError
from monitor.store import baselines, queue, runs, status
from tests.daemon.standin import TRACE_BYTES, TRACES, uncounted
from tests.daemon.yard import ThreadPool, eventually

CHANNEL = '[[alerts.channels]]\nname = "ops"\nurl_env = "GHOSTMON_TEST_UNSET"\n'


def choose(yard, *names):
    with yard.store.writing() as tx:
        baselines.choose(tx, names, "ines")
    yard.run()


def test_the_baseline_is_the_earliest_usable_survey_whatever_its_name(any_yard):
    any_yard.drop("a", 9, dv=-2)
    any_yard.drop("m", 3, dv=-1)
    any_yard.drop("y", 2, dv=-1, wells="horizontal")
    any_yard.drop("z", 1, act="reject", stage="baseline")
    (any_yard.inbox / "junk.sgy").write_bytes(b"\xff" * 50)
    any_yard.run(ThreadPool(3))
    assert any_yard.status().baseline == ["m"]
    assert any_yard.changes() == {"y": 0, "m": 0, "a": -1}
    assert any_yard.survey("z")["reason"] == "z: every trace is dead"


def test_an_earlier_survey_that_comes_later_is_a_monitor(yard):
    yard.drop("first", 5)
    yard.run()
    yard.drop("older", 1, dv=0.1)
    yard.run()
    assert yard.status().baseline == ["first"]
    assert yard.changes() == {"older": 0.1, "first": 0}


def test_the_choice_waits_for_a_survey_that_is_still_arriving(yard):
    yard.configure(settle_s=0.3)
    content = yard.draft(0)
    with yard.daemon(), (yard.inbox / "slow.sgy").open("wb", buffering=0) as copy:
        copy.write(content[:4000])
        yard.drop("quick", 1)
        eventually(lambda: yard.survey("quick").get("acquired_at"))
        copy.write(content[4000:])
        copy.close()
        yard.wait_for("quick")
    assert yard.status().baseline == ["slow"]


def test_monitors_wait_for_a_baseline_with_a_reason(any_yard):
    any_yard.drop("monitor", 3, dv=-1, wells="horizontal")
    any_yard.run()
    assert any_yard.survey("monitor")["state"] == "waiting"
    assert "no vertical well" in any_yard.survey("monitor")["reason"]
    any_yard.drop("base", 0)
    any_yard.run()
    assert any_yard.changes() == {"base": 0, "monitor": -1}
    assert any_yard.survey("monitor")["reason"] is None


def test_a_candidate_that_breaks_the_analysis_fails_and_the_next_takes_its_place(yard):
    yard.configure(attempts=1)
    yard.drop("bad", 0, act="raise", stage="baseline")
    yard.drop("good", 1)
    yard.run()
    assert yard.states() == {"bad": "failed", "good": "done"}


def test_a_baseline_folder_whose_second_file_comes_late_is_built_again(yard):
    yard.drop("base/a", 0)
    yard.drop("one", 1, dv=-1)
    yard.run()
    yard.drop("base/b", 0.5, dv=-0.4)
    yard.run()
    assert yard.survey("base")["traces_used"] == 2 * TRACES
    assert yard.changes() == {"base": 0, "one": -0.6}
    assert yard.episodes() == [("one", "velocity", "warning", "open")]


def test_a_corrected_copy_of_the_baseline_is_followed(any_yard):
    any_yard.drop_series([0.5, 0, 0])
    any_yard.run()
    any_yard.drop("s00", 0, dv=0)
    any_yard.run()
    assert any_yard.changes() == {"s00": 0, "s01": 0, "s02": 0}
    assert any_yard.episodes() == [("s01", "velocity", "warning", "withdrawn")]


def test_another_survey_written_over_the_baseline_does_not_hide_a_change(yard):
    yard.drop("latest", 0)
    yard.run()
    yard.drop("latest", 30, dv=-2)
    yard.run()
    assert yard.changes() == {"latest": -2}
    assert {row["code"] for row in yard.table("alerts")} == {"change", "baseline-overwritten"}


@pytest.mark.parametrize("spoil", ["unreadable", "unusable"])
def test_a_spoilt_baseline_file_leaves_the_archived_one_in_force(yard, spoil):
    yard.drop("base", 0, dv=1)
    yard.run()
    if spoil == "unreadable":
        (yard.inbox / "base.sgy").write_bytes(b"\xff" * 50)
    else:
        yard.drop("base", 0, wells="horizontal", act="reject")
    yard.drop("one", 1)
    yard.run()
    assert yard.states() == {"base": "rejected", "one": "done"}
    assert yard.changes()["one"] == -1


def test_new_settings_make_results_stale_and_recompute_them_from_the_archive(any_yard):
    any_yard.configure(CHANNEL)
    any_yard.drop_series([0, -0.5, 0, 0, -2])
    any_yard.run()
    before = any_yard.table("alerts"), any_yard.events(), len(any_yard.messages())
    shutil.rmtree(any_yard.inbox)

    any_yard.configure(CHANNEL + "[analysis]\nband_hz = [10, 40]")
    assert all(row["stale"] for row in any_yard.table("results"))
    any_yard.run(ThreadPool(3))
    assert not any(row["stale"] for row in any_yard.table("results"))
    with any_yard.store.reading() as tx:
        settings = [runs.provenance(tx, run.id).settings for run in any_yard.runs("s01")]
    assert settings == [{}, {"analysis": {"band_hz": [10, 40]}}]
    assert (any_yard.table("alerts"), any_yard.events(), len(any_yard.messages())) == before


def test_a_running_daemon_follows_its_settings_and_survives_a_mistake_in_them(yard):
    yard.configure(rescan_s=0.2, lease_s=1)
    yard.drop("base", 0)
    site = yard.site
    with yard.daemon():
        yard.wait_for("base")
        store = yard.store
        yard.configure("[analysis]\nbandhz = 3", rescan_s=0.2, lease_s=1)

        def problems():
            with store.reading() as tx:
                return status.read_status(tx, site).problems

        assert "bandhz" in eventually(problems)[0]
        yard.configure("[analysis]\nband_hz = [10, 40]", rescan_s=0.2, lease_s=1)
        eventually(lambda: len(yard.runs("base")) == 2 and not problems())


def test_settings_that_allow_no_baseline_raise_an_alert_and_reject_nothing(yard):
    yard.drop_series([0, -1])
    yard.run()
    yard.configure("[analysis]\nband_hz = [1000, 2000]")
    yard.run()
    yard.run()
    assert set(yard.states().values()) == {"waiting"}
    assert "Nyquist" in yard.survey("s01")["reason"]
    assert "Nyquist" in yard.status().problems[0]
    assert [(row["code"], row["state"]) for row in yard.table("alerts")] == [
        ("change", "open"),
        ("no-baseline", "open"),
    ]
    yard.configure()
    yard.run()
    assert set(yard.states().values()) == {"done"}
    assert [row["state"] for row in yard.table("alerts")] == ["open", "resolved"]


def test_a_new_revision_of_the_analysis_builds_the_baseline_again(yard, monkeypatch):
    yard.drop_series([0, -1])
    yard.run()
    monkeypatch.setattr(kinds, "REVISION", kinds.REVISION + 1)
    yard.run()
    first, second = yard.runs("s01")
    assert first.baseline_id != second.baseline_id
    assert yard.events() == [("opened", "s01")]


def test_an_upgrade_that_cannot_analyse_an_old_survey_keeps_its_result_and_alert(yard, monkeypatch, tmp_path):
    yard.configure(CHANNEL)
    yard.drop_series([0, 0, 0, 0, -2])
    yard.drop("s01", 1, dv=-0.5, act="reject", only_while=tmp_path / "upgraded")
    yard.run()
    before = yard.changes(), yard.table("alerts"), len(yard.messages())
    (tmp_path / "upgraded").touch()
    monkeypatch.setattr(kinds, "REVISION", kinds.REVISION + 1)
    yard.run()
    assert (yard.changes(), yard.table("alerts"), len(yard.messages())) == before
    assert {row["survey"] for row in yard.table("results") if row["stale"]} == {"s01"}
    assert "earlier run stands" in yard.survey("s01")["reason"]


def test_a_thin_bed_s_slowing_is_stored_and_alerts_through_a_replay(any_yard):
    any_yard.drop("base", 0)
    any_yard.drop("leak", 2, bed=-0.8)
    any_yard.run()
    any_yard.drop("late", 1)
    any_yard.run()
    assert any_yard.episodes() == [("leak", "velocity", "warning", "open")]
    assert "between 200 and 208 m" in any_yard.table("alerts")[0]["message"]


def test_a_stack_of_surveys_can_be_the_baseline(any_yard):
    any_yard.drop_series([0.1, -0.1, 0.06, -1])
    any_yard.run()
    choose(any_yard, "s02", "s00", "s01")
    assert any_yard.status().baseline == ["s00", "s01", "s02"]
    assert any_yard.changes() == {"s00": 0.08, "s01": -0.12, "s02": 0.04, "s03": -1.02}
    assert any_yard.events() == [("opened", "s03")]


@pytest.mark.parametrize("chosen", ["s02", "s03"])
def test_a_later_baseline_closes_the_change_that_it_takes_in_and_invents_none_in_the_past(yard, chosen):
    yard.drop_series([0, 0, -2, -2, -2])
    yard.run()
    choose(yard, chosen)
    assert yard.changes()["s00"] == 2
    assert yard.episodes() == [("s02", "velocity", "critical", "resolved")]
    yard.drop("s05", 5, dv=-2.5)
    yard.run()
    assert yard.episodes()[1:] == [("s05", "velocity", "warning", "open")]


def test_a_choice_that_cannot_be_built_leaves_the_baseline_as_it_was(yard):
    yard.drop("base", 0)
    yard.drop("flat", 1, wells="horizontal")
    (yard.inbox / "junk.sgy").write_bytes(b"\xff" * 50)
    yard.run()
    choose(yard, "flat")
    with yard.store.reading() as tx:
        assert tx.site.baseline_refusal == "flat has no vertical well"
    assert yard.status().baseline == ["base"]
    assert len(yard.runs("base")) == 1
    for name, complaint in (("junk", "as it is rejected"), ("absent", "has no survey")):
        with pytest.raises(GhostmonError, match=complaint):
            choose(yard, name)


def test_a_new_leak_is_reported_after_a_recomputation_that_it_arrived_in(yard):
    yard.drop_series([0, -0.5, 0, 0])
    yard.run()
    with yard.store.writing() as tx:
        queue.requeue(tx, "asked for")
    yard.drop("s04", 4, dv=-0.5)
    yard.run()
    assert yard.events() == [("opened", "s01"), ("resolved", "s03"), ("opened", "s04")]


def test_a_copy_of_a_monitor_written_over_the_baseline_is_noticed(yard):
    yard.drop_series([0, -2])
    yard.run()
    (yard.inbox / "s00.sgy").write_bytes((yard.inbox / "s01.sgy").read_bytes())
    yard.run()
    assert yard.changes()["s01"] == -2
    assert {row["code"] for row in yard.table("alerts")} == {"change", "baseline-overwritten"}


def test_a_second_copy_of_the_baseline_that_is_cut_short_is_not_followed(yard):
    content = uncounted(yard.draft(0))
    (yard.inbox / "base.sgy").write_bytes(content)
    yard.drop("leak", 1, dv=-2)
    yard.run()
    (yard.inbox / "base.sgy").write_bytes(content[:-TRACE_BYTES])
    yard.run()
    assert len(yard.runs("leak")) == 1
    assert ("base", "data", "warning", "open") in yard.episodes()
    (yard.inbox / "base.sgy").write_bytes(content)
    yard.run()
    assert yard.episodes() == [
        ("base", "data", "warning", "withdrawn"),
        ("leak", "velocity", "critical", "open"),
    ]


@pytest.mark.parametrize("then", ["it is mended", "the change goes"])
def test_a_survey_that_cannot_be_recomputed_keeps_its_alert(yard, tmp_path, then):
    yard.drop("base", 0)
    yard.drop("leak", 1, dv=-2, act="reject", only_while=tmp_path / "broken")
    yard.run()
    (tmp_path / "broken").touch()
    yard.drop("base", 0, dv=0.01)
    yard.run()
    assert yard.states()["leak"] == "rejected"
    assert yard.episodes() == [("leak", "velocity", "critical", "open")]
    if then == "it is mended":
        yard.drop("leak", 1, dv=-2)
        yard.run()
        assert yard.events() == [("opened", "leak")]
    else:
        for number, state in [(2, "open"), (3, "withdrawn")]:
            yard.drop(f"quiet{number}", number)
            yard.run()
            assert yard.episodes() == [("leak", "velocity", "critical", state)]


def test_a_survey_that_gets_its_result_back_gets_its_alert_back(yard):
    base, leak = yard.drop("base", 0), yard.drop("leak", 1, dv=-2)
    yard.run()
    for content in (base.read_bytes(), leak.read_bytes()):
        leak.write_bytes(content)
        yard.run()
    assert [event for event, _ in yard.events()] == ["opened", "withdrawn", "reopened"]
