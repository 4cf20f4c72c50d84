import csv
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.scans import distance

from napari_phebie import PhebieError, Settings, Shape, load_result, load_scan, reconstruct
from napari_phebie.io.settings_files import read_settings, write_settings
from napari_phebie.report.replay import as_command, as_python
from napari_phebie.run.reconstruction import Run

QUICK = ("--solver", "phebie-2", "--defocus-um", "1000", "--iterations", "6")
DRAWN = Settings(
    solver="phebie-2",
    iterations=6,
    defocus_um=1000,
    crop=(44, 40),
    mask_runs=[(20, 20, 3)],
    mask_shapes=[Shape.ellipse((24, 24), (2, 2))],
    exclude_frames=[3, 4],
    probe_support=[Shape.ellipse((22, 20), (19, 18))],
    object_bounds=(0.1, 1.1),
    subpixel=False,
)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--iterations", "-3"], "iterations: Input should be greater"),
        (["--solver", "magic"], "phebie-2"),
        (["--crop", "500"], "Cannot keep 500"),
        (["--settings", "absent.toml"], "no file absent.toml"),
        (["--probe-support", "[{"], "not valid JSON"),
        (["--start-probe", "file"], "holds no probe"),
        (["--energy-kev", "8", "--wavelength-nm", "1"], "--energy-kev or --wavelength-nm"),
        (["--nonsense"], "No such option"),
    ],
)
def test_mistakes_get_one_plain_message(phebie, scan_file, tmp_path, flags, words):
    code, printed = phebie("reconstruct", scan_file, "-o", tmp_path / "out.cxi", *flags)
    assert code != 0
    assert words in printed


def test_a_result_is_refused_the_scans_name_before_any_work(phebie, scan_file):
    assert phebie("reconstruct", scan_file, "-o", scan_file) == (
        1,
        f"Error: {scan_file.name} is the scan itself, or another input. Save under another name.",
    )


