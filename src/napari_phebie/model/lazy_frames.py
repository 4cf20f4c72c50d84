"""Frames that are made whenever they are read, so that they take no memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_phebie.model.arrays import Indices, Real, chunks, size_of

_CHUNK_PIXELS = 1 << 16


class LazyFrames:
    def __init__(self, make: Callable[[Indices], Real], which: Indices) -> None:
        """`make` is given a few of `which` at a time, and returns their frames."""
        self._make, self._which = make, which
        self.shape: tuple[int, ...] = (len(which), *size_of(make(which[:1])))

    def __getitem__(self, index: Any) -> Real:
        chosen = self._which[index]
        frames = np.empty((chosen.size, *size_of(self)), np.float32)
        for chunk in chunks(len(frames), size_of(self), _CHUNK_PIXELS):
            frames[chunk] = self._make(np.atleast_1d(chosen)[chunk])
        return frames if chosen.ndim else frames[0]
