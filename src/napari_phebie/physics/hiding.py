"""Which pixels a frame hides, if it hides any."""

import numpy as np

from napari_phebie.model.arrays import Mask, Size

HIDDEN_SHARE = 1 / 16
SCATTER, HIDDEN_BELOW = 2654435761, int(HIDDEN_SHARE * 2**32)
"""Pixel k is hidden if k × the first, modulo 2³², is below the second. That spreads them evenly."""


def hidden_pixels(size: Size) -> Mask:
    return (np.arange(size[0] * size[1]) * SCATTER % 2**32 < HIDDEN_BELOW).reshape(size)
