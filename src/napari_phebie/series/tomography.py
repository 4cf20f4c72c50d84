"""A volume from the aligned views of a rotation."""

import tempfile
from dataclasses import dataclass

import numpy as np

from napari_phebie.analysis.ring_correlation import ring_correlation
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.arrays import Array, Complex, Indices, Real, chunks
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.geometry import format_length
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.resolution import Resolution
from napari_phebie.series.projector import Projector, angle_weights
from napari_phebie.series.series import Series

_ELECTRON_RADIUS_M = 2.8179403e-15
_FEWEST_VIEWS = 4
_IN_MEMORY_BYTES = 1 << 29
_CUBE = 128
"""The side of the part of the volume in which the resolution is measured."""


@dataclass(frozen=True, eq=False, repr=False)
class Tomogram:
    """The refractive index is 1 - delta + i beta. Volumes are (vertical, depth, horizontal)."""

    delta: Real
    beta: Real
    voxel_m: float
    wavelength_m: float
    resolution: Resolution | None
    """By the Fourier shell correlation of two halves of the views. None for a very thin volume."""
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Tomogram of {' × '.join(map(str, self.delta.shape))} voxels>"

    @property
    def electrons_per_delta(self) -> float:
        return 2 * np.pi / (_ELECTRON_RADIUS_M * self.wavelength_m**2)

    @property
    def electron_density(self) -> Real:
        """In electrons a cubic metre. It holds for X-rays, away from absorption edges."""
        return self.delta * np.float32(self.electrons_per_delta)


def tomogram(series: Series, *, progress: Progress = silent) -> Tomogram:
    """The volume of a rotation, by filtered back-projection of the views that are kept."""
    slices = Slices(series)
    height, width = series.aligned.shape[1:]
    delta, beta = (_volume((height, width, width)) for _ in range(2))
    middle = np.s_[max((width - _CUBE) // 2, 0) : (width + _CUBE) // 2]
    first = int(np.clip(slices.fullest_row() - _CUBE // 2, 0, max(height - _CUBE, 0)))
    order = np.argsort(slices.angles % 180, kind="stable")
    halves = [(Projector(slices.angles[one], width), one) for one in (order[::2], order[1::2])]
    cubes = []
    for rows in chunks(height, (len(order), width)):
        for row, sinogram in enumerate(slices.sinograms(rows), rows.start):
            progress("Back-projecting", row / height)
            beta[row], delta[row] = slices.index_of(sinogram)
            if first <= row < first + _CUBE:
                cubes.append(
                    [
                        by.back_projected(sinogram[own])[middle, middle].imag.copy()
                        for by, own in halves
                    ]
                )
    progress("Measuring the resolution", 1)
    one, other = np.array(cubes).swapaxes(0, 1)
    shells = ring_correlation(one, other, np.ones(one.shape, bool), (slices.voxel_m,) * 3)
    notes = _notes(slices, shells, float(delta[:: max(height // 16, 1)].mean()))
    return Tomogram(delta, beta, slices.voxel_m, slices.wavelength_m, shells, notes)


class Slices:
    """Single slices, for the volume or for a preview of it."""

    def __init__(self, series: Series) -> None:
        _check(series)
        self._series = series
        self.views: Indices = np.flatnonzero(~series.left_out)
        self.angles, width = series.values[self.views], series.aligned.shape[2]
        wavelength_m = series.results[int(self.views[0])].geometry.wavelength_m
        if not (series.pixel_m and wavelength_m):
            raise PhebieError(
                "Delta and beta need the wavelength and the pixel size. Give the energy, the "
                "distance and the detector's pixel, and run the series again."
            )
        self.voxel_m, self.wavelength_m = series.pixel_m[1], wavelength_m
        self._projector = Projector(self.angles, width, thread_count(series.settings))
        radii = np.arange(width) - width // 2
        self._inside = np.hypot(radii[:, None], radii) <= width / 2

    def fullest_row(self) -> int:
        phase = abs(self._series.phase(int(self.views[0]))).sum(axis=1)
        return round(np.average(np.arange(len(phase)), weights=phase**2 + 1e-30))

    def sinograms(self, rows: slice) -> Complex:
        """(rows, views, columns) of ln(amplitude) + i phase."""
        pictures, phases = self._series.aligned, self._series.phases
        assert phases
        views = [
            np.log(abs(pictures.rows(one, rows))) + np.complex64(1j) * phases.rows(one, rows)
            for one in self.views
        ]
        return np.swapaxes(views, 0, 1)

    def index_of(self, sinogram: Complex) -> tuple[Real, Real]:
        """Beta and delta."""
        scale = -self.wavelength_m / (2 * np.pi * self.voxel_m)
        index = self._projector.back_projected(sinogram) * self._inside * np.float32(scale)
        return index.real, index.imag

    def delta_at(self, row: int) -> Real:
        return self.index_of(self.sinograms(slice(row, row + 1))[0])[1]


def _check(series: Series) -> None:
    if series.kind != "rotation":
        raise PhebieError(f"A tomogram needs a rotation, and this series is of kind {series.kind}.")
    if (count := int((~series.left_out).sum())) < _FEWEST_VIEWS:
        raise PhebieError(f"A volume needs more views than {count}. Tick more in the window.")
    if series.aligned and not series.has_air:
        raise PhebieError(series.warnings[0])


def _volume(shape: tuple[int, int, int]) -> Array:
    if 4 * np.prod(shape) < _IN_MEMORY_BYTES:
        return np.zeros(shape, np.float32)
    with tempfile.TemporaryFile(prefix="phebie-") as file:
        return np.asarray(np.memmap(file, np.float32, "w+", shape=shape))


def _notes(slices: Slices, shells: Resolution | None, mean_delta: float) -> tuple[str, ...]:
    notes = [f"{len(slices.views)} views, voxels of {format_length(slices.voxel_m)}."]
    if shells:
        notes.append(f"Resolution {shells.half_period} (half period), by FSC at half a bit.")
    if (missing := 180 - np.degrees(angle_weights(np.radians(slices.angles)).sum())) > 1:
        notes.append(
            f"About {missing:.0f}° are missing, so the volume is smeared and its values are low."
        )
    if mean_delta < 0:
        notes.append(
            "Delta is negative, as in the conjugate twin. Negate both motors, and run again."
        )
    return tuple(notes)
