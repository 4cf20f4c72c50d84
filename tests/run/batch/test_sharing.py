"""A batch beside other batches, users' own files and awkward names."""

import csv
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.scans import QUICK

from napari_phebie import Settings, load_result
from napari_phebie.run.batch import job
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.series.running import results_in

FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "3")


def rows_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def together(folder, *work):
    """Each batch has chosen its names before any has written a result."""
    barrier = threading.Barrier(len(work))

    def run(scans, settings):
        waited = []

        def at_the_first_report(_activity, _fraction):
            if not waited:
                waited.append(barrier.wait(60))

        return list(BatchJob(folder, settings).process(scans, at_the_first_report))

    with ThreadPoolExecutor(len(work)) as pool:
        return list(pool.map(run, *zip(*work, strict=True)))


def test_two_batches_keep_every_result_and_row(scan_file, tmp_path):
    scans = [tmp_path / side / name for side in "ab" for name in ("scan.cxi", f"{side}.cxi")]
    for path in scans:
        path.parent.mkdir(exist_ok=True)
        shutil.copy(scan_file, path)
    together(out := tmp_path / "out", (scans[:2], QUICK), (scans[2:], QUICK))
    rows = rows_in(out / "summary.csv")
    assert {row["path"]: str(load_result(out / row["result"]).scan_path) for row in rows} == {
        str(path): str(path) for path in scans
    }
    assert len(list(out.iterdir())) == 5


def test_two_batches_of_one_scan_act_as_if_in_turn(scan_file, tmp_path):
    work = [([scan_file], QUICK.replace(modes=modes)) for modes in (1, 2)]
    done, skipped = sorted(
        (rows[0] for rows in together(tmp_path / "out", *work)), key=lambda row: row["status"]
    )
    assert (done["status"], skipped["status"]) == ("done", "skipped")
    assert "other settings" in skipped["message"]
    assert skipped["seconds"] == done["seconds"]


def test_a_users_summary_and_their_columns_in_ours_are_kept(phebie, scan_file, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "summary.csv").write_text(mine := "scan;remark\n1;good\n")
    assert "see summary_2.csv" in phebie("batch", scan_file, "-o", out, *FLAGS)[1]
    head, row = (out / "summary_2.csv").read_text("utf-8-sig").splitlines()
    (out / "summary_2.csv").write_text(f"{head},remark\n{row},keep this\n", "utf-8-sig")
    phebie("batch", scan_file, "-o", out, *FLAGS)
    (again,) = rows_in(out / "summary_2.csv")
    assert (again["status"], again["remark"]) == ("skipped", "keep this")
    assert (out / "summary.csv").read_text() == mine


@pytest.mark.parametrize(
    "name", [b"\xe9chantillon", b"n" * 245, "样".encode() * 83, b"a\nb\xc2\x85"]
)
def test_no_name_stops_a_batch(phebie, scan_file, tmp_path, name):
    (scans := tmp_path / "scans").mkdir()
    for stem in (name, name[:-3] + b"two"):
        try:
            shutil.copy(scan_file, scans / os.fsdecode(stem + b".cxi"))
        except OSError:
            pytest.skip("this file system has no such names")
    words = ("batch", scans, "-o", out := tmp_path / "out", *FLAGS, "--checkpoint-seconds", 1e-9)
    for status in ("done", "skipped"):
        assert phebie(*words)[0] == 0
        assert [row["status"] for row in rows_in(out / "summary.csv")] == [status] * 2
    results = [*map(load_result, results_in(out))]
    assert {one.scan_path for one in results} == set(scans.iterdir())
    assert not any("checkpoint" in note for one in results for note in one.notes)
    assert phebie("export", results_in(out)[0], "-o", tmp_path / "report.png")[0] == 0


def test_a_setting_may_name_a_file_in_latin_1(phebie, scan_file, tmp_path):
    phebie("reconstruct", scan_file, "-o", probe := tmp_path / "p.cxi", *FLAGS)
    probe = probe.rename(tmp_path / os.fsdecode(b"\xe9.cxi"))
    (row,) = BatchJob(tmp_path / "out", Settings(probe_from=probe, iterations=1)).process(
        [scan_file]
    )
    assert load_result(tmp_path / "out" / row["result"]).settings.probe_from == probe


def test_a_fault_before_the_run_ends_only_its_own_scan(scan_file, tmp_path, monkeypatch):
    def row_if_done(task, _earlier):
        if task.scan == scan_file:
            raise KeyError("unforeseen")

    monkeypatch.setattr(job.Task, "row_if_done", row_if_done)
    scans = [scan_file, shutil.copy(scan_file, tmp_path / "other.cxi"), tmp_path / ("x" * 300)]
    rows = BatchJob(tmp_path / "out", QUICK).process(scans)
    assert [row["status"] for row in rows] == ["failed", "done", "failed"]
