"""The part of the object that each frame's beam passes through.

NumPy copies slices faster than it gathers pixels. A device gets one call for all frames.
"""

import numpy as np

from napari_phebie.model.arrays import Indices, Size, size_of
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of


def windows(obj: AnyArray, corners: Indices, size: Size) -> AnyArray:
    """(frames, 1, h, w), so that they multiply every mode."""
    if isinstance(obj, np.ndarray):
        return np.lib.stride_tricks.sliding_window_view(obj, size)[*corners.T][:, None]
    xp = namespace_of(obj)
    pixels = xp.take(xp.reshape(obj, (-1,)), _flat_indices(obj, corners, size))
    return xp.reshape(pixels, (len(corners), 1, *size))


def add_windows(total: AnyArray, patches: AnyArray, corners: Indices) -> None:
    """The adjoint of `windows`, added to `total`."""
    xp, (height, width) = namespace_of(patches), size_of(patches)
    summed = xp.sum(patches, axis=1)
    if isinstance(total, np.ndarray):
        for (top, left), patch in zip(corners.tolist(), summed, strict=True):
            total[top : top + height, left : left + width] += patch
    elif hasattr(total, "index_add_"):  # PyTorch's, which not every GPU has for complex numbers.
        indices = _flat_indices(total, corners, (height, width))
        parts = (xp.real, xp.imag) if total.is_complex() else (xp.real,)
        for part in parts:
            part(total.view(-1)).index_add_(0, indices, part(summed).reshape(-1))
    else:  # The array API has no scatter, but products with rows of the identity do the same.
        down, across = (
            beside(total, np.eye(whole)[starts[:, None] + np.arange(length)])
            for whole, starts, length in zip(total.shape, corners.T, (height, width), strict=True)
        )
        total += xp.tensordot(down, summed @ across, axes=((0, 1), (0, 1)))


def _flat_indices(obj: AnyArray, corners: Indices, size: Size) -> AnyArray:
    xp, pitch = namespace_of(obj), obj.shape[1]
    rows, columns = (xp.arange(length, device=obj.device) for length in size)
    firsts = beside(obj, corners @ (pitch, 1))[:, None, None]
    return xp.reshape(firsts + (pitch * rows[:, None] + columns), (-1,))
