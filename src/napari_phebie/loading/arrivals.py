"""The frames of a file that is still being written, each once it is whole and has its position."""

import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from time import monotonic
from typing import NamedTuple, Protocol

import numpy as np

from napari_phebie.io.files import legible
from napari_phebie.io.recordings import read_recording
from napari_phebie.loading.presets import with_preset
from napari_phebie.loading.written import is_blank, is_whole, last_written, written_rows
from napari_phebie.model.arrays import Array, chunks, size_of
from napari_phebie.model.errors import NeedsSettingsError, PhebieError
from napari_phebie.model.recording import MAX_FRAMES, Recording
from napari_phebie.model.settings import Settings

_HOLE_S = 5.0
"""For so long a blank frame before a written one is taken to be late, and not dark. So are
positions of 0 after the last frame."""
_HICCUP_S, _HOPELESS_S = 2.0, 10.0
"""A file is often unreadable for a moment. One that grows and stays so needs other settings."""
_WHILE_AWAY = 5
"""Times the usual patience, while the file is not there at all."""
_DARK_LOOKS = 3
_MOST_PIXELS = 1 << 24


class Batch(NamedTuple):
    recording: Recording
    """As it stood when these frames were read."""
    start: int
    frames: Array
    """As stored."""


class Source(Protocol):
    """Where the frames of a scan come from while it is running."""

    settings: Settings
    has_ended: bool
    trouble: str
    """In plain words. After the end, what the result should record."""

    @property
    def waiting(self) -> int:
        """Frames that could be had, beyond those that were."""

    def batches(self) -> Iterator[Batch]:
        """Some of what is new. It does not wait."""

    def end(self) -> None:
        """The user says that the scan is over."""


