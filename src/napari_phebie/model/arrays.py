"""Names for the kinds of array in use, and the pixel grid that they share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Complex = NDArray[np.complex64]
Real = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Size = tuple[int, int]
Pair = tuple[float, float]

_CHUNK_PIXELS = 1 << 20
SMALL_CHUNK_PIXELS = 1 << 14
"""For plain array code on waves, whose temporaries take some sixty bytes a pixel."""


def size_of(image: Any) -> Size:
    """Rows and columns of an image, or of each image in a stack."""
    return int(image.shape[-2]), int(image.shape[-1])


def centred_axes(size: Size) -> tuple[Real, Real]:
    """A column of row coordinates and a row of column coordinates, zero at `size // 2`."""
    rows, columns = (np.arange(length, dtype=float) - length // 2 for length in size)
    return rows[:, None], columns[None, :]


def ramp(size: Size, slope: Real) -> Array:
    """exp(i slope · r), with `slope` in radians per pixel along rows and columns."""
    rows, columns = centred_axes(size)
    return (np.exp(1j * slope[0] * rows) * np.exp(1j * slope[1] * columns)).astype(np.complex64)


def centre_of_mass(weights: Real) -> Real:
    """(row, column) of the centroid of each image, measured from the pixel `size // 2`."""
    rows, columns = centred_axes(size_of(weights))
    by_row, by_column = weights.sum(axis=-1, dtype=float), weights.sum(axis=-2, dtype=float)
    moments = np.stack([by_row @ rows.ravel(), by_column @ columns.ravel()], axis=-1)
    total = by_row.sum(axis=-1)[..., None]
    return moments / np.where(total > 0, total, 1)


def intensity(waves: Array) -> Real:
    """Squared modulus, summed over a leading axis of incoherent modes if there is one."""
    squared = np.square(waves.real) + np.square(waves.imag)
    return squared.sum(axis=0) if waves.ndim == 3 else squared


def power(waves: Array) -> float:
    """The squared norm, summed in double precision."""
    return float(intensity(waves).sum(dtype=float))


def squared_distance(first: Complex, second: Complex) -> float:
    """Row by row, with one temporary: it is taken at every iteration."""
    difference = np.subtract(first, second, dtype=np.complex64, order="C").view(np.float32)
    return float(np.einsum("...k,...k", difference, difference).sum(dtype=float))


def neighbour_products(images: Real) -> float:
    """Of each pixel with the next, summed, in the mean of both axes. White noise gives about 0."""
    down, across = images[:, 1:] * images[:, :-1], images[..., 1:] * images[..., :-1]
    return float(down.sum() + across.sum()) / 2


def bounding_box(mask: Mask) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
    return np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def chunks(count: int, size: Size, pixels: int = _CHUNK_PIXELS) -> Iterator[slice]:
    """Slices of `count` frames, each small enough that temporaries do not matter."""
    step = max(1, pixels // (size[0] * size[1]))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def evenly(count: int, most: int) -> Indices:
    """Up to `most` of the indices below `count`, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def resized(images: Array, size: Size, fill: complex = 0) -> Array:
    """Images cropped or padded to `size`, keeping the pixel `size // 2` in the middle."""
    height, width = size_of(images)
    return cut_out(images, (height // 2 - size[0] // 2, width // 2 - size[1] // 2), size, fill)


def cut_out(images: Array, corner: Size, size: Size, fill: complex = 0) -> Array:
    """The box of `size` whose first pixel is `corner`, holding `fill` beyond the edges."""
    box = np.full((*images.shape[:-2], *size), fill, images.dtype)
    source, target = [], []
    for start, length, available in zip(corner, size, size_of(images), strict=True):
        low = max(start, 0)
        high = max(low, min(start + length, available))
        source.append(slice(low, high))
        target.append(slice(low - start, high - start))
    box[..., target[0], target[1]] = images[..., source[0], source[1]]
    return box
