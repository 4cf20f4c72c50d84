"""A stack of pictures in a NumPy file, of which only a page at a time need be in memory."""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from napari_phebie.io.files import reading
from napari_phebie.io.gate import NEW_FILE, writing
from napari_phebie.model.arrays import Array


class PageFile:
    """It is read, not mapped, since mapped pages count as used memory."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        with reading(path):
            self._file = path.open("rb")
            weakref.finalize(self, self._file.close)
            npy.read_magic(self._file)
            self.shape, _, self.dtype = npy.read_array_header_1_0(self._file)
        self._start = self._file.tell()

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, page: int) -> Array:
        return self.rows(page, slice(None))

    def rows(self, page: int, which: slice) -> Array:
        count, height, width = self.shape
        first, end, _ = which.indices(height)
        size = width * self.dtype.itemsize
        with self._lock, reading(self.path):
            self._file.seek(self._start + (range(count)[page] * height + first) * size)
            content = self._file.read((end - first) * size)
            return np.frombuffer(content, self.dtype).reshape(end - first, width)

    def mapped(self) -> Array:
        with self._lock, reading(self.path):
            return np.asarray(np.memmap(self._file, self.dtype, "r", self._start, self.shape))


@contextmanager
def page_writer(
    path: Path, shape: tuple[int, ...], kind: type
) -> Iterator[Callable[[Array], object]]:
    """Gives a function that adds the next page. `path` must be a new name."""
    with writing(path, NEW_FILE) as draft:
        header = {"descr": np.dtype(kind).str, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(draft, header)
        yield lambda page: draft.write(np.ascontiguousarray(page, kind).view(np.uint8))
