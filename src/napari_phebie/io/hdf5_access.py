"""Opening HDF5 files without a lock, which would make a beamline's writer fail."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (Importing it registers bitshuffle, LZ4 and the other filters.)

Access = dict[str, Any]
"""Keywords for `h5py.File`."""

_PLAIN: Access = {"locking": False}
_SWMR: Access = {"locking": False, "swmr": True}
_APART: Access = {"locking": False, "driver": "stdio"}
"""Another driver does not share a file with the handles that this process has."""
_SHARED = [{"locking": kind, "swmr": swmr} for swmr in (False, True) for kind in (None, True)]
"""To join a handle that this process has already, which adds no lock to that handle's own."""
_SUPERBLOCK, _FLAGS_AT, _CHECKSUM_AT = b"\x89HDF\r\n\x1a\n\x03\x08\x08", 11, 44


def open_hdf5(path: Path) -> tuple[h5py.File, Access | None]:
    """With the access that the sources of a virtual dataset need if this is one of them.

    That is None if HDF5 itself cannot open the file, and so cannot follow a link to it.
    """
    try:
        return h5py.File(path, "r", **_PLAIN), _PLAIN
    except (OSError, RuntimeError) as error:
        # The error must not outlive this block, or its traceback would keep other files open.
        is_marked = "already open for write" in str(error)
        if not (is_marked or "locking" in str(error) or "SWMR" in str(error)):
            raise
        for access in (_SWMR, *(() if is_marked else _SHARED)):
            with suppress(OSError, RuntimeError):
                return h5py.File(path, "r", **access), access if access is _SWMR else _APART
        if not is_marked:
            raise
    return h5py.File(_Unmarked(path), "r"), None


@contextmanager
def opened_dataset(path: Path, name: str, access: Access | None = None) -> Iterator[h5py.Dataset]:
    with h5py.File(path, "r", **access) if access else open_hdf5(path)[0] as file:
        yield file[name]


def shared_access(needs: list[Access]) -> Access | None:
    """HDF5 opens all sources of a virtual dataset as it opened the dataset's own file."""
    return next((one for one in needs if one is not _PLAIN), None)


class UnlockedFile(io.FileIO):
    """A path that is also an open file. Given one, h5py takes no lock, whoever calls it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._path = path

    def __fspath__(self) -> str:
        return str(self._path)

    def __del__(self) -> None:
        self.close()  # HDF5 holds on to it for as long as it needs it.


class _Unmarked(UnlockedFile):
    """In the newest layout, a writer marks its file as open, and HDF5 then refuses all readers.

    Its metadata has checksums, so a part that is half written gives an error, not a misread.
    """

    def readinto(self, buffer: Any, /) -> int | None:
        start = self.tell()
        count = super().readinto(buffer) or 0
        if start < _CHECKSUM_AT + 4:
            self.seek(0)
            head = bytearray(self.read(_CHECKSUM_AT))
            if head.startswith(_SUPERBLOCK):
                head[_FLAGS_AT] = 0
                shown = (head + _checksum(head))[start : start + count]
                memoryview(buffer).cast("B")[: len(shown)] = shown
            self.seek(start + count)
        return count


def _checksum(content: bytearray) -> bytes:
    """Jenkins's lookup3 hash, which is the one that HDF5's specification names."""
    mask = 0xFFFFFFFF

    def turned(word: int, bits: int) -> int:
        return (word << bits | word >> 32 - bits) & mask

    a = b = c = (0xDEADBEEF + len(content)) & mask
    blocks = list(struct.iter_unpack("<3I", content + bytes(-len(content) % 12)))
    for done, words in enumerate(blocks, 1):
        a, b, c = ((own + word) & mask for own, word in zip((a, b, c), words, strict=True))
        for bits in (4, 6, 8, 16, 19, 4) if done < len(blocks) else ():
            a, b, c = b, (c + b) & mask, ((a - c) & mask) ^ turned(c, bits)
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - turned(b, bits)) & mask, a
    return struct.pack("<I", b)
