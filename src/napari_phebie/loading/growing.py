"""A scan that is prepared batch by batch, as its frames arrive."""

import shutil
import tempfile
import time
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np
from scipy import sparse

from napari_phebie.backends.memory import Planner
from napari_phebie.io.recordings import read_recording
from napari_phebie.io.stacks import Absent, Held
from napari_phebie.io.stamps import stamp_of
from napari_phebie.loading.arrivals import Batch, GrowingFile, Source, age_s
from napari_phebie.loading.presets import with_preset
from napari_phebie.loading.written import last_written
from napari_phebie.model.arrays import Real, Size, chunks, size_of
from napari_phebie.model.disk_frames import DiskFrames
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.progress import Progress
from napari_phebie.model.recording import MAX_FRAMES, Recording
from napari_phebie.model.scan import Frames, Scan
from napari_phebie.model.settings import Settings
from napari_phebie.model.statistics import Tally
from napari_phebie.prepare.detector import survey
from napari_phebie.prepare.frames import read_prepared
from napari_phebie.prepare.pipeline import Preparation, floors_of

FEWEST_FRAMES = 4
_FOR_THE_SURVEY = 9
POLL_S = 0.1
_RECENT_S, _A_MOMENT_S = 2.0, 0.4


class GrowingScan:
    """Only the thread that calls `take_news` may use it. The scans that it gives never change."""

    def __init__(self, source: Source) -> None:
        self.source, self.count = source, 0
        self._early: list[Batch] = []
        self._preparation: Preparation | None = None
        self._numbers: list[int] = []
        self._floors: list[sparse.csr_array] = []

    def take_news(self) -> bool:
        """Whether any frame has come."""
        before = self.count
        for batch in self.source.batches():
            self._early.append(batch)
            self._prepare_early(_FOR_THE_SURVEY)
        if self.source.has_ended:
            self._prepare_early(FEWEST_FRAMES)
        return self.count > before

    def so_far(self) -> Scan:
        """Quickly: blank frames stay."""
        scan = self._ready.scan(self._latest, self._frames(), np.array(self._numbers))
        return self._ready.turned(scan).with_statistics(self._tally.so_far())

    def planned_places(self) -> Real:
        """As `stage_positions`, for all that the file lists, where they lie ahead of the frames."""
        listed, positions = self._latest.marks.listed, self._latest.positions
        assert positions is not None
        listed = listed[(listed != 0).any(axis=1) & np.isfinite(listed).all(axis=1)]
        whole = replace(self._latest, positions=replace(positions, values=listed))
        is_turned = self._ready.settings.scan_angle_deg or self._ready.settings.scan_scale
        return self._ready.places(whole) if len(listed) and not is_turned else listed[:0]

    def finished(self) -> Scan:
        """As loading the file with its settings would give it."""
        recording, count = self._latest, self._numbers[-1] + 1 if self._numbers else 0
        marks, is_file = recording.marks, isinstance(self.source, GrowingFile)
        is_whole = self.source.has_ended and not self.source.trouble
        is_whole = not is_file or (is_whole and count == marks.stored == len(marks.listed))
        settings = self._ready.settings.replace(frame_limit=None if is_whole else count)
        stamps = tuple(map(stamp_of, (recording.path, *recording.sources)))
        preparation = self._ready._replace(settings=settings)
        scan = preparation.scan(
            recording, self._frames(), np.array(self._numbers), self._floors, stamps
        )
        scan = preparation.finished(scan.with_statistics(self._tally.so_far()))
        notes = (*scan.notes, *filter(None, [self.source.trouble]))
        return (
            replace(scan, notes=notes)
            if is_file
            else replace(scan, path=None, sources=(), stamps=())
        )

    @property
    def _ready(self) -> Preparation:
        if self._preparation is None or self.count < FEWEST_FRAMES:
            raise PhebieError("The scan ended before it had enough whole frames for a picture.")
        return self._preparation

    def _prepare_early(self, fewest: int) -> None:
        """The first frames wait until there are enough to show how the detector stores them."""
        if not self._early or (
            not self._preparation and sum(len(one.frames) for one in self._early) < fewest
        ):
            return
        start, frames = self._early[0].start, np.concatenate([one.frames for one in self._early])
        recording, self._early = replace(self._early[-1].recording, frames=Held(frames, start)), []
        if self._preparation is None:
            self._preparation = self._first_look(recording)
        self._latest, own = recording, self._preparation
        numbers = start + np.arange(len(frames))
        wanted = ~np.isin(numbers, own.settings.exclude_frames + recording.unplaced)
        block, least = read_prepared(
            recording, own.detector, own.settings, slice(start, start + len(frames))
        )
        if wanted.any():
            self._append(block[wanted])
            self._floors.append(floors_of(least, np.flatnonzero(wanted), own.size))
            self._numbers += numbers[wanted].tolist()

    def _first_look(self, recording: Recording) -> Preparation:
        settings = self.source.settings
        loading, detector = settings.loading, survey(recording, settings)
        if detector.size != detector.preview.shape:  # Later frames would put the crop elsewhere.
            loading = loading.replace(centre=detector.centre)
        own = Preparation.of(recording, detector, loading)
        room = max(Planner(settings).room_for_frames(own.size), 1)
        # Memory that is never written to costs nothing, so there is no copying as the scan grows.
        self._store: Real | DiskFrames = np.empty((room, *own.size), np.float32)
        self._tally = Tally(own.size)
        return own

    def _append(self, frames: Real) -> None:
        end = self.count + len(frames)
        if end > self._store.shape[0]:
            old, self._store = self._frames(), _on_disk(end, size_of(frames))
            for part in chunks(self.count, size_of(frames)):
                self._store[part.start : min(part.stop, self.count)] = old[part]
        self._store[self.count : end] = frames
        self._tally.add(frames)
        self.count = end

    def _frames(self) -> Frames:
        if isinstance(self._store, np.ndarray):
            return self._store[: self.count]
        return LazyFrames(self._store.__getitem__, np.arange(self.count))


