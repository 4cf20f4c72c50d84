"""Dask workers."""

import os
import shutil
import time
from contextlib import closing

import dask
import pytest
from distributed import Client, Event, LocalCluster
from support.scans import EVERY_TERM, QUICK, assert_same, simulated

from napari_phebie import (
    PhebieError,
    load_result,
    reconstruct,
)
from napari_phebie.io.settings_files import read_settings
from napari_phebie.run.batch import queues
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.run.reconstruction import Run

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    """A real scheduler and two worker processes on loopback. A killed worker is replaced."""
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with (
        # By default, a worker that happens to be dead again 15 s after a death is never replaced.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def wait_for_both_workers(client):
    client.wait_for_workers(2, timeout=120)


def kill_a_worker(client):
    wait_for_both_workers(client)
    os.kill(next(iter(client.run(os.getpid).values())), 9)


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"solver": "auto", "iterations": 12, "modes": 2, "refine_positions": True},
        {"solver": "auto", "iterations": 8, "afterglow": True, "pointing_drift": True},
        {"solver": "dm"},
        {"slices": 2, "iterations": 11},
        {**EVERY_TERM, "iterations": 11, "counts_per_photon": 2},
    ],
)
def test_one_scan_over_two_workers(cluster, choices):
    settings = QUICK.replace(**choices)
    assert_same(
        reconstruct(simulated(), settings.replace(scheduler=cluster.scheduler.address)),
        reconstruct(simulated(), settings),
    )


def test_workers_with_too_little_memory_are_named(cluster, monkeypatch):
    monkeypatch.setattr("napari_phebie.backends.cluster._USABLE_SHARE", 1e-6)
    wait_for_both_workers(cluster)
    with pytest.raises(PhebieError, match=r"2 Dask workers would hold 1 MB.*at least \d+ workers"):
        reconstruct(simulated(), QUICK.replace(scheduler=cluster.scheduler.address))


def test_a_result_does_not_bring_back_its_cluster(cluster, tmp_path):
    settings = QUICK.replace(scheduler=cluster.scheduler.address, threads=1)
    reconstruct(simulated(), settings).save(tmp_path / "result.cxi")
    assert read_settings(tmp_path / "result.cxi") == QUICK


def test_scans_that_land_are_sent_while_others_are_under_way(cluster, scan_file, tmp_path):
    batch = BatchJob(tmp_path / "out", QUICK.replace(scheduler=cluster.scheduler.address))
    gate = Event("gate", client=cluster)
    wait_for_both_workers(cluster)
    holding = [
        cluster.submit(lambda: Event("gate").wait(60), workers=[worker], pure=False, priority=9)
        for worker in cluster.nthreads()
    ]

    def arrivals():
        yield [scan_file]
        yield [shutil.copy(scan_file, tmp_path / "later.cxi")]
        assert len(batch.pending) == 2
        gate.set()

    assert [row["status"] for row in batch.serve(arrivals(), lambda *_: None)] == ["done"] * 2
    assert cluster.gather(holding) == [True, True]


def test_a_batch_loses_no_scan_with_a_worker(cluster, scan_file, tmp_path):
    scans = [shutil.copy(scan_file, tmp_path / f"angle_{number}.cxi") for number in range(6)]
    batch = BatchJob(
        tmp_path / "out", QUICK.replace(iterations=40, scheduler=cluster.scheduler.address)
    )
    rows = batch.process(scans)
    next(rows)
    kill_a_worker(cluster)
    assert [row["status"] for row in rows] == ["done"] * 5
    assert [load_result(path).iterations for path in batch.results] == [40] * 6


def test_a_scan_that_kills_its_workers_takes_no_other_with_it(
    cluster, scan_file, tmp_path, monkeypatch
):
    def carry_out(task):
        time.sleep(0.5)  # Until the others are queued behind it.
        if "deadly" in task.scan.name:
            os.kill(os.getpid(), 9)
        return queues.carry_out(task)

    names = ["deadly", *(f"angle_{number}" for number in range(5))]
    scans = [shutil.copy(scan_file, tmp_path / f"{name}.cxi") for name in names]
    monkeypatch.setattr(queues, "carry_out", carry_out)
    monkeypatch.setattr(cluster.cluster.scheduler, "allowed_failures", 0)  # Usually 3.
    wait_for_both_workers(cluster)
    batch = BatchJob(tmp_path / "out", QUICK.replace(scheduler=cluster.scheduler.address))
    list(batch.process(scans))
    assert [row["status"] for row in batch.rows.values()] == ["failed"] + ["done"] * 5
    assert "died again" in batch.rows[scans[0]]["message"]
    wait_for_both_workers(cluster)


def test_a_lost_worker_ends_a_shared_run_clearly_and_it_can_go_on(cluster):
    wait_for_both_workers(cluster)
    run = Run(simulated(), QUICK.replace(scheduler=cluster.scheduler.address))
    with closing(run.states()) as states:
        for _ in range(4):
            next(states)
        kill_a_worker(cluster)
        with pytest.raises(PhebieError, match="worker was lost"):
            next(states)
    assert_same(
        reconstruct(simulated(), QUICK.replace(iterations=3), start=run.result()),
        reconstruct(simulated(), QUICK),
    )
