import os
import runpy
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import napari_phebie
from napari_phebie.loading.samples import sample_path
from napari_phebie.simulation.experiment import simulate

ROOT = Path(__file__).parent.parent
RECIPES = runpy.run_path(ROOT / "scripts" / "make_samples.py")["RECIPES"]


def test_the_installed_manifest_is_the_top_level_one():
    assert (files("napari_phebie_assets") / "napari.yaml").read_text() == (
        ROOT / "napari.yaml"
    ).read_text()


def test_samples_are_small():
    assert 0 < sum(path.stat().st_size for path in (ROOT / "sample_data").iterdir()) < 3_000_000


@pytest.mark.parametrize("name", RECIPES)
def test_samples_come_from_their_recipes(name):
    stored, made = napari_phebie.load_scan(sample_path(name)), simulate(RECIPES[name])
    np.testing.assert_allclose(stored.truth.object, made.truth.object, atol=1e-4)
    np.testing.assert_allclose(stored.positions, made.positions, atol=1e-6)
    np.testing.assert_allclose(stored.statistics.counts, made.statistics.counts, rtol=0.02)


def test_public_names_resolve():
    assert [
        getattr(napari_phebie, name).__name__ for name in napari_phebie.__all__
    ] == napari_phebie.__all__


def test_reconstructing_imports_no_qt(scan_file, tmp_path):
    arguments = [
        "reconstruct",
        str(scan_file),
        "-o",
        str(tmp_path / "out.cxi"),
        "--iterations",
        "2",
    ]
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['napari', 'qtpy', 'PyQt6', 'PySide6']));"
        f"from napari_phebie.cli import main; main({arguments!r})"
    )
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
    assert napari_phebie.load_result(tmp_path / "out.cxi").iterations == 2


def test_the_slowest_parts_of_scipy_are_not_imported_before_a_run():
    """They would add half a second to every launch. `scipy.signal.x` imports at its first use."""
    program = (
        "import sys; from napari_phebie import reconstruct, reconstruct_series; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
    slow = {b"scipy.signal", b"scipy.stats", b"scipy.optimize", b"scipy.interpolate"}
    assert not slow & set(done.stdout.split())


def test_the_command_takes_no_lock_whatever_the_environment_asks(scan_file):
    """HDF5 reads the variable as it loads, so the command must not import h5py before it starts."""
    program = (
        "import fcntl, sys; from napari_phebie.cli import main\n"
        "fcntl.flock(held := open(sys.argv[1]), fcntl.LOCK_EX); main(['info', sys.argv[1]])"
    )
    environment = os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"}
    command = [sys.executable, "-c", program, scan_file]
    assert b"100 frames" in subprocess.check_output(command, env=environment)
