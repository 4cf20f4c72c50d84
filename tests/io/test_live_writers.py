"""Reading beside a beamline's writer, which is another process."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from support import writers
from support.facilities import FRAMES, RASTER, X, Y, assert_is_the_scan, opened
from support.microscopes import hspy
from support.writers import hdf5

from napari_phebie import PhebieError, load_scan
from napari_phebie.io.stacks import Stack
from napari_phebie.loading import changing

WRITER = """
import sys, time, h5py, numpy as np

path, layout, source = sys.argv[1:]
file = h5py.File(path, "w", libver="earliest" if layout == "old" else "latest")
for name, values in np.load(source).items():
    file[f"1.1/measurement/{name}"] = values
    file[f"1.1/measurement/{name}"].attrs["units"] = "um"
later = file.create_dataset("2.1/measurement/det", (0, 28, 32), "u2", maxshape=(None, 28, 32))
if layout == "swmr":
    file.swmr_mode = True
for count in range(1, 20_000):
    later.resize(count, 0)
    later[-1] = count
    file.flush()
    if count == 2:
        print(flush=True)
    time.sleep(0.003)
"""
FIRST = {"frames_dataset": "/1.1/measurement/det"}


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(changing, "_PAUSE_S", 0.01)


@contextmanager
def writer_of(path, layout):
    np.savez(source := path.with_name("first.npz"), det=FRAMES, samx=X, samy=Y)
    words = [sys.executable, "-c", WRITER, path, layout, source]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as writer:
        try:
            writer.stdout.readline()
            yield writer
        finally:
            writer.kill()


def linking_to(data, name="/1.1/measurement/det"):
    """Two files that hold only those frames, through a link and through a virtual dataset."""
    layout = h5py.VirtualLayout(FRAMES.shape, FRAMES.dtype)
    layout[:] = h5py.VirtualSource(data.name, name, FRAMES.shape)
    with h5py.File(virtual := data.with_name("virtual.h5"), "w") as file:
        file.create_virtual_dataset("frames", layout)
    return hdf5(data.with_name("link.h5"), {"frames": h5py.ExternalLink(data.name, name)}), virtual


def assert_has_the_frames(path):
    np.testing.assert_array_equal(opened(path, **RASTER).frames, FRAMES)


@pytest.mark.parametrize("layout", ["old", "new", "swmr"])
def test_a_finished_scan_opens_beside_a_live_writer_and_after_its_death(tmp_path, layout):
    link, virtual = linking_to(path := tmp_path / "sample.h5")
    with writer_of(path, layout) as writer:
        assert_is_the_scan(opened(path, **FIRST))
        assert_has_the_frames(link)
        assert writer.poll() is None
    before = path.read_bytes()
    assert_is_the_scan(opened(path, **FIRST))
    assert_has_the_frames(link)
    if layout == "new":
        with pytest.raises(PhebieError, match=r"sample\.h5 is still open for writing"):
            opened(virtual, **RASTER)
    else:
        assert_has_the_frames(virtual)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "how",
    [{"mode": "r"}, {"mode": "a"}, {"mode": "r", "swmr": True}, {"mode": "r", "locking": True}],
)
def test_a_file_that_is_open_in_this_process(tmp_path, how):
    data = hdf5(tmp_path / "data.h5", {"frames": FRAMES})
    files = (data, *linking_to(data, "frames"))
    for held in files:
        with h5py.File(held, **how) as file:
            for path in files:
                assert_has_the_frames(path)
            assert file["frames"].shape == FRAMES.shape


LOADING = """
import sys
from napari_phebie import *
for path in sys.argv[1:]:
    print(len(load_scan(path, Settings(raster=(4, 5), raster_step_um=1, object_pixel_nm=100))))
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
def test_no_file_is_locked(tmp_path):
    """Beneath HDF5, `flock` is made to tell of each call."""
    source = '#include <unistd.h>\nint flock(int f, int o) { return write(2, "!", 1) - 1; }'
    shim = tmp_path / "telling.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", shim], input=source.encode(), check=True
    )
    data = hdf5(tmp_path / "data.h5", {"frames": FRAMES})
    files = (data, *linking_to(data, "frames"), hspy(tmp_path, FRAMES.reshape(4, 5, 28, 32)))

    def run(program):
        words, shimmed = [sys.executable, "-c", program, *files], {"LD_PRELOAD": str(shim)}
        done = subprocess.run(
            words, env=os.environ | shimmed, capture_output=True, text=True, check=False
        )
        return done.stdout.split(), done.stderr

    assert "!" in run("import sys, h5py; h5py.File(sys.argv[1])")[1]
    assert run(LOADING) == (["20"] * 4, "")


def rewriting(times, change):
    """A progress function that changes the file between its opening and its frames."""
    left = list(range(times, 0, -1))

    def progress(activity, _fraction):
        if activity == "Reading frames" and left:
            change(left.pop())

    return progress


def test_a_file_that_is_replaced_while_it_is_read_is_read_again(tmp_path):
    def measure_again(_):
        changes = {writers.DET + "data": 2 * writers.FRAMES}
        writers.cxi(
            tmp_path, changes | {"entry_1/sample_1/geometry_1/translation": 2 * writers.XYZ}
        )

    scan = load_scan(writers.cxi(tmp_path), progress=rewriting(1, measure_again))
    np.testing.assert_array_equal(scan.frames, 2 * writers.FRAMES)
    np.testing.assert_allclose(scan.stage_positions, 2 * writers.POSITIONS, atol=1e-6)


def test_a_file_that_keeps_changing_gives_a_message(tmp_path):
    def change(turn):
        writers.cxi(tmp_path, {writers.DET + "data": writers.FRAMES + turn})
        os.utime(path, (turn, turn))

    with pytest.raises(PhebieError, match="keeps changing"):
        load_scan(path := writers.cxi(tmp_path), progress=rewriting(99, change))


def test_a_mapped_file_that_shrinks_gives_a_message(tmp_path):
    np.save(path := tmp_path / "frames.npy", FRAMES)
    stack = Stack.of(path, np.load(path, mmap_mode="r"))
    np.testing.assert_array_equal(stack.read(slice(3, 6), np.s_[2:9, 5:]), FRAMES[3:6, 2:9, 5:])
    os.truncate(path, 200)
    with pytest.raises(PhebieError, match="cut short"):
        stack.read(slice(15, 20))


def test_a_missing_linked_file_of_an_unknown_layout_is_named(tmp_path):
    contents = {"entry/det/data": h5py.ExternalLink("run-7-det.h5", "data"), "entry/det/x": X}
    with pytest.raises(PhebieError, match=r"links to run-7-det\.h5"):
        load_scan(hdf5(tmp_path / "run-7.nxs", contents))
