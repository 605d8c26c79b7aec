"""Every way in which files reach an inbox, or fail to."""

import errno
import hashlib
import os
import shutil
from pathlib import Path

import pytest
from watchdog.events import EventsLostEvent

from monitor.daemon import watcher
from monitor.daemon.archive import Archive
from monitor.formats import read_survey
from monitor.store import runs
from tests.daemon.standin import TRACE_BYTES, TRACES, uncounted
from tests.daemon.yard import day, eventually

NO_RESCAN = {"rescan_s": 3600}


def test_a_file_dropped_beside_the_daemon_is_found_by_its_event(yard):
    yard.configure(**NO_RESCAN)
    with yard.daemon():
        yard.drop("base", 0)
        yard.wait_for("base")
        yard.drop("leak", 1, dv=-0.5)
        yard.wait_for("leak")
    assert yard.changes() == {"base": 0, "leak": -0.5}
    assert yard.episodes() == [("leak", "velocity", "warning", "open")]


def test_a_copy_that_stalls_with_its_file_open_is_waited_for(yard):
    yard.configure(settle_s=0.3, **NO_RESCAN)
    content = uncounted(yard.draft(1, dv_if_cut=-3))
    with yard.daemon():
        yard.drop("base", 0)
        yard.wait_for("base")
        with (yard.inbox / "slow.sgy").open("wb", buffering=0) as copy:
            copy.write(content[:-TRACE_BYTES])
            yard.drop("later", 2)  # By the time that this is done, the stalled one has long been still.
            yard.wait_for("later")
            assert "slow" not in yard.states()
            copy.write(content[-TRACE_BYTES:])
        yard.wait_for("slow")
    assert [run.traces_used for run in yard.runs("slow")] == [TRACES]
    assert yard.episodes() == []


def test_a_copy_cut_on_a_trace_boundary_is_put_right_when_the_rest_comes(yard):
    yard.drop("base", 0)
    content = uncounted(yard.draft(1, dv_if_cut=-3))
    (yard.inbox / "cut.sgy").write_bytes(content[:-TRACE_BYTES])
    yard.run()
    (yard.inbox / "cut.sgy").write_bytes(content)
    yard.run()
    assert yard.runs("cut")[-1].traces_used == TRACES
    assert [run.outcome for run in yard.runs("cut")] == ["done", "done"]
    assert yard.changes()["cut"] == 0
    assert yard.episodes() == [("cut", "velocity", "critical", "withdrawn")]


def test_a_copy_cut_within_a_trace_is_rejected_until_the_rest_comes(yard):
    yard.drop("base", 0)
    content = yard.draft(1)
    (yard.inbox / "cut.sgy").write_bytes(content[:-100])
    yard.run()
    assert yard.survey("cut")["state"] == "rejected"
    assert "cut.sgy" in yard.survey("cut")["reason"]
    (yard.inbox / "cut.sgy").write_bytes(content)
    yard.run()
    assert [run.outcome for run in yard.runs("cut")] == ["rejected", "done"]


def test_a_file_that_changes_while_it_is_archived_is_taken_as_it_ends_up(yard, monkeypatch):
    path, final = yard.drop("base", 0), yard.draft(0, note="final")
    add = Archive.add

    def add_then_change(archive, source):
        digest = add(archive, source)
        if path.read_bytes() != final:
            path.write_bytes(final)
        return digest

    monkeypatch.setattr(Archive, "add", add_then_change)
    yard.run()
    (run,) = yard.runs("base")
    with yard.store.reading() as tx:
        assert runs.files_of(tx, run.input_id)[0].sha256 == hashlib.sha256(final).hexdigest()


@pytest.mark.parametrize("temporary", [".leak.sgy.Xa81Zq", "leak.sgy.part", "leak.sgy.filepart"])
def test_temporary_names_are_passed_over_until_renamed(yard, temporary):
    yard.configure(**NO_RESCAN)
    with yard.daemon():
        (yard.inbox / temporary).write_bytes(yard.draft(1, dv=-1))
        yard.drop("base", 0)
        yard.wait_for("base")
        assert list(yard.states()) == ["base"]
        (yard.inbox / temporary).rename(yard.inbox / "leak.sgy")
        yard.wait_for("leak")


def test_time_stamps_play_no_part(yard):
    yard.drop("base", 0)
    yard.run()
    os.utime(yard.drop("old", 1), (0, 0))
    os.utime(yard.drop("future", 2), (2**32, 2**32))
    os.utime(yard.inbox / "base.sgy")
    yard.run()
    assert yard.states() == {"base": "done", "old": "done", "future": "done"}
    assert len(yard.runs("base")) == 1


def test_a_rewrite_with_the_same_size_and_time_stamp_is_a_new_run(yard):
    yard.drop("base", 0)
    path = yard.drop("one", 1, dv=-0.1)
    before = path.stat()
    yard.run()
    path.write_bytes(yard.draft(1, dv=-0.9))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    yard.run()
    assert yard.changes()["one"] == -0.9
    first, _second = yard.runs("one")
    with yard.store.reading() as tx:
        assert runs.load_findings(tx, first.id).estimates[4].dv_pct == -0.1


