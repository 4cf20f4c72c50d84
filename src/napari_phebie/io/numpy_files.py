"""NumPy files as trees. Nothing is ever unpickled."""

import zipfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from napari_phebie.io.stacks import Joined, Order, Stack
from napari_phebie.io.trees import ArraysTree, Entry, FlatTree
from napari_phebie.model.arrays import Array
from napari_phebie.model.errors import PhebieError


class NpzTree(FlatTree):
    kind = "NumPy .npz"

    def __init__(self, path: Path) -> None:
        self._archive = zipfile.ZipFile(path)
        members = self._archive.namelist()
        super().__init__(path, [name[:-4] for name in members if name.endswith(".npy")])
        self._arrays: dict[str, Array] = {}  # A format may look at its frames before it reads them.

    def close(self) -> None:
        self._archive.close()

    def _describe(self, name: str) -> Entry:
        with self._archive.open(f"{name}.npy") as member:
            layout = np.lib.format
            first_version = layout.read_magic(member) == (1, 0)
            header = layout.read_array_header_1_0 if first_version else layout.read_array_header_2_0
            shape, _, dtype = header(member)
        return Entry(name, shape, dtype)

    def _read(self, name: str) -> Array:
        if name not in self._arrays:
            with self._archive.open(f"{name}.npy") as member:
                self._arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
        return self._arrays[name]


class NpyTree(ArraysTree):
    kind = "NumPy .npy"

    def __init__(self, path: Path) -> None:
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)  # Only what is used is read.
        except ValueError as error:
            if "Python objects" not in str(error):
                raise
            raise PhebieError(
                f"{path.name} holds pickled objects, which are never loaded. Save it as a plain "
                "array of numbers."
            ) from None
        fields = {name: array[name] for name in array.dtype.names or ()}
        super().__init__(path, fields or {"array": array})

    def frames(self, *names: str, order: Order = Order()) -> Joined:
        """Mapped anew for each read, so that pages already read do not pile up in memory."""
        _, shape, dtype = self.entry(names[0])
        stack = Stack(
            self.path, lambda: nullcontext(NpyTree(self.path)._read(names[0])), shape, dtype, order
        )
        return Joined(self.path, [stack])
