"""Prepared frames in a scratch file, for scans that do not fit in memory."""

import shutil
import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from napari_phebie.model.arrays import Real, Size
from napari_phebie.model.errors import NeedsSettingsError, PhebieError


class _ScratchFile:
    """Deleted with the last stack that uses it. Not memory-mapped: mapped pages count as used."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(prefix="phebie-")  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)


class DiskFrames:
    def __init__(self, count: int, size: Size) -> None:
        needed, free = 4 * count * size[0] * size[1], shutil.disk_usage(tempfile.gettempdir()).free
        if needed > free:
            raise NeedsSettingsError(
                f"The frames take {needed / 1e9:.1f} GB: too much for memory, and for the "
                f"{free / 1e9:.1f} GB free in {tempfile.gettempdir()}. Make them at most "
                f"{int((free / 4 / count) ** 0.5)} pixels a side by the crop or binning, or point "
                "TMPDIR at a larger disk.",
                ("crop", "binning"),
            )
        self._scratch, self._rows, self._size = _ScratchFile(), np.arange(count), size

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self._rows), *self._size

    def __getitem__(self, which: Any) -> Real:
        rows = self._rows[which]
        frames = np.empty((rows.size, *self._size), np.float32)
        with self._scratch.lock:
            for row, frame in zip(np.atleast_1d(rows).tolist(), frames, strict=True):
                self._scratch.file.seek(row * frame.nbytes)
                self._scratch.file.readinto(frame.data.cast("B"))
        return frames if rows.ndim else frames[0]

    def __setitem__(self, which: slice, frames: Real) -> None:
        stack = np.ascontiguousarray(frames, np.float32)
        try:
            with self._scratch.lock:
                for row, frame in zip(self._rows[which].tolist(), stack, strict=True):
                    self._scratch.file.seek(row * frame.nbytes)
                    self._scratch.file.write(frame.data.cast("B"))
        except OSError as error:
            raise PhebieError(
                "The scan is too large for memory, and its scratch copy in "
                f"{tempfile.gettempdir()} failed: {error.strerror}. Crop or bin the frames, or "
                "point TMPDIR at a larger disk."
            ) from None
