"""Probes and objects from earlier work, brought onto this scan's grids."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_phebie.io.probes import read_probe
from napari_phebie.io.results import load_result
from napari_phebie.model.arrays import Complex, Pair, Real, Size, resized, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.scan import Scan
from napari_phebie.physics.waves import resampled

_MOST_ZOOM = 16


def probe_from_file(path: Path, scan: Scan) -> Complex:
    probe, pixel_m = read_probe(path)
    size = size_of(probe)
    height, width = np.rint(size * _zoom(path, size, pixel_m, scan)).astype(int).tolist()
    return resized(resampled(probe, (height, width)), scan.frame_size)


def object_from_file(path: Path, scan: Scan) -> Complex:
    """Placed so that the frames that both scans have light the same spots."""
    earlier = load_result(path)
    window = size_of(earlier.probe)
    zoom = _zoom(path, window, earlier.pixel_m, scan)
    _, theirs, ours = np.intersect1d(earlier.frame_numbers, scan.frame_numbers, return_indices=True)
    if not len(ours):
        raise NeedsSettingsError(
            f"{path.name} shares no frame with {scan.name}. Unset object_from.", ("object_from",)
        )
    old_spots = earlier.initial_positions[theirs] + np.array(window) // 2
    new_spots = scan.positions[ours] + np.array(scan.frame_size) // 2
    offset = (old_spots - new_spots / zoom).mean(axis=0).round(6)
    return ndimage.affine_transform(earlier.object, 1 / zoom, offset, scan.object_size, cval=1)


def _zoom(path: Path, window: Size, pixel_m: Pair | None, scan: Scan) -> Real:
    """New pixels per old one. Without geometry, another size is taken for another crop."""
    if not (pixel_m and scan.pixel_m):
        return np.divide(scan.frame_size, window)
    zoom = np.divide(pixel_m, scan.pixel_m)
    if not (zoom.min() >= 1 / _MOST_ZOOM and zoom.max() <= _MOST_ZOOM):
        raise NeedsSettingsError(
            f"The pixels of {path.name} are {zoom.max():.3g} times those of {scan.name}, so it is "
            "of another experiment. Check the geometry, or start without it.",
            ("probe_from", "object_from"),
        )
    return zoom
