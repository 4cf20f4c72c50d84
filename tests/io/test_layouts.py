"""One scan as facilities lay it out. The folder's README gives each right outcome."""

import numpy as np
import pytest

from napari_phebie import Settings, load_scan
from napari_phebie.io.probes import read_probe
from napari_phebie.model.errors import NeedsSettingsError

GEOMETRY = {"energy_kev": 9, "distance_m": 2, "detector_pixel_um": 75}
RASTER = {"raster": (8, 6), "raster_step_um": (0.28700046, 0.57400092)}
STEP = {"raster_step_um": 0.00039186}
X_RAYS = {
    "diamond_i14/i14-20054.nxs": GEOMETRY,
    "nanomax/020054.h5": {"distance_m": 2, "detector_pixel_um": 75},
    "esrf_bliss/sample_0001.h5": GEOMETRY | {"frames_dataset": "/2.1/measurement/eiger"},
    "velociprobe/fly054_master.h5": {"positions_file": "fly054_0.txt"},
    "nsls2_hxn/scan_20054.h5": {},
    "csaxs/S20054": {
        "positions_file": "scan_20054.dat",
        "position_unit": "um",
        "energy_kev": 9,
        "distance_m": 4.586667,
    },
    "file_per_line/fly054_data_001.h5": GEOMETRY | RASTER,
    "file_per_line/fly054_data_005.h5": GEOMETRY | RASTER,
    "mat_per_frame/frames": GEOMETRY | RASTER,
    "png_per_frame/frames": GEOMETRY | RASTER,
    "mask_ptypy/scan.cxi": {"mask_file": "mask.h5"},
    "mask_fold_slice/scan.cxi": {"mask_file": "binary_mask.mat"},
    "ptychodus_fly/patterns.npz": {"positions_file": "product.npz"},
    "ptychodus_h5/patterns.npz": {"positions_file": "product.h5"},
    "ptychodus_near/patterns.npz": {"positions_file": "product.npz"},
    "ptychodus_csv/patterns.npz": GEOMETRY
    | {"positions_file": "positions.csv", "position_unit": "m"},
    "ptychodus_pinn/train.npz": {},
    "matlab_probe/scan.mat": GEOMETRY | RASTER,
    "matlab_4d/scan.mat": GEOMETRY | RASTER,
    "fold_slice_dx/data_roi4_Ndp32_dp.hdf5": {},
    "eiger_spare_link/scan_20054_master.h5": RASTER,
}
MASKED = ("csaxs", "mask_ptypy", "mask_fold_slice", "ptychodus_pinn")
SIGNS = {"nanomax": -1, "nsls2_hxn": -1, "csaxs": -1, "esrf_bliss": (1, -1)}
"""Of (y, x), as each beamline's own program has them. The files were made with plus."""
ELECTRONS = {
    "empad/acquisition_54.xml": {"distance_m": 0.15, "detector_pixel_um": 150},
    "empad/scan_x3_y4.raw": {"pixel_angle_mrad": 1},
    "arina/scan_54_master.h5": {"distance_m": 0.2, "raster": (4, 3)} | STEP,
    "merlin/scan_54.mib": {"wavelength_nm": 0.0025079, "distance_m": 0.055, "detector_pixel_um": 55}
    | STEP,
    "merlin/scan_54.hdr": {"voltage_kv": 200, "pixel_angle_mrad": 1} | STEP,
}


@pytest.fixture(scope="module")
def truth(outside_data):
    with np.load(outside_data / "layouts" / "truth.npz") as arrays:
        return dict(arrays)


@pytest.fixture
def load(outside_data):
    def loaded(name, **choices):
        path = outside_data / "layouts" / name
        return load_scan(path, Settings(**choices).with_absolute_paths(path.parent))

    return loaded


def centred(positions):
    return positions - positions.mean(axis=0)


@pytest.mark.parametrize("name", X_RAYS)
def test_x_rays(name, load, truth):
    scan, folder = load(name, **X_RAYS[name]), name.split("/")[0]
    frames = truth["frames"] * (0.75 if folder == "ptychodus_pinn" else 1.0)
    frames[:, truth["bad_pixels"] & (folder in MASKED)] = np.nan
    positions = centred(truth["positions_m"]) / truth["object_pixel_m"]
    positions *= SIGNS.get(folder, 1)
    if folder == "nsls2_hxn":
        frames, positions = frames.transpose(0, 2, 1), positions[:, ::-1]
    np.testing.assert_allclose(scan.frames, frames, rtol=1e-5)
    np.testing.assert_allclose(centred(scan.positions), positions, atol=0.01)
    if folder != "ptychodus_pinn":
        np.testing.assert_allclose(scan.pixel_m, truth["object_pixel_m"], rtol=1e-5)
    assert scan.geometry.near_field == (folder == "ptychodus_near")


@pytest.mark.parametrize("name", ELECTRONS)
def test_electrons(name, load, truth):
    scan = load(name, **ELECTRONS[name])
    side = {"empad": 128, "arina": 96, "merlin": 256}[name.split("/")[0]]
    frames = truth["frames"][truth["electron_frame_numbers"]]
    margin = (side - 32) // 2
    np.testing.assert_array_equal(
        scan.frames, np.pad(frames, [(0, 0), (margin,) * 2, (margin,) * 2])
    )
    assert (scan.geometry.electrons, scan.geometry.energy_ev) == (True, pytest.approx(2e5, 1e-4))
    np.testing.assert_allclose(scan.pixel_m, truth["electron_wavelength_m"] / side / 1e-3, 1e-4)
    positions = centred(scan.positions) * scan.pixel_m
    np.testing.assert_allclose(positions, centred(truth["electron_positions_m"]), atol=1e-13)


def test_what_is_special(load, truth, outside_data):
    with pytest.raises(NeedsSettingsError, match=r"2 scans.*amesh samx.*amesh nnp2") as asked:
        load("esrf_bliss/sample_0001.h5", **GEOMETRY)
    assert list(asked.value.choices) == ["/1.1/measurement/eiger", "/2.1/measurement/eiger"]
    near = load("ptychodus_near/patterns.npz", positions_file="product.npz")
    assert near.geometry.focus_distance_m == pytest.approx(3.066e-3, 1e-4)
    probe, _ = read_probe(outside_data / "layouts" / "matlab_probe" / "scan.mat")
    np.testing.assert_allclose(probe, truth["probe_modes"], rtol=1e-5)
    spare = load("eiger_spare_link/scan_20054_master.h5", **RASTER)
    assert "data_000003 is absent" in " ".join(spare.notes)
    assert "Ptychodus negates neither" in load("nsls2_hxn/scan_20054.h5").notes[0]
    by_shape = load("matlab_4d/scan.mat", raster_step_um=RASTER["raster_step_um"], **GEOMETRY)
    np.testing.assert_array_equal(by_shape.frames, truth["frames"])
