"""From the light on each pixel to a Lipschitz constant for it."""

import numpy as np

from napari_phebie.model.arrays import Array, Real, size_of


def in_blocks(curvature: Real, side: int) -> Real:
    """The largest in each square of that side."""
    if side == 1:
        return curvature
    rows, columns = (np.arange(length) for length in size_of(curvature))
    by_rows = np.maximum.reduceat(curvature, rows[::side], axis=-2)
    maxima = np.maximum.reduceat(by_rows, columns[::side], axis=-1)
    return maxima[..., rows[:, None] // side, columns // side]


def of_slices_together(light: Real, slices: Array) -> Real:
    """All slices step at once, so each may go only its share of the way.

    Its light reaches the detector through the later ones.
    """
    passed = (light * abs(slices) ** 2).sum(axis=(1, 2)) / np.maximum(light.sum(axis=(1, 2)), 1e-30)
    later = np.cumprod(np.append(np.float32(1), passed[:0:-1]))[::-1]
    return light * (len(slices) * later)[:, None, None]
