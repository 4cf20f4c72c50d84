"""One scan in every format, written from each format's specification and not by the product.

Each writer takes a folder, and returns the path to open and the settings that it needs.
"""

import fabio.cbfimage
import fabio.edfimage
import h5py
import hdf5plugin
import numpy as np
import scipy.io
import tifffile

from support.scans import simulated

_SCAN = simulated(frame_size=32, frames=12, step_px=3.3, photons=1e5, defocus_um=1500)
FRAMES = _SCAN.frames[:, 2:30, :].astype(np.int32)  # Not square, so that a transpose shows.
POSITIONS = _SCAN.positions - _SCAN.positions.min(axis=0)
KEV, DISTANCE, PIXEL = 8.0, 1.5, 75e-6
WAVELENGTH, JOULES = 1.239841984e-9 / KEV, KEV * 1.602176634e-16
DX = WAVELENGTH * DISTANCE / (np.array(FRAMES.shape[1:]) * PIXEL)
Y, X = (POSITIONS * DX).T
XYZ = np.column_stack([X, Y, 0 * X])
GEOMETRY = {"energy_kev": KEV, "distance_m": DISTANCE, "detector_pixel_um": PIXEL * 1e6}
DET, SOURCE = "entry_1/instrument_1/detector_1/", "entry_1/instrument_1/source_1/"
WRITERS = {}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def hdf5(path, contents, **options):
    """A value of the form (data, "unit") gets a units attribute; None is left out."""
    with h5py.File(path, "w", **options) as file:
        for name, value in contents.items():
            if isinstance(value, tuple):
                file[name] = value[0]
                file[name].attrs["units"] = value[1]
            elif value is not None:
                file[name] = value
    return path


def cxi(folder, changes=None, name="scan.cxi"):
    standard = {
        "cxi_version": 160,
        DET + "data": FRAMES,
        "entry_1/data_1/data": h5py.SoftLink(f"/{DET}data"),
        "entry_1/sample_1/geometry_1/translation": XYZ,
        SOURCE + "energy": JOULES,
        DET + "distance": DISTANCE,
        DET + "x_pixel_size": PIXEL,
        DET + "y_pixel_size": PIXEL,
    }
    return hdf5(folder / name, standard | (changes or {}))


def motor_file(folder):
    np.savetxt(
        folder / "motors.csv", XYZ[:, :2] * 1e6, delimiter=",", header="x_um,y_um", comments=""
    )
    return {"positions_file": folder / "motors.csv"}


@writer
def cxi_standard(folder):
    return cxi(folder, name="no ending, with é"), {}


@writer
def cxi_pynx(folder):
    dark = np.full((3, *FRAMES.shape[1:]), 7)
    return cxi(
        folder, {"entry_1/data_1/translation": XYZ.T, DET + "data": FRAMES + 7, DET + "dark": dark}
    ), {}


@writer
def cxi_turned_basis(folder):
    """Rows run along +x and columns along -y, stored (3, 2) as CDTools does."""
    basis = np.array([[PIXEL, 0, 0], [0, -PIXEL, 0]]).T
    return cxi(
        folder,
        {
            DET + "basis_vectors": basis,
            "entry_1/data_1/translation": np.column_stack([-Y, X, 0 * X]),
        },
    ), {}


@writer
def cxi_cosmic(folder):
    return cxi(
        folder,
        {
            "entry_1/sample_1/geometry_1/translation": None,
            DET + "translation": XYZ,
            DET + "distance": None,
            DET + "corner_position": [1e-3, 1e-3, DISTANCE],
            DET + "basis_vectors": [[0, -PIXEL, 0], [-PIXEL, 0, 0]],
            DET + "probe_mask": np.ones(FRAMES.shape[1:]),
            DET + "mask": np.full(FRAMES.shape[1:], 0x1000),
        },
    ), {}


@writer
def cxi_with_units(folder):
    return cxi(
        folder,
        {
            "entry_1/sample_1/geometry_1/translation": (
                XYZ * 1e6,
                np.bytes_("µm".encode("latin-1")),
            ),
            SOURCE + "energy": (KEV, "KeV"),
            DET + "distance": ([DISTANCE * 100], "centimeters"),
            DET + "x_pixel_size": (PIXEL * 1e6, "microns"),
            DET + "y_pixel_size": (PIXEL * 1e3, np.array([b"mm"])),
        },
    ), {}


