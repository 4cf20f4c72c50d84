"""The measurement of a run's error, which goes on behind whatever the user does next."""

from psygnal import Signal

from napari_phebie.gui.state.run_list import KeptRun
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.run.precompile import wait_until_compiled
from napari_phebie.run.resolution import measured_later


class Measuring:
    changed = Signal()

    def __init__(self, session: Session, job: Job) -> None:
        self._session, self.job = session, job
        self.entry: KeptRun | None = None
        """The run that is being measured."""
        job.ended.connect(self.cancel)
        session.runs.changed.connect(self._cancel_if_deleted)

    def start_if_asked(self) -> None:
        entry = self._session.runs.selected
        if entry and entry.result.awaits_error:
            self.start()

    def start(self) -> None:
        """Of the run on show."""
        session = self._session
        scan, entry, here = session.scan, session.runs.selected, session.settings
        if not (scan and entry):
            return
        result = entry.result

        def work(progress: Progress) -> Result:
            wait_until_compiled(progress)
            measured = measured_later(result, scan, here, progress)
            if entry.copy and not entry.saved_as:
                entry.copy.keep(measured)
            return measured

        self.entry = entry
        self.job.start(work, lambda measured: self._take(entry, measured))
        self.changed.emit()

    def cancel(self) -> None:
        self.job.cancel()
        self.entry = None
        self.changed.emit()

    def _cancel_if_deleted(self) -> None:
        if self.entry and self.entry not in self._session.runs.entries:
            self.cancel()

    def _take(self, entry: KeptRun, measured: Result) -> None:
        session, entry.result, self.entry = self._session, measured, None
        if entry is session.runs.selected:
            session.show(measured)
        if entry.saved_as:
            session.say(f"The error of {entry.name} is measured. Save it again to keep that.")
        session.runs.changed.emit()
