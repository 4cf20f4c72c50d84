"""What is open, and what the user has chosen. No Qt: widgets and views watch its signals."""

from pathlib import Path
from typing import Any, Literal

from psygnal import Signal

from napari_phebie.gui.run_list import RunList
from napari_phebie.model.look import Look
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.results import Result

Level = Literal["info", "warning", "error"]


class Session:
    settings_changed = Signal(Settings, Settings)
    """Old and new."""
    scan_changed = Signal()
    result_changed = Signal()
    look_changed = Signal()
    frame_changed = Signal()
    said = Signal(str, str)

    def __init__(self) -> None:
        self.settings = Settings()
        self.look = Look()
        self.scan: Scan | None = None
        self.result: Result | None = None
        """The one on show; it changes all through a run."""
        self.live = False
        self.frame = 0
        self.runs = RunList()

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        scan = self.scan
        return scan.path.parent if scan and scan.path and not scan.truth else Path.cwd()

    def change(self, **values: Any) -> None:
        """Raises `PhebieError`, and changes nothing, if a value is invalid."""
        self.adopt(self.settings.replace(**values))

    def adopt(self, settings: Settings) -> None:
        old, self.settings = self.settings, settings
        if old != settings:
            self.settings_changed.emit(old, settings)

    def change_look(self, **values: Any) -> None:
        old, self.look = self.look, self.look.replace(**values)
        if old != self.look:
            self.look_changed.emit()

    def set_scan(self, scan: Scan | None) -> None:
        self.scan, self.result, self.live = scan, None, False
        self.frame = min(self.frame, len(scan) - 1) if scan else 0
        self.runs.select(None)
        self.scan_changed.emit()
        self.result_changed.emit()

    def show(self, result: Result | None, live: bool = False) -> None:
        self.result, self.live = result, live
        self.result_changed.emit()

    def show_frame(self, index: int) -> None:
        if index != self.frame:
            self.frame = index
            self.frame_changed.emit()

    def say(self, text: str, level: Level = "info") -> None:
        self.said.emit(text, level)

    @property
    def result_fits_scan(self) -> bool:
        return self.scan is not None and self.result is not None and self.result.is_of(self.scan)
