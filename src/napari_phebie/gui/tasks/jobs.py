"""Work off the GUI thread, of which only the latest request matters."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from qtpy.QtCore import QObject, QTimer, Signal

from napari_phebie.gui.tasks.courtesy import lower_priority, share_cores, stop_sharing
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.progress import Progress

_POLL_MS = 20
_REPORT_EVERY_S = 0.25


class Reporter:
    """Passes on progress sparingly: with software GL, each repaint takes the work's own core."""

    def __init__(self, report: Progress) -> None:
        self._report, self._due = report, 0.0

    def __call__(self, activity: str, fraction: float) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + _REPORT_EVERY_S
            self._report(activity, fraction)


def explain(error: BaseException) -> str:
    """A message for the user. Anything unforeseen also goes to the log, with its traceback."""
    if isinstance(error, PhebieError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Crop or bin the frames, or lower Memory under Advanced."
    logging.getLogger("napari_phebie").error("Unexpected failure", exc_info=error)
    return f"Unexpected {type(error).__name__}: {error}. The details are in napari's log."


class _Request(NamedTuple):
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]


class Job(QObject):
    """One thread at a time, polled from the GUI thread, where callbacks and signals run.

    The thread touches no Qt object, so the window may close under it.
    """

    progressed = Signal(str, float)
    ended = Signal()

    def __init__(
        self,
        parent: QObject,
        failed: Callable[[Exception], None],
        interrupts: bool = True,
        heavy: bool = False,
    ) -> None:
        """A new request cancels the one under way, or with `interrupts` off, waits for it.

        A `heavy` job treats the window, and is treated by it, as a run is.
        """
        super().__init__(parent)
        self._failed, self._interrupts, self._heavy = failed, interrupts, heavy
        self._report = Reporter(self.progressed.emit)
        self._waiting: _Request | None = None
        self._thread: _Thread | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._thread is not None or self._waiting is not None

    def start(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        if self._interrupts:
            self.cancel()
        self._waiting = _Request(work, done, self._failed)
        if self._thread is None:
            self._start_waiting()

    def start_soon(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """Once the GUI thread is next idle."""
        self.cancel()
        self._waiting = _Request(work, done, self._failed)
        self._timer.start()

    def cancel(self) -> None:
        """Its callbacks will not be called. Safe after Qt has destroyed this object."""
        self._waiting = None
        if self._thread:
            self._thread.cancelled = True

    def abandon(self) -> None:
        """The window is going, so there will be no more polls."""
        self.cancel()
        stop_sharing(self)

    def _start_waiting(self) -> None:
        request, self._waiting = self._waiting, None
        self._thread = request and _Thread(request, self._heavy)
        if self._thread:
            if self._heavy:
                share_cores(self)
            self._thread.start()
            self._timer.start()
        else:
            stop_sharing(self)
            self._timer.stop()

    def _poll(self) -> None:
        thread = self._thread
        if thread is None:
            self._start_waiting()
            return
        if thread.is_alive():
            if thread.progress and not thread.cancelled:
                self._report(*thread.progress)
            return
        self._start_waiting()
        try:
            thread.deliver()
        finally:
            if not self.busy:
                self.ended.emit()


class _Thread(threading.Thread):
    def __init__(self, request: _Request, heavy: bool) -> None:
        super().__init__(name="phebie-job")
        self.request, self._heavy, self.cancelled = request, heavy, False
        self.progress: tuple[str, float] | None = None
        self._value: Any = None
        self._error: Exception | None = None

    def run(self) -> None:
        if self._heavy:
            lower_priority()
        try:
            self._value = self.request.work(self._report)
        except Exception as error:  # noqa: BLE001  (It is handed to the GUI thread.)
            self._error = error

    def _report(self, activity: str, fraction: float) -> None:
        if self.cancelled or not threading.main_thread().is_alive():
            raise CancelledError("Cancelled.")
        self.progress = (activity, fraction)

    def deliver(self) -> None:
        if self.cancelled:
            return
        if self._error is None:
            self.request.done(self._value)
        else:
            self.request.failed(self._error)
