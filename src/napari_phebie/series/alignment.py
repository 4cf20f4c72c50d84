"""Pictures of one field, at several energies or times, as an aligned stack."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Mask, Real, evenly
from napari_phebie.model.progress import Progress
from napari_phebie.model.shapes import Shape
from napari_phebie.physics.phase import levelled
from napari_phebie.series.air import drawn_air, found_air, normalised
from napari_phebie.series.fields import Field, Grid, finest_pixel, lit_box
from napari_phebie.series.registration import edge_spectra, matched, shift_onto

Fields = Callable[[int], Field]
_MEMORY = 0.85
"""What the reference keeps of itself at each page, so that it follows a specimen that changes."""
_LEAST_OVERLAP, _LEAST_LIKENESS = 0.3, 0.25
"""Of the common field; and of the usual correlation between a page and those before it."""
_FOR_THE_AIR = 12


class Aligned(NamedTuple):
    grid: Grid
    shifts: Real
    troubles: dict[int, str]
    """Pages that do not agree with the others, and why."""
    has_air: bool
    pages: Iterator[tuple[Array, ...]]
    """Each picture. A view comes with its unwrapped phase."""


def aligned_pages(fields: Fields, kept: Mask, air: Sequence[Shape], progress: Progress) -> Aligned:
    def level(page: int) -> Field:
        """A steep ramp would lose amplitude in the interpolation."""
        field = fields(page)
        return field._replace(object=levelled(field.object, field.lit))

    grid = common_grid(fields, kept, progress)[0]
    shifts, troubles = _shifts(level, kept, grid, progress)
    sound = [one for one in np.flatnonzero(kept).tolist() if one not in troubles]
    shifts -= shifts[sound].mean(axis=0)
    lit = np.mean([fields(one).on(grid, shifts[one])[1] for one in _some(sound, 50)], axis=0) > 0.9
    lit = lit if lit.any() else np.ones(grid.size, bool)
    grid, lit = grid.cropped(box := lit_box(lit)), lit[box]

    def picture(page: int) -> Complex:
        return level(page).on(grid, shifts[page])[0]

    progress("Finding the air", 0)
    empty = (
        drawn_air(air, grid, lit)
        if air
        else found_air(map(picture, _some(sound, _FOR_THE_AIR)), lit)
    )
    pages = (normalised(picture(one), lit if empty is None else empty) for one in range(len(kept)))
    return Aligned(
        grid, shifts, troubles, empty is not None, ((np.where(lit, one, 1),) for one in pages)
    )


def common_grid(fields: Fields, kept: Mask, progress: Progress) -> tuple[Grid, Real]:
    """The finest pixel and the usual field. Also each page's `Field.box`."""
    boxes, pixels = [], []
    for page in range(len(kept)):
        progress("Reading the results", page / len(kept))
        boxes.append((field := fields(page)).box)
        pixels += [field.pixel] * bool(kept[page])
    own = np.array(boxes)[kept]
    half = np.median(np.ptp(own, axis=1), axis=0) / 2
    middle = np.median(own.mean(axis=1), axis=0)
    return Grid.around(np.array([middle - half, middle + half]), finest_pixel(pixels)), np.array(
        boxes
    )


def _shifts(
    fields: Fields, kept: Mask, grid: Grid, progress: Progress
) -> tuple[Real, dict[int, str]]:
    shifts, likeness, troubles = np.zeros((len(kept), 2)), np.full(len(kept), np.nan), {}
    reference, last = None, np.zeros(2)
    for done, page in enumerate(np.argsort(~kept, kind="stable").tolist()):
        progress("Aligning", done / len(kept))
        field, shifts[page] = fields(page), last
        picture, lit = field.on(grid, last)
        if lit.mean() < _LEAST_OVERLAP:
            troubles[page] = "It does not overlap the other scans. Check its positions."
            continue
        spectra = edge_spectra(picture, lit)
        if reference is None:
            reference = spectra
            continue
        shifts[page] += shift_onto(reference, spectra)
        picture, lit = field.on(grid, shifts[page])  # The window no longer draws the shift to it.
        spectra = edge_spectra(picture, lit) if lit.any() else spectra
        shifts[page] += (rest := shift_onto(reference, spectra))
        spectra, likeness[page] = matched(spectra, rest, reference)
        if likeness[page] < _LEAST_LIKENESS * np.nanmedian(likeness):
            troubles[page] = "Its picture is not like those of the other scans."
            shifts[page] = last
        elif kept[page]:
            reference, last = _MEMORY * reference + spectra, shifts[page]
    return shifts, troubles


def _some(pages: list[int], most: int) -> list[int]:
    return [pages[one] for one in evenly(len(pages), most)]
