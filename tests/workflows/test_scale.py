"""Scans larger than memory, series of scans, and Dask workers."""

import csv
import os
import shutil
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import writers
from support.scans import distance, simulated

from napari_phebie import (
    PhebieError,
    Scan,
    Settings,
    load_result,
    load_scan,
    reconstruct,
    save_scan,
)
from napari_phebie.model.errors import CancelledError
from napari_phebie.model.look import Look
from napari_phebie.workflows import resources
from napari_phebie.workflows.batch import Batch
from napari_phebie.workflows.run import Run
from napari_phebie.workflows.series import load_series, results_in
from napari_phebie.workflows.watch import watch

pytestmark = pytest.mark.xdist_group("cluster")

QUICK = Settings(solver="phebie-2", defocus_um=1000, iterations=6)
FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "4")


def assert_same(result, expected):
    assert distance(result.object, expected.object) < 1e-4
    assert distance(result.probe, expected.probe) < 1e-4
    for name in ("objective", "misfit", "r_factor", "step"):
        np.testing.assert_allclose(result.history[name], expected.history[name], rtol=1e-3)


@pytest.mark.parametrize("choices", [{}, {"solver": "auto", "modes": 2, "refine_positions": True}])
@pytest.mark.parametrize(("memory_gb", "on_disk"), [(0.004, False), (0.002, True)])
def test_less_memory_gives_the_same_result(scan_file, monkeypatch, choices, memory_gb, on_disk):
    monkeypatch.setattr(resources, "_CHUNKS", 0)
    settings = QUICK.replace(**choices, threads=2)
    tight = settings.replace(memory_gb=memory_gb - (0 if on_disk else 0.0005))
    scan = load_scan(scan_file, tight)
    assert resources.plan_memory(scan, tight)[1:] == (False, on_disk)
    assert_same(reconstruct(scan, tight), reconstruct(load_scan(scan_file), settings))


def test_a_scan_twice_the_cap_stays_under_it(tmp_path):
    small = simulated(frame_size=128, frames=16, defocus_um=300, whole_pixels=True)
    save_scan(
        Scan.from_arrays(np.tile(small.frames, (80, 1, 1)), np.tile(small.positions, (80, 1))),
        tmp_path / "large.cxi",
    )
    settings = Settings(solver="phebie-2", defocus_px=40, iterations=2, memory_gb=0.04, threads=2)
    reconstruct(small, settings)  # Compiled code is not what is being weighed.
    tracemalloc.start()
    scan = load_scan(tmp_path / "large.cxi", settings)
    result = reconstruct(scan, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4 * np.prod(scan.frames.shape) > 2 * 0.04e9 > 2 * peak
    assert result.iterations == 2


def test_what_cannot_fit_is_refused_with_a_remedy_that_works(scan_file, monkeypatch):
    monkeypatch.setattr(resources, "_CHUNKS", 0)
    settings = QUICK.replace(solver="dm", memory_gb=0.003, threads=2)
    with pytest.raises(
        PhebieError, match=r"a crop of \d+ would fit.*binning 2.*phebie-2"
    ) as raised:
        reconstruct(load_scan(scan_file), settings)
    crop = int(str(raised.value).split("a crop of ")[1].split()[0])
    assert reconstruct(load_scan(scan_file), settings.replace(crop=crop)).iterations == 6


def test_a_batch_survives_a_broken_scan_and_skips_what_is_done(phebie, scan_file, tmp_path):
    scans = [tmp_path / name / "scan.cxi" for name in ("a", "b")] + [tmp_path / "=broken.cxi"]
    for path in scans[:2]:
        path.parent.mkdir()
        shutil.copy(scan_file, path)
    scans[2].write_bytes(scan_file.read_bytes()[:5000])
    output = tmp_path / "out"

    def statuses():
        with (output / "summary.csv").open(encoding="utf-8-sig") as file:
            return [(row["scan"], row["status"]) for row in csv.DictReader(file)]

    code, printed = phebie("batch", scans[2], *scans[:2], "-o", output, *FLAGS)
    assert code == 1
    assert "=broken.cxi is cut short" in printed
    assert statuses() == [("'=broken.cxi", "failed"), ("scan.cxi", "done"), ("scan.cxi", "done")]
    shutil.copy(scan_file, scans[2])
    assert phebie("batch", *scans, "-o", output, *FLAGS)[0] == 0
    assert [status for _, status in statuses()] == ["skipped", "skipped", "done"]
    respelled = tmp_path / "a" / ".." / scans[2].name
    assert "other settings" in phebie("batch", respelled, "-o", output, *FLAGS, "--modes", 2)[1]
    assert len(statuses()) == 3

    stack = load_series(results_in(output), Look()).pictures["Object phase"].values
    np.testing.assert_array_equal(
        stack, [np.angle(load_result(output / "a_scan_result.cxi").object)] * 3
    )


def test_watching_takes_a_scan_once_it_is_complete(scan_file, tmp_path):
    landing, whole = tmp_path / "landing", scan_file.read_bytes()
    landing.mkdir()
    writes = [whole[:9000]] * 4 + [whole] * 4

    def between_polls(activity, _fraction):
        if activity.startswith("Watching"):
            if not writes:
                raise CancelledError
            content, path = writes.pop(0), landing / "late.cxi"
            if not path.exists() or path.read_bytes() != content:
                path.write_bytes(content)

    seen = []
    with pytest.raises(CancelledError):
        seen.extend(
            row["status"] for row in watch([landing], Batch(landing, QUICK), 0.2, between_polls)
        )
    assert seen == ["failed", "done"]
    assert load_result(landing / "late_result.cxi").iterations == 6


def test_watching_waits_for_linked_files(tmp_path):
    master, choices = writers.eiger(tmp_path)
    batch, polls = Batch(tmp_path / "out", Settings(iterations=1, defocus_px=9, **choices)), []

    def between_polls(activity, _fraction):
        if activity.startswith("Watching"):
            polls.append(len(batch.rows))
            if len(polls) <= 4:
                (tmp_path / "scan_data_000002.h5").touch()
            if batch.rows:
                raise CancelledError

    with pytest.raises(CancelledError):
        list(watch([tmp_path], batch, 0.2, between_polls))
    assert len(polls) > 4
    assert batch.rows[master]["status"] == "done"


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
        LocalCluster(n_workers=2, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def kill_a_worker(client):
    client.wait_for_workers(2)
    os.kill(next(iter(client.run(os.getpid).values())), 9)


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"solver": "auto", "iterations": 12, "modes": 2, "refine_positions": True},
        {"solver": "dm"},
    ],
)
def test_one_scan_over_two_workers(cluster, choices):
    settings = QUICK.replace(**choices)
    assert_same(
        reconstruct(simulated(), settings.replace(scheduler=cluster.scheduler.address)),
        reconstruct(simulated(), settings),
    )


def test_a_batch_loses_no_scan_with_a_worker(cluster, scan_file, tmp_path):
    scans = [shutil.copy(scan_file, tmp_path / f"angle_{number}.cxi") for number in range(6)]
    batch = Batch(
        tmp_path / "out", QUICK.replace(iterations=40, scheduler=cluster.scheduler.address)
    )
    rows = batch.process(scans)
    next(rows)
    kill_a_worker(cluster)
    assert [row["status"] for row in rows] == ["done"] * 5
    assert [load_result(path).iterations for path in batch.results] == [40] * 6


def test_a_lost_worker_ends_a_shared_run_clearly_and_it_can_go_on(cluster):
    cluster.wait_for_workers(2)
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
