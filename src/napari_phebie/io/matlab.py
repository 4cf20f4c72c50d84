"""MATLAB files as trees. A struct's fields are named like `p/lambda`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.io.trees import ArraysTree, Entry
from napari_phebie.model.arrays import Array


class OldMatlabTree(ArraysTree):
    """Before version 7.3. These can only be read whole."""

    kind = "MATLAB"
    column_major = True

    def __init__(self, path: Path) -> None:
        from scipy.io import loadmat, whosmat

        variables = loadmat(path, appendmat=False, simplify_cells=True)
        arrays = dict(_flattened(variables, ""))
        for name, shape, _ in whosmat(path, appendmat=False):
            if (
                len(shape) == 4 and name in arrays
            ):  # Its unit axes tell which of the others is which.
                arrays[name] = arrays[name].reshape(shape[::-1])
        super().__init__(path, arrays)


def _flattened(variables: dict[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        elif (
            isinstance(value, np.ndarray | float | int | complex)
            and np.asarray(value).dtype.kind in "biufc"
        ):
            yield prefix + name, np.asarray(value).T


class MatlabTree(Hdf5Tree):
    """Version 7.3, which is HDF5 with complex numbers as pairs of fields."""

    kind = "MATLAB 7.3"
    column_major = True

    def entries(self, first: str = "") -> Iterator[Entry]:
        return (entry for entry in super().entries(first) if not entry.name.startswith("/#"))

    def _read(self, name: str) -> Array:
        values = super()._read(name)
        is_complex = values.dtype.names == ("real", "imag")
        return values["real"] + 1j * values["imag"] if is_complex else values
