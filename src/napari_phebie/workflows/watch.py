"""Finding the scans in folders, and waiting for new ones."""

import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_phebie.io.images import natural_order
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
    """Process each scan once it has not changed for `settle_s`, until `progress` raises.

    One that fails is tried again whenever the folders change: it may have lacked a linked file.
    """
    for folder in folders:
        if not folder.is_dir():
            raise PhebieError(
                f"{folder} is not a folder, so it cannot be watched. Give the folder in which "
                "scans land."
            )
    since: dict[Path, tuple[_Signature, float]] = {}
    tried: dict[Path, object] = {}
    while True:
        now = time.monotonic()
        # The batch's own files are left out, or each failure would be a change.
        files = {
            path.absolute(): _signature(path)
            for folder in folders
            for path in folder.iterdir()
            if not _is_ours(path)
        }
        since = {
            path: since[path] if path in since and since[path][0] == mark else (mark, now)
            for path, mark in files.items()
        }
        settled = {path: mark for path, (mark, when) in since.items() if now - when >= settle_s}

        def state(path: Path, settled: dict[Path, _Signature] = settled) -> object:
            failed = path in batch.rows and batch.rows[path]["status"] == FAILED
            return settled if failed else settled[path]

        candidates = (path.absolute() for folder in folders for path in _scan_files(folder))
        due = [path for path in candidates if path in settled and tried.get(path) != state(path)]
        yield from batch.process(due, progress)
        tried |= {path: state(path) for path in due}
        progress(f"Watching; {len(batch.rows)} scans so far", 0)
        time.sleep(_POLL_S)


def _is_ours(path: Path) -> bool:
    return bool(re.search(r"^\.|^summary\.csv$|_result(\.checkpoint)?\.cxi$", path.name))


def _signature(path: Path) -> _Signature:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
