"""Offers the runs that a crash or a closed window left behind."""

from psygnal import Signal

from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.model.words import counted
from napari_phebie.run.unsaved import Unsaved, unsaved_runs


class Recovery:
    changed = Signal()

    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self._found: list[Unsaved] = []
        session.scan_changed.connect(self.look)
        self.look()

    @property
    def offers(self) -> list[Unsaved]:
        """The open scan's first, and then the newest. Those in the list of runs need no offer."""
        session = self._session
        listed = {entry.copy.path for entry in session.runs.entries if entry.copy}
        offers = [one for one in self._found if one.path not in listed]
        return sorted(
            offers, key=lambda one: not (session.scan and one.scan_path == session.scan.path)
        )

    def look(self) -> None:
        if not self._session.live:  # The run's own copy would be offered.
            self._job.start(lambda _: unsaved_runs(), self._take)

    def _take(self, found: list[Unsaved]) -> None:
        self._found = found
        self.changed.emit()


def describe(run: Unsaved) -> str:
    scan = run.scan_path.name if run.scan_path else "A simulated scan"
    return f"{scan}, {run.written:%a %d %b %H:%M:%S}, {counted(run.iterations, 'iteration')}"
