"""HDF5 files as trees."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (Importing it registers bitshuffle, LZ4 and the other filters.)
import numpy as np

from napari_phebie.io.stacks import Joined, Order, Stack
from napari_phebie.io.trees import Entry, Tree
from napari_phebie.model.arrays import Array
from napari_phebie.model.errors import PhebieError

_MOST_ENTRIES = 5000
# How NFS, Cray's DVS and others say that they have no locks. HDF5 forgives only ENOSYS.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, 524)


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking="best-effort")
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    return h5py.File(path, "r", locking=False)


def create_hdf5(draft: Path) -> h5py.File:
    """Nobody else knows a draft's name, so it needs no lock."""
    return h5py.File(draft, "w", locking=False)


def text_of(value: Any) -> str:
    """An attribute or dataset as text, however HDF5 wrapped and encoded it."""
    if isinstance(value, np.ndarray):
        value = value.ravel()[0] if value.size else ""
    if not isinstance(value, bytes):
        value = str(value).encode("utf-8", "surrogateescape")
    try:
        return value.decode("utf-8").strip("\0 ")
    except UnicodeDecodeError:
        return value.decode("latin-1").strip("\0 ")


@contextmanager
def _dataset(path: Path, name: str) -> Iterator[h5py.Dataset]:
    with open_hdf5(path) as file:
        yield file[name]


class Hdf5Tree(Tree):
    kind = "HDF5"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.file = open_hdf5(path)

    def close(self) -> None:
        self.file.close()

    def __contains__(self, name: str) -> bool:
        """True for a dangling link too, so that reading it names the missing file."""
        return self._broken_link(name) is not None or isinstance(self.file.get(name), h5py.Dataset)

    def dangles(self, name: str) -> bool:
        return self._broken_link(name) is not None

    def children(self, name: str) -> list[str]:
        """Full names of a group's members."""
        group = self.file.get(name)
        keys = group if isinstance(group, h5py.Group) else ()
        return [f"{name.rstrip('/')}/{key}" for key in keys]

    def attributes(self, name: str, key: str) -> list[str]:
        node = self.file.get(name)
        stored = node.attrs[key] if node is not None and key in node.attrs else []
        return [text_of(item) for item in np.ravel(np.asarray(stored, object))]

    def glob(self, pattern: str) -> list[str]:
        """Walks only the groups that fit, so that a file of a thousand scans is no trouble."""
        names = ["/"]
        for part in pattern.strip("/").split("/"):
            fits = re.compile(".*".join(map(re.escape, part.split("*")))).fullmatch
            members = (child for name in names for child in self.children(name))
            names = [child for child in members if fits(child.rsplit("/")[-1])]
        return [name for name in names if name in self]

    def text(self, name: str) -> str:
        return text_of(self.file[name][()]) if isinstance(self.file.get(name), h5py.Dataset) else ""

    def unit(self, name: str) -> str | None:
        spellings = (self.attribute(name, key) for key in ("units", "unit", "Units", "Unit", "EGU"))
        return next(filter(None, spellings), None)

    def entries(self, first: str = "") -> Iterator[Entry]:
        """Follows links, which `visit` would not, and lists each dataset once."""
        pending, later = [first or "/"], ["/"]
        seen: set[h5py.HLObject] = set()
        while (pending or later) and len(seen) < _MOST_ENTRIES:
            name = (pending or later).pop(0)
            node = self.file.get(name)
            if node is None or node in seen:
                continue
            seen.add(node)
            if isinstance(node, h5py.Dataset) and node.shape is not None:
                yield self.entry(name)
            pending += self.children(name)

    def entry(self, name: str) -> Entry:
        dataset = self._require(name)
        return Entry(name, dataset.shape or (), dataset.dtype)

    def _read(self, name: str) -> Array:
        return np.asarray(self._require(name)[()])

    def frames(self, *names: str, order: Order = Order()) -> Joined:
        stacks = []
        for name in names:
            dataset = self._require(name)
            opener = partial(_dataset, self.path, name)
            shape = dataset.shape or ()
            stacks.append(Stack(self.path, opener, shape, dataset.dtype, order, self.column_major))
            self.sources.append(Path(dataset.file.filename))
            if dataset.is_virtual:
                self._check_virtual_sources(dataset)
            elif dataset.id.get_storage_size() == 0:
                raise PhebieError(
                    f"{self.path.name} declares frames of shape {dataset.shape} but holds none: "
                    "it is cut short or still being written. Wait, or copy it again."
                )
        return Joined(self.path, stacks)

    def _require(self, name: str) -> h5py.Dataset:
        if target := self._broken_link(name):
            raise self._missing(target)
        dataset = self.file.get(name)
        if not isinstance(dataset, h5py.Dataset):
            raise self.lacks(name)
        return dataset

    def _broken_link(self, name: str, hops: int = 0) -> str | None:
        """The file that a link on the way to `name` points to, if it cannot be followed."""
        path = ""
        for part in name.strip("/").split("/"):
            parent, path = path, f"{path}/{part}"
            if not isinstance(self.file.get(parent or "/"), h5py.Group):
                return None
            if self.file.get(path) is None:
                link = self.file.get(path, getlink=True)
                if isinstance(link, h5py.SoftLink) and hops < 8:
                    target = link.path if link.path.startswith("/") else f"{parent}/{link.path}"
                    return self._broken_link(target, hops + 1)
                return link.filename if isinstance(link, h5py.ExternalLink) else None
        return None

    def _check_virtual_sources(self, dataset: h5py.Dataset) -> None:
        """HDF5 would fill in for a missing source without a word."""
        folder = Path(dataset.file.filename).parent
        links = {(source.file_name, source.dset_name) for source in dataset.virtual_sources()}
        for target, name in sorted(link for link in links if link[0] != "."):
            places = (folder / target, _place_of(target, folder))
            found = next((place for place in places if place.exists()), places[0])
            if not _holds(found, name):
                raise self._missing(target)
            self.sources.append(found)

    def _missing(self, target: str) -> PhebieError:
        place = _place_of(target, self.path.parent)
        beside = place.parent == self.path.parent
        return PhebieError(
            f"{self.path.name} links to {target}, which is missing or cannot be read. Put that "
            f"file in {f'the same folder as {self.path.name}' if beside else place.parent}."
        )


def _place_of(target: str, folder: Path) -> Path:
    """Where HDF5 looks for a linked file: only an absolute path is cut down to its name."""
    return folder / (Path(target).name if Path(target).is_absolute() else target)


def _holds(path: Path, name: str) -> bool:
    try:
        with open_hdf5(path) as file:
            return file.get(name) is not None
    except OSError:
        return False
