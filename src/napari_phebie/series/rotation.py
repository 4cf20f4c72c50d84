"""The views of a rotation: unwrapped, and moved so that the specimen turns about its own centre."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from napari_phebie.model.arrays import Complex, Indices, Mask, Real
from napari_phebie.model.disk_frames import DiskFrames
from napari_phebie.model.progress import Progress
from napari_phebie.model.shapes import Shape
from napari_phebie.series.air import drawn_air
from napari_phebie.series.alignment import Aligned, Fields, common_grid
from napari_phebie.series.consistency import matched_to_volume, shifted, vertical_shifts
from napari_phebie.series.fields import Field, Grid, resampled
from napari_phebie.series.views import view_of

_FULL_ROW = 0.6
"""Of the widest row's lit length. The shorter rows of a round field have no air at their ends."""
_SLABS, _FEWEST_VIEWS = 12, 12
_OUTLIER, _HARMLESS = 5.0, 0.04
"""A ruined view is so many times further from the rest than is usual, and by that share."""
_NO_AIR = "It has no air at both sides. Draw the air, or scan a wider field."
_RUINED = "It does not agree with the other views. Look at its picture, and check its angle."


def aligned_views(
    fields: Fields,
    angles_deg: Real,
    kept: Mask,
    air: Sequence[Shape],
    drawn_at: Real,
    progress: Progress,
) -> Aligned:
    """`drawn_at` are the shifts that the views had when the `air` was drawn on them."""
    views = _Views(fields, kept, air, drawn_at, progress)
    has_air = bool(views.have_air[kept].mean() > 0.5)
    troubles = dict.fromkeys(np.flatnonzero(~views.have_air & has_air).tolist(), _NO_AIR)
    sound = kept & (views.have_air | (not has_air))
    down = vertical_shifts(views.masses, sound)
    weights = _common_rows(down[sound], views.grid.size[0])
    masses, moments = (shifted(one, down) * weights for one in (views.masses, views.moments))
    usual = np.median(masses[sound], axis=0)
    is_odd = _outliers(np.square(masses - usual).sum(axis=1) / (usual @ usual + 1e-30), sound)
    sound &= ~is_odd
    across = -moments.sum(axis=1) / np.where(sound, masses.sum(axis=1) + 1e-30, np.inf)
    across = np.where(sound & has_air, across, np.median(across[sound]) * has_air)
    across = across.clip(-views.grid.size[1] / 2, views.grid.size[1] / 2)
    shifts = np.transpose([down, across])
    if sound.sum() >= _FEWEST_VIEWS:
        sinograms = views.sinograms(shifts, weights, progress)
        distances = np.zeros(len(kept))
        distances[sound] = matched_to_volume(sinograms[:, sound], angles_deg[sound])[1]
        is_odd |= _outliers(distances, sound)
        sound &= ~is_odd
        shifts[sound, 1] += matched_to_volume(sinograms[:, sound], angles_deg[sound])[0]
    troubles = dict.fromkeys(np.flatnonzero(is_odd).tolist(), _RUINED) | troubles
    return views.aligned(shifts, sound, np.flatnonzero(weights), troubles, has_air)


