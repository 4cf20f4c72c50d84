"""What kind of file something is, by its first bytes and not by its ending."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import h5py

from napari_phebie.io.files import reading
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.matlab import MatlabTree, OldMatlabTree
from napari_phebie.io.numpy_files import NpyTree, NpzTree
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import PhebieError

_SIGNATURES: tuple[tuple[bytes, type[Tree]], ...] = (
    (b"PK\x03\x04", NpzTree),
    (b"\x93NUMPY", NpyTree),
    (b"MATLAB 7.3", MatlabTree),
    (b"MATLAB", OldMatlabTree),
)


def first_bytes(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise PhebieError(f"{path.name} is empty. If it is still being written, wait.")
    return start


def tree_type(path: Path) -> type[Tree] | None:
    if path.is_dir():
        return None
    start = first_bytes(path)
    known = (kind for signature, kind in _SIGNATURES if start.startswith(signature))
    return next(known, Hdf5Tree if h5py.is_hdf5(path) else None)


@contextmanager
def open_tree(path: Path, may_grow: bool = False) -> Iterator[Tree]:
    """Failures inside the block are reported as faults of this file."""
    kind = tree_type(path)
    if kind is None:
        raise PhebieError(f"{path.name} is not an HDF5, NumPy or MATLAB file. Choose one of those.")
    with reading(path), closing(kind(path)) as tree:
        tree.may_grow = may_grow
        yield tree