def test_a_bad_rewrite_leaves_the_result_and_its_alert(yard):
    yard.drop_series([0, -1])
    yard.run()
    (yard.inbox / "s01.sgy").write_bytes(b"\xff" * 50)
    yard.run()
    assert yard.survey("s01")["state"] == "rejected"
    assert "earlier run stands" in yard.survey("s01")["reason"]
    assert [row["stale"] for row in yard.table("results") if row["layer"] == 3] == [False, True]
    assert yard.episodes() == [("s01", "velocity", "critical", "open")]


def test_a_folder_whose_second_file_comes_late_is_run_again(yard):
    yard.configure(**NO_RESCAN)
    yard.drop("base", 0)
    with yard.daemon():
        yard.drop("may/vertical", 1)
        yard.wait_for("may")
        yard.drop("may/horizontal", 1, well=2)
        eventually(lambda: yard.survey("may")["traces_used"] == 2 * TRACES)


def test_the_same_content_under_a_new_name_is_a_duplicate(any_yard):
    any_yard.drop_series([0, -1])
    any_yard.run()
    shutil.copy(any_yard.inbox / "s01.sgy", any_yard.inbox / "again.sgy")
    ended = []
    any_yard.run(on_survey=lambda *news: ended.append(news))
    assert ended == [("again", "duplicate")]
    assert "s01" in any_yard.survey("again")["reason"]
    assert list(any_yard.changes()) == ["s00", "s01"]

    any_yard.drop("s01", 2, dv=-2)  # Now the copy is all that is left of that survey.
    any_yard.run()
    assert any_yard.changes() == {"s00": 0, "again": -1, "s01": -2}
    assert len(any_yard.episodes()) == 1


def test_an_inbox_that_is_deleted_and_made_again_is_still_watched(yard):
    yard.configure(lease_s=1, **NO_RESCAN)
    content = yard.drop("base", 0).read_bytes()
    with yard.daemon():
        yard.wait_for("base")
        shutil.rmtree(yard.inbox)
        eventually(lambda: "inbox" in str(yard.status().faults))
        yard.inbox.mkdir()
        (yard.inbox / "base.sgy").write_bytes(content)
        for number in (1, 2):
            yard.drop(f"s{number}", number)
            yard.wait_for(f"s{number}")
        eventually(lambda: not yard.status().problems)
    assert len(yard.runs("base")) == 1


@pytest.mark.parametrize("settings", [{"polling": True, **NO_RESCAN}, {"rescan_s": 0.3}])
def test_a_mount_that_gives_no_events_is_covered(yard, monkeypatch, settings):
    monkeypatch.setattr(watcher.Watcher, "on_any_event", lambda *_: None)
    yard.configure(**settings)
    with yard.daemon():
        for number in (0, 1):
            yard.drop(f"s{number}", number)
            yard.wait_for(f"s{number}")


def test_running_out_of_watches_falls_back_to_polling(yard, monkeypatch):
    def refuse(_observer):
        raise OSError(errno.ENOSPC, "inotify watch limit reached")

    monkeypatch.setattr(watcher.Observer, "start", refuse)
    yard.configure(**NO_RESCAN)
    with yard.daemon():
        for number in (0, 1):
            yard.drop(f"s{number}", number)
            yard.wait_for(f"s{number}")


def test_lost_events_ask_for_a_rescan(tmp_path):
    events = watcher.Watcher(tmp_path, lambda: None)
    events.dispatch(EventsLostEvent(str(tmp_path)))
    assert events.take_touched() is None
    assert events.take_touched() == set()


def test_inputs_are_archived_by_hash_and_left_as_they_were(yard):
    path = yard.drop("base", 0)
    before, content = path.stat(), path.read_bytes()
    yard.run()
    assert path.stat().st_ctime_ns == before.st_ctime_ns
    assert Archive(yard.folder).path(hashlib.sha256(content).hexdigest()).read_bytes() == content


def test_clearing_the_inbox_file_by_file_changes_nothing(yard):
    first, second = yard.drop("base/vertical", 0), yard.drop("base/horizontal", 0, well=2)
    yard.run()
    for path in (first, second):
        path.unlink()
        yard.run()
    assert [run.traces_used for run in yard.runs("base")] == [2 * TRACES]


def test_taking_a_bad_file_from_a_rejected_folder_repairs_it(yard):
    yard.drop("base/vertical", 0)
    (yard.inbox / "base/junk.sgy").write_bytes(b"\xff" * 50)
    yard.run()
    (yard.inbox / "base/junk.sgy").unlink()
    yard.run()
    assert [run.outcome for run in yard.runs("base")] == ["rejected", "done"]


