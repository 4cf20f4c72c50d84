"""Finding the scans in folders, and waiting for new ones."""

import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_phebie.io.images import natural_order
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.results import is_result
from napari_phebie.io.tables import Row
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.workflows.batch import FAILED, Batch

SCAN_ENDINGS = (".cxi", ".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".ptyd", ".npz", ".mat")
_PART_OF_ANOTHER = re.compile(r"^\.|_data_\d{6}\.|_para\.")
SETTLE_S = 5.0
_POLL_S = 0.5

_Signature = tuple[int, int] | None


def scans_in(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the scan files in it, or if there are none, for a scan of images."""
    return [scan for path in paths for scan in (path.is_dir() and _scan_files(path)) or [path]]


def _scan_files(folder: Path) -> list[Path]:
    files = (
        path
        for path in folder.iterdir()
        if path.suffix.lower() in SCAN_ENDINGS and not _PART_OF_ANOTHER.search(path.name)
    )
    return sorted(
        (path for path in files if not (path.suffix == ".cxi" and is_result(path))),
        key=natural_order,
    )


def watch(
    folders: Sequence[Path], batch: Batch, settle_s: float, progress: Progress = silent
) -> Iterator[Row]:
    """Process each scan once it and its linked files have not changed for `settle_s`.

    One that fails is tried again whenever the folders change. Ends when `progress` raises.
    """
    for folder in folders:
        if not folder.is_dir():
            raise PhebieError(
                f"{folder} is not a folder, so it cannot be watched. Give the folder in which "
                "scans land."
            )
    linked: dict[Path, tuple[Path, ...]] = {}
    since: dict[Path, tuple[object, float]] = {}
    tried: dict[Path, object] = {}

    def own_state(path: Path) -> list[_Signature]:
        return [_signature(file) for file in (path, *linked.get(path, ()))]

    def state(path: Path) -> list[_Signature]:
        failed = path in batch.rows and batch.rows[path]["status"] == FAILED
        others = sorted(path.parent.iterdir()) if failed else []
        return own_state(path) + [_signature(other) for other in others if not _is_ours(other)]

    while True:
        due = []
        for path in (path.resolve() for folder in folders for path in _scan_files(folder)):
            now = state(path)
            if path not in since or since[path][0] != now:
                since[path] = (now, time.monotonic())
            elif tried.get(path) != now and time.monotonic() - since[path][1] >= settle_s:
                linked[path] = _linked_files(path, batch)
                due += [path] if state(path) == now else []
        before = {path: own_state(path) for path in due}
        yield from batch.process(due, progress)
        tried |= {path: state(path) for path in due if own_state(path) == before[path]}
        progress(f"Watching; {len(batch.rows)} scans so far", 0)
        time.sleep(_POLL_S)


def _linked_files(path: Path, batch: Batch) -> tuple[Path, ...]:
    try:
        return tuple(
            sorted(
                {source.resolve() for source in read_recording(path, batch.settings).sources}
                - {path}
            )
        )
    except PhebieError:
        return ()


def _is_ours(path: Path) -> bool:
    return bool(re.search(r"^\.|^summary\.csv$|_result(\.checkpoint)?\.cxi$", path.name))


def _signature(path: Path) -> _Signature:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
