"""The scans of a series, reconstructed in turn or on Dask: one with a search, the rest after it."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from napari_phebie.io.files import name_within_limit
from napari_phebie.io.gate import make_folder
from napari_phebie.io.stamps import stamp_of
from napari_phebie.io.tables import Row
from napari_phebie.model.arrays import evenly
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Effect
from napari_phebie.run.batch.outputs import Outputs, is_result_of
from napari_phebie.run.batch.queues import queue_for
from napari_phebie.run.batch.summary import FAILED
from napari_phebie.run.batch.task import Task
from napari_phebie.series.record import check_room, holds_series, read_series, save_series
from napari_phebie.series.series import Page, Series

_MEASURED = 3
"""So many pages get their error measured, unless the settings say all or none."""
_ENDING = "_result.cxi"


def placed_in(series: Series, folder: Path, overwrite: bool = False) -> Series:
    """With what the user decided for an earlier series there."""
    make_folder(folder)
    check_room(folder := folder.resolve())
    if series.folder == folder or not holds_series(folder):
        return replace(series, folder=folder)
    old = read_series(folder)
    if not (overwrite or old.settings.agrees_with(series.settings, ~Effect.INCIDENTAL)):
        raise PhebieError(
            f"{folder.name} holds a series that was made with other settings. Overwrite it, or "
            "use another folder."
        )
    ticks = {(one.scan, one.index): one.wanted for one in old.pages}
    pages = (
        replace(one, wanted=ticks.get((one.scan, one.index), one.wanted)) for one in series.pages
    )
    guide = "" if overwrite else old.guide
    return replace(
        series, folder=folder, pages=tuple(pages), guide=guide, air=series.air or old.air
    )


def reconstructed(
    series: Series, progress: Progress, overwrite: bool = False, outputs: Outputs | None = None
) -> Iterator[Series]:
    """The series after each scan that was waiting. Results that are up to date are kept."""
    folder = series.folder
    assert folder is not None
    waiting = [one for one in series.pages if one.status == "waiting"]
    measured = {series.pages[one] for one in evenly(len(series.pages), _MEASURED)}
    if len(waiting) == 1:  # In a series that grows, each scan is the last for a while.
        measured = set(waiting * (len(series.pages).bit_count() == 1))
    outputs, total = outputs or Outputs(folder), len(waiting)
    outputs.assign(list(dict.fromkeys(one.scan for one in waiting)))
    if not (folder / series.guide).is_file():
        series = replace(series, guide="")
    under_way: dict[Path, Page] = {}

    def report(activity: str, _: float) -> None:
        done = total - len(waiting) - len(under_way)
        progress(f"Scan {done + 1} of {total}, {activity}", done / total)

    with closing(queue_for(series.settings.scheduler)) as queue:
        while waiting or under_way:
            while waiting and (series.guide or not under_way):
                page = waiting.pop(0)
                output = _output_of(page, outputs)
                under_way[output] = page
                queue.add(_task(series, page, output, overwrite, page in measured))
            for task, row in queue.advance(report):
                series = _with_row(series, under_way.pop(task.output), row)
                save_series(series)
                yield series


def _output_of(page: Page, outputs: Outputs) -> Path:
    output = outputs.by_scan[page.scan]
    if page.index is None:
        return output
    return output.with_name(name_within_limit(page.scan.stem, f"_{page.index:04d}{_ENDING}"))


def _task(series: Series, page: Page, output: Path, overwrite: bool, measures: bool) -> Task:
    settings = series.settings.replace(scan_index=page.index, follow=False)
    settings = settings.replace(frame_limit=page.frame_limit or settings.frame_limit)
    guide = output.with_name(series.guide) if series.guide not in ("", output.name) else None
    if guide and settings.estimate_error is None and not measures:
        settings = settings.replace(estimate_error=False)
    if series.kind == "energy":
        settings = settings.replace(energy_kev=page.value / 1e3, wavelength_nm=None)
    found = stamp_of(output) if is_result_of(output, page.scan) else None
    return Task(page.scan, output, settings, overwrite, found, guide)


def _with_row(series: Series, page: Page, row: Row) -> Series:
    has_failed = row["status"] == FAILED
    if not (series.guide or has_failed or row["grade"] == "unreliable"):
        series = replace(series, guide=row["result"])
    told = {name: row[name] for name in ("result", "grade", "message")}
    series = series.with_page(
        page, status="failed" if has_failed else "done", seconds=row["seconds"] or 0.0, **told
    )
    return replace(series, pictures=None, phases=None)
