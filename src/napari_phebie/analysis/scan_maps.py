"""Pictures of the specimen that need no reconstruction."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_phebie.model.arrays import Real
from napari_phebie.model.scan import Scan

_LARGEST_SIDE = 600


class ScanMaps(NamedTuple):
    """On the object's grid, every `stride` pixels; NaN where nothing was scanned."""

    transmission: Real
    """Counts, relative to the brightest frames."""
    deflection_down: Real
    deflection_right: Real
    """Differential phase: the beam's centre of mass, in detector pixels from its mean."""
    stride: int


def beam_positions(positions: Real, scan: Scan) -> Real:
    """Where the middle of each window lies on the object."""
    return positions + np.array(scan.frame_size) // 2


def scan_maps(scan: Scan) -> ScanMaps:
    stride = -(-max(scan.object_size) // _LARGEST_SIDE)
    height, width = scan.object_size
    pixels = np.moveaxis(np.mgrid[:height:stride, :width:stride], 0, -1)
    reach = max(float(np.percentile(scan.neighbours[0][:, -1], 50)), stride, 1)
    spots = KDTree(beam_positions(scan.positions, scan))
    _, nearest = spots.query(pixels, distance_upper_bound=reach)
    counts, centres = scan.statistics.counts, scan.statistics.centres_of_mass
    signals = (counts / np.percentile(counts, 98), *(centres - centres.mean(axis=0)).T)
    transmission, down, right = (np.append(s, np.nan)[nearest].astype(np.float32) for s in signals)
    return ScanMaps(transmission, down, right, stride)
