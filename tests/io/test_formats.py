"""One scan, however it was saved, loads to the same frames and positions."""

import h5py
import numpy as np
import pytest
from support import writers
from support.writers import DET, DX, FRAMES, POSITIONS, WRITERS

from napari_phebie import Settings, load_scan, save_scan
from napari_phebie.io.containers import open_tree
from napari_phebie.io.guessing import likely_choice
from napari_phebie.io.probes import read_probe


def assert_is_the_scan(scan):
    np.testing.assert_allclose(scan.frames, FRAMES, rtol=1e-6)
    np.testing.assert_allclose(scan.positions - scan.positions.min(axis=0), POSITIONS, atol=1e-5)


@pytest.mark.parametrize("name", WRITERS)
def test_format(name, tmp_path):
    path, choices = WRITERS[name](tmp_path)
    scan = load_scan(path, Settings(**choices))
    assert_is_the_scan(scan)
    if scan.pixel_m or choices:
        np.testing.assert_allclose(scan.pixel_m, DX, rtol=1e-6)
    save_scan(scan, tmp_path / "prepared.cxi")
    assert_is_the_scan(load_scan(tmp_path / "prepared.cxi"))


def test_the_likely_arrays_of_an_unknown_layout(tmp_path):
    path, choices = writers.any_hdf5(tmp_path)
    with open_tree(path) as tree:
        assert likely_choice(list(tree.entries()))._asdict().items() <= choices.items()


def test_written_cxi_follows_the_specification(tmp_path):
    save_scan(load_scan(writers.cxi(tmp_path)), tmp_path / "out.cxi")
    with h5py.File(tmp_path / "out.cxi") as file:
        for group in ("entry_1/data_1/", "entry_1/sample_1/geometry_1/", DET):
            translation = file[group + "translation"][()]
            np.testing.assert_allclose(
                translation - translation.min(axis=0), writers.XYZ, atol=1e-13
            )
        np.testing.assert_allclose(file[DET + "basis_vectors"], [[0, -75e-6, 0], [-75e-6, 0, 0]])
        assert file[writers.SOURCE + "energy"][()] == pytest.approx(writers.JOULES, rel=1e-9, abs=0)


def test_unmeasured_pixels_survive_saving(tmp_path):
    frames = FRAMES.astype(float)
    frames[:, 1, 2] = frames[5, 9, 9] = np.nan
    save_scan(load_scan(writers.cxi(tmp_path, {DET + "data": frames})), tmp_path / "out.cxi")
    np.testing.assert_array_equal(load_scan(tmp_path / "out.cxi").frames, frames)


@pytest.mark.parametrize("snake", [False, True])
def test_a_typed_raster(tmp_path, snake):
    np.save(tmp_path / "frames.npy", FRAMES)
    scan = load_scan(
        tmp_path / "frames.npy",
        Settings(raster=(3, 4), raster_step_um=(0.2, 0.3), snake=snake, **writers.GEOMETRY),
    )
    micrometres = (scan.positions - scan.positions[0]) * DX * 1e6
    np.testing.assert_allclose(
        micrometres[[3, 4, 11]], [(0, 0.9), (0.2, 0.9 if snake else 0), (0.4, 0.9)], atol=1e-9
    )


def test_probes_from_other_files(tmp_path):
    probe = np.arange(24).reshape(4, 6) * (1 + 2j)
    np.save(tmp_path / "probe.npy", probe)
    pynx = writers.hdf5(
        tmp_path / "pynx.cxi",
        {"entry_last/probe/data": probe[None, ::-1], "entry_last/probe/x_pixel_size": 2e-8},
    )
    for path, pixel_m in ((tmp_path / "probe.npy", None), (pynx, (2e-8, 2e-8))):
        np.testing.assert_equal(read_probe(path), (probe[None], pixel_m))
