"""Each fault gets one message that names the file and the cause, with no traceback."""

import re

import h5py
import numpy as np
import pytest
from support import writers
from support.writers import DET, FRAMES, POSITIONS, WRITERS, XYZ, cxi

from napari_phebie import PhebieError, Scan, Settings, load_scan, reconstruct

TRANSLATION = "entry_1/sample_1/geometry_1/translation"
FAULTS = {
    "12 frames but 10 positions.*--keep-common": {TRANSLATION: XYZ[:10]},
    "all dark": {DET + "data": 0 * FRAMES},
    "identical": {TRANSLATION: 0 * XYZ},
    "NaN.*frame 4": {TRANSLATION: np.where(np.arange(12)[:, None] == 4, np.nan, XYZ)},
    "vast object.*--position-unit": {TRANSLATION: XYZ * 1e6},
    "within one pixel": {TRANSLATION: XYZ * 1e-6},
    "Give --distance-m": {DET + "distance": None},
    "28 frames but 32 positions": {
        DET + "data": np.ones((28, 32, 32)),
        TRANSLATION: XYZ[np.arange(32) % 12],
    },
    "Give --energy-kev": {writers.SOURCE + "energy": 800},
    "vast object": {DET + "distance": 1e-25},
    "no positions": {TRANSLATION: None},
    "links to gone.h5": {DET + "data": h5py.ExternalLink("gone.h5", "data")},
    "no stack of detector images": {DET + "data": np.arange(12)},
    "mask has shape": {DET + "mask": np.zeros((3, 3))},
}


def assert_refused(phebie, path, words, tmp_path):
    code, printed = phebie("reconstruct", path, "-o", tmp_path / "out.cxi")
    assert code == 1
    message = printed[printed.index("Error: ") :]
    assert path.name in message
    assert re.search(words, message)
    assert not (tmp_path / "out.cxi").exists()


@pytest.mark.parametrize("words", FAULTS)
def test_faulty_scans(words, phebie, tmp_path):
    assert_refused(phebie, cxi(tmp_path, FAULTS[words]), words, tmp_path)


@pytest.mark.parametrize(
    ("content", "words"), [(b"", "empty"), (b"hello", "not a scan"), (None, "no file")]
)
def test_files_that_are_no_scan(content, words, phebie, tmp_path):
    if content is not None:
        (tmp_path / "scan.cxi").write_bytes(content)
    assert_refused(phebie, tmp_path / "scan.cxi", words, tmp_path)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short(name, tmp_path):
    path, choices = WRITERS[name](tmp_path)
    victim = sorted(path.iterdir())[3] if path.is_dir() else path
    victim.write_bytes(victim.read_bytes()[: victim.stat().st_size // 2])
    with pytest.raises(PhebieError, match="cut short") as raised:
        load_scan(path, Settings(**choices))
    assert victim.name in str(raised.value)


@pytest.mark.parametrize(
    ("shape", "words"), [((12, 99_999, 99_999), "past the limit"), ((12, 64, 64), "holds none")]
)
def test_declared_but_unwritten_frames(shape, words, phebie, tmp_path):
    with h5py.File(cxi(tmp_path, {DET + "data": None}), "r+") as file:
        file.create_dataset(DET + "data", shape, "u2", chunks=(1, 64, 64))
    assert_refused(phebie, tmp_path / "scan.cxi", words, tmp_path)


def test_a_virtual_dataset_whose_source_is_gone(phebie, tmp_path):
    layout = h5py.VirtualLayout(FRAMES.shape, "i4")
    layout[:] = h5py.VirtualSource(
        writers.hdf5(tmp_path / "raw.h5", {"data": FRAMES}).name, "data", FRAMES.shape
    )
    with h5py.File(cxi(tmp_path, {DET + "data": None}), "r+") as file:
        file.create_virtual_dataset(DET + "data", layout)
    np.testing.assert_array_equal(load_scan(tmp_path / "scan.cxi").frames, FRAMES)
    (tmp_path / "raw.h5").unlink()
    assert_refused(phebie, tmp_path / "scan.cxi", "links to raw.h5", tmp_path)


def test_a_virtual_source_counts_only_where_hdf5_finds_it(tmp_path):
    path = cxi(tmp_path)
    layout = h5py.VirtualLayout(FRAMES.shape, FRAMES.dtype)
    layout[:] = h5py.VirtualSource("raw/part.h5", "data", FRAMES.shape)
    with h5py.File(path, "a") as file:
        del file[f"{DET}data"]
        file.create_virtual_dataset(f"{DET}data", layout)
    (tmp_path / "raw").mkdir()
    for place, name in (("part.h5", "data"), ("raw/part.h5", "another"), ("raw/part.h5", "data")):
        with pytest.raises(PhebieError, match=re.escape(f"Put that file in {tmp_path / 'raw'}")):
            load_scan(path)
        with h5py.File(tmp_path / place, "w") as file:
            file[name] = FRAMES
    np.testing.assert_array_equal(load_scan(path).frames, FRAMES)


def test_a_gap_in_a_folder(tmp_path):
    path, choices = writers.edf_folder(tmp_path)
    (path / "frame_5.edf").unlink()
    with pytest.raises(PhebieError, match="skip 1"):
        load_scan(path, Settings(**choices, keep_common=True))


def test_pickles_are_never_loaded(phebie, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "scan.npz", data=np.array([Trap()]), scan=POSITIONS)
    np.save(tmp_path / "scan.npy", np.array([Trap()]))
    for name in ("scan.npz", "scan.npy"):
        assert_refused(phebie, tmp_path / name, "pickled", tmp_path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("frames", "positions"),
    [
        (FRAMES, POSITIONS[1:]),
        (FRAMES[0], POSITIONS),
        (-FRAMES, POSITIONS),
        (FRAMES, POSITIONS * np.nan),
    ],
)
def test_arrays_that_make_no_scan(frames, positions):
    with pytest.raises(PhebieError):
        Scan.from_arrays(frames, positions)


def test_a_file_that_this_process_has_open(tmp_path):
    with h5py.File(path := cxi(tmp_path)):
        assert len(load_scan(path)) == 12


def test_the_remedies_work(tmp_path):
    assert len(load_scan(cxi(tmp_path, {TRANSLATION: XYZ[:10]}), Settings(keep_common=True))) == 10
    scan = load_scan(cxi(tmp_path, {TRANSLATION: XYZ * 1e6}), Settings(position_unit="µm"))
    np.testing.assert_allclose(np.ptp(scan.positions, axis=0), np.ptp(POSITIONS, axis=0))


@pytest.mark.parametrize("count", [2, 3, 12])
def test_a_line_scan_of_odd_frames(tmp_path, count):
    line = np.outer(np.arange(count), (0, 2.5))
    np.savez(tmp_path / "line.npz", data=FRAMES[:count, 1:, 1:], scan=line)
    result = reconstruct(load_scan(tmp_path / "line.npz"), Settings(iterations=25))
    assert result.probe.shape == (1, 27, 31)
    assert result.history["misfit"][-1] < result.history["misfit"][0]
