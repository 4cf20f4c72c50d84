"""Charts of the instrument's fitted terms. Each is a tab while the result on show has it."""

import pyqtgraph as pg
from napari import Viewer
from qtpy.QtWidgets import QHBoxLayout, QListWidget, QWidget

from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.model.result import Result
from napari_phebie.model.timeline import Timeline
from napari_phebie.report.frames import background_picture
from napari_phebie.report.panels import Curve
from napari_phebie.terms import timelines_of

_TIME = "Frame, in order of time"
_CHOICE_WIDTH = 95


class BackgroundChart(Plot):
    title = "Background"

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, "Detector column")
        self.image = pg.ImageItem(axisOrder="row-major", colorMap="inferno")
        self.addItem(self.image)
        self.setAspectLocked()
        self.invertY()

    def applies_to(self, result: Result) -> bool:
        return result.background.size > 0

    def show_result(self, result: Result) -> None:
        picture = background_picture(result)
        self.image.setImage(picture.values, levels=picture.limits)
        self.label_axes(f"Up to {result.background.max():.3g} photons a pixel, on a log scale")


class DriftChart(QWidget):
    """One of the things that changed in time, which the user picks."""

    title = "Drift"

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.choice, self.plot = QListWidget(), Plot(viewer, _TIME)
        self.choice.setFixedWidth(_CHOICE_WIDTH)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.choice)
        layout.addWidget(self.plot)
        self._timelines: list[Timeline] = []
        self.choice.currentRowChanged.connect(self._draw)

    def applies_to(self, result: Result) -> bool:
        return bool(timelines_of(result))

    def show_result(self, result: Result) -> None:
        old = [one.title for one in self._timelines]
        self._timelines, self._frames = timelines_of(result), result.frame_numbers
        if (titles := [one.title for one in self._timelines]) != old:
            self.choice.clear()
            self.choice.addItems(titles)
            self.choice.setCurrentRow(0)
        self._draw()

    def pick(self, title: str) -> None:
        self.choice.setCurrentRow([one.title for one in self._timelines].index(title))
        self.plot.enableAutoRange()

    def _draw(self) -> None:
        if 0 <= (row := self.choice.currentRow()) < len(self._timelines):
            timeline = self._timelines[row]
            self.plot.label_axes(_TIME, timeline.label)
            curves = timeline.curves.items()
            self.plot.show_curves([Curve(name, self._frames, one) for name, one in curves])
