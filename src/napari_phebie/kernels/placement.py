"""Positions split into a whole-pixel corner and a sub-pixel shift of the probe."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Indices, Real, Size

SHIFTS_PER_PIXEL = 12
"""Frames whose shifts agree to this resolution share one Fourier-shifted probe.

The rounding is 0.024 pixel RMS, well below the errors of a good stage.
"""
REFINING_SHIFTS_PER_PIXEL = 240
"""Coarser steps would pin the slow, collective motions of positions that are being refined."""


class Placement(NamedTuple):
    corners: Indices
    shifts: Real

    @classmethod
    def of(cls, positions: Real, per_pixel: int = SHIFTS_PER_PIXEL) -> Self:
        ticks = np.rint(positions * per_pixel).astype(np.intp)
        corners = (ticks + per_pixel // 2) // per_pixel
        return cls(corners, (ticks - corners * per_pixel) / per_pixel)

    def order(self, window: Size) -> Indices:
        """Frames with equal shifts together; within those, along bands of the object.

        So most of a window is still in cache from the one before, however large the object.
        """
        bands = self.corners[:, 0] // max(1, window[0] // 2)
        return np.lexsort((self.corners[:, 1], bands, *self.shifts.T[::-1]))

    def check_inside(self, window: Size, object_size: Size) -> None:
        """Kernels do not check bounds, and read one pixel around each window."""
        if self.corners.min() < 1 or (self.corners + window >= object_size).any():
            raise IndexError("a window touches the edge of the object array")


def on_whole_pixels(positions: Real) -> bool:
    return not Placement.of(positions, REFINING_SHIFTS_PER_PIXEL).shifts.any()


def nearest_pixels(positions: Real) -> Real:
    """Halves all go up; `round` would send neighbours on a half-pixel raster opposite ways."""
    return np.floor(positions + 0.5)