@writer
def nexus_raster(folder):
    return cxi(
        folder,
        {
            "entry_1/definition": "NXcxi_ptycho",
            DET + "data": FRAMES.reshape(3, 4, *FRAMES.shape[1:]),
            SOURCE + "energy": (3.0, "GeV"),
            "entry_1/instrument_1/beam_1/energy": (KEV * 1e3, "eV"),
            "entry_1/sample_1/geometry_1/translation": None,
            "sample_1/transformations/x": (X.reshape(3, 4) * 1e3, "mm"),
            "sample_1/transformations/y": (Y.reshape(3, 4) * 1e9, "nanometres"),
        },
        "scan.nxs",
    ), {}


@writer
def ptypy(folder):
    contents = {
        "meta/energy": KEV,
        "meta/distance": DISTANCE,
        "meta/psize": [PIXEL, PIXEL],
        "info/orientation": 5,
    }
    for index in range(12):  # Chunk 10 sorts before chunk 2 as text.
        chunk = {
            "data": FRAMES[index : index + 1],
            "positions": [[Y[index], X[index]]],
            "weights": np.ones((1, 28, 32)),
        }
        contents[f"chunks/{index}"] = h5py.ExternalLink(
            hdf5(folder / f"scan.ptyd.part{index:03}", chunk).name, "/"
        )
    return hdf5(folder / "scan.ptyd", contents), {}


@writer
def ptylab(folder):
    stored = FRAMES[:, ::-1].transpose(0, 2, 1)  # Orientation 6: transpose, then flip the rows.
    contents = {
        "ptychogram": stored,
        "orientation": 6,
        "encoder": np.array([Y, X]),
        "wavelength": [WAVELENGTH],
    }
    return hdf5(folder / "scan.hdf5", contents | {"dxd": [PIXEL], "zo": [DISTANCE]}), {}


@writer
def fold_slice(folder):
    hdf5(folder / "data_roi0_para.hdf5", {"ppX": X[None], "ppY": Y[None]})
    return hdf5(folder / "data_roi0_dp.hdf5", {"dp": FRAMES}), GEOMETRY


@writer
def fold_slice_by_its_positions(folder):
    return fold_slice(folder)[0].with_name("data_roi0_para.hdf5"), GEOMETRY


@writer
def ptychodus(folder):
    """One frame has no position and one position no frame; the positions are out of order."""
    np.savez(
        folder / "patterns.npz",
        patterns=FRAMES[[*range(12), 0]],
        indexes=np.arange(13) + 5,
        bad_pixels=FRAMES[0] < 0,
    )
    np.savez(
        folder / "product.npz",
        probe_position_indexes=np.arange(4, 17)[::-1],
        probe_position_x_m=np.append(0, X)[::-1],
        probe_position_y_m=np.append(0, Y)[::-1],
        probe_energy_eV=KEV * 1e3,
        detector_object_distance_m=DISTANCE,
        object_pixel_height_m=DX[0],
        object_pixel_width_m=DX[1],
    )
    return folder / "patterns.npz", {"positions_file": folder / "product.npz"}


@writer
def ptychopinn_amplitudes(folder):
    np.savez(
        folder / "scan.npz",
        diff3d=np.sqrt(FRAMES),
        xcoords=POSITIONS[:, 1],
        ycoords=POSITIONS[:, 0],
    )
    return folder / "scan.npz", {}


@writer
def ptychopinn_counts_frames_last(folder):
    np.savez(
        folder / "scan.npz",
        diffraction=np.moveaxis(FRAMES, 0, -1),
        xcoords=POSITIONS[:, 1],
        ycoords=POSITIONS[:, 0],
    )
    return folder / "scan.npz", {}


@writer
def npz_corner_and_unit_axes(folder):
    np.savez_compressed(
        folder / "scan.npz",
        data=np.fft.ifftshift(FRAMES, (1, 2))[None].astype(">f4"),
        scan=POSITIONS[None],
    )
    return folder / "scan.npz", {}


@writer
def matlab_old(folder):
    scipy.io.savemat(
        folder / "scan.mat",
        {"dp": np.moveaxis(FRAMES, 0, -1), "p": {"pos_x": X, "pos_y": Y}, "note": "text"},
    )
    return folder / "scan.mat", GEOMETRY | {"position_unit": "m"}


@writer
def matlab_73(folder):
    contents = {"dp": np.moveaxis(FRAMES, 0, -1).T, "positions": XYZ[:, :2].T}
    with hdf5(folder / "scan.mat", contents, userblock_size=512).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return folder / "scan.mat", GEOMETRY | {"position_unit": "m"}


