"""Taking scans as they land in folders."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_phebie.io.recordings import read_recording
from napari_phebie.io.stamps import stamp_of
from napari_phebie.io.tables import Row
from napari_phebie.loading.presets import with_preset
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Stamp
from napari_phebie.model.words import counted
from napari_phebie.run.batch.job import BatchJob
from napari_phebie.run.batch.scan_files import candidates, is_scan

SETTLE_S = 5.0
_POLL_S = 0.5

_Stamps = dict[Path, Stamp]


def watch(
    folders: Sequence[Path], batch: BatchJob, settle_s: float, progress: Progress = silent
) -> Iterator[Row]:
    """Process each scan once it and its linked files have not changed for `settle_s`.

    One that fails is tried again when more data has landed. Ends when `progress` raises.
    """
    for folder in folders:
        if not folder.is_dir():
            raise PhebieError(
                f"{folder} is not a folder, so it cannot be watched. Give the folder in which "
                "scans land."
            )
    watcher = _Watcher(batch, settle_s)

    def arrivals() -> Iterator[list[Path]]:
        while True:
            yield [path for folder in folders for path in watcher.due_in(folder)]
            if not batch.pending:
                progress(f"Watching; {counted(len(batch.rows), 'scan')} so far", 0)
                time.sleep(_POLL_S)

    yield from batch.serve(arrivals(), progress)


class _Watcher:
    """Opens a file only once it has settled: until then, its scan has not ended."""

    def __init__(self, batch: BatchJob, settle_s: float) -> None:
        self._batch, self._settle_s = batch, settle_s
        self._unchanged_since: dict[Path, tuple[Stamp, float]] = {}
        self._linked: dict[Path, list[Path]] = {}
        self._tried: dict[Path, _Stamps] = {}
        self._neighbours_then: dict[Path, _Stamps] = {}

    def due_in(self, folder: Path) -> list[Path]:
        try:
            files = [path.resolve() for path in candidates(folder)]
        except OSError:  # A network disk may be away for a moment.
            return []
        settled = self._settled([path for path in files if not self._batch.wrote(path)])
        return [path for path in settled if self._is_due(path, settled)]

    def _is_due(self, path: Path, neighbours: _Stamps) -> bool:
        if path in self._batch.pending or (own := self._own_stamps(path)) is None:
            return False
        news = not neighbours.items() <= self._neighbours_then.get(path, {}).items()
        may_be_mended = self._batch.has_failed(path) and news
        if own == self._tried.get(path) and not may_be_mended:
            return False
        wanted = is_scan(path, self._batch.settings)
        self._linked[path] = self._read_links(path) if wanted else []
        if (own := self._own_stamps(path)) is None:
            return False
        self._tried[path], self._neighbours_then[path] = own, neighbours
        return wanted

    def _own_stamps(self, path: Path) -> _Stamps | None:
        """None until the scan and its linked files have all settled."""
        files = {path, *self._linked.get(path, ())}
        settled = self._settled(list(files))
        return settled if len(settled) == len(files) else None

    def _settled(self, files: list[Path]) -> _Stamps:
        now, settled = time.monotonic(), {}
        for file in files:
            stamp = stamp_of(file)
            if file not in self._unchanged_since or self._unchanged_since[file][0] != stamp:
                self._unchanged_since[file] = (stamp, now)
            elif now - self._unchanged_since[file][1] >= self._settle_s:
                settled[file] = stamp
        return settled

    def _read_links(self, path: Path) -> list[Path]:
        try:
            recording = read_recording(path, with_preset(path, self._batch.settings))
            return [file.resolve() for file in recording.sources]
        except (OSError, PhebieError):  # The batch will say what is wrong.
            return []
