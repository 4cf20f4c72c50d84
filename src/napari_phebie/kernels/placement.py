"""Positions split into a whole-pixel corner and a sub-pixel shift of the probe."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Indices, Real, Size

SHIFTS_PER_PIXEL = 12
"""Frames whose shifts agree to this resolution share one Fourier-shifted probe.

The rounding is 0.024 pixel RMS, well below what any stage or refinement achieves.
"""


class Placement(NamedTuple):
    corners: Indices
    shifts: Real

    @classmethod
    def of(cls, positions: Real) -> Self:
        ticks = np.rint(positions * SHIFTS_PER_PIXEL).astype(np.intp)
        corners = (ticks + SHIFTS_PER_PIXEL // 2) // SHIFTS_PER_PIXEL
        return cls(corners, (ticks - corners * SHIFTS_PER_PIXEL) / SHIFTS_PER_PIXEL)

    @property
    def whole_pixel(self) -> bool:
        return not self.shifts.any()

    def order(self) -> Indices:
        """Frames with equal shifts together; within those, neighbours in the object together."""
        return np.lexsort((*self.corners.T[::-1], *self.shifts.T[::-1]))

    def check_inside(self, window: Size, object_size: Size) -> None:
        """Kernels do not check bounds, and read one pixel around each window."""
        if self.corners.min() < 1 or (self.corners + window >= object_size).any():
            raise IndexError("a window touches the edge of the object array")
