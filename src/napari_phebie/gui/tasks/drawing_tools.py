"""napari compiles its drawing tools at their first use, on the GUI thread. This does it before."""

from collections.abc import Callable
from functools import cache
from threading import Thread

from psygnal import Signal

from napari_phebie.gui.tasks import practice
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.model.progress import Progress
from napari_phebie.run.precompile import run_elsewhere

WAITING = "napari is compiling its drawing tools; slow the first time only"


class DrawingTools:
    awaited = Signal()
    """The user has asked for a tool that is not ready."""
    arrived = Signal()

    def __init__(self, job: Job) -> None:
        self.ready = False
        self._waiting: dict[str, Callable[[], None]] = {}
        job.ended.connect(self._deliver)
        job.start(_load, lambda _: None)

    def when_ready(self, action: Callable[[], None], purpose: str = "") -> None:
        """Only the last action for each `purpose` is kept. None means a tool for the user."""
        self._waiting[purpose] = action
        if not purpose:
            self.awaited.emit()

    def _deliver(self) -> None:
        self.ready, waiting, self._waiting = True, self._waiting, {}
        for purpose in sorted(waiting, reverse=True):
            waiting[purpose]()
        if "" in waiting:
            self.arrived.emit()


@cache
def compiling() -> Thread:
    return run_elsewhere(practice.__name__)


def _load(progress: Progress) -> None:
    thread = compiling()
    while thread.is_alive():
        progress(WAITING, 0)
        thread.join(0.05)
    practice.use_every_tool()
