"""The ways in which a series comes into the window. These run off the GUI thread."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from napari_phebie.io.results import is_result
from napari_phebie.loading.samples import sample_series
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Settings
from napari_phebie.series.record import holds_series
from napari_phebie.series.running import holds_several, load_series, of_results, planned, results_in
from napari_phebie.series.series import Kind, Series


class OpenedSeries(NamedTuple):
    series: Series
    plan: Callable[[Settings, Kind | None, str | None, Progress], Series]
    """Makes it again, with another kind or other values."""
    is_sample: bool = False


def series_at(path: Path, settings: Settings, progress: Progress) -> OpenedSeries | None:
    """None if that is a single scan."""
    if path.is_dir() and holds_series(path):
        series = load_series(path, progress=progress)
        return OpenedSeries(series, partial(planned, [one.scan for one in series.pages]))
    if path.is_dir() and (results := results_in(path)):
        return series_of(results, settings, progress)
    is_series = settings.scan_index is None and holds_several(path, settings)
    return series_of([path], settings, progress) if is_series else None


def series_of(paths: list[Path], settings: Settings, progress: Progress) -> OpenedSeries:
    def plan(
        settings: Settings, kind: Kind | None, values: str | None, progress: Progress
    ) -> Series:
        if all(map(is_result, paths)):
            return of_results(paths, kind, values, progress)
        return planned(paths, settings, kind, values, progress)

    return OpenedSeries(plan(settings, None, None, progress), plan)


def sample_series_of(name: str, progress: Progress) -> OpenedSeries:
    return series_of([sample_series(name, progress)], Settings(), progress)._replace(is_sample=True)
