"""Analysis on a real Dask cluster, on loopback."""

import psutil
import pytest

from monitor.daemon import cluster, service
from monitor.daemon.cluster import ClusterPool
from monitor.errors import GhostmonError
from tests.daemon.test_spreading import run_in_parts
from tests.daemon.yard import eventually, free_port

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def dask():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as local:
        yield local


def test_a_survey_outlives_the_dask_worker_that_had_it(dask, yard, tmp_path):
    log, gate = tmp_path / "log", tmp_path / "gate"
    yard.drop("base", 0, product=True)
    yard.drop("leak", 1, dv=-1, gate=gate, log=log)
    yard.drop("later", 2, dv=-1)
    with yard.daemon(ClusterPool(dask.scheduler_address, 2)):
        dask_worker = int(eventually(lambda: log.exists() and log.read_text().split())[3])
        assert dask_worker in [nanny.pid for nanny in dask.workers.values()]
        psutil.Process(dask_worker).kill()
        eventually(lambda: len(log.read_text().splitlines()) == 2, "a second try")
        gate.touch()
        yard.wait_for("later")
    assert yard.changes() == {"base": 0, "leak": -1, "later": -1}
    assert yard.events() == [("opened", "leak")]
    assert (yard.folder / yard.runs("base")[0].products["virtual shots"]).is_file()


def test_a_surveys_parts_spread_over_the_cluster(dask, yard):
    assert len(run_in_parts(yard, ClusterPool(dask.scheduler_address, 2))) == 2
    assert yard.changes() == {"base": 0, "split": -1}


def test_a_survey_that_hangs_on_the_cluster_is_stopped(dask, yard):
    yard.drop("base", 0)
    yard.run()
    yard.configure(attempts=1, timeout_s=1)
    yard.drop("hangs", 1, act="hang")
    yard.run(ClusterPool(dask.scheduler_address, 1))
    assert "still running after 1 s" in yard.survey("hangs")["reason"]


def test_a_scheduler_that_is_down_fails_no_survey(yard, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    monkeypatch.setattr(service, "ONCE_PATIENCE_S", 0.3)
    yard.configure(attempts=1)
    yard.drop("base", 0)
    with pytest.raises(GhostmonError, match=r"Dask cluster at .* cannot be used"):
        yard.run(ClusterPool(f"tcp://127.0.0.1:{free_port()}", 1))
    assert yard.states() == {"base": "waiting"}
