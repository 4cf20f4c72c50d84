"""A series from its files to its stack, or from the folder in which it was saved."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from napari_phebie.io.containers import tree_type
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.results import is_result, load_result
from napari_phebie.io.series import natural_order
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.settings import Settings
from napari_phebie.run.batch.scan_files import scans_in
from napari_phebie.run.checkpoints import Checkpoint
from napari_phebie.series.assembly import assembled
from napari_phebie.series.axis import ordered
from napari_phebie.series.following import FollowedFolder
from napari_phebie.series.job import placed_in, reconstructed
from napari_phebie.series.record import holds_series, read_series
from napari_phebie.series.series import Kind, Series
from napari_phebie.series.survey import Header, check_detectors, check_overlap, survey
from napari_phebie.series.typed_values import Values

Place = str | PathLike[str]


def reconstruct_series(
    paths: Place | Iterable[Place],
    settings: Settings | None = None,
    kind: Kind | None = None,
    *,
    values: Values | None = None,
    folder: Place | None = None,
    progress: Progress = silent,
) -> Series:
    """Reconstruct several scans, and align them. `paths` are scans, or folders of them.

    `kind` and `values` overrule what the files say. The results go to `folder`, where a second
    call takes them up again, or else to a temporary one. With `settings.follow`, it takes scans
    as they land in one folder, until none has come for `follow_idle_s`.
    """
    listed = [paths] if isinstance(paths, str | PathLike) else paths
    scans, settings = [Path(one).expanduser() for one in listed], settings or Settings()
    series = (
        unbegun(settings) if settings.follow else planned(scans, settings, kind, values, progress)
    )
    series = in_scratch(series) if folder is None else placed_in(series, Path(folder).expanduser())
    if settings.follow:
        followed = FollowedFolder(sole_folder(scans), series, kind, values)
        for series in followed.growth(progress, settings.follow_idle_s):  # noqa: B007
            pass
        return series if series.pictures else assembled(series)
    for series in reconstructed(series, progress):  # noqa: B007, B020
        pass
    return assembled(series, progress)


def load_series(folder: Place, *, progress: Progress = silent) -> Series:
    """What `phebie series` or `reconstruct_series` has saved, or the results of a batch."""
    folder = Path(folder).expanduser().resolve()
    if not holds_series(folder):
        return of_results(results_in(folder), progress=progress)
    series = read_series(folder)
    is_whole = all(one.status != "waiting" for one in series.pages)
    return assembled(series, progress) if is_whole and series.pictures is None else series


def planned(
    paths: Sequence[Path],
    settings: Settings,
    kind: Kind | None = None,
    values: Values | None = None,
    progress: Progress = silent,
) -> Series:
    """In order and checked, with every scan still waiting."""
    settings = settings.with_absolute_paths()
    scans = scans_in([one.expanduser().resolve() for one in paths], settings)
    if not scans:
        raise PhebieError("A series needs scans. Give their files, or their folder.")
    headers = survey(sorted(dict.fromkeys(scans), key=_by_name), settings, progress)
    check_detectors(headers)
    kind, pages, note = ordered(headers, kind, values)
    if kind != "rotation":
        check_overlap(headers)
    return Series(kind, pages, settings, note)


def unbegun(settings: Settings) -> Series:
    """For a folder that is to be followed."""
    return Series("time", (), settings.with_absolute_paths())


def sole_folder(paths: Sequence[Path]) -> Path:
    if len(paths) != 1:
        raise PhebieError("To follow a series, give only the folder in which its scans land.")
    return paths[0]


def holds_several(path: Path, settings: Settings) -> bool:
    """Whether it is a folder of scans, or a file with an outer axis."""
    if path.is_dir():
        return len(scans_in([path], settings)) > 1
    with suppress(PhebieError):
        return (
            bool(tree_type(path))
            and read_recording(path, settings.replace(scan_index=None)).scans > 1
        )
    return False


def results_in(folder: Path) -> list[Path]:
    files = (one for one in folder.glob("*.cxi") if not Checkpoint.is_named(one) and is_result(one))
    return sorted(files, key=natural_order)


def of_results(
    paths: Sequence[Path],
    kind: Kind | None = None,
    values: Values | None = None,
    progress: Progress = silent,
) -> Series:
    """Results that were made one by one. They are only read: the stack is a temporary one."""
    if not paths:
        raise PhebieError("That folder holds no series and no results. Choose one that does.")
    headers = []
    for done, path in enumerate(paths):
        progress("Reading the results", done / len(paths))
        headers.append(Header.of_result(path, load_result(path)))
    kind, pages, note = ordered(headers, kind, values)
    return assembled(in_scratch(Series(kind, pages, axis_note=note)), progress)


class _Scratch:
    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="phebie-series-")).resolve()
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def in_scratch(series: Series) -> Series:
    scratch = _Scratch()
    return replace(series, folder=scratch.path, owner=scratch)


def _by_name(path: Path) -> list[list[int | str]]:
    return [natural_order(Path(part)) for part in path.parts]
