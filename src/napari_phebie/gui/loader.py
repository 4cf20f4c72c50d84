"""Opens scans and results off the GUI thread. A failure leaves the open work alone."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, QTimer, Signal

from napari_phebie.gui.jobs import Job, explain
from napari_phebie.gui.run_list import KeptRun
from napari_phebie.gui.runner import Runner
from napari_phebie.gui.session import Session
from napari_phebie.io.results import is_result
from napari_phebie.model.errors import CancelledError, NeedsSettingsError, PhebieError
from napari_phebie.model.progress import Progress
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import LOADING_FIELDS, Settings
from napari_phebie.prepare.positions import check_scale
from napari_phebie.workflows.carry_over import settings_for_next
from napari_phebie.workflows.checkpoints import Checkpoint
from napari_phebie.workflows.loading import load_scan, load_scan_of
from napari_phebie.workflows.presets import PRESET_FIELDS, preset_for
from napari_phebie.workflows.results import Result, load_result
from napari_phebie.workflows.series import Series, load_series, results_in

_SETTLE_MS = 250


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
        self.recoverable: Result | None = None
        self.orphan: KeptRun | None = None
        """A result whose scan was not found."""
        self._tried = self._drawn_under = session.settings
        """The settings of the last attempt to load, and those under which supports were drawn."""
        self._message = ""
        self._arrived: partial[None] | None = None
        self._settle = QTimer(self)
        self._settle.setSingleShot(True)
        self._settle.setInterval(_SETTLE_MS)
        self._settle.timeout.connect(self._reload)
        session.settings_changed.connect(self._on_settings)
        runner.phase_changed.connect(self._deliver)
        self.job.ended.connect(self.changed)

    @property
    def busy(self) -> bool:
        return self.job.busy or self._settle.isActive() or self._arrived is not None

    def open(self, path: Path) -> None:
        """A scan or a result."""
        path, scan, settings = path.absolute(), self._session.scan, self._session.settings
        untouched = not (scan or self.path or self.orphan)  # Then all that is set is for this file.
        look = self._session.look
        self._settle.stop()

        def work(progress: Progress) -> partial[None]:
            if is_result(path):
                result = load_result(path)
                return partial(
                    self._take_result, result, _scan_of(result, path.parent, None, progress), path
                )
            if path.is_dir() and (results := results_in(path)):
                return partial(self._take_series, load_series(results, look, progress))
            carried = settings if untouched else settings_for_next(path, settings, scan)
            if not carried.frames_dataset and (preset := preset_for(path)):
                self._message = f"Read with the preset {preset[0]}. Press Run."
                carried = carried.replace(**preset[1].pick(PRESET_FIELDS))
            return self._load(path, carried, progress, is_new=True)

        self._start(work)

    def open_series(self, paths: list[Path]) -> None:
        look = self._session.look
        self._start(lambda progress: partial(self._take_series, load_series(paths, look, progress)))

    def say_when_loaded(self, message: str) -> None:
        """In place of the usual message, if a change has just made the scan load again."""
        self._session.say(message)
        self._message = message if self.busy else ""

    def show_run(self, entry: KeptRun, scan_path: Path | None = None) -> None:
        """Put a kept run on show, with its settings and its scan."""
        scan, result = self._session.scan, entry.result
        if (
            scan
            and result.is_of(scan)
            and result.scan_path == scan.path
            and _loads_alike(scan.settings, result.settings)
        ):
            self._show(entry, scan)
        else:
            folder = entry.saved_as.parent if entry.saved_as else None
            self._start(
                lambda progress: partial(
                    self._show, entry, _scan_of(result, folder, scan_path, progress)
                )
            )

    def adopt(self, scan: Scan) -> None:
        """A scan that was made, not read."""
        self._arrive(partial(self._take_scan, scan, None, is_new=True))

    def recover(self) -> None:
        if self.recoverable is not None:
            entry = self._session.runs.keep(self.recoverable, name="Recovered")
            self.recoverable, entry.is_recovery_copy = None, True
            self.show_run(entry)

    def _start(self, work: Callable[[Progress], partial[None]]) -> None:
        self.job.start(work, self._arrive)
        self.changed.emit()

    def _load(
        self, path: Path, settings: Settings, progress: Progress, is_new: bool
    ) -> partial[None]:
        """Runs off the GUI thread, and returns what to do on it."""
        try:
            scan = load_scan(path, settings, progress=progress)
            check_scale(scan)
        except NeedsSettingsError as error:
            return partial(self._ask, path, settings, error)
        checkpoint = Checkpoint.for_scan(path).load() if is_new else None
        return partial(self._take_scan, scan, checkpoint, is_new)

    def _arrive(self, action: partial[None]) -> None:
        """A run under way is stopped, and kept, before its scan is replaced."""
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

    def _take_scan(self, scan: Scan, checkpoint: Result | None, is_new: bool) -> None:
        session, old = self._session, self._session.scan
        is_new = is_new or old is None or old.path != scan.path
        stale = self._stale_supports(old, scan, is_new)
        if "object_support" in stale:
            session.change_look(patch=())
        if lost := [name for name in stale if getattr(session.settings, name) and not is_new]:
            self._message = f"The pixels changed, so {' and '.join(lost)} had to go. Press Run."
        self.path, self.needs, self.orphan = scan.path, (), None
        changes = (scan.settings.pick(LOADING_FIELDS) if is_new else {}) | dict.fromkeys(stale, ())
        if is_new:
            self.recoverable, self._tried = checkpoint, scan.settings
        session.change(**changes)
        session.set_scan(scan)
        session.say(self._message or "Press Run. Supports are optional.")
        self._message = ""
        if is_new:
            self.scan_opened.emit()

    def _stale_supports(self, old: Scan | None, new: Scan, is_new: bool) -> tuple[str, ...]:
        """Those drawn for another scan or grid. Any that came with the new settings are not."""
        both = ("object_support", "probe_support")
        if old is None or is_new:
            return both if old or self.orphan else ()
        if _loads_alike(self._drawn_under, new.settings):
            return ()
        return (
            both if old.frame_size != new.frame_size else both[: old.object_size != new.object_size]
        )

    def _ask(self, path: Path, settings: Settings, error: NeedsSettingsError) -> None:
        if path != self.path:
            self.path, self._tried = path, settings
            self._session.change(**settings.pick(LOADING_FIELDS))
        self.needs = error.fields
        self._session.say(str(error), "warning")
        self.asked.emit()

    def _take_series(self, series: Series) -> None:
        self._session.say(
            f"{len(series.names)} results. The slider under the pictures goes through them."
        )
        self.series_opened.emit(series)

    def _take_result(self, result: Result, scan: Scan | str, path: Path) -> None:
        entry = self._session.runs.keep(result, name=path.stem)
        entry.saved_as = path
        self._show(entry, scan)

    def _show(self, entry: KeptRun, scan: Scan | str) -> None:
        """In place of a scan, `scan` may say why there is none."""
        session, result = self._session, entry.result
        found = scan if isinstance(scan, Scan) else None
        self.path, self.needs, self.recoverable = found.path if found else None, (), None
        self.orphan = None if found else entry
        self._tried = (
            result.settings.replace(**found.settings.pick(LOADING_FIELDS))
            if found
            else result.settings
        )
        if found is not session.scan:
            session.change_look(patch=())
            session.set_scan(found)
        session.adopt(self._tried.replace(scheduler=session.settings.scheduler))
        session.runs.select(entry)
        session.show(result)
        self.result_opened.emit()
        if isinstance(scan, str):
            session.say(f"{scan} Press Locate scan to be able to continue.", "warning")
        else:
            session.say(f"{entry.name}: {result.outcome}")

    def _on_settings(self, old: Settings, new: Settings) -> None:
        if (old.probe_support, old.object_support) != (new.probe_support, new.object_support):
            self._drawn_under = new
        scan = self._session.scan
        if self._runner.phase != "idle" and scan is not None:
            self._tried = scan.settings  # The run itself has turned the detector.
        else:
            self._reload_if_changed()

    def _reload_if_changed(self) -> None:
        if self.path is not None and not _loads_alike(self._session.settings, self._tried):
            self._settle.start()
            self.changed.emit()

    def _reload(self) -> None:
        if self.path is not None:
            self._tried = self._session.settings
            self._start(partial(self._load, self.path, self._tried, is_new=False))

    def _failed(self, error: Exception) -> None:
        self._session.say(explain(error), "error")


def _loads_alike(first: Settings, second: Settings) -> bool:
    return first.pick(LOADING_FIELDS) == second.pick(LOADING_FIELDS)


def _scan_of(
    result: Result, folder: Path | None, path: Path | None, progress: Progress
) -> Scan | str:
    try:
        return load_scan_of(result, folder, path, progress)
    except CancelledError:
        raise
    except PhebieError as error:
        return str(error)