def test_a_settings_file_replays(phebie, scan_file, tmp_path):
    write_settings(DRAWN, tmp_path / "settings.toml")
    assert (
        phebie(
            "reconstruct",
            scan_file,
            "-o",
            tmp_path / "out.cxi",
            "--settings",
            tmp_path / "settings.toml",
            "--iterations",
            4,
        )[0]
        == 0
    )
    expected = reconstruct(load_scan(scan_file), DRAWN.replace(iterations=4))
    np.testing.assert_array_equal(load_result(tmp_path / "out.cxi").object, expected.object)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_files_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        '# é\r\nposition_unit = "µM"\r\ncrop = 64\r\npositions_file = "é.csv"\r\n'.encode(encoding)
    )
    assert read_settings(tmp_path / "s.toml") == Settings(
        position_unit="um", crop=(64, 64), positions_file=tmp_path / "é.csv"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("iteratons = 5", "no such setting"),
        ("alpha = 1,5", "line 1"),
        ("format_version = 99", "newer"),
        ("", "no settings"),
    ],
)
def test_faulty_settings_files(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(PhebieError, match=words):
        read_settings(tmp_path / "s.toml")


def test_copied_commands_and_python_reproduce_an_edited_and_continued_run(
    phebie, scan_file, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    scan = load_scan(scan_file, DRAWN)
    run = Run(scan, DRAWN.replace(solver="auto", iterations=12))
    for state in run.states():
        if state.iterations == 7:
            run.edit(
                DRAWN.replace(probe_support=(), object_support=[Shape.ellipse((45, 45), (30, 30))])
            )
    result = reconstruct(
        scan, DRAWN.replace(solver="raar", iterations=3, object_bounds=None), start=run.result()
    )
    output = tmp_path / f"{scan_file.stem}_result.cxi"

    lines = as_command(result).splitlines()
    assert [phebie(*shlex.split(line)[1:])[0] for line in lines] == [0, 0, 0]
    assert distance(load_result(output).object, result.object) < 1e-5
    output.unlink()
    exec(as_python(result), {})
    assert distance(load_result(output).object, result.object) < 1e-5


def test_simulate_info_compare_resolution_and_export(phebie, tmp_path):
    scan, folder = tmp_path / "=scan $x$.cxi", tmp_path / "compared"
    assert (
        phebie(
            "simulate",
            "-o",
            scan,
            "--frame-size",
            48,
            "--frames",
            100,
            "--step-px",
            4,
            "--defocus-um",
            1000,
        )[0]
        == 0
    )
    code, printed = phebie("info", scan)
    assert code == 0
    for words in (
        "Format: CXI",
        "100 frames of 48 × 48",
        "simulated truth",
        "Missing:\n  nothing",
        "of memory",
    ):
        assert words in printed

    assert (
        phebie("compare", scan, "--solvers", "phebie-1,phebie-2", "--iterations", 30, "-o", folder)[
            0
        ]
        == 0
    )
    with (folder / "comparison.csv").open() as file:
        first, second = csv.DictReader(file)
    assert float(second["rms_object"]) < float(first["rms_object"])
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")

    saved = folder / "phebie-2.cxi"
    code, printed = phebie("resolution", saved, "-o", tmp_path / "frc.csv")
    result = load_result(saved)
    assert (code, printed.strip()) == (0, str(result.resolution))
    for ending in ("tif", "npz", "csv", "pdf", "toml"):
        assert phebie("export", saved, "-o", tmp_path / f"out.{ending}")[0] == 0
    with tifffile.TiffFile(tmp_path / "out_object_phase.tif") as tiff:
        np.testing.assert_array_equal(tiff.asarray(), np.angle(result.object))
        assert tiff.imagej_metadata["unit"] == "um"
        assert 1e-6 / tiff.pages[0].resolution[0] == pytest.approx(
            result.pixel_m[1], rel=1e-6, abs=0
        )
    with np.load(tmp_path / "out.npz") as arrays:
        np.testing.assert_array_equal(arrays["object"], result.object)
        np.testing.assert_array_equal(arrays["initial_positions"], result.initial_positions)
    assert np.isfinite(tifffile.imread(tmp_path / "out_probe_phase.tif")).all()
    for name, flags in (("lit.png", ()), ("whole.png", ("--no-crop-to-lit",))):
        assert phebie("export", saved, "-o", tmp_path / name, *flags)[0] == 0
    assert (tmp_path / "lit.png").read_bytes() != (tmp_path / "whole.png").read_bytes()
    np.testing.assert_array_equal(
        np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["misfit"],
        result.history["misfit"],
    )
    assert b"/Count 1" in (tmp_path / "out.pdf").read_bytes()
    assert read_settings(tmp_path / "out.toml") == result.settings


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_as_if_unbroken(phebie, scan_file, tmp_path, blow):
    output, checkpoint = tmp_path / "out.cxi", tmp_path / "out.checkpoint.cxi"
    flags = [
        "reconstruct",
        scan_file,
        "-o",
        output,
        *QUICK[:4],
        "--inertia",
        "--checkpoint-seconds",
        "0.05",
    ]
    with subprocess.Popen(
        [Path(sys.executable).with_name("phebie"), *flags, "--iterations", "1000000"],
        stdout=subprocess.DEVNULL,
    ) as process:
        deadline = time.monotonic() + 100
        while not checkpoint.exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        process.send_signal(getattr(signal, blow))
    assert (process.returncode, output.exists()) == (
        (130, True) if blow == "SIGINT" else (-9, False)
    )

    done = load_result(checkpoint).iterations
    code, printed = phebie(*flags, "--iterations", done + 10)
    assert code == 0
    assert f"holds {done} iteration{'s' * (done != 1)}; resuming" in printed
    unbroken = reconstruct(
        load_scan(scan_file),
        Settings(solver="phebie-2", defocus_um=1000, inertia=True, iterations=done + 10),
    )
    assert distance(load_result(output).object, unbroken.object) < 1e-4
    assert not checkpoint.exists()
