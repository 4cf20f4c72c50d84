"""Offers the run that a crash or a closed window left behind on the open scan."""

from pathlib import Path

from psygnal import Signal

from napari_phebie.gui.state.run_list import KeptRun
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.model.result import Result
from napari_phebie.run.checkpoints import Checkpoint


class Recovery:
    """The offer is read into memory at once, since the next run replaces the checkpoint."""

    changed = Signal()

    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self._path: Path | None = None
        self._found: dict[Path, Result] = {}
        session.scan_changed.connect(self._look)

    @property
    def offer(self) -> Result | None:
        return self._found.get(self._path) if self._path else None

    def accept(self) -> KeptRun:
        assert self._path is not None
        return self._session.runs.keep(self._found.pop(self._path), name="Recovered")

    def _look(self) -> None:
        scan, before = self._session.scan, self._path
        self._path = path = scan.path if scan else None
        checkpoint = Checkpoint.for_scan(path)
        if path is None or checkpoint is None or path == before or path in self._found:
            return

        def done(saved: Result | None) -> None:
            listed = (entry.result for entry in self._session.runs.entries)
            if saved is not None and not any(map(saved.is_same_run, listed)):
                self._found[path] = saved
                self.changed.emit()

        self._job.start(lambda _: checkpoint.load(), done)
