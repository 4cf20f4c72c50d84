"""Fourier ring correlation of two pictures of one specimen, or shell correlation of two volumes."""

from functools import reduce

import numpy as np
from scipy import fft, ndimage

from napari_phebie.model.arrays import Array, Mask
from napari_phebie.model.resolution import Resolution

_MOST_RINGS = 100
_TAPER = 0.6
"""The share of the way from the field's edge to its middle over which the window rises."""


def ring_correlation(
    first: Array, second: Array, where: Mask, pixel_m: tuple[float, ...] | None
) -> Resolution | None:
    """Over `where`, for pictures that are registered. None if it is too narrow for rings."""
    depth = ndimage.distance_transform_edt(np.pad(where, 1))[(slice(1, -1),) * where.ndim]
    if depth.max() < 4:
        return None
    # An edge would be common to both pictures, and correlate at every frequency.
    rise = np.minimum(ndimage.gaussian_filter(depth, 1) / (_TAPER * depth.max()), 1)
    window = np.sin(np.pi / 2 * rise) ** 2
    one, two = (
        fft.fftn((each - np.average(each, weights=window)) * window) for each in (first, second)
    )

    sides = pixel_m or (1.0,) * where.ndim
    finest, rings = 0.5 / max(sides), int(np.clip(depth.max(), 8, _MOST_RINGS))
    frequency = reduce(np.hypot, np.ix_(*map(fft.fftfreq, one.shape, sides)))
    ring = np.rint(frequency / finest * rings).astype(int).ravel()

    def by_ring(values: Array) -> Array:
        return np.bincount(ring, values.ravel(), minlength=rings + 1)[1 : rings + 1]

    norms = np.sqrt(by_ring(abs(one) ** 2) * by_ring(abs(two) ** 2) + 1e-300)
    correlation = by_ring((one * two.conj()).real) / norms
    # The window makes neighbouring Fourier pixels dependent, so fewer of them count.
    independent = by_ring(np.ones(one.shape)) * (window**2).mean() ** 2 / (window**4).mean()
    root = np.sqrt(np.maximum(independent, 1))
    half_bit = (0.2071 + 1.9102 / root) / (1.2071 + 0.9102 / root)  # van Heel and Schatz, 2005.
    frequencies = np.arange(1, rings + 1) * finest / rings
    return Resolution(frequencies, correlation, half_bit, in_metres=pixel_m is not None)
