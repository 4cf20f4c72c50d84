"""A series, and what is made of it, as pictures."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from napari_phebie.model.arrays import Array, Real, evenly
from napari_phebie.report.pictures import OBJECT_AMPLITUDE, OBJECT_PHASE, Picture, limits_of
from napari_phebie.report.series import PER_CUBIC_ANGSTROM
from napari_phebie.series.consistency import shifted
from napari_phebie.series.series import Series
from napari_phebie.series.spectra import optical_density
from napari_phebie.series.tomography import Slices, Tomogram

OPTICAL_DENSITY = "Optical density"
_FOR_THE_LIMITS = 9


class Planes:
    """A stack for napari, whose planes are made when they are shown."""

    dtype, ndim = np.dtype(np.float32), 3

    def __init__(self, plane: Callable[[int], Real], shape: tuple[int, ...]) -> None:
        self._plane, self.shape, self.size = plane, shape, int(np.prod(shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Real:
        first, *rest = index if isinstance(index, tuple) else (index,)
        pages = np.arange(len(self))[first]
        planes = np.array([self._plane(one) for one in np.ravel(pages).tolist()], self.dtype)
        return planes[slice(None) if pages.ndim else 0, *rest]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


def series_pictures(series: Series) -> dict[str, Picture]:
    pictures = series.aligned
    kept = np.flatnonzero(~series.left_out[: len(pictures)]).tolist() or [0]

    def picture(plane: Callable[[int], Real], unit: str = "") -> Picture:
        some = [plane(kept[one])[::3, ::3] for one in evenly(len(kept), _FOR_THE_LIMITS)]
        values = plane(0) if series.kind == "tiles" else cast(Array, Planes(plane, pictures.shape))
        return Picture(values, limits_of(np.array(some)), unit)

    if series.kind == "energy":
        first = {OPTICAL_DENSITY: picture(lambda page: optical_density(pictures[page]))}
    else:
        first = {OBJECT_AMPLITUDE: picture(lambda page: abs(pictures[page]))}
    return first | {OBJECT_PHASE: picture(series.phase, "rad")}


def slice_preview(series: Series, row: int | None) -> tuple[dict[str, Picture], int]:
    """One row's sinogram as the stage left it and as aligned, and its slice. Also that row."""
    slices, height = Slices(series), series.aligned.shape[1]
    row = slices.fullest_row() if row is None else min(row, height - 1)
    after, shifts = slices.sinograms(slice(row, row + 1))[0], series.shifts[slices.views]
    rows = np.rint(row + shifts[:, 0]).clip(0, height - 1).astype(int).tolist()
    assert series.phases
    lines = [
        series.phases.rows(n, slice(at, at + 1))[0]
        for n, at in zip(slices.views, rows, strict=True)
    ]
    before, delta = shifted(np.array(lines), -shifts[:, 1]), slices.index_of(after)[1]
    limits, taller = limits_of(after.imag), max(len(delta) // len(after), 1)
    return {
        "Sinogram before": Picture(before.repeat(taller, axis=0), limits, "rad"),
        "Sinogram after": Picture(after.imag.repeat(taller, axis=0), limits, "rad"),
        "Slice of delta": Picture(delta, limits_of(delta)),
    }, row


def volume_pictures(volume: Tomogram, most_voxels: int = 1 << 26) -> tuple[dict[str, Picture], int]:
    """Thinned to what a graphics card takes. Also the step between the voxels that are shown."""
    step = int(np.ceil((volume.delta.size / most_voxels) ** (1 / 3)))
    delta, beta = (
        np.ascontiguousarray(one[::step, ::step, ::step]) for one in (volume.delta, volume.beta)
    )
    density = delta * np.float32(volume.electrons_per_delta * PER_CUBIC_ANGSTROM)
    volumes = {"Delta": (delta, ""), "Beta": (beta, ""), "Electron density": (density, "1/Å³")}
    return {
        name: Picture(values, (0.0, float(abs(np.array(limits_of(values, 0.02))).max())), unit)
        for name, (values, unit) in volumes.items()
    }, step
