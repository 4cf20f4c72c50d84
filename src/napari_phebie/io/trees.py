"""HDF5, NumPy and MATLAB files as named arrays, so that formats can be told by content."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.stacks import Joined, Order, Stack
from napari_phebie.model.arrays import Array, Complex
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.recording import Positions, PositionUnit, is_axis
from napari_phebie.model.settings.solving import MOST_MODES

MAX_ARRAY_BYTES = 1 << 34
"""The most that is ever read in one piece."""


class Entry(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def sides(self) -> tuple[int, ...]:
        """The shape without stray unit axes."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iufb"


class Tree(ABC):
    """Where a method takes several names, it uses the first that the file has."""

    kind: str
    column_major = False
    """MATLAB. Arrays are seen as stored, with their axes reversed, and frames are turned back."""

    may_grow = False
    """Then what a writer has yet to add is no fault."""
    is_being_written = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.sources: list[Path] = []

    @abstractmethod
    def __contains__(self, name: str) -> bool: ...

    @abstractmethod
    def entries(self, first: str = "") -> Iterator[Entry]:
        """A huge file is listed only in part, starting with the group `first`."""

    @abstractmethod
    def entry(self, name: str) -> Entry: ...

    @abstractmethod
    def _read(self, name: str) -> Array: ...

    def frames(self, *names: str, order: Order = Order()) -> Joined:
        """The named stacks, one after another."""
        stacks = [Stack.of(self.path, self.array(name), order, self.column_major) for name in names]
        return Joined(self.path, stacks)

    def glob(self, pattern: str) -> list[str]:
        """The arrays whose names fit, where * stands for anything within one part of a path."""
        fits = re.compile("[^/]*".join(map(re.escape, pattern.strip("/").split("*")))).fullmatch
        return [entry.name for entry in self.entries() if fits(entry.name.strip("/"))]

    def dangles(self, name: str) -> bool:
        """Whether it is a link to a file that is not there."""
        return False

    def is_of_fixed_size(self, name: str) -> bool:
        return False

    def check_links(self) -> None:  # noqa: B027
        """Raise an error that names the file, if any link dangles."""

    def text(self, name: str) -> str:
        """Empty if there is none."""
        return ""

    def attributes(self, name: str, key: str) -> list[str]:
        """The items of one attribute, as text."""
        return []

    def attribute(self, name: str, key: str) -> str | None:
        return next(iter(self.attributes(name, key)), None)

    def lacks(self, name: str) -> PhebieError:
        names = ", ".join(entry.name for entry in islice(self.entries(), 12))
        return NeedsSettingsError(
            f"{self.path.name} has no array {name}. It has: {names}.", ("frames_dataset",)
        )

    def unit(self, name: str) -> str | None:
        return None

    def close(self) -> None:  # noqa: B027
        """Release the file."""

    def first(self, *names: str) -> str | None:
        return next((name for name in names if name in self), None)

    def array(self, name: str) -> Array:
        entry = self.entry(name)
        if entry.dtype.hasobject:
            raise PhebieError(
                f"{name} in {self.path.name} holds text or pickled objects, which are never "
                "loaded. Save it as a plain array of numbers."
            )
        if math.prod(entry.shape) * entry.dtype.itemsize > MAX_ARRAY_BYTES:
            raise PhebieError(
                f"{name} in {self.path.name} declares shape {entry.shape}, past the limit of "
                f"{MAX_ARRAY_BYTES >> 30} GiB for an array read whole. Save frames as HDF5 or .npy."
            )
        return self._read(name)

    def optional(self, *names: str) -> Array | None:
        name = self.first(*names)
        return None if name is None else np.squeeze(self.array(name))

    def quantity(self, target: str, assumed: str | None, *names: str) -> float | None:
        """A positive length in "m" or energy in "eV". `assumed` applies if it carries no unit."""
        for name in (name for name in names if name in self and self.entry(name).is_real):
            values, unit = np.ravel(self.array(name)), self.unit(name) or assumed
            if unit is None or not values.size or not 0 < values[0] < np.inf:
                continue
            if (scale := units.factor(unit, target)) is not None:
                return float(values[0]) * scale
            self.notes.append(f"Ignored {name}: {unit!r} is not a unit that it can have.")
        return None

    def length_unit(self, name: str, assumed: str | None) -> PositionUnit:
        return units.position_unit(self.unit(name) or assumed)

    def motors(self, x_name: str, y_name: str, assumed: str | None) -> Positions:
        """Positions from one array for each axis."""
        x, y = (np.asarray(self.array(name), float) for name in (x_name, y_name))
        x_unit, y_unit = (self.length_unit(name, assumed) for name in (x_name, y_name))
        return self.positions_from(x.ravel(), x_unit, y.ravel(), y_unit)

    def positions_from(
        self, x: Array, x_unit: PositionUnit, y: Array, y_unit: PositionUnit
    ) -> Positions:
        """In a file that grows, one motor may be ahead of the other."""
        common = min(len(x), len(y)) if self.may_grow and not (is_axis(x) and is_axis(y)) else None
        return Positions.from_motors(x[:common], x_unit, y[:common], y_unit)

    def table(self, name: str, widths: tuple[int, ...] = (2, 3)) -> Array:
        """A table of positions with one row a frame, whichever way round it was stored."""
        values = np.squeeze(self.array(name))
        values = np.atleast_2d(values.reshape(-1, values.shape[-1]) if values.ndim > 2 else values)
        if values.dtype.kind in "iuf" and values.shape[1] in widths:
            return values.astype(float)
        if values.dtype.kind in "iuf" and values.shape[0] in widths:
            return values.T.astype(float)
        raise PhebieError(
            f"{name} in {self.path.name} has shape {values.shape}, which is no table of positions. "
            "Choose the motors with x_dataset and y_dataset, or give positions_file."
        )

    def probe(self, *names: str) -> Complex | None:
        """(modes, h, w). A stored probe that cannot be one is noted and passed over."""
        # In NeXus, a source's "probe" is a word, such as "x-ray".
        name = next((name for name in names if name in self and self.entry(name).shape), None)
        if name is None:
            return None
        values = self.array(name)
        # A fourth axis counts ways in which the probe varies over the scan. The first is the mean.
        if values.ndim == 4 and (self.column_major or min(values.shape[:2]) > 1):
            values = values[0] if values.shape[0] < values.shape[-1] else values[..., 0]
        values = np.squeeze(values)
        is_image = values.dtype.kind in "fc" and values.ndim >= 2
        if not (is_image and np.isfinite(values).all() and values.any()):
            self.notes.append("Ignored the file's probe: it is empty, or not an image.")
            return None
        values = values.T if self.column_major else values
        if values.ndim == 3 and values.shape[2] < min(values.shape[:2]):
            values = np.moveaxis(values, 2, 0)
        if (modes := math.prod(values.shape[:-2])) > MOST_MODES:
            self.notes.append(
                f"Ignored the file's probe: it has {modes} modes, past the limit of {MOST_MODES}."
            )
            return None
        return np.ascontiguousarray(values.reshape(-1, *values.shape[-2:]), np.complex64)


class FlatTree(Tree):
    """Arrays with no groups or links, whose names are known from the start."""

    def __init__(self, path: Path, names: list[str]) -> None:
        super().__init__(path)
        self._names = names

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def entries(self, first: str = "") -> Iterator[Entry]:
        return map(self._describe, self._names)

    def entry(self, name: str) -> Entry:
        if name not in self:
            raise self.lacks(name)
        return self._describe(name)

    @abstractmethod
    def _describe(self, name: str) -> Entry: ...


class ArraysTree(FlatTree):
    """Arrays that are already at hand."""

    def __init__(self, path: Path, arrays: dict[str, Array]) -> None:
        super().__init__(path, list(arrays))
        self._arrays = arrays

    def _describe(self, name: str) -> Entry:
        return Entry(name, self._arrays[name].shape, self._arrays[name].dtype)

    def _read(self, name: str) -> Array:
        return self._arrays[name]
