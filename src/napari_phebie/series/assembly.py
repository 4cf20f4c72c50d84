"""From a series' results to its aligned stack."""

from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.series.air import no_air
from napari_phebie.series.alignment import Aligned, aligned_pages
from napari_phebie.series.fields import Field
from napari_phebie.series.page_file import PageFile, page_writer
from napari_phebie.series.record import new_stack_path, save_series
from napari_phebie.series.rotation import aligned_views
from napari_phebie.series.series import Series
from napari_phebie.series.tiles import mosaic


def assembled(series: Series, progress: Progress = silent) -> Series:
    """Aligned afresh, and saved."""
    if not series.done:
        reason = next((one.message for one in series.pages if one.message), "Run it first.")
        raise PhebieError(f"No scan of the series has a result. {reason}")
    series = with_stacks(series, _aligned(series, progress), progress)
    save_series(series)
    return series


def _aligned(series: Series, progress: Progress) -> Aligned:
    results = series.results
    kept = np.array([replace(one, misfit_in_series="").is_kept for one in series.done])
    kept |= not kept.any()
    if series.kind == "tiles":
        return mosaic(results, kept, series.air, series.settings, progress)
    fields = lru_cache(2)(lambda page: Field.of(results[page]))
    if series.kind == "rotation":
        return aligned_views(fields, series.values, kept, series.air, series.shifts, progress)
    return aligned_pages(fields, kept, series.air, progress)


def with_stacks(series: Series, aligned: Aligned, progress: Progress) -> Series:
    pictures, *phases = _written(series, aligned, progress)
    changed = {
        page: replace(page, shift=(down, across), misfit_in_series=aligned.troubles.get(n, ""))
        for n, (page, (down, across)) in enumerate(
            zip(series.done, aligned.shifts.tolist(), strict=True)
        )
    }
    where = " at both sides" * (series.kind == "rotation")
    pixel, (top, left) = aligned.grid.pixel, aligned.grid.corner.tolist()
    return replace(
        series,
        pages=tuple(changed.get(one, one) for one in series.pages),
        pixel_m=None if pixel == 1 else (pixel, pixel),
        corner_px=(top, left),
        has_air=aligned.has_air,
        warnings=() if aligned.has_air else (no_air(f"{series.done[0].name} and the rest", where),),
        pictures=pictures,
        phases=next(iter(phases), None),
    )


def _written(series: Series, aligned: Aligned, progress: Progress) -> list[PageFile]:
    assert series.folder is not None
    shape = (1 if series.kind == "tiles" else len(series.done), *aligned.grid.size)
    kinds: dict[Path, type] = {new_stack_path(series.folder, "pictures"): np.complex64}
    if series.kind == "rotation":
        kinds[new_stack_path(series.folder, "phases")] = np.float32
    with ExitStack() as files:
        writers = [files.enter_context(page_writer(path, shape, kinds[path])) for path in kinds]
        for done, parts in enumerate(aligned.pages):
            progress("Writing the stack", done / shape[0])
            for write, part in zip(writers, parts, strict=True):
                write(part)
    return list(map(PageFile, kinds))
