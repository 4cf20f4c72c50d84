"""Scans as CXI that other programs read too."""

from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from napari_phebie.io.drafts import Draft
from napari_phebie.io.formats.cxi import (
    DEFAULT_BASIS,
    DETECTOR,
    ENTRY,
    PARTICLE,
    SOURCE,
    TRANSLATION,
    TRUTH,
    VALIDITY,
    WINDOW,
)
from napari_phebie.io.gate import Kind, writing
from napari_phebie.io.units import JOULES_PER_EV
from napari_phebie.model.arrays import Real, Size, chunks
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan

CXI_VERSION = 160
_MARK = f"{ENTRY}/process_1/phebie_scan"
_ANGLE = f"{ENTRY}/sample_1/rotation_angle"
SCAN = Kind.marked_by("prepared or simulated scan", _MARK)


def write_scan(scan: Scan, path: Path, progress: Progress = silent) -> None:
    with writing(path, SCAN, scan.sources) as draft, h5py.File(draft, "w") as file:
        write_all_but_frames(file, scan)
        _write_frames(file, draft, scan, progress)


def write_all_but_frames(file: h5py.File, scan: Scan) -> None:
    write_header(file, scan.geometry, scan.frame_size)
    write_translation(file, scan.stage_positions, scan.geometry, scan.frame_size)
    file[_MARK] = 1
    file[f"{ENTRY}/data_1/data"] = h5py.SoftLink(f"{DETECTOR}/data")
    for group in (f"{ENTRY}/data_1", DETECTOR):
        file[f"{group}/translation"] = h5py.SoftLink(TRANSLATION)
    if scan.angle_deg is not None:
        file[_ANGLE] = scan.angle_deg
        file[_ANGLE].attrs["units"] = "degree"
    if scan.started_s is not None:
        file[f"{ENTRY}/start_time"] = datetime.fromtimestamp(scan.started_s, UTC).isoformat()
    if scan.probe is not None:
        file[f"{SOURCE}/illumination"] = scan.probe
    if scan.monitor is not None:
        file[f"{ENTRY}/data_1/monitor"] = scan.monitor
    for name, values in vars(scan.truth).items() if scan.truth else ():
        if values.size:
            file.create_dataset(f"{TRUTH}/{name}", data=values, compression="gzip", shuffle=True)


def write_header(file: h5py.File, geometry: Geometry, size: Size) -> None:
    """The version and whatever is known of the geometry, in SI units."""
    file["cxi_version"], file["number_of_entries"] = CXI_VERSION, 1
    file[f"{ENTRY}/instrument_1/name"] = "unknown"
    pixel = geometry.detector_pixel_m
    values = {
        f"{SOURCE}/wavelength": geometry.wavelength_m,
        f"{SOURCE}/energy": geometry.energy_ev and geometry.energy_ev * JOULES_PER_EV,
        f"{SOURCE}/focus_distance": geometry.focus_distance_m,
        PARTICLE: "electron" if geometry.electrons else None,
        WINDOW: geometry.window_m,
        f"{DETECTOR}/near_field": geometry.near_field or None,
        f"{DETECTOR}/distance": geometry.distance_m,
        f"{DETECTOR}/y_pixel_size": pixel and pixel[0],
        f"{DETECTOR}/x_pixel_size": pixel and pixel[1],
    }
    for name, value in values.items():
        if value is not None:
            file[name] = value
    if pixel:
        file[f"{DETECTOR}/basis_vectors"] = DEFAULT_BASIS * np.array(pixel)[:, None]
    if pixel and geometry.distance_m:
        above, beside = (np.array(size) // 2 + 0.5) * pixel
        file[f"{DETECTOR}/corner_position"] = (beside, above, geometry.distance_m)


def write_translation(file: h5py.File, positions: Real, geometry: Geometry, size: Size) -> None:
    pixel_m = geometry.pixel_m(size)
    rows, columns = (positions * (pixel_m or 1)).T
    file[TRANSLATION] = np.column_stack([columns, rows, np.zeros_like(rows)])
    file[TRANSLATION].attrs["units"] = "m" if pixel_m else "pixels"


def _smallest_type(scan: Scan) -> type:
    """Counts compress better as integers."""
    for chunk in chunks(len(scan), scan.frame_size):
        frames = np.nan_to_num(scan.frames[chunk])
        if (frames % 1).any() or frames.max() >= 2**31:
            return np.float32
    return np.uint32


def _write_frames(file: h5py.File, draft: Draft, scan: Scan, progress: Progress) -> None:
    """Other programs expect numbers everywhere, so unmeasured pixels are 0 and flagged."""
    layout = {"shape": scan.frames.shape, "chunks": (1, *scan.frame_size), "compression": "gzip"}
    data = file.create_dataset(
        f"{DETECTOR}/data", dtype=_smallest_type(scan), shuffle=True, **layout
    )
    data.attrs["axes"] = "translation:y:x"
    never = np.isnan(scan.statistics.mean_frame)
    file[f"{DETECTOR}/mask"] = never.astype(np.uint32)
    for chunk in chunks(len(scan), scan.frame_size):
        draft.raise_any_failure()
        progress("Writing frames", chunk.start / len(scan))
        frames = scan.frames[chunk]
        data[chunk] = np.nan_to_num(frames)
        if (np.isnan(frames) & ~never).any():
            if VALIDITY not in file:
                file.create_dataset(VALIDITY, dtype=np.uint8, fillvalue=1, **layout)
            file[VALIDITY][chunk] = ~np.isnan(frames)
