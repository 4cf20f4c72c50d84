"""Slips of the hand, interruptions and reused names."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from support import writers
from support.scans import QUICK, simulated

from napari_phebie import load_result, load_scan, reconstruct, save_scan
from napari_phebie.run.checkpoints import Checkpoint

FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "6")


@pytest.mark.parametrize("command", ["prepare", "simulate", "reconstruct", "export"])
def test_an_output_replaces_only_its_own_kind(phebie, scan_file, tmp_path, command):
    result = tmp_path / "result.cxi"
    reconstruct(load_scan(scan_file), QUICK).save(result)
    words, ending = {
        "prepare": ([scan_file], ".cxi"),
        "simulate": (["--frames", 9, "--frame-size", 16], ".cxi"),
        "reconstruct": ([scan_file, *FLAGS], ".cxi"),
        "export": ([result], ".npz"),
    }[command]
    np.savez(tmp_path / "measured.npz", frames=writers.FRAMES)
    tifffile.imwrite(tmp_path / "frames.tif", writers.FRAMES)
    (tmp_path / "other").mkdir()
    for measured in (
        tmp_path / "measured.npz",
        tmp_path / "frames.tif",
        writers.cxi(tmp_path / "other"),
    ):
        measured = measured.rename(measured.with_suffix(ending))
        before = measured.read_bytes()
        code, printed = phebie(command, *words, "-o", measured)
        assert (code, measured.read_bytes()) == (1, before)
        assert "holds data" in printed
    for _ in range(2):
        assert phebie(command, *words, "-o", tmp_path / f"own{ending}")[0] == 0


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
