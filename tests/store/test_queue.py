"""The queue under contention, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.store import queue, surveys
from monitor.store.database import open_store
from tests.daemon.yard import day
from tests.store.records import receive


@pytest.fixture
def store(any_yard):
    return open_store(any_yard.folder, any_yard.site, create=True)


def test_no_job_is_leased_twice(store):
    names = [f"s{number:02}" for number in range(30)]
    with store.writing() as tx:
        for name in names:
            receive(tx, name, name)

    def claim_all(daemon):
        claimed = []
        while True:
            with store.writing() as tx:
                if (job := queue.first_free(tx, "read")) is None:
                    return claimed
                queue.lease(tx, job, daemon, 60)
                claimed.append(job.name)

    with ThreadPoolExecutor(4) as threads:
        assert sorted(name for claimed in threads.map(claim_all, "abcd") for name in claimed) == names


def test_new_files_void_the_lease_on_the_old(store):
    with store.writing() as tx:
        token = queue.lease(tx, queue.job_of(tx, receive(tx, "one", "first")), "a", 60)
    with store.writing() as tx:
        assert surveys.get(tx, "one").state == "running"
        assert receive(tx, "one", "second").state == "waiting"
    with store.reading() as tx:
        assert queue.leased(tx, token) is None


def test_jobs_go_by_time_but_one_that_has_gone_wrong_is_waited_for_by_none(store):
    with store.writing() as tx:
        jobs = [queue.job_of(tx, receive(tx, name, name)) for name in "cba"]
        for number, job in enumerate(jobs):
            job.kind, job.acquired_at = "analyse", day(number)
        assert [queue.is_next(tx, job) for job in jobs] == [True, False, False]
        jobs[0].troubled = True
        assert [queue.is_next(tx, job) for job in jobs] == [True, True, False]
        receive(tx, "time unknown", "d")
        assert not queue.is_next(tx, jobs[1])
        queue.release(tx, jobs[1], delay_s=60)
        assert queue.first_free(tx, "analyse") is jobs[2]


def test_a_reader_sees_one_snapshot_and_blocks_no_writer(store):
    with store.reading() as reader:
        assert surveys.signatures(reader) == {}
        with store.writing() as tx:
            receive(tx, "one", "first")
        assert surveys.signatures(reader) == {}
