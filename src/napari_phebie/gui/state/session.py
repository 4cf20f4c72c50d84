"""What is open, and what the user has chosen. No Qt: widgets and views watch its signals."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from psygnal import Signal

from napari_phebie.gui.state.run_list import RunList
from napari_phebie.io.files import name_within_limit
from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.look import Look
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.series.series import Page, Series

Level = Literal["info", "warning", "error"]


class Session:
    settings_changed = Signal(Settings, Settings)
    """Old and new."""
    scan_changed = Signal()
    scan_grew = Signal()
    """It has more frames, and is otherwise the same."""
    result_changed = Signal()
    picture_changed = Signal()
    """With each change of the result, and also between those in a run."""
    look_changed = Signal()
    frame_changed = Signal()
    series_changed = Signal()
    page_changed = Signal()
    said = Signal(str, str)

    def __init__(self) -> None:
        self.settings = Settings()
        self.look = Look.for_the_eye()
        self.scan: Scan | None = None
        self.result: Result | None = None
        """The one on show; it changes all through a run."""
        self.snapshot: Estimate | None = None
        """An earlier state of that result, shown in its place."""
        self.live = self.is_following = False
        self.frame = 0
        self.shows_newest_frame = True
        """A growing scan shows its newest frame until the user picks one."""
        self.runs = RunList()
        self.series: Series | None = None
        self.page: Page | None = None
        """Of the series. The scan and the result on show are its own."""

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        scan = self.scan
        return scan.path.parent if scan and scan.path and not scan.truth else Path.cwd()

    def suggested_path(self, ending: str) -> Path:
        """For a file that is named after the scan."""
        path = self.scan.path if self.scan else self.result.scan_path if self.result else None
        return self.folder / name_within_limit(path.stem if path else "simulated", ending)

    @property
    def settings_for_scan(self) -> Settings:
        """The loading settings in the forms may be meant for a file that has yet to load."""
        return self.settings.taking(Effect.SCAN, (self.scan or self).settings)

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

    def drop_patch(self) -> None:
        """It lay on another object. A ramp that was removed by it is removed by the lit field."""
        level = self.look.level_phase
        self.change_look(patch=(), level_phase="lit field" if level == "drawn patch" else level)

    def set_scan(self, scan: Scan | None) -> None:
        self.scan, self.result, self.snapshot = scan, None, None
        self.frame = min(self.frame, len(scan) - 1) if scan else 0
        self.runs.select(None)
        self.scan_changed.emit()
        self.picture_changed.emit()
        self.result_changed.emit()

    def grow_scan(self, scan: Scan) -> None:
        self.scan = scan
        if self.shows_newest_frame:
            self.frame = len(scan) - 1
        self.scan_grew.emit()

    def set_series(self, series: Series | None) -> None:
        if series or self.series:
            self.series, self.page = series, series.page_like(self.page) if series else None
            self.series_changed.emit()

    def turn_to(self, page: Page) -> None:
        """The last page's result goes at once, and its own follows when that has been read."""
        self.page = page
        if self.result:
            self.show(None)
        self.page_changed.emit()

    def show(self, result: Result | None, live: bool = False, only_picture: bool = False) -> None:
        self.result, self.snapshot, self.live = result, None, live
        self.picture_changed.emit()
        if not only_picture:
            self.result_changed.emit()

    def look_back(self, snapshot: Estimate | None) -> None:
        self.snapshot = snapshot
        self.look_changed.emit()

    def show_frame(self, index: int) -> None:
        if index != self.frame:
            self.frame, self.shows_newest_frame = index, False
            self.frame_changed.emit()

    def say(self, text: str, level: Level = "info") -> None:
        self.said.emit(text, level)

    @property
    def result_fits_scan(self) -> bool:
        return self.scan is not None and self.result is not None and self.result.is_of(self.scan)

    @property
    def corner_px(self) -> Real:
        """Of the object on show. A result from before format 4 has its place only from its scan."""
        source = self.scan if self.result_fits_scan else self.result or self.scan
        return np.zeros(2) if source is None else source.corner_px
