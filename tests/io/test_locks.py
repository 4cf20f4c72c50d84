"""File systems without locks, imitated beneath HDF5 by a `flock` that always fails."""

import os
import shutil
import subprocess
import sys

import pytest
from support import writers

from napari_phebie import load_result

PROGRAM = """
import sys, h5py
from napari_phebie import Settings, load_result, load_scan, reconstruct, save_scan

scan_path, linked, output = sys.argv[1:]
try:
    h5py.File(scan_path)
except OSError as error:
    print(error.errno)
save_scan(load_scan(scan_path), output + ".scan")
for _ in range(2):
    reconstruct(load_scan(output + ".scan"), Settings(iterations=1, defocus_px=9)).save(output)
print(load_result(output).iterations, len(load_scan(linked, Settings(**{choices}))))
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("code", [37, 524])
def test_opening_and_saving_without_locks(code, scan_file, tmp_path):
    source = f"#include <errno.h>\nint flock(int f, int o) {{ errno = {code}; return -1; }}"
    shim, output = tmp_path / "no_locks.so", tmp_path / "result.cxi"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", shim], input=source.encode(), check=True
    )
    master, choices = writers.eiger(tmp_path)
    choices = {name: str(value) for name, value in choices.items()}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(choices=choices), scan_file, master, output],
        env=os.environ | {"LD_PRELOAD": str(shim)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.stderr, done.stdout.split()) == ("", [str(code), "1", "12"])
    assert load_result(output).iterations == 1
