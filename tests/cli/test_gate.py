"""Every command against every kind of file that a user may have under the output's name."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import typer
from matplotlib.figure import Figure
from support import writers
from support.scans import QUICK

import napari_phebie
from napari_phebie import Settings, load_result, load_scan, reconstruct
from napari_phebie.cli import app
from napari_phebie.io.drafts import Draft
from napari_phebie.io.settings_files import write_settings

FLAGS = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "2")
WRITING = [
    name
    for name, command in typer.main.get_command(app).commands.items()
    if any("--output" in option.opts for option in command.params)
]
# For each command: its words, its output, and the files that it then writes.
RECIPES = {
    "reconstruct": [(("SCAN", *FLAGS), "a.cxi", ["a.cxi"])],
    "prepare": [(("SCAN",), "a.cxi", ["a.cxi"])],
    "simulate": [(("--frames", 9, "--frame-size", 16), "a.cxi", ["a.cxi"])],
    "resolution": [(("SCAN", *FLAGS), "a.csv", ["a.csv"])],
    "twin": [(("RESULT",), "a.cxi", ["a.cxi"])],
    "export": [
        (("RESULT",), name, [name]) for name in ("a.csv", "a.toml", "a.npz", "a.pdf", "a.png")
    ],
    "compare": [
        (
            ("SCAN", "--solvers", "dm", *FLAGS[2:]),
            ".",
            ["dm.cxi", "comparison.csv", "comparison.png"],
        )
    ],
    "batch": [(("SCAN", *FLAGS), ".", ["scan é 1_result.cxi", "summary.csv"])],
    "series": [
        (("SCAN", "RESCAN", *FLAGS), ".", ["scan é 1_result.cxi", "series.csv", "series.json"])
    ],
}
ALSO = re.compile(r"second_result\.cxi|series_\w+\.npy")


@pytest.fixture
def result_file(scan_file):
    reconstruct(load_scan(scan_file), QUICK).save(path := scan_file.with_name("result.cxi"))
    return path


def users_files(folder, ending):
    """Their contents. A figure of the user's own has the output's own type."""
    folder.mkdir(exist_ok=True)
    np.savez(folder / "measured.npz", frames=writers.FRAMES)
    tifffile.imwrite(folder / "frames.tif", writers.FRAMES)
    Figure(figsize=(2, 2)).savefig(folder / "figure", format="pdf" if ending == ".pdf" else "png")
    files = [folder / name for name in ("measured.npz", "frames.tif", "figure")]
    texts = [b"x_um,y_um\n1,2\n", b"iterations = 5\n", b"format_version = 3\n# Mine.\n"]
    return [path.read_bytes() for path in (*files, writers.cxi(folder))] + texts


@pytest.mark.parametrize("command", WRITING)
def test_an_output_replaces_only_its_own_kind(phebie, scan_file, result_file, tmp_path, command):
    """A new command fails here until it has a recipe."""
    rescan = shutil.copy(scan_file, scan_file.with_name("second.cxi"))
    inputs = {"SCAN": scan_file, "RESCAN": rescan, "RESULT": result_file}
    for number, (words, output, files) in enumerate(RECIPES[command]):
        (folder := tmp_path / str(number)).mkdir()
        words = [inputs.get(word, word) for word in words]
        for _ in range(2):
            assert phebie(command, *words, "-o", folder / output)[0] == 0
            names = (path.name for path in folder.iterdir())
            assert sorted(name for name in names if not ALSO.fullmatch(name)) == sorted(files)
        for path in (folder / name for name in files):
            own = path.read_bytes()
            for content in users_files(tmp_path / "theirs", path.suffix):
                path.write_bytes(content)
                code, printed = phebie(command, *words, "-o", folder / output)
                assert path.read_bytes() == content
                # Work on many scans goes on, under another name or without its table.
                goes_on = command in ("batch", "series") and path.suffix != ".json"
                assert code == 0 if goes_on else code == 1 and "holds data" in printed
            path.write_bytes(own)


def test_only_the_gate_writes_files():
    writes = re.compile(
        r"\.write_(text|bytes)\(|\.open\([\"'][wax]|savefig\((?!content)"
        r"|imwrite\((?!\s*(content|draft))|np\.savez?\((?!draft)"
        r"|h5py\.File\((?!draft)\w+, \"[^r]|draft_of\("
    )
    source = Path(napari_phebie.__file__).parent
    found = {path.name for path in source.rglob("*.py") if writes.search(path.read_text())}
    # A live scan must be seen while it is written. It asks the gate first.
    assert found == {"gate.py", "drafts.py", "live_writer.py"}


@pytest.mark.parametrize("flag", ["--settings", "--probe-from", "--object-from"])
def test_an_input_of_the_outputs_own_kind_is_spared(phebie, scan_file, result_file, flag):
    before = result_file.read_bytes()
    code, printed = phebie("reconstruct", scan_file, flag, result_file, "-o", result_file)
    assert (code, result_file.read_bytes()) == (1, before)
    assert "another input" in printed


def test_one_kind_of_ours_does_not_replace_another(phebie, scan_file, result_file, tmp_path):
    phebie("export", result_file, "-o", history := tmp_path / "history.csv")
    write_settings(Settings(), settings := tmp_path / "settings.toml")
    assert "holds data" in phebie("resolution", scan_file, "-o", history)[1]
    assert "holds data" in phebie("reconstruct", scan_file, "-o", settings)[1]
    assert "holds data" in phebie("reconstruct", scan_file, "-o", os.devnull)[1]


def test_a_report_of_an_earlier_release_is_ours(phebie, result_file, tmp_path):
    for name in ("old.png", "old.pdf"):
        Figure(figsize=(8.27, 10.4), dpi=150).savefig(tmp_path / name)
        assert phebie("export", result_file, "-o", tmp_path / name)[0] == 0
        Figure(figsize=(8.27, 11.69), dpi=150).savefig(tmp_path / name)
        assert phebie("export", result_file, "-o", tmp_path / name)[0] == 1


def test_a_set_of_tiffs_steps_round_any_file(phebie, result_file, tmp_path):
    (theirs := tmp_path / "a_probe_phase.tif").write_text("mine")
    assert "a_2_probe_phase.tif" in phebie("export", result_file, "-o", tmp_path / "a.tif")[1]
    assert theirs.read_text() == "mine"


def test_a_file_under_the_checkpoints_name_is_left_alone(phebie, scan_file, tmp_path):
    (theirs := tmp_path / "a.checkpoint.cxi").write_bytes(scan_file.read_bytes())
    words = (scan_file, "-o", tmp_path / "a.cxi", *FLAGS, "--checkpoint-seconds", 1e-9)
    code, printed = phebie("reconstruct", *words)
    assert (code, printed.count("Warning: no checkpoint was saved")) == (0, 1)
    assert theirs.read_bytes() == scan_file.read_bytes()


def test_drafts_of_dead_writers_are_cleared(result_file, tmp_path):
    program = (
        "import sys, pathlib, napari_phebie.io.drafts as d; d.Draft(pathlib.Path(sys.argv[1]))"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True, capture_output=True)
    old, recent, theirs = (tmp_path / f".{name}.part" for name in ("a" * 12, "b" * 12, "film"))
    for path in (old, recent, theirs):
        path.touch()
        os.utime(path, (0, time.time() - 7200 * (path != recent)))
    with Draft(tmp_path) as live:
        assert len(list(tmp_path.glob(".*.part"))) == 5
        load_result(result_file).save(result_file)
        assert set(tmp_path.glob(".*.part")) == {recent, theirs, live.path}


LIMITED = """
import resource, sys
from napari_phebie import *

