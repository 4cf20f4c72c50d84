"""Kernels in a copy of the package, each run in a new process."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import napari_phebie
from napari_phebie.backends import compiled
from napari_phebie.backends.compiled.cache import SOURCES

PROGRAM = """
import numpy as np
from napari_phebie import reconstruct
from napari_phebie.backends.base import Slope
from napari_phebie.backends.compiled.object_sums import drain

ones, slope = np.ones((1, 1, 1), "c8"), Slope(np.zeros((1, 1), "c8"), np.zeros((1, 1), "f4"))
drain(ones.copy(), 3 * ones.real, ones[0], slope, 0, 1)
print(slope.gradient.real.item(), len(drain.stats.cache_hits))
"""


@pytest.fixture
def installed(tmp_path):
    package, ignored = Path(napari_phebie.__file__).parent, shutil.ignore_patterns("__pycache__")
    return shutil.copytree(package, tmp_path / "site" / package.name, ignore=ignored)


def output_of(program, installed, **variables):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_", "HOME"))}
    folder = installed.parent.parent / "work"
    folder.mkdir(exist_ok=True)
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=kept | {"PYTHONPATH": str(installed.parent)} | variables,
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr, list(folder.iterdir())) == (0, "", [])
    return done.stdout.strip()


def test_a_change_in_a_called_kernel_of_another_file_is_noticed(installed):
    assert [output_of(PROGRAM, installed) for _ in range(2)] == ["2.0 0", "2.0 1"]
    called = installed / "backends" / "compiled" / "wave_steps.py"
    called.write_text(called.read_text().replace("value.real * factor", "2 * value.real * factor"))
    assert output_of(PROGRAM, installed) == "5.0 0"


def test_kernels_use_nothing_from_files_that_the_cache_ignores():
    for found in pkgutil.iter_modules(compiled.__path__, f"{compiled.__name__}."):
        names = vars(importlib.import_module(found.name))
        for kernel in filter(is_jitted, names.values()):
            for used in map(names.get, kernel.py_func.__code__.co_names):
                home = sys.modules.get(getattr(used, "__module__", getattr(used, "__name__", "")))
                if home and home.__name__.startswith("napari_phebie"):
                    assert Path(home.__file__) in SOURCES


@pytest.mark.skipif(sys.platform != "linux", reason="other systems find the home folder otherwise")
@pytest.mark.parametrize("home", ["unwritable", "unknown"])
def test_a_read_only_installation_with_no_home(installed, home):
    # Permissions do not bind root, but nobody can make a folder where a file is.
    (blocked := installed / "backends" / "compiled" / "__pycache__").touch()
    no_user = "import pwd; pwd.getpwuid = {}.__getitem__\n" * (home == "unknown")
    more = """
from pathlib import Path
from napari_phebie.backends.compiled.fftw import plans_for
from napari_phebie.loading.presets import presets_folder
from napari_phebie.run.unsaved import Copy
plans_for((8, 8)), presets_folder(), Copy.new()
"""
    variables = {"HOME": str(blocked / "home")} if home == "unwritable" else {}
    assert output_of(no_user + PROGRAM + more, installed, **variables) == "2.0 0"
