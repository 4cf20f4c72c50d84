"""Results' pictures in the stage's coordinates, and on one grid."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import (
    Array,
    Complex,
    Mask,
    Real,
    Size,
    bounding_box,
    centre_of_mass,
    cut_out,
    intensity,
    size_of,
)
from napari_phebie.model.result import Result

_HALO = 0.02
"""Of the probe's peak intensity. What is fainter is mostly noise, and would move its centre."""
_MOST_OF_IT = 0.7


class Grid(NamedTuple):
    pixel: float
    """In metres, or 1 without geometry."""
    corner: Real
    """Of its first pixel, in pixels from the stage's zero."""
    size: Size

    @classmethod
    def around(cls, box: Real, pixel: float) -> Self:
        """`box` is the least and the greatest coordinate, in the unit of `pixel`."""
        low, high = np.rint(box / pixel)
        height, width = (high - low + 1).astype(int).tolist()
        return cls(pixel, low, (height, width))

    def cropped(self, box: tuple[slice, slice]) -> "Grid":
        rows, columns = box
        size = (rows.stop - rows.start, columns.stop - columns.start)
        return Grid(self.pixel, self.corner + np.array([rows.start, columns.start]), size)


class Field(NamedTuple):
    """One scan's picture."""

    object: Complex
    lit: Mask
    corner: Real
    """The stage's coordinates, in pixels, when the beam's centre is on the first pixel."""
    pixel: Real

    @classmethod
    def of(cls, result: Result) -> Self:
        """Probe and object can slide together, so the probe's centre says where the object is."""
        light = intensity(result.probe)
        centre = centre_of_mass(np.maximum(light - _HALO * light.max(), 0))
        centre *= not result.geometry.near_field
        slip = (result.positions - result.initial_positions).mean(axis=0)
        corner = result.corner_px - centre - slip
        return cls(
            result.object, result.lit_field(), corner, np.array(result.pixel_m or (1.0, 1.0))
        )

    @property
    def box(self) -> Real:
        """Around the lit part, in the unit of `pixel`."""
        ends = np.transpose([(one.start, one.stop - 1) for one in bounding_box(self.lit)])
        return (ends + self.corner) * self.pixel

    def on(self, grid: Grid, shift: Real) -> tuple[Complex, Mask]:
        """Moved by `shift` pixels of the grid, with its lit part."""
        zoom = grid.pixel / self.pixel
        offset = (grid.corner - shift) * zoom - self.corner
        return resampled(self.object, zoom, offset, grid.size), _nearest(
            self.lit, zoom, offset, grid.size
        )


def lit_box(lit: Mask) -> tuple[slice, slice]:
    """Without the ragged rim, unless the field is so far from a rectangle that much would go."""
    rows, columns = whole = bounding_box(lit)
    ends = [rows.start, rows.stop, columns.start, columns.stop]
    while (part := lit[ends[0] : ends[1], ends[2] : ends[3]]).sum() > _MOST_OF_IT * lit.sum():
        shares = [edge.mean() for edge in (part[0], part[-1], part[:, 0], part[:, -1])]
        if min(shares) == 1:
            return np.s_[ends[0] : ends[1], ends[2] : ends[3]]
        worst = int(np.argmin(shares))
        ends[worst] += (-1) ** worst
    return whole


def finest_pixel(pixels: Sequence[Real]) -> float:
    return float(np.min(pixels))


def resampled(image: Array, zoom: Real, offset: Real, size: Size) -> Array:
    """Pixel n is taken from zoom × n + offset. Nothing wraps round, as in a Fourier shift."""
    is_whole = abs(zoom - 1).max() < 1e-9 and abs(offset - np.rint(offset)).max() < 1e-6
    order = 0 if is_whole else 3
    return ndimage.affine_transform(image, zoom, offset, size, order=order, mode="nearest")


def _nearest(mask: Mask, zoom: Real, offset: Real, size: Size) -> Mask:
    padded = cut_out(mask, (-1, -1), (size_of(mask)[0] + 2, size_of(mask)[1] + 2))
    places = (
        np.rint(np.arange(n) * z + at + 1) for n, z, at in zip(size, zoom, offset, strict=True)
    )
    ends = zip(places, padded.shape, strict=True)
    return padded[np.ix_(*(one.clip(0, n - 1).astype(int) for one, n in ends))]
