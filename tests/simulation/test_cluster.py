"""A Dask cluster that has no workers, or loses them, gives a message."""

import time
from functools import partial

import pytest
from distributed import LocalCluster

from gammacal.simulation import cluster
from gammacal.simulation.tasks import Workers


def slowly(number):
    time.sleep(0.05)
    return number


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    monkeypatch.setattr(cluster, "_POLL", 0.1)
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as made:
        yield made


def test_a_scheduler_with_no_workers(local, tmp_path, capsys):
    with pytest.raises(ValueError, match="has no workers; start some"):
        Workers(tmp_path, 1, local.scheduler_address).run([partial(slowly, 1)], "")
    assert "has no workers. Waiting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (lambda local: local.scale(0), "has no workers"),
        (lambda local: local.close(), "no workers|has gone"),
    ],
    ids=["the last worker", "the scheduler"],
)
def test_a_loss_in_the_middle_of_a_run(local, mishap, message):
    local.scale(1)
    results = cluster.run_on_cluster(local.scheduler_address, [partial(slowly, 1)] * 200)
    assert next(results) == 1
    mishap(local)
    with pytest.raises(ValueError, match=f"({message}).*resumes the run"):
        list(results)


def test_a_worker_that_comes_late_does_the_work(local, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 60)
    monkeypatch.setattr(cluster.tqdm, "write", lambda *_: local.scale(1))
    calls = [partial(slowly, k) for k in range(3)]
    assert sorted(cluster.run_on_cluster(local.scheduler_address, calls)) == [0, 1, 2]
