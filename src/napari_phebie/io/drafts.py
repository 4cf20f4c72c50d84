"""A file is written under a temporary name, and gets its own only once it is whole and on disk."""

import errno
import io
import os
import platform
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from napari_phebie.io.files import short_code
from napari_phebie.model.errors import PhebieError

_HOST = short_code(os.fsencode(platform.node()))
_DRAFT = re.compile(r"\.[0-9a-f]{12}(?:\.([0-9a-f]{6})-(\d{1,9}))?\.part")
"""A random name, then the computer and the process that write it. Earlier releases lack those."""
_ABANDONED_AFTER_S = 3600


class Draft(io.FileIO):
    """It keeps a failure to itself until it is asked, since HDF5 crashes on meeting one."""

    _failure: OSError | None = None

    def __init__(self, folder: Path) -> None:
        self.path = folder / f".{uuid.uuid4().hex[:12]}.{_HOST}-{os.getpid()}.part"
        super().__init__(self.path, "x+")

    def write(self, content: Any, /) -> int:
        rest = memoryview(content).cast("B")
        end = self.tell() + (length := len(rest))
        with self._keeping_failure():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        with self._keeping_failure():
            self.seek(end)
        return length

    def truncate(self, size: int | None = None, /) -> int:
        with self._keeping_failure():
            super().truncate(size)
        return self.tell() if size is None else size

    def raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure

    def become(self, path: Path) -> None:
        self.raise_any_failure()
        os.fsync(self.fileno())
        self.close()
        self.path.replace(path)

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


@contextmanager
def draft_of(path: Path) -> Iterator[Draft]:
    """It is deleted unless it becomes `path`. Any failure is a plain message."""
    try:
        clear_stale_drafts(path.parent)
        draft = Draft(path.parent)
        try:
            with draft:
                try:
                    yield draft
                finally:  # Whatever else went wrong followed from this.
                    draft.raise_any_failure()
        finally:
            with suppress(OSError):
                draft.path.unlink()
    except OSError as error:
        raise cannot_save(path, error) from None


def clear_stale_drafts(folder: Path) -> None:
    """Those that a killed process left. Another computer's can be told only by their age."""
    import psutil

    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if found := _DRAFT.fullmatch(entry.name):
                with suppress(OSError):
                    is_dead = found[1] == _HOST and not psutil.pid_exists(int(found[2]))
                    if is_dead or time.time() - entry.stat().st_mtime > _ABANDONED_AFTER_S:
                        Path(entry).unlink()


def cannot_save(path: Path, error: OSError) -> PhebieError:
    reasons = {
        (errno.ENOENT, errno.ENOTDIR): "its folder does not exist. Make the folder, or choose "
        "another.",
        (errno.ENOSPC, errno.EDQUOT): "the disk is full. Free some space, or choose another disk.",
        (errno.EFBIG,): "the disk is full, or a limit on the size of files is reached. Choose "
        "another disk, or raise the limit.",
        (errno.EACCES, errno.EPERM, errno.EROFS): "the folder is read-only, or the file is open "
        "elsewhere. Choose another place.",
        (errno.ENAMETOOLONG,): "its name is too long. Choose a shorter one.",
    }
    known = (reason for codes, reason in reasons.items() if error.errno in codes)
    reason = next(known, f"{error.strerror or error}. Choose another place.")
    return PhebieError(f"Cannot save {path}: {reason}")
