"""Tiles as one object: placed by their pictures, then fitted together, each with its own beam."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from napari_phebie.backends.memory import plan_memory
from napari_phebie.fit.fit import Fit
from napari_phebie.fit.objective import Part
from napari_phebie.loading.scans import load_scan_of
from napari_phebie.model.arrays import Complex, Mask, Real, bounding_box, power, ramp, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.physics.phase import fit_slope, levelled
from napari_phebie.physics.priors import Priors
from napari_phebie.prepare.examination import examine
from napari_phebie.run.backends import open_backend
from napari_phebie.series.air import drawn_air, found_air, normalised
from napari_phebie.series.alignment import Aligned
from napari_phebie.series.fields import Field, Grid, finest_pixel, lit_box
from napari_phebie.series.registration import edge_spectra, shift_onto
from napari_phebie.solvers.problem import Problem

_FEWEST_PIXELS = 100
_MARGIN_PX = 32
"""Room for the tiles' shifts."""
_APART = "It does not overlap the other tiles. Check its positions, or scan the gap."


def mosaic(
    results: Sequence[Result], kept: Mask, air: Sequence[Shape], here: Settings, progress: Progress
) -> Aligned:
    tiles = {one: results[one] for one in np.flatnonzero(kept).tolist()}
    fields = {page: Field.of(one) for page, one in tiles.items()}
    pixel = finest_pixel([one.pixel for one in fields.values()])
    if any(
        abs(one.pixel / next(iter(fields.values())).pixel - 1).max() > 1e-3
        for one in fields.values()
    ):
        raise PhebieError("The tiles differ in their pixel size. Give all the same geometry.")
    own_pixel = next(iter(fields.values())).pixel
    fields = {page: one._replace(pixel=np.ones(2)) for page, one in fields.items()}
    low = np.min([one.corner for one in fields.values()], axis=0) - _MARGIN_PX
    high = np.max([one.corner + one.object.shape for one in fields.values()], axis=0) + _MARGIN_PX
    stitching = _Stitching(Grid.around(np.array([low, high]), 1.0))
    shifts, estimates = np.zeros((len(kept), 2)), dict[int, Estimate]()
    while (page := stitching.next_of(fields)) is not None:
        progress("Placing the tiles", len(estimates) / len(tiles))
        shifts[page], estimates[page] = stitching.add(fields.pop(page), tiles[page])
    starts = [one.moved(object=stitching.object) for one in estimates.values()]
    fitted = _fitted_together([tiles[one] for one in estimates], starts, here, progress)

    mean = shifts[list(estimates)].mean(axis=0)
    shifts[list(estimates)] -= mean
    whole = Field(fitted, stitching.lit, stitching.grid.corner - mean, own_pixel)
    grid = Grid.around(whole.box, pixel)
    grid = grid._replace(corner=whole.box[0] / pixel)  # Square pixels then need no interpolation.
    grid = grid.cropped(lit_box(whole.on(grid, np.zeros(2))[1]))
    picture, lit = whole._replace(object=levelled(fitted, whole.lit)).on(grid, np.zeros(2))
    empty = drawn_air(air, grid, lit) if air else found_air([picture], lit)
    picture = np.where(lit, normalised(picture, lit if empty is None else empty), 1)
    troubles = dict.fromkeys(fields, _APART)
    return Aligned(grid, shifts, troubles, empty is not None, iter([(picture,)]))


class _Stitching:
    """A first mosaic, to start the fit from."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.object = grid, np.ones(grid.size, np.complex64)
        self.lit, self._dose = np.zeros(grid.size, bool), np.zeros(grid.size, np.float32)

    def next_of(self, fields: dict[int, Field]) -> int | None:
        """The tile that overlaps it most."""
        if not self.lit.any():
            return next(iter(fields))
        shared = {
            n: (self.lit & one.on(self.grid, one.corner.round() - one.corner)[1]).sum()
            for n, one in fields.items()
        }
        best = max(shared, key=shared.__getitem__, default=None)
        return best if best is not None and shared[best] >= _FEWEST_PIXELS else None

    def add(self, field: Field, result: Result) -> tuple[Real, Estimate]:
        """Its shift, and its unknowns on this grid. Its probe takes up flux and pointing."""
        slope = -fit_slope(field.object * field.lit)
        field = field._replace(object=field.object * ramp(size_of(field.object), slope))
        shift, factor = np.zeros(2), 1.0 + 0j
        picture, lit = field.on(self.grid, shift)
        if self.lit.any():
            for _ in range(3):
                box = bounding_box(both := lit & self.lit)
                shift += shift_onto(
                    *(edge_spectra(one[box], both[box]) for one in (self.object, picture))
                )
                picture, lit = field.on(self.grid, shift)
            both = lit & self.lit
            slope += (more := fit_slope(self.object * picture.conj() * both))
            picture = picture * ramp(self.grid.size, more)
            factor = complex(np.vdot(picture[both], self.object[both])) / power(picture[both])
        probe_factor = (ramp(size_of(result.probe), -slope) / factor).astype(np.complex64)
        estimate = result.estimate.with_probe_changed(lambda probe: probe * probe_factor)
        places = result.positions + field.corner + shift - self.grid.corner
        estimate = estimate.moved(object=self.object, positions=places)
        dose = estimate.illumination()
        self._dose += dose
        share = dose / (self._dose + 1e-30)
        self.object = (self.object + share * (factor * picture - self.object)).astype(np.complex64)
        self.lit |= lit
        return shift, estimate


def _fitted_together(
    tiles: list[Result], starts: list[Estimate], here: Settings, progress: Progress
) -> Complex:
    if any(one.is_thick for one in tiles):
        raise PhebieError("Tiles cannot be joined in slices. Set slices to 1, and run again.")
    with ExitStack() as backends:
        parts: list[Part] = []
        for tile, start in zip(tiles, starts, strict=True):
            progress("Reading the tiles", len(parts) / len(tiles))
            settings = tile.settings.taking(Effect.MACHINE, here).replace(
                solver="auto", instrument="ideal", object_support=(), object_from=None
            )
            scan = load_scan_of(tile)
            places = start.positions - tile.positions + scan.positions
            scan = replace(scan, positions=places, object_size=size_of(start.object))
            examined, modes = examine(scan, settings), len(start.probe)
            plan = plan_memory(scan, settings, modes, converts=True)
            backend = backends.enter_context(
                closing(open_backend(examined, scan, settings, modes, plan))
            )
            problem = Problem(
                backend, Priors.of(settings, scan), settings, examined.scan.statistics, places
            )
            parts.append(Part(problem, examined.scan, shared=["object"]))
        fit = Fit(parts, plan.pairs)
        there = fit.start(tuple(starts))
        for step in range(here.iterations):
            progress("Fitting the tiles together", step / here.iterations)
            there = fit.step(there)
            if fit.has_converged:
                break
    return there.estimates[0].object
