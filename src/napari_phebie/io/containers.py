"""What kind of file something is, by its first bytes and not by its ending."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import h5py

from napari_phebie.io.files import reading
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.numpy_files import NpzTree
from napari_phebie.io.trees import Tree
from napari_phebie.model.errors import PhebieError


def tree_type(path: Path) -> type[Tree] | None:
    with reading(path), path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise PhebieError(f"{path.name} is empty. If it is still being written, wait.")
    if start.startswith(b"PK"):
        return NpzTree
    return Hdf5Tree if h5py.is_hdf5(path) else None


@contextmanager
def open_tree(path: Path) -> Iterator[Tree]:
    """Failures inside the block are reported as faults of this file."""
    kind = tree_type(path)
    if kind is None:
        raise PhebieError(
            f"{path.name} is not a scan in any format known here. Choose a CXI or .npz file."
        )
    with reading(path), closing(kind(path)) as tree:
        yield tree
