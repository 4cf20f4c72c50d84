"""A scan written frame by frame, as a beamline does it, for trying out how one is followed."""

import time
from pathlib import Path

import h5py
import numpy as np

from napari_phebie.io.cxi_writer import SCAN, write_all_but_frames
from napari_phebie.io.drafts import cannot_save
from napari_phebie.io.formats.cxi import DETECTOR, ENTRY
from napari_phebie.io.gate import check_output
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan


def write_live(scan: Scan, path: Path, frames_a_second: float, progress: Progress = silent) -> None:
    """As SWMR, with the positions known beforehand, and a flag that tells of the end."""
    check_output(path, SCAN)
    try:
        path.unlink(missing_ok=True)
        with h5py.File(path, "x", libver="latest", locking=False) as file:
            write_all_but_frames(file, scan)
            size = scan.frame_size
            layout = {"maxshape": (None, *size), "chunks": (1, *size), "dtype": np.float32}
            data = file.create_dataset(f"{DETECTOR}/data", (0, *size), **layout)
            finished = file.create_dataset(
                f"{ENTRY}/process_1/scan_finished", data=[0], chunks=(1,)
            )
            file.swmr_mode, began = True, time.monotonic()
            for index in range(len(scan)):
                progress("Writing frames", index / len(scan))
                time.sleep(max(began + index / frames_a_second - time.monotonic(), 0))
                data.resize(index + 1, axis=0)
                data[index] = scan.frames[index]
                data.flush()
            finished[0] = 1
    except OSError as error:
        raise cannot_save(path, error) from None
