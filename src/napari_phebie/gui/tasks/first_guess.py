"""A run's starting point, found in the background as soon as a scan is open."""

from functools import partial

from psygnal import Signal

from napari_phebie.backends.memory import plan_memory
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.initialise.previews import rough_estimate
from napari_phebie.initialise.start import Start, starting_estimate
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.progress import Progress
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.prepare.examination import examine
from napari_phebie.run.precompile import wait_until_compiled
from napari_phebie.run.reconstruction import Run
from napari_phebie.selection.first_choices import first_choices


class FirstGuess:
    """It gives supports something to be drawn on, and lets Run start at once."""

    changed = Signal()

    def __init__(self, session: Session, job: Job) -> None:
        self._session, self._job = session, job
        self._found: tuple[Settings, Start] | None = None
        self._picture: Estimate | None = None
        session.scan_changed.connect(self._search)

    @property
    def found(self) -> Estimate | None:
        return self._found[1].estimate if self._found else None

    @property
    def picture(self) -> Estimate | None:
        if self._picture is None and (scan := self._session.scan):
            self._picture = rough_estimate(scan, self.found.probe if self.found else None)
        return self._picture

    def take(self, settings: Settings) -> Start | None:
        """For a run with `settings`, if it still applies. A search under way is given up."""
        self._job.cancel()
        from_files = settings.probe_from or settings.object_from  # They may have changed since.
        alike = self._found and self._found[0].agrees_with(settings, Effect.SCAN | Effect.START)
        if self._found and alike and not (from_files or settings.find_orientation):
            return self._found[1]
        return None

    def learn_from(self, run: Run) -> None:
        """Keep the start that a run found for itself, so that the next need not search."""
        if run.start and run.start.estimate is not self.found and run.scan is self._session.scan:
            self._keep(run.asked, run.start)

    def _keep(self, settings: Settings, start: Start | None) -> None:
        self._found, self._picture = (settings, start) if start else None, None
        self.changed.emit()

    def _search(self) -> None:
        scan, settings = self._session.scan, self._session.settings_for_scan
        self._found = self._picture = None
        self._job.cancel()
        page = self._session.page
        if scan is None or self._session.live or (page and page.result):
            return

        def work(progress: Progress) -> Start | None:
            try:
                plan_memory(scan, settings)
                wait_until_compiled(progress)
                chosen = settings.replace(**first_choices(scan, settings))
                return starting_estimate(examine(scan, chosen), chosen, progress)
            except PhebieError:  # Run will say what is wrong.
                return None

        # Later, so that it does not compete for the GIL while layers are built.
        self._job.start_soon(work, partial(self._keep, settings))