@writer
def eiger(folder):
    detector = "entry/instrument/detector/"
    contents = {
        "entry/instrument/beam/incident_wavelength": (WAVELENGTH * 1e10, "A"),
        detector + "detector_distance": (DISTANCE, "m"),
        detector + "x_pixel_size": PIXEL,
        detector + "y_pixel_size": PIXEL,
        detector + "detectorSpecific/nimages": 999,
        detector + "detectorSpecific/pixel_mask": np.full(FRAMES.shape[1:], 1 << 31, np.uint32),
    }
    for number, part in enumerate((FRAMES[:7], FRAMES[7:]), 1):
        with h5py.File(folder / f"scan_data_{number:06}.h5", "w") as file:
            file.create_dataset(
                "entry/data/data", data=part.astype(np.uint32), **hdf5plugin.Bitshuffle()
            )
        contents[f"entry/data/data_{number:06}"] = h5py.ExternalLink(
            f"scan_data_{number:06}.h5", "entry/data/data"
        )
    return hdf5(folder / "scan_master.h5", contents), motor_file(folder)


@writer
def any_hdf5(folder):
    contents = {
        "run/measurement/merlin": FRAMES,
        "run/measurement/merlin_dark": np.zeros((40, 28, 32)),
        "run/measurement/samx": (X * 1e6, "um"),
        "run/measurement/samy": (Y * 1e6, "um"),
        "run/measurement/index": np.arange(12),
        "run/instrument/mono/energy": (KEV, "keV"),
        "run/instrument/machine/energy": (6.0, "GeV"),
    }
    arrays = {
        "frames_dataset": "/run/measurement/merlin",
        "x_dataset": "/run/measurement/samx",
        "y_dataset": "/run/measurement/samy",
    }
    return hdf5(folder / "scan.h5", contents), arrays | GEOMETRY | {"energy_kev": None}


@writer
def tiff_stack(folder):
    tifffile.imwrite(folder / "scan.tif", FRAMES, photometric="minisblack")
    (folder / "scan.spec").write_text(
        (
            "#F scan.spec\n#S 1 ascan\n#L a  b\n1 2\n\n#S 2 mesh\n#N 3\n#L sample y  sample x  "
            "Monitor\n"
        )
        + "".join(f"{y * 1e3} {x * 1e3} 5\n@A 1 2 \\\n 3 4\n" for y, x in zip(Y, X, strict=True))
        + "#C done\n"
    )
    return folder / "scan.tif", GEOMETRY | {
        "positions_file": folder / "scan.spec",
        "spec_scan": 2,
        "position_unit": "mm",
    }


def image_folder(folder, ending, save):
    (folder / "frames").mkdir()
    for number, frame in enumerate(FRAMES, 1):
        save(str(folder / "frames" / f"frame_{number}{ending}"), frame)
    save(str(folder / "frames" / f"dark{ending}"), 0 * FRAMES[0])
    return folder / "frames"


@writer
def tiff_folder(folder):
    np.save(folder / "motors.npy", np.array([-Y, 0 * X, X]) * 1e9)
    choices = {
        "positions_file": folder / "motors.npy",
        "x_column": 3,
        "y_column": 1,
        "negate_y": True,
        "position_unit": "nm",
    }
    return image_folder(folder, ".TIFF", tifffile.imwrite), GEOMETRY | choices


@writer
def cbf_folder(folder):
    motors = hdf5(folder / "motors.h5", {"scan/x": (X, "m"), "scan/y": (Y, "m"), "scan/time": X})
    path = image_folder(
        folder, ".cbf", lambda name, frame: fabio.cbfimage.CbfImage(frame).write(name)
    )
    return path, GEOMETRY | {"positions_file": motors}


@writer
def edf_folder(folder):
    np.savetxt(folder / "motors.txt", np.column_stack([Y, X]))
    choices = {"positions_file": folder / "motors.txt", "swap_xy": True, "position_unit": "m"}
    return image_folder(
        folder, ".edf", lambda name, frame: fabio.edfimage.EdfImage(frame).write(name)
    ), GEOMETRY | choices


@writer
def npy(folder):
    np.save(folder / "frames.npy", np.asfortranarray(FRAMES))
    return folder / "frames.npy", GEOMETRY | motor_file(folder) | {
        "energy_kev": None,
        "wavelength_nm": WAVELENGTH * 1e9,
    }
