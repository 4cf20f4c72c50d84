"""Where on the detector a run found faults."""

import numpy as np

from napari_phebie.model.arrays import Mask, chunks
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan


def flagged_pixels(result: Result, scan: Scan) -> Mask:
    """Those that are dead, or were saturated or struck in any frame. It may read every frame."""
    flagged = result.detector_mask & np.isfinite(scan.statistics.mean_frame)
    struck = result.struck_pixels[~result.left_out]
    flagged.flat[struck[struck >= 0]] = True
    if scan.floors is not None:
        flagged.flat[scan.floors.indices] = True
    if np.isfinite(level := result.readout.clipped_at):
        for chunk in chunks(len(scan), scan.frame_size):
            flagged |= (scan.frames[chunk] >= level).any(axis=0)
    return flagged
