"""Series of scans, and watched folders."""

import csv
import shutil
import signal
from contextlib import closing

import h5py
import numpy as np
import pytest
from support import facilities, writers
from support.scans import QUICK, assert_same, simulated

from napari_phebie import (
    Settings,
    load_result,
    load_scan,
    reconstruct,
    save_scan,
)
from napari_phebie.model.errors import CancelledError
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.run.batch.watch import watch
from napari_phebie.run.checkpoints import Checkpoint
from napari_phebie.series.running import load_series, results_in

FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "4")


def statuses(batch, *scans):
    return [row["status"] for row in batch.process(scans)]


def test_a_batch_survives_a_broken_scan_and_skips_what_is_done(phebie, scan_file, tmp_path):
    scans = [tmp_path / name / "scan.cxi" for name in ("a", "b")] + [tmp_path / "=broken.cxi"]
    for path in scans[:2]:
        path.parent.mkdir()
        shutil.copy(scan_file, path)
    scans[2].write_bytes(scan_file.read_bytes()[:5000])
    output = tmp_path / "out"

    def summary():
        with (output / "summary.csv").open(encoding="utf-8-sig") as file:
            return [(row["scan"], row["status"]) for row in csv.DictReader(file)]

    code, printed = phebie("batch", scans[2], *scans[:2], "-o", output, *FLAGS)
    assert code == 1
    assert "=broken.cxi is cut short" in printed
    assert summary() == [("'=broken.cxi", "failed"), ("scan.cxi", "done"), ("scan.cxi", "done")]
    shutil.copy(scan_file, scans[2])
    assert phebie("batch", *scans, "-o", output, *FLAGS)[0] == 0
    assert [status for _, status in summary()] == ["skipped", "skipped", "done"]
    respelled = tmp_path / "a" / ".." / scans[2].name
    assert "other settings" in phebie("batch", respelled, "-o", output, *FLAGS, "--modes", 2)[1]
    assert len(summary()) == 3

    stack = load_series(output).stack
    np.testing.assert_allclose(stack, [stack[0]] * 3, atol=1e-3)


def test_a_scan_keeps_its_result_when_a_namesake_comes_or_it_moves(scan_file, tmp_path):
    first, second = (tmp_path / name / "scan.cxi" for name in ("first", "second"))
    for path in (first, second):
        path.parent.mkdir()
        shutil.copy(scan_file, path)
    output = tmp_path / "out"
    assert statuses(BatchJob(output, QUICK), first) == ["done"]
    assert statuses(BatchJob(output, QUICK), first, second) == ["skipped", "done"]
    moved = first.parent.rename(tmp_path / "moved") / first.name
    assert statuses(BatchJob(output, QUICK), moved, second) == ["skipped", "skipped"]
    assert (
        len(results_in(output)) == len((output / "summary.csv").read_text().splitlines()) - 1 == 2
    )


def test_a_scan_that_changes_during_its_run_is_done_again(scan_file, tmp_path):
    def while_running(activity, _fraction):
        if "Iteration 2" in activity:
            save_scan(simulated(frames=121), scan_file)

    batch = BatchJob(tmp_path / "out", QUICK)
    list(batch.process([scan_file], while_running))
    assert statuses(batch, scan_file) == ["done"]
    assert len(load_result(batch.results[0]).positions) == 121
    assert statuses(batch, scan_file) == ["skipped"]


def test_a_trial_batch_is_continued(scan_file, tmp_path):
    statuses(trial := BatchJob(tmp_path, QUICK.replace(iterations=2)), scan_file)
    seconds = load_result(trial.results[0]).history["seconds"]
    assert statuses(BatchJob(tmp_path, QUICK), scan_file) == ["done"]
    result = load_result(trial.results[0])
    np.testing.assert_array_equal(result.history["seconds"][:2], seconds)
    assert_same(result, reconstruct(load_scan(scan_file), QUICK))


def test_a_summary_that_cannot_be_written_ends_nothing(phebie, scan_file, tmp_path):
    (tmp_path / "out" / "summary.csv").mkdir(parents=True)
    other = shutil.copy(scan_file, tmp_path / "other.cxi")
    code, printed = phebie("batch", scan_file, other, "-o", tmp_path / "out", *FLAGS)
    assert (code, len(results_in(tmp_path / "out"))) == (1, 2)
    assert "Cannot save" in printed


def test_ctrl_c_keeps_the_scan_under_way(phebie, scan_file, tmp_path, monkeypatch):
    def interrupt(_checkpoint, run):
        if len(run.history) == 2:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save_if_due", interrupt)
        assert phebie("batch", scan_file, "-o", tmp_path / "out", *FLAGS)[0] == 130
    (kept,) = map(load_result, (tmp_path / "out").glob("*.checkpoint.cxi"))
    assert phebie("batch", scan_file, "-o", tmp_path / "out", *FLAGS)[0] == 0
    (result,) = map(load_result, (tmp_path / "out").glob("*.cxi"))
    np.testing.assert_array_equal(result.history["seconds"][:3], kept.history["seconds"])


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
            row["status"] for row in watch([landing], BatchJob(landing, QUICK), 0.2, between_polls)
        )
    assert seen == ["failed", "done"]
    assert load_result(landing / "late_result.cxi").iterations == 6


def test_watching_takes_a_folder_of_frames_once_it_is_full(tmp_path):
    (folder := tmp_path / "landing" / "S1").mkdir(parents=True)
    settings = Settings(iterations=1, defocus_px=9, **facilities.GEOMETRY | facilities.RASTER)
    frames = list(enumerate(facilities.FRAMES))

    def between_polls(activity, _fraction):
        for number, frame in frames[:7] if activity.startswith("Watching") else ():
            np.save(folder / f"{number}.npy", frame)
            del frames[0]

    batch = BatchJob(tmp_path / "out", settings)
    with closing(watch([folder.parent], batch, 0.2, between_polls)) as rows:
        assert next(rows)["status"] == "done"
    assert len(load_result(batch.results[0]).positions) == 20


def test_watching_waits_for_linked_files(tmp_path):
    master, choices = writers.eiger(tmp_path)
    batch, polls = BatchJob(tmp_path / "out", Settings(iterations=1, defocus_px=9, **choices)), []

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


def test_watching_retries_when_data_lands_though_a_log_keeps_changing(tmp_path):
    master, choices = writers.eiger(tmp_path)
    data = tmp_path / "scan_data_000002.h5"
    late, polls = data.rename(tmp_path / "late"), iter(range(40))
    batch = BatchJob(tmp_path / "out", Settings(iterations=1, defocus_px=9, **choices))

    def write_log(activity, _fraction):
        if activity.startswith("Watching"):
            (tmp_path / "beamline.log").write_text("." * next(polls))

    with closing(watch([tmp_path], batch, 0.2, write_log)) as rows:
        assert next(rows)["status"] == "failed"
        late.rename(data)
        assert next(rows)["status"] == "done"
    assert list(batch.rows) == [master]


def test_watching_opens_no_file_that_is_still_changing(scan_file, tmp_path, monkeypatch):
    opened, polls = [], iter(range(3))
    monkeypatch.setattr(h5py, "File", lambda path, *_, **__: opened.append(path))

    def between_polls(_activity, _fraction):
        scan_file.touch()
        if next(polls, None) is None:
            raise CancelledError

    with pytest.raises(CancelledError):
        list(watch([tmp_path], BatchJob(tmp_path / "out", QUICK), 0.2, between_polls))
    assert not opened