def _on_disk(least: int, size: Size) -> DiskFrames:
    room = shutil.disk_usage(tempfile.gettempdir()).free // (8 * prod(size))
    return DiskFrames(max(min(room, MAX_FRAMES), least), size)


def first_frames(path: Path, settings: Settings, progress: Progress) -> Scan:
    """All that a growing file has so far. It waits until that makes a scan."""
    growing = GrowingScan(source := GrowingFile(path, settings))
    while not source.has_ended:
        growing.take_news()
        if growing.count >= FEWEST_FRAMES and not source.waiting and growing.so_far().step_px:
            break
        progress(source.trouble or "Waiting for frames", 0)
        time.sleep(0 if source.waiting else POLL_S)
    scan = growing.finished()
    note = f"{len(scan)} frames so far; it is still being written." * (not source.has_ended)
    return replace(scan, notes=(*scan.notes, *filter(None, [note])))


def is_growing(path: Path, settings: Settings) -> bool:
    """Whether frames are still to come, as far as a moment's look can tell."""
    try:
        recording = read_recording(
            path, with_preset(path, settings).replace(frame_limit=MAX_FRAMES)
        )
        count = 0 if isinstance(recording.frames, Absent) else recording.frames.shape[0]
    except PhebieError:
        return False
    marks, files = recording.marks, (path, *recording.sources[-3:], *settings.files)
    if marks.has_ended or (age := age_s(*files)) > settings.follow_idle_s:
        return False
    lacks_frames = count < (marks.planned or 0) or (
        count and last_written(recording.frames, count - 1, count) < count - 1
    )
    if marks.is_open or lacks_frames:
        return True
    before = [*map(stamp_of, files)]
    time.sleep(_A_MOMENT_S * (age < _RECENT_S))
    return before != [*map(stamp_of, files)]
