import errno
from dataclasses import fields

import h5py
import numpy as np
import pytest

from napari_phebie import PhebieError, Settings, load_result, load_scan, reconstruct
from napari_phebie.model.shapes import Shape


@pytest.fixture
def result(scan_file):
    hole = Shape(kind="polygon", vertices=((22, 22), (25, 22), (23, 26)), hole=True)
    settings = Settings(
        solver="phebie-2",
        iterations=5,
        defocus_um=1000,
        inertia=True,
        modes=2,
        refine_positions=True,
        probe_support=(Shape.ellipse((24, 24), (20, 18)), hole),
        object_bounds=(0.1, 1.2),
        mask_runs=((3, 4, 5),),
    )
    return reconstruct(load_scan(scan_file, settings), settings)


def test_a_result_reopens_whole(result, tmp_path):
    result.save(tmp_path / "ré sult.cxi")
    reopened = load_result(tmp_path / "ré sult.cxi")
    for field in fields(result):
        np.testing.assert_equal(
            getattr(reopened, field.name), getattr(result, field.name), err_msg=field.name
        )
    assert reopened.detector_mask.sum() == 5


def test_a_result_never_replaces_its_scan(result, scan_file, tmp_path):
    before = scan_file.read_bytes()
    (tmp_path / "alias.cxi").symlink_to(scan_file)
    for path in (scan_file, tmp_path / "alias.cxi"):
        with pytest.raises(PhebieError, match="scan itself"):
            result.save(path)
    assert scan_file.read_bytes() == before
    (tmp_path / "another scan.cxi").write_bytes(before)
    with pytest.raises(PhebieError, match="holds data"):
        result.save(tmp_path / "another scan.cxi")


@pytest.mark.parametrize(
    ("code", "words"), [(errno.ENOSPC, "disk is full"), (errno.EROFS, "read-only")]
)
def test_a_failed_save_keeps_the_old_file(result, tmp_path, monkeypatch, code, words):
    path = tmp_path / "out" / "result.cxi"
    path.parent.mkdir()
    result.save(path)
    earlier = path.read_bytes()

    def fail(_):
        raise OSError(code, "refused")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(PhebieError, match=words):
        result.save(path)
    assert [(file.name, file.read_bytes()) for file in path.parent.iterdir()] == [
        ("result.cxi", earlier)
    ]


def test_wrong_files_are_named(result, scan_file, tmp_path):
    path = tmp_path / "result.cxi"
    with pytest.raises(PhebieError, match="folder does not exist"):
        result.save(tmp_path / "absent" / "result.cxi")
    with pytest.raises(PhebieError, match="not a result"):
        load_result(scan_file)
    result.save(path)
    with pytest.raises(PhebieError, match="is a result, not a scan"):
        load_scan(path)
    with h5py.File(path, "r+") as file:
        file["phebie_result_version"][()] = 99
    with pytest.raises(PhebieError, match="Upgrade"):
        load_result(path)