result, scan, folder = load_result(sys.argv[1]), load_scan(sys.argv[2]), sys.argv[3]
for limit in (0, 700, 5000, 20_000, 60_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for save in (result.save, lambda path: save_scan(scan, path)):
        try:
            save(folder + "/full.cxi")
        except PhebieError as error:
            print("disk is full" in str(error))
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
result.save(folder + "/later.cxi")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_at_any_point_gives_a_message(scan_file, result_file, tmp_path):
    (folder := tmp_path / "out").mkdir()
    words = [sys.executable, "-c", LIMITED, result_file, scan_file, folder]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr, done.stdout.split()) == (0, "", ["True"] * 10)
    assert [path.name for path in folder.iterdir()] == ["later.cxi"]


@pytest.fixture
def full(monkeypatch):
    """The folders whose disks fill up as a file is completed."""
    folders, become = [], Draft.become

    def unless_full(draft, path):
        if path.parent in folders or ("all" in folders and path.stem != "far"):
            raise OSError(28, "No space left on device")
        become(draft, path)

    monkeypatch.setattr(Draft, "become", unless_full)
    return folders


def test_a_run_that_cannot_be_saved_is_kept_elsewhere(phebie, scan_file, tmp_path, full):
    full.append(tmp_path)
    words = (scan_file, "-o", tmp_path / "a.cxi", *FLAGS, "--checkpoint-seconds", 1e-9)
    code, printed = phebie("reconstruct", *words)
    assert code == 1
    assert "the disk is full" in printed
    assert load_result(re.search("kept in (.*): move", printed)[1]).iterations == 2


def test_with_every_disk_full_a_terminal_is_asked(phebie, scan_file, tmp_path, full, monkeypatch):
    full.append("all")
    answers = [tmp_path / "far.cxi", tmp_path / "b.cxi"]
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr(typer, "prompt", lambda _: answers.pop())
    assert phebie("reconstruct", scan_file, "-o", tmp_path / "a.cxi", *FLAGS)[0] == 0
    assert load_result(tmp_path / "far.cxi").iterations == 2
