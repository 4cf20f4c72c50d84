"""HDF5 files as trees."""

import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import h5py
import numpy as np

from napari_phebie.io.hdf5_access import Access, open_hdf5, opened_dataset, shared_access
from napari_phebie.io.stacks import Joined, Order, Stack
from napari_phebie.io.trees import Entry, Tree
from napari_phebie.model.arrays import Array
from napari_phebie.model.errors import PhebieError

_MOST_ENTRIES = 5000
_MOST_HOPS = 16
_KEPT_OPEN = 128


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


class _Found(NamedTuple):
    """A group or a dataset, and the file that it really is in."""

    node: h5py.HLObject
    path: Path
    access: Access | None


class Hdf5Tree(Tree):
    """It follows links itself, since each linked file may have to be opened in its own way."""

    kind = "HDF5"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file, access = open_hdf5(path)
        self._root = _Found(self._file, path, access)
        self.is_being_written = access is None or bool(access.get("swmr"))
        self._in_linked_files = WeakValueDictionary[int, h5py.HLObject]()
        self._find = lru_cache(_KEPT_OPEN)(self._walk_to)

    def close(self) -> None:
        self.close_linked_files()
        self._file.close()

    def close_linked_files(self) -> None:
        """While a handle lives on, as in a traceback, HDF5 shows its file as it was then."""
        self._find.cache_clear()
        for node in list(self._in_linked_files.values()):
            if node.id.valid:
                node.file.close()

    def __contains__(self, name: str) -> bool:
        """True for a dangling link too, so that reading it names the missing file."""
        return self.dangles(name) or isinstance(self._node(name), h5py.Dataset)

    def dangles(self, name: str) -> bool:
        return isinstance(self._find(name), str)

    def check_links(self) -> None:
        for name in filter(self.dangles, self._names()):
            self._require(name)

    def is_of_fixed_size(self, name: str) -> bool:
        dataset = self._require(name).node
        return dataset.shape == dataset.maxshape

    def children(self, name: str) -> list[str]:
        """Full names of a group's members."""
        group = self._node(name)
        keys = group if isinstance(group, h5py.Group) else ()
        return [f"{name.rstrip('/')}/{key}" for key in keys]

    def attributes(self, name: str, key: str) -> list[str]:
        node = self._node(name)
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
        node = self._node(name)
        return text_of(node[()]) if isinstance(node, h5py.Dataset) else ""

    def unit(self, name: str) -> str | None:
        spellings = (self.attribute(name, key) for key in ("units", "unit", "Units", "Unit", "EGU"))
        return next(filter(None, spellings), None)

    def entries(self, first: str = "") -> Iterator[Entry]:
        for name in self._names(first):
            if isinstance(node := self._node(name), h5py.Dataset) and node.shape is not None:
                yield self.entry(name)

    def entry(self, name: str) -> Entry:
        dataset = self._require(name).node
        return Entry(name, dataset.shape or (), dataset.dtype)

    def _read(self, name: str) -> Array:
        found = self._require(name)
        if not found.node.is_virtual:
            return np.asarray(found.node[()])
        if (access := self._check_virtual_sources(found)) in (None, found.access):
            return np.asarray(found.node[()])
        with opened_dataset(found.path, found.node.name, access) as dataset:
            return np.asarray(dataset[()])

    def frames(self, *names: str, order: Order = Order()) -> Joined:
        stacks = []
        for found in map(self._require, names):
            dataset = found.node
            self.sources.append(found.path)
            access = self._check_virtual_sources(found) if dataset.is_virtual else None
            opener = partial(opened_dataset, found.path, dataset.name, access)
            shape = dataset.shape or ()
            stacks.append(Stack(self.path, opener, shape, dataset.dtype, order, self.column_major))
            if not dataset.is_virtual and dataset.id.get_storage_size() == 0:
                raise PhebieError(
                    f"{self.path.name} declares frames of shape {dataset.shape} but holds none: "
                    "it is cut short or still being written. Wait, or copy it again."
                )
        return Joined(self.path, stacks)

    def _names(self, first: str = "") -> Iterator[str]:
        """Through links, which `visit` would not follow. Each group and dataset comes once."""
        pending, later = [first or "/"], ["/"]
        seen: set[tuple[Path, int]] = set()
        while (pending or later) and len(seen) < _MOST_ENTRIES:
            found = self._find(name := (pending or later).pop(0))
            if isinstance(found, str):
                yield name
            elif (
                found and (place := (found.path, h5py.h5o.get_info(found.node.id).addr)) not in seen
            ):
                seen.add(place)
                yield name
                pending += self.children(name)

    def _node(self, name: str) -> h5py.HLObject | None:
        found = self._find(name)
        return found.node if isinstance(found, _Found) else None

    def _walk_to(self, name: str) -> _Found | str | None:
        """Text is the name of a linked file that cannot be followed."""
        group, _, member = name.strip("/").rpartition("/")
        start = self._find(f"/{group}") if group else self._root
        found = _follow(start, member) if isinstance(start, _Found) else start
        if isinstance(found, _Found) and found.path != self.path:
            self._in_linked_files[id(found.node)] = found.node
        return found

    def _require(self, name: str) -> _Found:
        if isinstance(found := self._find(name), str):
            raise self._missing(found)
        if found is None or not isinstance(found.node, h5py.Dataset):
            raise self.lacks(name)
        return found

    def _check_virtual_sources(self, virtual: _Found) -> Access | None:
        """HDF5 would fill in for a missing source without a word. Returns how to open them."""
        links = {(source.file_name, source.dset_name) for source in virtual.node.virtual_sources()}
        needs = []
        for target, name in sorted(link for link in links if link[0] != "."):
            if not isinstance(source := _linked(virtual.path, target, name), _Found):
                if self.may_grow:
                    continue
                raise self._missing(target)
            if source.access is None or virtual.access is None:
                raise self._is_held(source.path if virtual.access else virtual.path)
            self.sources.append(source.path)
            needs.append(source.access)
        return shared_access([*needs, *filter(None, [virtual.access])])

    def _is_held(self, path: Path) -> PhebieError:
        return PhebieError(
            f"{path.name} is still open for writing, so the virtual dataset of {self.path.name} "
            "cannot be read. Wait for the scan to end. If its writer died, run h5clear -s on it."
        )

    def _missing(self, target: str) -> PhebieError:
        place = _place_of(target, self.path.parent)
        beside = place.parent == self.path.parent
        return PhebieError(
            f"{self.path.name} links to {target}, which is missing or cannot be read. Put that "
            f"file in {f'the same folder as {self.path.name}' if beside else place.parent}."
        )


