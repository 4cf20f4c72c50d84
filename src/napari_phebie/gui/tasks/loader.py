"""Opens scans and results off the GUI thread. A failure leaves the open work alone."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal

from napari_phebie.gui.state.run_list import KeptRun
from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job, explain
from napari_phebie.gui.tasks.runner import Runner
from napari_phebie.gui.tasks.series_opening import (
    OpenedSeries,
    sample_series_of,
    series_at,
    series_of,
)
from napari_phebie.io.files import legible
from napari_phebie.io.results import is_result, load_result
from napari_phebie.loading.carry_over import settings_for_next, stale_drawings
from napari_phebie.loading.growing import is_growing
from napari_phebie.loading.presets import preset_notes, with_preset
from napari_phebie.loading.scans import load_scan, load_scan_of
from napari_phebie.model.errors import CancelledError, NeedsSettingsError, PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SUPPORTS, Effect, LoadingSettings, Settings
from napari_phebie.model.turning import adjusted
from napari_phebie.prepare.positions import check_scale
from napari_phebie.run.relabelling import relabelled
from napari_phebie.run.twin import twin_of
from napari_phebie.run.unsaved import Copy, Unsaved
from napari_phebie.series.series import Page

_SETTLE_MS = 250
_PAGING_MS = 120
"""A page that the slider only passes is not read."""


class Loader(QObject):
    changed = Signal()
    scan_opened = Signal()
    result_opened = Signal()
    series_opened = Signal(object)
    asked = Signal()
    """The file needs the settings named in `needs`."""

    def __init__(self, parent: QObject, session: Session, runner: Runner) -> None:
        super().__init__(parent)
        self._session, self._runner = session, runner
        self.job = Job(self, self._failed)
        self.path: Path | None = None
        """The file that the loading settings are for: the open scan, or one waiting for answers."""
        self.needs: tuple[str, ...] = ()
        self.choices: dict[str, str] = {}
        """The values that the first of them can have, if they are known."""
        self.orphan: KeptRun | None = None
        """A result whose scan was not found."""
        self._tried: LoadingSettings = session.settings
        """The settings of the last attempt to load."""
        self._drawn_for: tuple[Path | None, Settings] = (None, session.settings)
        """The file and the settings at the last change of a support."""
        self._opening = False
        self._message = ""
        self._arrived: partial[None] | None = None
        self._settle = QTimer(self)
        self._settle.setSingleShot(True)
        self._settle.setInterval(_SETTLE_MS)
        self._settle.timeout.connect(self._reload)
        session.settings_changed.connect(self._on_settings)
        runner.phase_changed.connect(self._deliver)
        session.runs.changed.connect(self._forget_deleted_orphan)
        self.job.ended.connect(self._on_job_ended)

    @property
    def busy(self) -> bool:
        return self.job.busy or self._settle.isActive() or self._arrived is not None

    def open(self, path: Path) -> None:
        """A scan, a result, or a series."""
        path, scan, settings = path.absolute(), self._session.scan, self._session.settings
        untouched = not (scan or self.path or self.orphan)  # Then all that is set is for this file.
        self._settle.stop()
        self._opening = True
        self._session.say(f"Opening {legible(path.name)}.")

        def work(progress: Progress) -> partial[None]:
            if is_result(path):
                result = load_result(path)
                its_scan = _scan_of(result, path.parent, None, progress)
                return partial(self._take_result, result, its_scan, path)
            carried = settings if untouched else settings_for_next(path, settings, scan)
            if opened := series_at(path, carried, progress):
                return partial(self.series_opened.emit, opened)
            follows = (untouched and settings.follow) or is_growing(path, carried)
            action = self._load(path, carried.replace(follow=follows), progress, is_new=True)
            return partial(self._take_opened, action, follows)

        self._start(work)

    def recover(self, run: Unsaved) -> None:
        def work(progress: Progress) -> partial[None]:
            result = load_result(run.path)
            return partial(
                self._take_recovered, result, _scan_of(result, None, None, progress), run
            )

        self._start(work)

    def open_several(self, paths: list[Path]) -> None:
        """Scans or results, as a series."""
        if len(paths) == 1:
            self.open(paths[0])
            return
        scan, settings = self._session.scan, self._session.settings

        def work(progress: Progress) -> OpenedSeries:
            is_carried = scan and not is_result(paths[0])
            carried = settings_for_next(paths[0], settings, scan) if is_carried else settings
            return series_of(paths, carried, progress)

        self._open_series(work)

    def open_sample_series(self, name: str) -> None:
        self._open_series(partial(sample_series_of, name))

    def make_way_for(self, settings: Settings) -> None:
        """Close what is open, for scans that have yet to come."""
        self.path, self.needs, self.orphan = None, (), None
        self._session.set_series(None)
        self._session.set_scan(None)
        self.take_settings(settings)

    def take_settings(self, settings: Settings) -> None:
        """Those of a series, whose pages load by themselves."""
        settings = settings.replace(follow=False)
        self._tried = settings = settings.taking(Effect.MACHINE, self._session.settings)
        self._session.adopt(settings)

    def show_page(self, page: Page, brings_up: bool = False) -> None:
        """With `brings_up`, the canvas turns to its scan or its result."""
        series, settings = self._session.series, self._session.settings
        assert series is not None
        self.take_settings(settings := settings.replace(scan_index=page.index))
        self._settle.stop()
        self._session.turn_to(page)

        def work(progress: Progress) -> partial[None]:
            if page.result:
                result = load_result(series.path_of(page))
                scan = _scan_of(result, series.folder, None, progress)
                return partial(self._take_page, result, scan, brings_up)
            try:
                scan = load_scan(page.scan, settings, progress=progress)
            except NeedsSettingsError as error:
                return partial(self._ask, page.scan, settings, error)
            except CancelledError:
                raise
            except PhebieError as error:
                scan = str(error)
            return partial(self._take_page, None, scan, brings_up)

        self._start(work, _PAGING_MS)

    def say_when_loaded(self, message: str) -> None:
        """In place of the usual message, if a change has just made the scan load again."""
        self._session.say(message)
        self._message = message if self.busy else ""

    def show_run(self, entry: KeptRun, scan_path: Path | None = None) -> None:
        """Put a kept run on show, with its settings and its scan."""
        scan, result = self._session.scan, entry.result
        same_file = scan and result.scan_path == scan.path
        if scan and same_file and result.is_of(scan) and scan.settings == result.settings.loading:
            self._show(entry, scan)
        else:
            folder = entry.saved_as.parent if entry.saved_as else None
            find_scan = partial(_scan_of, result, folder, scan_path)
            self._start(lambda progress: partial(self._show, entry, find_scan(progress)))

    def show_twin(self, entry: KeptRun) -> None:
        """As a run of its own, on the scan with both motors reversed."""
        scan, twin = self._session.scan, twin_of(entry.result)
        is_simulated = scan is not None and scan.path is None and entry.result.is_of(scan)
        folder = entry.saved_as.parent if entry.saved_as else None

        def work(progress: Progress) -> partial[None]:
            if copy := Copy.new():
                copy.keep(twin)
            if scan and is_simulated:
                return partial(take, adjusted(scan, twin.settings), copy)
            return partial(take, _scan_of(twin, folder, None, progress), copy)

        def take(its_scan: Scan | str, copy: Copy | None) -> None:
            kept = self._session.runs.keep(twin, name=f"Twin of {entry.name}", copy=copy)
            self._show(kept, its_scan)

        self._start(work)

    def adopt(self, scan: Scan) -> None:
        """A scan that was made, not read."""
        self._arrive(partial(self._take_scan, scan, is_new=True))

    def catch_up(self) -> None:
        """Load again if the open scan lags behind the forms, as after Stop or a failure."""
        scan = self._session.scan
        lags = scan and scan.path == self.path and scan.settings != self._session.settings.loading
        if lags and not self.busy:
            self._reload()

    def show_running(self, scan: Scan, so_far: Result, brings_up: bool) -> None:
        """The scan of a followed folder that is being written. It is no page yet."""
        session = self._session
        self.job.cancel()
        self.path, session.page, session.is_following = None, None, True
        session.grow_scan(scan)
        session.show(so_far, live=True)
        if brings_up:
            self.result_opened.emit()

    def _open_series(self, work: Callable[[Progress], OpenedSeries]) -> None:
        self._settle.stop()
        self._start(lambda progress: partial(self.series_opened.emit, work(progress)))

    def _start(self, work: Callable[[Progress], partial[None]], after_ms: int = 0) -> None:
        def delayed(progress: Progress) -> partial[None]:
            time.sleep(after_ms / 1e3)
            progress("Opening", 0)
            return work(progress)

        self.job.start(delayed, self._arrive)
        self.changed.emit()

    def _load(
        self, path: Path, settings: Settings, progress: Progress, is_new: bool
    ) -> partial[None]:
        """Runs off the GUI thread, and returns what to do on it."""
        try:
            if is_new:  # So that the forms show what the preset gives, even if the file needs more.
                settings = with_preset(path, settings)
            scan = load_scan(path, settings, progress=progress)
            check_scale(scan)
        except NeedsSettingsError as error:
            return partial(self._ask, path, settings, error)
        entry = self._session.runs.selected
        if entry and not is_new and (result := relabelled(entry.result, scan)):
            return partial(self._take_relabelled, entry, result, scan)
        return partial(self._take_scan, scan, is_new)

    def _arrive(self, action: partial[None]) -> None:
        """A run under way is stopped, and kept, before its scan is replaced."""
        self._opening = False
        self._arrived = action
        self._runner.stop()
        self._deliver()

    def _deliver(self) -> None:
        if self._runner.phase != "idle":
            return
        action, self._arrived = self._arrived, None
        if action is not None:
            action()
        else:
            self._reload_if_changed()
        self.changed.emit()

    def _take_scan(self, scan: Scan, is_new: bool) -> None:
        session, old = self._session, self._session.scan
        if is_new:
            session.set_series(None)
        is_new = is_new or old is None or old.path != scan.path
        stale = () if self._supports_came_with(scan) else stale_drawings(old, scan)
        if "object_support" in stale:
            session.drop_patch()
        message = self._message or " ".join(
            (*preset_notes(scan.settings), "Press Run. Supports are optional.")
        )
        if lost := [name for name in stale if getattr(session.settings, name)]:
            cause = "This is another scan" if is_new else "The pixels changed"
            message = f"{cause}, so {' and '.join(lost)} had to go. {self._message or 'Press Run.'}"
        self.path, self.needs, self.orphan, self._message = scan.path, (), None, ""
        is_filled_in = is_new or scan.settings.preset_used != session.settings.preset_used
        changes = (scan.settings.pick(Effect.SCAN) if is_filled_in else {}) | dict.fromkeys(
            stale, ()
        )
        if is_filled_in:
            self._tried = scan.settings
        session.change(**changes)
        session.set_scan(scan)
        session.say(message)
        if is_new:
            self.scan_opened.emit()

    def _supports_came_with(self, scan: Scan) -> bool:
        """Before anything was open, or together with the settings that load `scan`."""
        if self._session.scan is None and self.orphan is None:
            return True
        path, settings = self._drawn_for
        return path is not None and path == scan.path and scan.settings == settings.loading

    def _ask(self, path: Path, settings: Settings, error: NeedsSettingsError) -> None:
        if path != self.path:
            self.path, self._tried = path, settings
            self._session.change(**settings.pick(Effect.SCAN))
        self.needs, self.choices = error.fields, error.choices
        self._session.say(str(error), "warning")
        self.asked.emit()

    def _take_relabelled(self, entry: KeptRun, result: Result, scan: Scan) -> None:
        entry.result = result
        self._take_scan(scan, is_new=False)
        self._session.runs.select(entry)
        self._session.show(result)
        self._session.say("The result has the new calibration. Its picture is as it was.")

    def _take_opened(self, action: partial[None], follows: bool) -> None:
        self._session.change(follow=follows)
        self._message = "It is still being written. Press Follow to see it grow." * follows
        action()

    def _take_page(self, result: Result | None, scan: Scan | str, brings_up: bool) -> None:
        found = scan if isinstance(scan, Scan) else None
        self.path, self.needs, self.orphan = found.path if found else None, (), None
        self._session.set_scan(found)
        self._session.show(result)
        if isinstance(scan, str):
            self._session.say(scan, "warning")
        if brings_up and (result or found):
            (self.result_opened if result else self.scan_opened).emit()

    def _take_result(self, result: Result, scan: Scan | str, path: Path) -> None:
        entry = self._session.runs.keep(result, name=path.stem)
        entry.saved_as = path
        self._show(entry, scan)

    def _take_recovered(self, result: Result, scan: Scan | str, run: Unsaved) -> None:
        entry = self._session.runs.keep(result, name="Recovered", copy=Copy(run.path))
        entry.ended = run.written
        self._show(entry, scan)

    def _show(self, entry: KeptRun, scan: Scan | str) -> None:
        """In place of a scan, `scan` may say why there is none."""
        session, result = self._session, entry.result
        found = scan if isinstance(scan, Scan) else None
        self.path, self.needs = found.path if found else None, ()
        self.orphan = None if found else entry
        session.set_series(None)
        settings = result.asked.taking(Effect.SCAN, (found or result).settings)
        self._tried = settings = settings.replace(follow=False)
        if found is not session.scan:
            session.drop_patch()
            session.set_scan(found)
        session.adopt(settings.taking(Effect.MACHINE, session.settings))
        session.runs.select(entry)
        session.show(result)
        if result.look:
            session.change_look(**dict(session.look.processing_as(result.look)))
        self.result_opened.emit()
        if isinstance(scan, str):
            session.say(f"{scan} Press Locate scan to be able to continue.", "warning")
        else:
            session.say(f"{entry.name}: {result.outcome}")

    def _on_settings(self, old: Settings, new: Settings) -> None:
        if old.pick(SUPPORTS) != new.pick(SUPPORTS):
            self._drawn_for = (self.path, new)
        scan = self._session.scan
        if self._runner.phase != "idle" and scan is not None:
            self._tried = scan.settings  # The detector was turned for this run.
        else:
            self._reload_if_changed()

    def _reload_if_changed(self) -> None:
        """Not while another file opens, which a reload would cancel."""
        if (
            self.path
            and not self._opening
            and self._session.settings.loading != self._tried.loading
        ):
            self._settle.start()
            self.changed.emit()

    def _reload(self) -> None:
        if self.path is not None:
            self._tried = settings = self._session.settings
            self._start(partial(self._load, self.path, settings, is_new=False))

    def _failed(self, error: Exception) -> None:
        self._message = ""
        self._session.say(explain(error), "error")

    def _on_job_ended(self) -> None:
        self._opening = False
        self.changed.emit()

    def _forget_deleted_orphan(self) -> None:
        if self.orphan not in self._session.runs.entries:
            self.orphan = None


def _scan_of(
    result: Result, folder: Path | None, path: Path | None, progress: Progress
) -> Scan | str:
    try:
        return load_scan_of(result, folder, path, progress)
    except CancelledError:
        raise
    except PhebieError as error:
        return str(error)
