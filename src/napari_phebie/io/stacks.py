"""Frames read on demand, whatever their axes and however many files they span."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from napari_phebie.io.files import reading
from napari_phebie.model.arrays import Array, Size, size_of
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.orientation import Orientation
from napari_phebie.model.recording import MAX_FRAME_PIXELS, MAX_FRAMES, WHOLE, Box, RawFrames

Opener = Callable[[], AbstractContextManager[Any]]


class Order(NamedTuple):
    """What the positions tell of the frames."""

    frames: int | None = None
    """Their number helps to find the axis that counts them."""
    by_lines: bool = False
    """A raster is to be read along its lines, even where MATLAB stores it down its columns."""


class Stack:
    """One array of frames. Unit axes are ignored, and the axes that count frames are joined."""

    def __init__(
        self,
        path: Path,
        opener: Opener,
        shape: tuple[int, ...],
        dtype: np.dtype,
        order: Order = Order(),
        reversed_axes: bool = False,
    ) -> None:
        self._path, self._open, self._stored = path, opener, shape
        axes = [axis for axis, length in enumerate(shape) if length != 1]
        if not 2 <= len(axes) <= 5 or dtype.kind not in "iufb" or 0 in shape:
            raise NeedsSettingsError(
                f"The frames in {path.name} have shape {shape} and type {dtype}, which is no "
                "stack of detector images. If the scan has ended, choose another array with "
                "frames_dataset.",
                ("frames_dataset",),
            )
        last = _counted_along_last_axes([shape[axis] for axis in axes], order.frames)
        self._scan_axes, image_axes = (axes[2:], axes[:2]) if last else (axes[:-2], axes[-2:])
        self._row, self._column = image_axes[::-1] if reversed_axes else image_axes
        if reversed_axes and order.by_lines:
            self._scan_axes.reverse()
        self._raster = sides = [shape[axis] for axis in self._scan_axes]
        self.raster = (sides[0], sides[1]) if len(sides) == 2 else None
        self.shape = (math.prod(self._raster), shape[self._row], shape[self._column])
        check_size(path, self.shape)

    @classmethod
    def of(
        cls, path: Path, array: Array, order: Order = Order(), reversed_axes: bool = False
    ) -> Self:
        return cls(path, lambda: nullcontext(array), array.shape, array.dtype, order, reversed_axes)

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        start, stop, _ = which.indices(self.shape[0])
        index: list[int | slice] = [0] * len(self._stored)
        index[self._row], index[self._column] = box
        order = np.argsort(np.argsort([*self._scan_axes[-1:], self._row, self._column]))
        pieces = []
        with reading(self._path), self._open() as stored:
            if not self._scan_axes:
                return np.asarray(stored[tuple(index)]).transpose(order)[None]
            while start < stop:  # One piece for each line of a raster.
                line, first = divmod(start, self._raster[-1])
                length = min(stop - start, self._raster[-1] - first)
                for axis, length_of_axis in zip(
                    self._scan_axes[-2::-1], self._raster[-2::-1], strict=True
                ):
                    line, index[axis] = divmod(line, length_of_axis)
                index[self._scan_axes[-1]] = slice(first, first + length)
                pieces.append(_off_the_map(np.transpose(stored[tuple(index)], order)))
                start += length
        return np.concatenate(pieces)


def _off_the_map(frames: Array) -> Array:
    """Mapped frames are read from their file, since one that shrinks beneath its map kills us."""
    whole = frames
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    if not (isinstance(whole, np.memmap) and whole.filename and frames.size):
        return frames
    shape, (pitch, *strides) = frames.shape[1:], frames.strides
    span = frames.itemsize + int(np.dot(np.subtract(shape, 1), strides))
    if span > pitch:  # The frames are interleaved, so each would take a read of the whole file.
        return np.asarray(frames)
    start, copies = whole.offset + frames.ctypes.data - whole.ctypes.data, []
    with Path(whole.filename).open("rb") as file:
        for index in range(len(frames)):
            file.seek(start + index * pitch)
            stored = np.frombuffer(file.read(span), np.uint8, count=span)
            copies.append(np.ndarray(shape, frames.dtype, stored, strides=strides).copy())
    return np.stack(copies)


def _counted_along_last_axes(sides: list[int], count: int | None) -> bool:
    if len(sides) in (2, 5) or math.prod(sides[:-2]) == count:
        return False
    # Square frames, whose side the count may equal by chance.
    if sides[-1] == sides[-2] != sides[0]:
        return False
    if math.prod(sides[2:]) == count:
        return True
    return len(sides) == 3 and count is not None and sides[0] == sides[1] != sides[2]


class Joined:
    """Several stacks, one after another."""

    def __init__(self, path: Path, stacks: Sequence[RawFrames]) -> None:
        sizes = sorted({stack.shape[1:] for stack in stacks})
        if len(sizes) > 1:
            raise PhebieError(
                f"{path.name} mixes frames of sizes {sizes[0]} and {sizes[1]}. Keep one scan's "
                "frames only."
            )
        self._stacks = stacks
        self.raster: Size | None = getattr(stacks[0], "raster", None) if len(stacks) == 1 else None
        self._starts = np.cumsum([0, *(stack.shape[0] for stack in stacks)]).tolist()
        self.shape = (self._starts[-1], *sizes[0])
        check_size(path, self.shape)

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        start, stop, _ = which.indices(self.shape[0])
        first, last = np.searchsorted(self._starts, (start + 1, stop))
        own = ((self._stacks[i], self._starts[i]) for i in range(first - 1, last))
        parts = [stack.read(slice(max(start - at, 0), stop - at), box) for stack, at in own]
        return np.concatenate(parts)


class Excerpt:
    """Some consecutive frames."""

    def __init__(self, whole: RawFrames, part: slice) -> None:
        self._whole, self._start = whole, part.start
        self.shape = (part.stop - part.start, *whole.shape[1:])

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        start, stop, _ = which.indices(self.shape[0])
        return self._whole.read(slice(self._start + start, self._start + stop), box)


class Held:
    """Frames that are in memory, under the numbers that they have in their scan."""

    def __init__(self, frames: Array, start: int) -> None:
        self._frames, self._start = frames, start
        self.shape = (start + len(frames), *size_of(frames))

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        start, stop, _ = which.indices(self.shape[0])
        return self._frames[start - self._start : stop - self._start, *box]


class Reoriented:
    """Frames that their own file says to turn."""

    def __init__(self, stored: RawFrames, orientation: Orientation) -> None:
        self._stored, self._orientation = stored, orientation
        count, height, width = stored.shape
        self.shape = (count, width, height) if orientation.transpose else stored.shape

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        return self._orientation.apply(self._stored.read(which))[:, box[0], box[1]]


class Absent:
    """Frames that cannot be had. The rest of the file can still be described."""

    def __init__(self, error: PhebieError) -> None:
        self.error = error

    @property
    def shape(self) -> tuple[int, int, int]:
        raise self.error

    def read(self, which: slice, box: Box = WHOLE) -> Array:
        raise self.error


def check_size(path: Path, shape: tuple[int, int, int]) -> None:
    if shape[0] > MAX_FRAMES or shape[1] * shape[2] > MAX_FRAME_PIXELS:
        raise PhebieError(
            f"{path.name} declares {shape[0]:,} frames of {shape[1]} × {shape[2]} pixels, past "
            f"the limit of {MAX_FRAMES:,} frames of {MAX_FRAME_PIXELS:,} pixels. If that is "
            "right, split the scan."
        )
