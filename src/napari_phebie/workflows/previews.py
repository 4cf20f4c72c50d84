"""Something to look at, and to draw on, before the first run."""

import numpy as np

from napari_phebie.analysis.scan_maps import scan_maps
from napari_phebie.model.arrays import cut_out
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.probe_guesses import Guesses
from napari_phebie.workflows.starting import starting_estimate
from napari_phebie.workflows.warm_up import wait_until_compiled


def rough_estimate(
    scan: Scan, settings: Settings | None = None, progress: Progress = silent
) -> Estimate:
    """The transmission map as the object; with `settings`, a run's starting probe."""
    if settings is not None:
        wait_until_compiled(progress)
        probe = starting_estimate(scan, settings, progress)[0].probe
    else:
        probe = Guesses(scan).disc(0.4 * min(scan.frame_size))
    maps = scan_maps(scan)
    amplitude = (
        np.sqrt(np.nan_to_num(maps.transmission, nan=1))
        .repeat(maps.stride, 0)
        .repeat(maps.stride, 1)
    )
    specimen = cut_out(amplitude, (0, 0), scan.object_size, fill=1).astype(np.complex64)
    return Estimate(probe, specimen, scan.positions, np.ones(len(scan)))
