"""A region's values along a series, and the thickness of each material from reference spectra."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from napari_phebie.io.files import legible
from napari_phebie.io.text_tables import TextTable, read_text_table
from napari_phebie.model.arrays import Complex, Real, bounding_box, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.shapes import Shape
from napari_phebie.series.series import Series

_BEYOND = 0.02
"""Of the series' range of energies: how far a reference may fall short of it."""


class Spectrum(NamedTuple):
    """A value for each page that is kept."""

    name: str
    values: Real
    """The pages' energies, times or angles."""
    optical_density: Real
    phase_rad: Real


def optical_density(picture: Complex) -> Real:
    return -2 * np.log(np.maximum(abs(picture), 1e-6))


def spectrum_of(series: Series, shape: Shape, name: str) -> Spectrum:
    """The mean within `shape`, which is in pixels of the stack."""
    pictures, kept = series.aligned, np.flatnonzero(~series.left_out).tolist()
    region = shape.covers(size_of(pictures)) & (pictures[kept[0]] != 1)
    if not region.any():
        raise PhebieError(f"{name} lies outside the lit field. Move it onto the picture.")
    rows = bounding_box(region)[0]
    pixels = (pictures.rows(page, rows)[region[rows]] for page in kept)
    densities, phases = np.transpose(
        [(optical_density(one).mean(), np.angle(one.sum())) for one in pixels]
    )
    return Spectrum(name, series.values[kept], densities, np.unwrap(phases))


def read_reference(path: Path, series: Series) -> Spectrum:
    """Two columns: the energy in eV or keV, and the optical density of a unit of thickness."""
    energies, densities = _two_columns(read_text_table(path, of="a reference spectrum"))
    order, wanted = np.argsort(energies), series.values[~series.left_out]
    energies = energies[order] * (1e3 if 100 * energies.max() < wanted.min() else 1)
    slack = _BEYOND * np.ptp(wanted)
    covers = energies[0] - slack <= wanted.min() and wanted.max() <= energies[-1] + slack
    if not (covers and np.isfinite([energies, densities]).all()):
        raise PhebieError(
            f"{path.name} runs from {energies[0]:.6g} to {energies[-1]:.6g} eV, and the series "
            f"from {wanted.min():.6g} to {wanted.max():.6g} eV. Choose a reference that has a "
            "number for all of that, with the energy in its first column."
        )
    density = np.interp(wanted, energies, densities[order])
    return Spectrum(legible(path.stem), wanted, density, np.full(len(wanted), np.nan))


def _two_columns(table: TextTable) -> tuple[Real, Real]:
    """The energy is told by its name, or else by running one way. The density follows it."""
    numeric = [one for one in range(table.width) if table.is_numeric(one)]

    def likeness(index: int) -> tuple[bool, bool]:
        name, steps = (table.names or [""] * table.width)[index], np.diff(table.column(index))
        is_named = re.search(r"energy|(?<![a-z])k?ev\b", name, re.IGNORECASE)
        return bool(is_named), bool((steps >= 0).all() or (steps <= 0).all())

    energy = max(numeric[:2], key=likeness)
    later = [one for one in numeric if one > energy] or numeric
    return table.column(energy), table.column(later[0])


def thickness_maps(
    series: Series, references: Sequence[Spectrum], progress: Progress = silent
) -> Real:
    """(references, rows, columns), by least squares with no thickness below 0."""
    kept = np.flatnonzero(~series.left_out).tolist()
    spectra = np.transpose([one.optical_density for one in references])
    if len(spectra) != len(kept) or np.linalg.matrix_rank(spectra, rtol=1e-4) < len(references):
        raise PhebieError(
            "These energies cannot tell the references apart. Remove one that is like another."
        )
    basis, triangle = np.linalg.qr(spectra)
    reduced = np.zeros((len(references), *size_of(series.aligned)))
    for weights, page in zip(basis, kept, strict=True):
        progress("Reading the pages", page / len(series.aligned))
        reduced += weights[:, None, None] * optical_density(series.aligned[page])
    maps = np.tensordot(np.linalg.inv(triangle), reduced, 1)
    for row in range(maps.shape[1]):
        progress("Fitting the references", row / maps.shape[1])
        for column in np.flatnonzero((maps[:, row] < 0).any(axis=0)):
            maps[:, row, column] = scipy.optimize.nnls(triangle, reduced[:, row, column])[0]
    return maps.astype(np.float32)
