"""Slips of the hand, interruptions and reused names."""

import signal
from dataclasses import replace

import numpy as np
from support.scans import QUICK, simulated

from napari_phebie import load_result, load_scan, reconstruct, save_scan
from napari_phebie.run.checkpoints import Checkpoint

FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "6")


def test_an_interrupted_rerun_leaves_the_finished_result(phebie, scan_file, tmp_path, monkeypatch):
    output = tmp_path / "result.cxi"
    phebie("reconstruct", scan_file, "-o", output, *FLAGS)
    monkeypatch.setattr(Checkpoint, "save_if_due", lambda *_: signal.raise_signal(signal.SIGINT))
    code, printed = phebie("reconstruct", scan_file, "-o", output, *FLAGS, "--modes", 2)
    assert (code, load_result(output).iterations) == (130, 6)
    assert "result.checkpoint.cxi" in printed


def test_a_checkpoint_is_not_resumed_on_a_scan_measured_again(phebie, scan_file, tmp_path):
    output = tmp_path / "result.cxi"
    old = reconstruct(load_scan(scan_file, QUICK), QUICK)
    Checkpoint.beside(output).save(replace(old, ending="unfinished"))
    save_scan(simulated(specimen="chip"), scan_file)
    assert old.is_of(load_scan(scan_file))
    assert "starting afresh" in phebie("reconstruct", scan_file, "-o", output, *FLAGS)[1]
    assert load_result(tmp_path / "result.checkpoint.old.cxi").is_same_run(old)


def test_the_resolution_of_a_continued_result(phebie, scan_file, tmp_path):
    whole, continued = tmp_path / "whole.cxi", tmp_path / "continued.cxi"
    scan = load_scan(scan_file)
    reconstruct(scan, QUICK.replace(iterations=7)).save(whole)
    reconstruct(scan, QUICK.replace(iterations=1), start=reconstruct(scan, QUICK)).save(continued)
    assert "not saved" in phebie("resolution", whole, "--modes", 2)[1]
    assert load_result(whole).resolution is None
    for path in (whole, continued):
        phebie("resolution", path, "--threads", 1)
    np.testing.assert_array_equal(
        *(load_result(path).resolution.correlation for path in (whole, continued))
    )


def test_a_leftover_checkpoint_does_not_overrule_the_result_to_continue(
    phebie, scan_file, tmp_path
):
    earlier, output, scan = tmp_path / "a.cxi", tmp_path / "b.cxi", load_scan(scan_file)
    (first := reconstruct(scan, QUICK.replace(iterations=9))).save(earlier)
    checkpoint = Checkpoint.beside(output)
    phebie("reconstruct", scan_file, "-o", output, *FLAGS)
    checkpoint.save(leftover := replace(load_result(output), ending="unfinished"))
    phebie("reconstruct", scan_file, "-o", output, *FLAGS, "--continue-from", earlier)
    misfits = load_result(output).history["misfit"]
    assert (len(misfits), list(misfits[:9])) == (15, list(first.history["misfit"]))
    assert load_result(checkpoint.aside).is_same_run(leftover)


def test_an_interrupted_continuation_resumes(phebie, scan_file, tmp_path, monkeypatch):
    earlier, output = tmp_path / "a.cxi", tmp_path / "b.cxi"
    reconstruct(load_scan(scan_file), QUICK.replace(iterations=9)).save(earlier)
    words = ("reconstruct", scan_file, "-o", output, *FLAGS, "--continue-from", earlier)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save_if_due", lambda *_: signal.raise_signal(signal.SIGINT))
        assert phebie(*words)[0] == 130
    assert "resuming from there" in phebie(*words)[1]
    assert load_result(output).iterations == 15