class GrowingFile:
    """It is opened afresh at each look, and never locked: a handle that stayed would go stale."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self._name = path, legible(path.name)
        self.settings = settings.replace(frame_limit=MAX_FRAMES)
        self.has_ended, self.trouble, self.waiting = False, "", 0
        self.count = 0
        """The frames that have been handed on."""
        self._first: Array | None = None
        self._last: Array | None = None
        self._fronts: deque[tuple[float, int]] = deque([(-np.inf, 0)])
        """When the written frames were first seen to reach so far."""
        self._news = monotonic() - age_s(path, *settings.files)
        self._failing: tuple[float, float] | None = None
        self._reach, self._dark_looks, self._was_unfilled = 0, 0, False
        self._is_told = self._was_flagged = False

    def end(self) -> None:
        self._is_told = True

    def batches(self) -> Iterator[Batch]:
        quiet_s, is_told = monotonic() - self._news, self._is_told
        try:
            if not self.count:
                self.settings = with_preset(self.path, self.settings)
            recording = read_recording(self.path, self.settings)
            yield from self._new_in(recording, is_told or quiet_s > self.settings.follow_idle_s)
            self._failing = None
        except PhebieError as error:
            self._bear(error, quiet_s)

    def _new_in(self, recording: Recording, is_overdue: bool) -> Iterator[Batch]:
        frames, marks = recording.frames, recording.marks
        if recording.positions is None:
            raise NeedsSettingsError(
                f"{self._name} has no positions. Give them with positions_file, x_dataset and "
                "y_dataset, or raster.",
                ("positions_file",),
            )
        if self._is_another(recording):
            self._end(
                f"{self._name} was replaced by another scan. Its {self.count} frames are kept."
            )
            return
        if not self.count:
            self._news = max(self._news, monotonic() - age_s(*recording.sources[-3:]))
            is_overdue &= self._is_told or monotonic() - self._news > self.settings.follow_idle_s
        # A flag of the end may be newer than the sizes read with it, so it counts at the next look.
        has_ended = marks.has_ended and (self._was_flagged or is_overdue)
        self._was_flagged, marks = marks.has_ended, marks._replace(has_ended=has_ended)
        reach = min(frames.shape[0], MAX_FRAMES if marks.complete is None else marks.complete)
        front = last_written(frames, self.count, reach) + 1
        is_full = front == marks.stored == len(marks.listed)
        since, last_front = self._fronts[-1]
        has_rested = marks.is_fixed and front == last_front and monotonic() - since > _HOLE_S
        is_done = is_full and (is_overdue or has_ended or has_rested)
        placed = written_rows(marks.listed, trusts_zeros=is_done)
        self._was_unfilled |= marks.is_fixed and front < marks.stored
        self._note(front, min(reach, placed))
        is_vouched = marks.has_ended or marks.complete is not None
        if front > self.count and not is_vouched and not self._is_whole(recording, front - 1):
            front -= 1
        end = min(reach if marks.has_ended and marks.complete else front, placed)
        yield from self._read(recording, end, waits=not (is_overdue or is_vouched))
        self.waiting = max(end - self.count, 0)
        planned = marks.planned or (marks.stored if self._was_unfilled else MAX_FRAMES)
        is_complete = marks.has_ended and self.count >= min(front, len(marks.listed))
        if self.count >= planned or is_complete:
            self._end("")
        elif is_overdue and not self.waiting:
            self._end(self._why_it_ended(max(marks.stored, len(marks.listed), marks.planned or 0)))

    def _read(self, recording: Recording, end: int, waits: bool) -> Iterator[Batch]:
        """Only now, after a later frame has been seen, is an earlier one sure to be whole."""
        first, size = self.count, size_of(recording.frames)
        most = min(end - first, max(_MOST_PIXELS // (size[0] * size[1]), 1))
        for part in chunks(max(most, 0), size):
            frames = recording.frames.read(slice(first + part.start, first + min(part.stop, most)))
            numbers = self.count + np.arange(len(frames))
            is_late = waits & (numbers >= self._fronts[0][1]) & np.array([*map(is_blank, frames)])
            if len(frames := frames[: np.append(is_late, True).argmax()]):
                self._first = frames[0].copy() if self._first is None else self._first
                self._last, self.count = frames[-1].copy(), self.count + len(frames)
                yield Batch(recording, self.count - len(frames), frames)
            if is_late.any():
                return

    def _note(self, front: int, reach: int) -> None:
        """Frames that are announced and stay blank mean that no light arrives."""
        now, fronts = monotonic(), self._fronts
        is_first_look = fronts[-1][0] == -np.inf and not self._reach
        if front > fronts[-1][1]:
            fronts.append((now, front))
            self._dark_looks = 0
        elif reach > self._reach:
            self._dark_looks += 1
        if not is_first_look and (fronts[-1][0] == now or reach > self._reach):
            self._news = now
        while len(fronts) > 1 and now - fronts[1][0] > _HOLE_S:
            fronts.popleft()
        self._reach = max(reach, self._reach)
        is_dark = self._dark_looks >= _DARK_LOOKS
        self.trouble = (
            "The beam is lost, or the detector has stopped: new frames are blank." * is_dark
        )

    def _is_whole(self, recording: Recording, index: int) -> bool:
        frame, before = (
            recording.frames.read(slice(n, n + 1))[0] for n in (index, max(index - 1, 0))
        )
        return index > 0 and is_whole(frame, before)

    def _is_another(self, recording: Recording) -> bool:
        if self._first is None:
            return False
        first = recording.frames.read(slice(0, 1))[0]
        return not (is_blank(first) or np.array_equal(first, self._first, equal_nan=True))

    def _bear(self, error: PhebieError, quiet_s: float) -> None:
        now, changed = monotonic(), time.time() - (age := age_s(self.path))
        since, changed_then = self._failing = self._failing or (now, changed)
        is_away = age == np.inf
        patience = self.settings.follow_idle_s * (_WHILE_AWAY if is_away and self.count else 1)
        is_over = self._is_told or min(quiet_s, now - since if is_away else age) > patience
        is_hopeless = isinstance(error, NeedsSettingsError) and changed > changed_then + _HOPELESS_S
        if not self.count and (is_over or is_hopeless):
            raise error
        if is_over:
            self._end(f"{self._name} could be read no more. Its {self.count} frames are kept.")
        elif now - since > _HICCUP_S and self.count:
            how = "is gone, as when a share is lost" if is_away else "cannot be read just now"
            self.trouble = f"{self._name} {how}. The {self.count} frames so far are kept; waiting."
        elif now - since > _HICCUP_S:
            self.trouble = f"Waiting for frames. {error}"

    def _why_it_ended(self, announced: int) -> str:
        of_all = f", of {announced} that were announced" * (announced > self.count)
        if self._is_told and (of_all or monotonic() - self._news < _HICCUP_S):
            return f"The scan was ended after {self.count} whole frames{of_all}."
        return f"The writer fell silent after {self.count} whole frames{of_all}." * bool(of_all)

    def _end(self, note: str) -> None:
        self.has_ended, self.trouble = True, note


def age_s(*paths: Path) -> float:
    """Since the last change of any of them. Infinite if none is there."""
    ages = [np.inf]
    for path in paths:
        try:
            ages.append(max(time.time() - path.stat().st_mtime, 0))
        except OSError:
            continue
    return min(ages)
