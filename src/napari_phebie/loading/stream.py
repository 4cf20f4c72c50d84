"""Frames and positions that a facility's own script hands over."""

import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from time import monotonic

import numpy as np
from numpy.typing import ArrayLike

from napari_phebie.io.calibration import with_calibration
from napari_phebie.io.geometries import with_typed
from napari_phebie.io.stacks import Held
from napari_phebie.loading.arrivals import Batch
from napari_phebie.model.arrays import Array, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Positions, Recording
from napari_phebie.model.settings import Settings

_NAME = Path("stream")


class Stream:
    """A scan that is pushed frame by frame, from any thread. Give it to `reconstruct`.

    `settings` give the geometry and the preparation. Positions are (row, column) pairs, in the
    `position_unit`, or else in metres.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings, self.has_ended, self.trouble = settings or Settings(), False, ""
        self._lock, self._is_told, self._news = threading.Lock(), False, monotonic()
        self._pushed: deque[tuple[Array, Real]] = deque()
        self._size: tuple[int, ...] | None = None
        self._positions: Real = np.zeros((0, 2))

    def push(self, frames: ArrayLike, positions: ArrayLike) -> None:
        """One frame with its position, or several. They are copied, and it returns at once."""
        stack, places = np.array(frames, ndmin=3), np.array(positions, float, ndmin=2)
        is_sound = stack.ndim == 3 and stack.dtype.kind in "iuf" and np.isfinite(places).all()
        with self._lock:
            if self._is_told or self.has_ended:
                raise PhebieError("This stream has ended. Make a new Stream for the next scan.")
            size = self._size or stack.shape[1:]
            if not (is_sound and places.shape == (len(stack), 2) and stack.shape[1:] == size):
                raise PhebieError(
                    f"Cannot take frames of shape {stack.shape} with positions of shape "
                    f"{places.shape}. Push frames of one size, and a finite (row, column) for each."
                )
            self._size, self._news = size, monotonic()
            self._pushed += [(stack, places)] * bool(len(stack))

    def end(self) -> None:
        """No more frames will come."""
        self._is_told = True

    @property
    def waiting(self) -> int:
        with self._lock:
            return sum(len(frames) for frames, _ in self._pushed)

    def batches(self) -> Iterator[Batch]:
        with self._lock:
            pushed, self._pushed = self._pushed, deque()
            is_idle = monotonic() - self._news > self.settings.follow_idle_s
            self.has_ended = self._is_told or (is_idle and self._size is not None)
        if pushed:
            frames, places = map(np.concatenate, zip(*pushed, strict=True))
            start, self._positions = len(self._positions), np.vstack([self._positions, places])
            geometry = with_typed(Geometry(), self.settings)
            given = (Held(frames, start), Positions(self._positions, 1.0), geometry)
            yield Batch(
                with_calibration(Recording(_NAME, "Stream", *given), self.settings), start, frames
            )
