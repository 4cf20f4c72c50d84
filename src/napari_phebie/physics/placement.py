"""Positions split into a whole-pixel corner and a sub-pixel shift of the probe."""

from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Indices, Real, size_of
from napari_phebie.model.estimate import Estimate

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

    @classmethod
    def exact(cls, positions: Real) -> Self:
        corners = nearest_pixels(positions)
        return cls(corners.astype(np.intp), positions - corners)


def on_whole_pixels(positions: Real) -> bool:
    return not Placement.of(positions, REFINING_SHIFTS_PER_PIXEL).shifts.any()


def nearest_pixels(positions: Real) -> Real:
    """Halves all go up; `round` would send neighbours on a half-pixel raster opposite ways."""
    return np.floor(positions + 0.5)


def kept_inside(estimate: Estimate) -> Estimate:
    """Positions held where their windows stay within the object array."""
    last = np.subtract(size_of(estimate.object), size_of(estimate.probe)) - 1
    return estimate.moved(positions=np.clip(estimate.positions, 1, last))