def _follow(start: _Found, name: str, hops: int = 0) -> _Found | str | None:
    found: _Found | str | None = start
    for part in (part for part in name.split("/") if part not in ("", ".")):
        if not isinstance(found, _Found):
            break
        group = found.node
        is_sound = isinstance(group, h5py.Group) and hops < _MOST_HOPS
        link = group.get(part, getlink=True) if is_sound else None
        if isinstance(link, h5py.ExternalLink):
            found = _linked(found.path, link.filename, link.path, hops + 1)
        elif isinstance(link, h5py.SoftLink):
            target = posixpath.join(group.name, link.path)
            found = _follow(found._replace(node=group["/"]), target, hops + 1)
        else:
            found = link and found._replace(node=group[part])
    return found


def _linked(origin: Path, target: str, name: str, hops: int = 0) -> _Found | str:
    """From the places where HDF5 itself looks."""
    prefixes = filter(None, os.environ.get("HDF5_EXT_PREFIX", "").split(os.pathsep))
    folders = (*map(Path, prefixes), origin.parent, origin.resolve().parent, Path())
    for place in (origin.parent / target, *(_place_of(target, folder) for folder in folders)):
        with suppress(OSError, RuntimeError):
            file, access = open_hdf5(place)
            return _follow(_Found(file["/"], place, access), name, hops) or target
    return target


def _place_of(target: str, folder: Path) -> Path:
    """Only an absolute path is cut down to its name."""
    return folder / (Path(target).name if Path(target).is_absolute() else target)
