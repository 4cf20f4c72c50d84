"""A scan as a file holds it: frames not yet read, and whatever else the file says."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Mask, Pair, Real, Size
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Truth
from napari_phebie.model.settings.fields import Layout, PositionsFile

PositionUnit = float | Literal["px"] | None
"""Metres per unit, pixels of the object, or not stated."""

Box = tuple[slice, slice]
WHOLE: Box = (slice(None), slice(None))

METRES_PER_UNIT = {"m": 1.0, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "angstrom": 1e-10}

MAX_FRAME_PIXELS = 1 << 26
MAX_FRAMES = 1 << 22
MAX_OBJECT_PIXELS = 1 << 28


class RawFrames(Protocol):
    """Frames in the file's own number type, read a few at a time."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, which: slice, box: Box = WHOLE) -> Array: ...


@dataclass(frozen=True, eq=False)
class Positions:
    values: Real
    """(frames, 2) in (row, column) order, with the sign of the window's motion on the object."""
    unit: PositionUnit
    origin: str = ""
    """Where they came from, for the user to confirm."""
    grid: Size | None = None
    """The lines of a raster and the points on each, if they are known to be one."""
    counters: tuple[Array, ...] = ()
    """Columns beside them that may tell the frame of each row."""
    is_order_assumed: bool = False
    """Two unnamed columns were taken for X, then Y."""
    is_made_up: bool = False
    """From a raster's size and step, in metres."""
    read_from: PositionsFile | None = None

    @classmethod
    def from_motors(cls, x: Real, x_unit: PositionUnit, y: Real, y_unit: PositionUnit) -> Self:
        """Readings for each frame, or if they differ in number, the two axes of a raster."""
        if isinstance(x_unit, float) and isinstance(y_unit, float):
            y, y_unit = y * (y_unit / x_unit), x_unit
        unit = x_unit if x_unit == y_unit else None
        if len(x) == len(y):
            return cls(np.column_stack([y, x]), unit)
        if not (is_axis(x) and is_axis(y) and len(x) * len(y) <= MAX_FRAMES):
            raise NeedsSettingsError(
                f"The X motor has {len(x)} readings and the Y motor {len(y)}. "
                "Choose two that were read at every frame.",
                ("x_dataset", "y_dataset"),
            )
        return cls(mesh(y, x), unit, grid=(len(y), len(x)))


def is_axis(values: Real) -> bool:
    """Whether a motor only ever moves on, as none does over a whole scan of an area."""
    steps = np.diff(values)
    return len(values) > 1 and bool((steps > 0).all() or (steps < 0).all())


def mesh(rows: Real, columns: Real) -> Real:
    """(row, column) of each point of a raster, line by line."""
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)


class Marks(NamedTuple):
    """What a file says of its own progress. They are read only under a `frame_limit`."""

    complete: int | None = None
    planned: int | None = None
    has_ended: bool = False
    is_fixed: bool = False
    """The array of frames cannot grow."""
    is_open: bool = False
    """A writer has it in SWMR mode, or died while it had."""
    stored: int = 0
    """The frames that there is room for."""
    listed: Real = np.zeros((0, 2))
    """All positions, also those that are ahead of the frames."""


@dataclass(frozen=True, eq=False)
class Recording:
    path: Path
    format: str
    frames: RawFrames
    positions: Positions | None = None
    geometry: Geometry = field(default_factory=Geometry)
    raster: Size | None = None
    """Lines and points a line, as the frames' shape or the file's header gives them."""
    raster_step_m: Pair | None = None
    raster_start_m: Pair = (0.0, 0.0)
    lines: tuple[int, ...] = ()
    """The number of frames in each file of a series."""
    bad_pixels: Mask | None = None
    validity: RawFrames | None = None
    """Frame by frame, above 0 where a pixel is good."""
    dark: Real | None = None
    flat: Real | None = None
    saturation: float | None = None
    amplitudes: bool | None = None
    """None where the format does not say."""
    indexes: Array | None = None
    """Labels by which another file may refer to the frames."""
    unplaced: tuple[int, ...] = ()
    """Frames that the file itself gives no position."""
    monitor: Real | None = None
    probe: Complex | None = None
    truth: Truth | None = None
    angle_deg: float | None = None
    started_s: float | None = None
    marks: Marks = Marks()  # noqa: RUF009
    scans: int = 1
    """In its file, along an outer axis."""
    sources: tuple[Path, ...] = ()
    """Other files that it draws on."""
    notes: tuple[str, ...] = ()
    layout: Layout = Layout()  # noqa: RUF009
