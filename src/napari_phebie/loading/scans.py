"""From a path to a scan."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path, PureWindowsPath

from napari_phebie.backends.memory import Planner
from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.results import is_result
from napari_phebie.io.stamps import stamp_of
from napari_phebie.loading.changing import Stamps, read_consistently
from napari_phebie.loading.growing import first_frames
from napari_phebie.loading.presets import NO_PRESET, not_from_preset, preset_notes, with_preset
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.outline import Outline
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, LoadingSettings, Settings
from napari_phebie.model.settings.applicability import notes_on_unheeded
from napari_phebie.model.settings.fields import Circumstances
from napari_phebie.prepare.detector import survey
from napari_phebie.prepare.pipeline import prepare


def load_scan(
    path: str | PathLike[str],
    settings: LoadingSettings | None = None,
    *,
    progress: Progress = silent,
) -> Scan:
    """Read and prepare a scan in any supported format.

    `settings` supply what the file lacks, and say how to crop, bin, orient and mask it.
    A whole `Settings` also says how much memory the frames may take. With `follow`, it waits for
    a file that is being written, and gives the frames so far.
    Raises `PhebieError`, whose text names the cause and the remedy.
    """
    if isinstance(settings, Settings) and settings.follow and settings.frame_limit is None:
        return first_frames(Path(path).expanduser().absolute(), settings, progress)
    planner = Planner(settings if isinstance(settings, Settings) else Settings())
    loading = (settings or LoadingSettings()).loading
    return _load(Path(path), loading, planner.holds_frames, progress)


def load_scan_to_run(path: Path, settings: Settings, progress: Progress = silent) -> Scan:
    """The same, but a scan whose run cannot fit in memory is refused before its frames are read."""
    planner = Planner(settings)

    def holds_frames(outline: Outline) -> bool:
        # Windows that cannot cover their object mean a wrong unit, which has a message of its own.
        if outline.object_pixels <= outline.frame_pixels:
            planner.plan(outline, path.name)
        return planner.holds_frames(outline)

    return _load(path, settings.loading, holds_frames, progress)


def _load(
    path: Path,
    settings: LoadingSettings,
    holds_frames: Callable[[Outline], bool],
    progress: Progress,
) -> Scan:
    path = path.expanduser().absolute()
    if is_result(path):
        raise PhebieError(
            f"{path.name} is a result, not a scan. Open its scan, or use load_result."
        )
    progress("Opening", 0)

    def read(stamps: Stamps) -> Scan:
        stamps |= {file: stamp_of(file) for file in (path, *settings.files)}
        filled = with_preset(path, settings)
        recording = read_recording(path, filled)
        stamps |= {file: stamp_of(file) for file in recording.sources if file not in stamps}
        given = Circumstances(filled, recording.layout)
        notes = (*preset_notes(filled), *recording.notes)
        notes += tuple(notes_on_unheeded(given, not_from_preset(filled)))
        recording = replace(recording, notes=notes)
        own = tuple(stamps[file] for file in (path, *recording.sources))
        return prepare(recording, survey(recording, filled), filled, own, holds_frames, progress)

    return read_consistently(path, read)


def save_scan(scan: Scan, path: str | PathLike[str]) -> None:
    """Write a prepared or simulated scan as CXI."""
    write_scan(scan, Path(path).expanduser())


def load_scan_of(
    result: Result,
    folder: Path | None = None,
    path: Path | None = None,
    progress: Progress = silent,
) -> Scan:
    """The scan that a result came from: at `path`, where it was, or else in `folder`."""
    if path is None:
        if result.scan_path is None:
            raise PhebieError("This result's scan was never saved.")
        name = PureWindowsPath(result.scan_path).name  # Splits at either kind of slash.
        places = [result.scan_path, *([folder / name] if folder else [])]
        path = next((place for place in places if place.exists()), None)
        if path is None:
            raise PhebieError(f"Its scan is no longer at {result.scan_path}.")
    loading = result.settings.pick(Effect.SCAN)
    for field, value in loading.items():
        if isinstance(value, Path) and not value.exists():  # It may have moved with the scan.
            loading[field] = path.parent / PureWindowsPath(value).name
    # A preset that was saved since must not change how it is read.
    asked = result.settings.replace(**loading, follow=False)
    unfilled = asked.replace(preset_used=asked.preset_used or NO_PRESET)
    scan = load_scan(path, unfilled, progress=progress)
    scan = replace(scan, settings=scan.settings.replace(preset_used=asked.preset_used))
    if not result.is_of(scan):
        raise PhebieError(f"{path.name} is not the scan that this result came from.")
    return scan
