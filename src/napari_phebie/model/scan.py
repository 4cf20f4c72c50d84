"""A scan that is ready for a solver."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from napari_phebie.model.arrays import (
    Array,
    Complex,
    Indices,
    Pair,
    Real,
    Size,
    chunks,
    size_of,
)
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.settings import LoadingSettings
from napari_phebie.model.statistics import Statistics, Tally

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Stamp = tuple[int, int] | None
"""A file's size and time of last change; None if it is not there."""


class Frames(Protocol):
    """A stack of frames, in memory or on disk, indexed along its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, which: Any, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulated scan was made from; `positions` refer to this `object`."""

    object: Complex
    probe: Complex
    positions: Real
    slices: Complex = field(default_factory=lambda: np.zeros((0, 0, 0), np.complex64))
    """Of a thick specimen, whose `object` is their product."""


@dataclass(frozen=True, eq=False)
class DetectorMap:
    """In detector pixels, after a beam stored at the corners is moved to the middle."""

    preview: Real
    """The mean of a few whole frames, without the user's own masks."""
    centre: Pair
    corner: Size
    size: Size
    """With `corner`, the box that is kept. It may reach beyond the detector."""


def place_windows(positions: Real, frame_size: Size) -> tuple[Real, Size]:
    """Positions moved into an object array that holds every window, and that array's size.

    The margin leaves room to refine positions, so that all runs on a scan share one grid.
    """
    extent = np.minimum(np.ptp(positions, axis=0), 1e15)  # Absurd ones are refused later, in words.
    margin = max(6, ceil(0.04 * extent.max()))
    height, width = np.ceil(extent - 1e-3).astype(int) + frame_size + 2 * margin
    return positions - positions.min(axis=0) + margin, (int(height), int(width))


def nearest_neighbours(positions: Real, most: int) -> tuple[Real, Indices]:
    from scipy.spatial import KDTree

    ranks = range(2, max(2, min(most + 1, len(positions))) + 1)
    return KDTree(positions).query(positions, k=list(ranks))


@dataclass(frozen=True, eq=False)
class Scan:
    """Diffraction frames and where each was taken."""

    frames: Frames
    """(frames, h, w) float32 intensities with the beam at the centre; NaN where not measured."""
    positions: Real
    """(frames, 2): (row, column) of each window's first pixel in the object."""
    object_size: Size
    frame_numbers: Indices
    """Each frame's place in the file, counted from 0."""
    geometry: Geometry = field(default_factory=Geometry)
    probe: Complex | None = None
    monitor: Real | None = None
    truth: Truth | None = None
    path: Path | None = None
    settings: LoadingSettings = field(default_factory=LoadingSettings)
    """The settings that it was loaded with."""
    detector: DetectorMap | None = None
    sources: tuple[Path, ...] = ()
    """Every file that it was read from."""
    notes: tuple[str, ...] = ()
    """What was found, assumed or left out on the way."""
    stamps: tuple[Stamp, ...] = ()
    """Of `sources`, from before their frames were read."""
    floors: "csr_array | None" = None
    """(frames, h × w): the least that each saturated pixel got. It is NaN in `frames`."""
    origin_px: Real = field(default_factory=lambda: np.zeros(2))
    """What to add to `positions` to get the stage's own coordinates, in pixels."""
    table_rows: Indices | None = None
    """Each frame's row among the positions as they were recorded, if that is not its own."""
    angle_deg: float | None = None
    """By which the specimen was turned about the vertical."""
    started_s: float | None = None
    """When the scan began, in seconds since 1970."""

    @classmethod
    def from_arrays(cls, frames: Array, positions: Real, **known: Any) -> Self:
        """A scan of clean, centred intensities, with positions in pixels."""
        stack, positions = np.ascontiguousarray(frames, np.float32), np.asarray(positions, float)
        if (
            stack.ndim != 3
            or positions.shape != (len(stack), 2)
            or not np.isfinite(positions).all()
        ):
            raise PhebieError(
                f"Frames of shape {stack.shape} and positions of shape {positions.shape} make no "
                "scan. Give (frames, rows, columns), and a finite (row, column) for each frame."
            )
        lowest, highest = np.fmin.reduce(stack, axis=None), np.fmax.reduce(stack, axis=None)
        if not (0 <= lowest <= highest < np.inf and stack.any()):
            raise PhebieError(
                "Intensities must be finite, not negative and not all 0. Mark bad pixels with NaN."
            )
        placed, object_size = place_windows(positions, size_of(stack))
        known = {"origin_px": positions[0] - placed[0]} | known
        return cls(stack, placed, object_size, np.arange(len(stack)), **known)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def frame_size(self) -> Size:
        return size_of(self.frames)

    @property
    def pixel_m(self) -> Pair | None:
        return self.geometry.pixel_m(self.frame_size)

    @property
    def stage_positions(self) -> Real:
        """In pixels, as the motors read them, but for the settings that swap, negate and turn."""
        return self.positions + self.origin_px

    @property
    def corner_px(self) -> Real:
        """The stage's coordinates when the beam is on the object's first pixel."""
        return self.origin_px - np.array(self.frame_size) // 2

    def at_stage_positions(self, places: Real) -> Self:
        placed, object_size = place_windows(places, self.frame_size)
        origin = places[0] - placed[0]
        return replace(self, positions=placed, object_size=object_size, origin_px=origin)

    @property
    def name(self) -> str:
        return self.path.name if self.path else "scan"

    @cached_property
    def statistics(self) -> Statistics:
        tally = Tally(self.frame_size)
        for chunk in chunks(len(self), self.frame_size):
            tally.add(self.frames[chunk])
        return tally.so_far()

    def with_statistics(self, statistics: Statistics) -> Self:
        """Itself, spared a read through the frames."""
        vars(self)["statistics"] = statistics
        return self

    @cached_property
    def neighbours(self) -> tuple[Real, Indices]:
        """Distances to, and indices of, up to four nearest positions of each frame."""
        return nearest_neighbours(self.positions, 4)

    @property
    def step_px(self) -> float:
        """The usual distance from a position to the nearest other one."""
        from scipy.spatial import KDTree

        places = np.unique(self.positions.round(1), axis=0)
        nearest = KDTree(places).query(places, k=2)[0][:, 1]
        return float(np.median(nearest)) if len(places) > 1 else 0.0

    @cached_property
    def area_a_frame_px(self) -> float:
        """The box around the positions, shared among them."""
        return float((np.ptp(self.positions, axis=0) + max(self.step_px, 1)).prod()) / len(self)

    def subset(self, which: Indices, frames: Frames | None = None) -> Self:
        """Some of the frames, or `frames` in their place, on the same object grid."""
        floors = None if self.floors is None or frames is not None else self.floors[which]
        if frames is None:
            own = self.frames
            frames = (
                own[which] if isinstance(own, np.ndarray) else LazyFrames(own.__getitem__, which)
            )
        truth = self.truth and replace(self.truth, positions=self.truth.positions[which])
        return replace(
            self,
            frames=frames,
            positions=self.positions[which],
            frame_numbers=self.frame_numbers[which],
            monitor=None if self.monitor is None else self.monitor[which],
            truth=truth,
            floors=floors,
            table_rows=None,
        )


def slow_axis(positions: Real) -> Real | None:
    """The direction in which a frame's place tells its time, as on a raster. None if none does."""
    places, times = positions - positions.mean(axis=0), np.arange(len(positions))
    axis = np.linalg.lstsq(places, times)[0]
    return axis / np.linalg.norm(axis) if np.var(places @ axis) > 0.8 * times.var() else None
