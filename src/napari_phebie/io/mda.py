"""Positions in an MDA file, as EPICS's sscan records write them: big-endian, in fours of bytes."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_phebie.io import units
from napari_phebie.io.containers import first_bytes
from napari_phebie.io.files import reading
from napari_phebie.model.arrays import Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import MAX_FRAMES, Positions, PositionUnit

_VERSIONS = tuple(struct.pack(">f", version) for version in (1.2, 1.3, 1.4))


class _Sweep(NamedTuple):
    """One pass of a record, with its first motor."""

    motor: str
    unit: PositionUnit
    values: Real
    inner: list[int]
    """Where in the file the sweep at each of its points starts."""


def is_mda(path: Path) -> bool:
    return first_bytes(path).startswith(_VERSIONS)


def read_mda(path: Path) -> Positions:
    """The inner record's motor is X, and the outer one's Y."""
    with reading(path):
        file = _Cursor(path.read_bytes(), 8)
        if (rank := file.count()) != 2:
            raise PhebieError(
                f"{path.name} holds a scan of {rank} dimensions, not a raster. Choose another file."
            )
        file.take(16)  # Two lengths, whether they are regular, and where further values lie.
        outer = file.sweep(2)
        lines = [_Cursor(file.content, start).sweep(1) for start in outer.inner]
        points = max((len(line.values) for line in lines), default=0)
        if not 0 < len(lines) * points <= MAX_FRAMES:
            raise ValueError(f"it holds {len(lines)} lines of {points} points")
    x = np.full((len(lines), points), np.nan)
    for row, line in zip(x, lines, strict=True):
        row[: len(line.values)] = line.values
    y = np.repeat(outer.values, points)
    origin = f"In {path.name}, X is {lines[0].motor} and Y is {outer.motor}."
    positions = Positions.from_motors(x.ravel(), lines[0].unit, y, outer.unit)
    return replace(positions, origin=origin, grid=(len(lines), points))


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
        if not described:
            raise ValueError("a record moves no motor")
        name, _, _, unit, _, _, readback_unit = described[0]
        values = np.frombuffer(self.take(8 * planned), ">f8")[:done].astype(float)
        return _Sweep(name, units.position_unit(readback_unit or unit or None), values, inner)
