"""A viewer's one session, with the parts behind its dock. Sections and panels act through it."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.drawing_tools import WAITING, DrawingTools
from napari_phebie.gui.tasks.first_guess import FirstGuess
from napari_phebie.gui.tasks.jobs import Job, explain
from napari_phebie.gui.tasks.loader import Loader
from napari_phebie.gui.tasks.measuring import Measuring
from napari_phebie.gui.tasks.recovery import Recovery
from napari_phebie.gui.tasks.runner import Runner
from napari_phebie.gui.tasks.series_products import SeriesProducts
from napari_phebie.gui.tasks.series_work import SeriesWork
from napari_phebie.gui.views.detector_view import DetectorView
from napari_phebie.gui.views.focus_view import FocusView
from napari_phebie.gui.views.gallery_view import GalleryView
from napari_phebie.gui.views.overlays import PositionOverlays
from napari_phebie.gui.views.product_views import MapsView, SinogramView, VolumeView
from napari_phebie.gui.views.profile import Profile
from napari_phebie.gui.views.result_view import ResultView
from napari_phebie.gui.views.scan_view import ScanView
from napari_phebie.gui.views.series_view import SeriesView
from napari_phebie.gui.views.slices_view import SlicesView
from napari_phebie.gui.views.two_runs_view import TwoRunsView
from napari_phebie.gui.widgets.forms import Form
from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.io.files import legible
from napari_phebie.loading.stream import Stream
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.scan import Scan
from napari_phebie.physics.priors import Priors
from napari_phebie.run.precompile import precompile, wait_until_compiled

_MAP_EVERY_S = 1.0


class Workbench(QObject):
    changed = Signal()
    """Anything that decides which controls apply."""

    def __init__(self, parent: QObject, viewer: Viewer) -> None:
        super().__init__(parent)
        precompile()
        self.viewer = viewer
        self.session = session = Session()
        self.runner = Runner(self, session)
        self.loader = Loader(self, session, self.runner)
        self._jobs = [self.loader.job]
        self.canvas = Canvas(self, viewer, DrawingTools(self.new_job(heavy=True)))
        self.task = self.new_job(heavy=True)
        """The one longer job besides a run, shown in the progress bar and ended by Stop."""
        self.measuring = Measuring(session, self.new_job(heavy=True))
        self.runner.ended.connect(lambda _: self.measuring.start_if_asked())
        self.runner.started.connect(self.measuring.cancel)
        self.measuring.changed.connect(self._announce)
        self.forms: list[Form] = []
        self.scan_view = ScanView(self.canvas, session)
        self.first_guess = FirstGuess(session, self.new_job(heavy=True))
        self.runner.ended.connect(self.first_guess.learn_from)
        self.recovery = Recovery(session, self.new_job())
        painter = self.new_job(interrupts=False)
        self.result_view = ResultView(self.canvas, session, painter, self.first_guess)
        self.detector_view = DetectorView(self.canvas, session)
        self.series = SeriesWork(session, self.loader, self.new_job(heavy=True))
        self.products = SeriesProducts(session, self.new_job(), self.start_task)
        self.series_view = SeriesView(self.canvas, session, self.series, self.products)
        self.sinogram_view, self.maps_view = SinogramView(self.canvas), MapsView(self.canvas)
        self.volume_view = VolumeView(self.canvas)
        self.slices_view = SlicesView(self.canvas, session)
        self.focus_view, self.gallery_view = FocusView(self.canvas), GalleryView(self.canvas)
        self.overlays = PositionOverlays(self.result_view, session)
        self.profile = Profile(self.result_view, session)
        self.two_runs_view = TwoRunsView(self.canvas)
        self._shown_scan: object = None
        self._next_map = 0.0
        self._preparing = QTimer(self, singleShot=True, interval=50, timeout=self._prepare_views)
        self.products.outdated.connect(self._withdraw_products)
        self.series.changed.connect(self._announce)
        session.series_changed.connect(self._follow_series)

        for signal in (self.runner.phase_changed, self.loader.changed, self.task.ended):
            signal.connect(self.changed)
        for event in (
            session.settings_changed,
            session.scan_changed,
            session.runs.changed,
            session.page_changed,
        ):
            event.connect(self._announce)
        session.scan_changed.connect(self._offer_views)
        session.scan_grew.connect(self._show_growth)
        self.loader.scan_opened.connect(lambda: self.canvas.show(self.scan_view))
        self.loader.result_opened.connect(lambda: self.canvas.show(self.result_view))
        session.result_changed.connect(self._forget_last_scan)
        session.runs.changed.connect(self._withdraw_focus)
        self.canvas.views_changed.connect(self._fill_canvas)
        self.canvas.tools.awaited.connect(lambda: session.say(f"{WAITING}."))
        self.canvas.tools.arrived.connect(lambda: session.say("The tool is in your hand. Draw."))
        self.canvas.guests.stretched.connect(self._tell_of_stretching)

    def new_job(self, interrupts: bool = True, heavy: bool = False) -> Job:
        self._jobs.append(Job(self, self.report, interrupts, heavy))
        return self._jobs[-1]

    def form(self, names: Iterable[str]) -> Form:
        """A form on the session's settings."""
        form = Form(self.session.settings, names, self.session.change, self.warn)
        self.forms.append(form)
        return form

    def warn(self, message: str) -> None:
        self.session.say(message, "warning")

    def report(self, error: Exception) -> None:
        self.session.say(explain(error), "error")

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do something quick, and turn a user's mistake into a message."""
        try:
            action()
        except PhebieError as error:
            self.report(error)
            return False
        return True

    def start_task(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        self.session.say("")  # An earlier complaint would seem to be about this task.
        self.task.start(work, done)
        self.changed.emit()

    def start_solving(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """A task that needs the kernels."""

        def once_compiled(progress: Progress) -> Any:
            wait_until_compiled(progress)
            return work(progress)

        self.start_task(once_compiled, done)

    def save_scan(self, scan: Scan, path: Path) -> None:
        saved = f"Saved {path.name}."
        self.start_task(partial(write_scan, scan, path), lambda _: self.session.say(saved))

    def commit_forms(self) -> None:
        for form in self.forms:
            form.commit()

    def ready_to_solve(self) -> bool:
        """Whether everything typed and drawn is valid. If not, the user has been told."""

        def check() -> None:
            self.commit_forms()
            self.loader.catch_up()
            if self.loader.busy or (scan := self.session.scan) is None:
                raise PhebieError(
                    "The scan is being prepared with the new settings. Try again in a moment."
                )
            Priors.of(self.session.settings, scan)

        return self.attempt(check)

    def run(self, continuing: bool = False) -> None:
        if not self.ready_to_solve():
            return
        scan = self.session.scan
        if self.session.settings.follow and scan and scan.path and not continuing:
            self.follow(scan)
        else:
            start = self.first_guess.take(self.session.settings_for_scan)
            self.result_view.show_whole()
            self.runner.start(continuing, start)

    def follow(self, scan: Scan | Stream) -> None:
        runs = self.session.runs.entries
        last = runs[-1].result if runs and not runs[-1].result.doubtful else None
        self.first_guess.take(self.session.settings)
        self.result_view.show_whole()
        self.runner.follow(scan, last.probe if last else None)

    def stop(self) -> None:
        """The first press ends a scan that is being followed, and leaves the run to converge."""
        if self.runner.can_end_scan:
            self.runner.end_scan()
            return
        self.runner.stop()
        for job in (self.series.job, self.task, self.loader.job, self.measuring.job):
            if job.busy:
                job.cancel()
                self.session.say("Stopped.")

    def shut_down(self) -> None:
        """End every thread, keeping a run under way for recovery. Touches no Qt object."""
        self.runner.abandon()
        self.canvas.let_go()
        for job in self._jobs:
            job.abandon()

    @property
    def idle(self) -> bool:
        return not (
            self.why_busy or self._preparing.isActive() or any(job.busy for job in self._jobs)
        )

    @property
    def why_busy(self) -> str:
        """Each `why_` is empty where nothing stands in the way."""
        if self.runner.phase != "idle":
            return "A run is under way. Stop it first."
        if self.loader.busy:
            return "A scan is loading."
        return "Another job is under way. Wait, or press Stop." if self.task.busy else ""

    @property
    def why_no_scan(self) -> str:
        return "" if self.session.scan else "Open a scan first."

    @property
    def why_no_result(self) -> str:
        return "" if self.session.result else "There is no result yet. Press Run."

    @property
    def why_not_this_scans(self) -> str:
        fits = self.session.result_fits_scan
        return self.why_no_result or ("" if fits else "This result's scan is not open.")

    def _announce(self) -> None:
        for form in self.forms:
            form.show_values(self.session.settings)
        self.changed.emit()

    def _offer_views(self) -> None:
        scan = self.session.scan
        for view, applies in ((self.scan_view, scan), (self.detector_view, scan and scan.detector)):
            if applies:
                self.canvas.offer(view, first=True)
            else:
                self.canvas.withdraw(view)
        self.canvas.offer(self.result_view)
        self._preparing.start()

    def _fill_canvas(self) -> None:
        if self.canvas.current is None and self.canvas.views:  # Its view has been withdrawn.
            self._preparing.start()

    def _prepare_views(self) -> None:
        """Hidden layers take a moment to make, which would otherwise come after a click."""
        current = self.canvas.current
        if current is None:
            is_new = self.session.scan and not self.session.result_fits_scan
            self.canvas.show(self.scan_view if is_new else self.result_view)
        elif current is self.scan_view or current is self.result_view:
            with self.canvas.together():
                for view in (self.scan_view, self.result_view):
                    if view is not current and not self.session.live:
                        view.draw()

    def _forget_last_scan(self) -> None:
        """Whatever was measured on one scan must not stay on show under the next."""
        scan, result = self.session.scan, self.session.result
        identity = (scan.path or id(scan.truth)) if scan else result.scan_path if result else None
        if identity != self._shown_scan:
            self._shown_scan = identity
            self.canvas.name_scan(legible(identity.name) if isinstance(identity, Path) else "")
            if not self.session.series:  # The pages of a series show one field.
                self.profile.discard()
            self.canvas.withdraw(self.two_runs_view)
            self.overlays.show_corrections = self.overlays.show_left_out = False
            self.canvas.withdraw(self.gallery_view)

    def _show_growth(self) -> None:
        """The scan's maps take longer to make than a picture, so they are made less often."""
        if monotonic() > self._next_map:
            began = monotonic()
            self.canvas.offer(self.scan_view, first=True)
            self.scan_view.refresh()
            self.changed.emit()
            self._next_map = began + max(5 * (monotonic() - began), _MAP_EVERY_S)

    def _follow_series(self) -> None:
        """Work on a series that has been closed would bring it back."""
        if self.session.series is None:
            self.series.job.cancel()
        self.changed.emit()

    def _withdraw_products(self) -> None:
        """A slice that is on show is made again instead."""
        series = self.session.series
        stays = self.sinogram_view.on_show and series and series.pictures
        for view in (self.maps_view, self.volume_view, *[self.sinogram_view] * (not stays)):
            self.canvas.withdraw(view)

    def _withdraw_focus(self) -> None:
        """It is of one result's probe."""
        selected = self.session.runs.selected
        if self.focus_view.layers and not (selected and self.focus_view.is_of(selected.result)):
            self.canvas.withdraw(self.focus_view)

    def _tell_of_stretching(self, name: str) -> None:
        self.session.say(
            f"“{name}” has no scale, so it was stretched over the field. The transform tool in its "
            "layer controls moves it."
        )