def test_a_sidecar_counts_whether_it_comes_before_or_after_its_traces(yard):
    (yard.inbox / "README.md").write_text("Surveys go here.")
    (yard.inbox / "early.toml").write_text("")
    yard.drop("base", 0)
    yard.run()
    assert yard.states() == {"base": "done"}
    yard.drop("early", 1)
    (yard.inbox / "base.sgy").unlink()
    (yard.inbox / "base.toml").write_text("")
    yard.run()
    with yard.store.reading() as tx:
        for name in ("base", "early"):
            files = runs.provenance(tx, yard.runs(name)[-1].id).files
            assert [file.path for file in files] == [f"{name}.sgy", f"{name}.toml"]


def test_oddities_in_the_inbox_stop_nothing(any_yard):
    inbox = any_yard.inbox
    any_yard.drop("base", 0)
    (inbox / "empty.sgy").touch()
    (inbox / "hollow").mkdir()
    os.mkfifo(inbox / "pipe.sgy")
    (inbox / "dangling.sgy").symlink_to("nowhere")
    (inbox / "circle.sgy").symlink_to("circle.sgy")
    any_yard.drop("loop/vertical", 1)
    (inbox / "loop/again").symlink_to(inbox / "loop")
    any_yard.drop(os.fsdecode(b"caf\xe9"), 2)
    any_yard.drop("x'); DROP TABLE runs;--", 3)
    any_yard.run()
    assert any_yard.states() == {
        "base": "done",
        "loop": "done",
        "caf\\udce9": "done",
        "x'); DROP TABLE runs;--": "done",
        "circle": "rejected",
        "empty": "rejected",
    }


def test_a_file_that_may_not_be_read_is_tried_again(yard, monkeypatch):
    locked, open_path = yard.drop("locked", 1), Path.open
    yard.drop("base", 0)

    def deny(path, *arguments, **options):  # Permissions would not stop root.
        if path == locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_path(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", deny)
        yard.run()
    assert yard.survey("locked")["reason"] == "locked.sgy cannot be read: Permission denied"
    yard.run()
    assert yard.states() == {"base": "done", "locked": "done"}


def test_a_survey_dated_only_by_its_modification_time_is_flagged(yard):
    content = bytearray(yard.draft(0))
    for trace in range(TRACES):
        start = len(content) - (trace + 1) * TRACE_BYTES
        content[start + 156 : start + 168] = bytes(12)  # Year, day, hour, minute, second and time basis.
    content[:3200] = b"\x40" * 3200
    (yard.inbox / "nameless.sgy").write_bytes(content)
    os.utime(yard.inbox / "nameless.sgy", (day(5).timestamp(),) * 2)
    yard.run()
    survey = yard.survey("nameless")
    assert (survey["acquired_at"], survey["time_source"]) == (day(5), "modification time")
    assert "modification time" in survey["reason"]
    assert yard.episodes() == [("nameless", "data", "warning", "open")]


def test_products_are_on_disk_when_their_run_is(yard):
    yard.drop("base", 0, product=True)
    yard.run()
    (path,) = yard.runs("base")[0].products.values()
    product = read_survey("product", {"product.sgy": yard.folder / path}, yard.site)
    assert (product.acquired_at, product.gathers[0].n_traces) == (day(0), TRACES)


def test_a_copy_that_turns_out_to_be_a_duplicate_loses_its_alert_at_once(yard):
    yard.drop("base", 0)
    content = uncounted(yard.draft(1, dv_if_cut=-2))
    (yard.inbox / "one.sgy").write_bytes(content)
    yard.run()
    (yard.inbox / "again.sgy").write_bytes(content[:-TRACE_BYTES])
    yard.run()
    assert yard.episodes() == [("again", "velocity", "critical", "open")]
    (yard.inbox / "again.sgy").write_bytes(content)
    yard.run()
    assert yard.states()["again"] == "duplicate"
    assert yard.episodes() == [("again", "velocity", "critical", "withdrawn")]


def test_surveys_tidied_into_a_folder_are_not_stacked(yard):
    paths = [yard.drop("base", 0), yard.drop("leak", 30, dv=-2)]
    yard.run()
    (yard.inbox / "old").mkdir()
    for path in paths:
        path.rename(yard.inbox / "old" / path.name)
    yard.run()
    assert yard.states() == {"base": "done", "leak": "done", "old": "rejected"}
    assert "old/base.sgy (2025-01-01) and old/leak.sgy (2025-01-31)" in yard.survey("old")["reason"]
    assert yard.episodes() == [("leak", "velocity", "critical", "open")]

    (yard.inbox / "old/survey.toml").write_text('acquired_at = 2025-02-01\ntime_from = "sidecar"')
    yard.run()
    assert yard.states()["old"] == "done"


def test_a_missing_inbox_is_logged(yard, caplog):
    yard.inbox.rmdir()
    yard.run()
    assert caplog.messages.count("inbox unreadable") == 1