class _Views:
    """Unwrapped once, and kept on disk, each in the middle of its own field."""

    def __init__(
        self, fields: Fields, kept: Mask, air: Sequence[Shape], drawn_at: Real, progress: Progress
    ) -> None:
        grid, boxes = common_grid(fields, kept, progress)
        self.grid = grid = _with_full_rows(grid, fields, boxes, int(kept.argmax()))
        count, (height, width) = len(kept), grid.size
        self._parts = DiskFrames(count, grid.size), DiskFrames(count, grid.size)
        self._placed, self.have_air = np.zeros((count, 2)), np.zeros(count, bool)
        self._columns = np.zeros((count, width), bool)
        sums = np.zeros((2, count, height), complex)
        for page in range(count):
            progress("Unwrapping", page / count)
            self._placed[page] = placed = _centring(grid, field := fields(page), boxes[page])
            picture, lit = field.on(grid, placed)
            drawn = drawn_air(air, grid, lit, drawn_at[page] - placed) if air else None
            values, self._columns[page], self.have_air[page] = view_of(picture, lit, drawn)
            self._parts[0][page : page + 1], self._parts[1][page : page + 1] = (
                values.real[None],
                values.imag[None],
            )
            values = values * self._columns[page]
            sums[:, page] = values.sum(axis=1), values @ (np.arange(width) - width // 2)
        total = sums[0, kept].sum(axis=1)
        self._sense = np.exp(-1j * np.angle(np.median(total.real) + 1j * np.median(total.imag)))
        """Turns the specimen's mix of absorption and phase into a positive mass."""
        self.masses, self.moments = (sums * self._sense).real

    def sinograms(self, shifts: Real, weights: Real, progress: Progress) -> Real:
        """(slabs, views, columns), wide enough for the specimen at every angle."""
        (height, width), rows = self.grid.size, np.flatnonzero(weights)
        middles = np.linspace(rows[0], rows[-1], _SLABS + 2)[1:-1, None]
        spacing = max((rows[-1] - rows[0]) / (_SLABS + 1), 1)
        half = self._reach(shifts, np.ones(len(shifts), bool)) + 2
        sinograms = np.zeros((_SLABS, len(shifts), 2 * half))
        for page, (down, across) in enumerate(shifts):
            progress("Aligning", page / len(shifts))
            phases = np.clip((np.arange(height) + down - middles) / spacing, -1, 1)
            slabs = np.cos(np.pi / 2 * phases) ** 2 @ (self._values(page) * self._sense).real
            offset = np.array([0, width // 2 - half - across])
            slabs = slabs * self._columns[page]
            sinograms[:, page] = resampled(slabs, np.ones(2), offset, (_SLABS, 2 * half))
        return sinograms

    def aligned(
        self, shifts: Real, sound: Mask, rows: Indices, troubles: dict[int, str], has_air: bool
    ) -> Aligned:
        width = self.grid.size[1]
        half = max(width // 2, self._reach(shifts, sound))
        corner, size = np.array([rows[0], width // 2 - half]), (len(rows), 2 * half)

        def pages() -> Iterator[tuple[Complex, Real]]:
            for page, shift in enumerate(shifts):
                values = resampled(self._values(page), np.ones(2), corner - shift, size)
                values *= abs(np.arange(2 * half) - half - shift[1]) <= width / 2
                yield np.exp(values), values.imag

        whole = shifts + self._placed
        mean = whole[sound].mean(axis=0)
        grid = Grid(self.grid.pixel, self.grid.corner + corner - mean, size)
        return Aligned(grid, whole - mean, troubles, has_air, pages())

    def _reach(self, shifts: Real, among: Mask) -> int:
        """From the axis to the specimen's furthest point."""
        width = self.grid.size[1]
        distances = abs(np.arange(width) - width // 2 + shifts[:, 1:]) * self._columns
        return int(np.percentile(distances[among].max(axis=1), 90)) + 1

    def _values(self, page: int) -> Complex:
        return self._parts[0][page] + np.complex64(1j) * self._parts[1][page]


def _centring(grid: Grid, field: Field, box: Real) -> Real:
    """The shift that puts a field in the middle of the grid, by whole pixels of its own."""
    shift = grid.corner + (np.array(grid.size) - 1) / 2 - box.mean(axis=0) / grid.pixel
    offset = grid.corner - shift - field.corner * field.pixel / grid.pixel
    return shift + offset - np.rint(offset)


def _with_full_rows(grid: Grid, fields: Fields, boxes: Real, page: int) -> Grid:
    field = fields(page)
    lengths = field.on(grid, _centring(grid, field, boxes[page]))[1].sum(axis=1)
    cut = int(np.argmax(lengths >= _FULL_ROW * lengths.max()))
    return Grid(
        grid.pixel, grid.corner + np.array([cut, 0]), (grid.size[0] - 2 * cut, grid.size[1])
    )


def _common_rows(shifts: Real, height: int) -> Real:
    """Weights for the rows that all views have, which fall to 0 at both ends."""
    first, last = np.clip([shifts.max(), -shifts.min()], 0, height // 4).round().astype(int)
    return np.pad(scipy.signal.windows.tukey(height - first - last + 2, 0.2)[1:-1], (first, last))


def _outliers(squares: Real, among: Mask) -> Mask:
    return squares > max(_OUTLIER**2 * float(np.median(squares[among])), _HARMLESS**2)
