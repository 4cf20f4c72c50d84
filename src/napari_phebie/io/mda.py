"""Positions in an MDA file, as EPICS's sscan records write them: big-endian, in fours of bytes."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.io.guessing import names_of_axis
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import MAX_FRAMES, Positions, PositionUnit

_VERSIONS = tuple(struct.pack(">f", version) for version in (1.2, 1.3, 1.4))


class _Motor(NamedTuple):
    name: str
    description: str
    unit: PositionUnit
    values: Real


class _Sweep(NamedTuple):
    """One pass of a record."""

    motors: list[_Motor]
    inner: list[int]
    """Where in the file the sweep at each of its points starts."""


def is_mda(path: Path) -> bool:
    return first_bytes(path).startswith(_VERSIONS)


def read_mda(path: Path) -> Positions:
    """A raster of two records, or one record that moves two motors.

    Either may hold a further record that takes a spectrum at each point, and so moves no stage.
    """
    with reading(path):
        file = _Cursor(path.read_bytes(), 8)
        if not 1 <= (rank := file.count()) <= 3:
            raise _no_area(path, f"a scan of {rank} dimensions")
        file.take(
            4 * rank + 8
        )  # The lengths, whether they are regular, and where further values lie.
        outer = file.sweep(rank)
        lines = [_Cursor(file.content, start).sweep(rank - 1) for start in outer.inner]
        if rank == 3 and lines and lines[0].inner:
            innermost = _Cursor(file.content, lines[0].inner[0]).sweep(1)
            if any(isinstance(motor.unit, float) for motor in innermost.motors):
                raise _no_area(path, "a scan of 3 dimensions")
        if outer.motors and lines and all(line.motors for line in lines):
            return _raster(path, outer.motors[0], [line.motors[0] for line in lines])
        if len(outer.motors) < 2:
            raise _no_area(path, "no two motors that have moved")
    return _path(path, outer.motors)


def _raster(path: Path, outer: _Motor, lines: list[_Motor]) -> Positions:
    """The inner record's motor is X, and the outer one's Y."""
    points = max(len(line.values) for line in lines)
    if not 0 < len(lines) * points <= MAX_FRAMES:
        raise ValueError(f"it holds {len(lines)} lines of {points} points")
    x = np.full((len(lines), points), np.nan)
    for row, line in zip(x, lines, strict=True):
        row[: len(line.values)] = line.values
    y = np.repeat(outer.values, points)
    origin = f"In {path.name}, X is {lines[0].name} and Y is {outer.name}."
    positions = Positions.from_motors(x.ravel(), lines[0].unit, y, outer.unit)
    return replace(positions, origin=origin, grid=(len(lines), points))


def _path(path: Path, motors: list[_Motor]) -> Positions:
    """The motors that are named or described as X and Y. Of just two, the first is X otherwise."""
    x, y = (
        next((m for m in motors if names_of_axis([m.name, m.description], axis)), None)
        for axis in "xy"
    )
    spare = [motor for motor in motors if motor is not x and motor is not y]
    if len(spare) == (x is None) + (y is None):
        x, y = x or spare.pop(0), y or spare.pop(0)
    if x is None or y is None or x is y:
        raise PhebieError(
            f"{path.name} moves {', '.join(motor.name for motor in motors)}, and does not say "
            "which are X and Y. Export those two as a table, and choose that."
        )
    origin = f"In {path.name}, X is {x.name} and Y is {y.name}."
    return replace(Positions.from_motors(x.values, x.unit, y.values, y.unit), origin=origin)


def _no_area(path: Path, held: str) -> PhebieError:
    return PhebieError(f"{path.name} holds {held}, not a scan of an area. Choose another file.")


class _Cursor:
    def __init__(self, content: bytes, place: int) -> None:
        self.content, self._place = content, place

    def take(self, length: int) -> bytes:
        start, self._place = self._place, self._place + length
        if not 0 <= start <= self._place <= len(self.content):
            raise EOFError(f"it has {len(self.content)} bytes, and refers to byte {self._place}")
        return self.content[start : self._place]

    def count(self) -> int:
        return int.from_bytes(self.take(4))

    def text(self) -> str:
        """Its length comes twice, unless it is empty."""
        length = self.count() and self.count()
        return self.take(length + -length % 4)[:length].decode("latin-1")

    def device(self, texts: int) -> list[str]:
        self.count()
        return [self.text() for _ in range(texts)]

    def sweep(self, rank: int) -> _Sweep:
        stated, planned, done = self.count(), self.count(), self.count()
        if stated != rank or done > planned:
            raise ValueError("a record's header is false")
        inner = np.frombuffer(self.take(4 * planned * (rank > 1)), ">u4")[:done].tolist()
        self.text(), self.text()  # The record's name, and the time.
        motors, detectors, triggers = self.count(), self.count(), self.count()
        described = [self.device(7) for _ in range(motors)]
        for _ in range(detectors):
            self.device(3)
        for _ in range(triggers):
            self.device(1), self.take(4)
        moved = []
        for name, description, _, unit, _, _, readback_unit in described:
            values = np.frombuffer(self.take(8 * planned), ">f8")[:done].astype(float)
            length = units.position_unit(readback_unit or unit or None)
            moved.append(_Motor(name, description, length, values))
        return _Sweep(moved, inner)
