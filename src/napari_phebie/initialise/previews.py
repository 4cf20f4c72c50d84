"""Something to look at, and to draw on, before the first run."""

import numpy as np

from napari_phebie.analysis.scan_maps import scan_maps
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.model.arrays import Complex, cut_out
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan


def rough_estimate(scan: Scan, probe: Complex | None) -> Estimate:
    """The transmission map as the object, and a disc for want of a better probe."""
    maps = scan_maps(scan)
    amplitude = np.sqrt(np.fmin(maps.transmission, 1))  # Also where it is NaN, or wild.
    amplitude = amplitude.repeat(maps.stride, 0).repeat(maps.stride, 1)
    obj = cut_out(amplitude, (0, 0), scan.object_size, fill=1).astype(np.complex64)
    if probe is None:
        probe = Guesses(scan).disc(0.4 * min(scan.frame_size))
    return Estimate.steady(probe, obj, scan.positions)
