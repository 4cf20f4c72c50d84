"""The plugin's main widget. Only its middle scrolls, so the straight path is always in sight."""

from contextlib import suppress
from functools import partial

from napari import Viewer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QApplication, QVBoxLayout, QWidget

from napari_phebie.gui.canvas.layer_list import TidyLayerList
from napari_phebie.gui.canvas.titles import Titles
from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.footer import Footer
from napari_phebie.gui.dock.lasting import Lasting, forget
from napari_phebie.gui.dock.results import ResultsSection
from napari_phebie.gui.dock.run import RunSection
from napari_phebie.gui.dock.scan import ScanSection
from napari_phebie.gui.dock.series import SeriesSection
from napari_phebie.gui.dock.series_charts import SeriesCharts
from napari_phebie.gui.dock.supports import SupportsSection
from napari_phebie.gui.dock.view_bar import ViewBar
from napari_phebie.gui.widgets.controls import scrolling
from napari_phebie.gui.workbench import Workbench


class Dock(Lasting):
    title = "Reconstruct"

    def build(self, viewer: Viewer) -> None:
        self.bench = bench = Workbench(self, viewer)
        self.charts = Charts(bench)
        self.views = ViewBar(bench.canvas)
        self.scan = ScanSection(bench)
        self.series, self.series_charts = SeriesSection(bench), SeriesCharts(bench, self.charts)
        self.supports = SupportsSection(bench)
        self.run = RunSection(bench)
        self.results = ResultsSection(bench, self.charts)
        self.footer = Footer(bench, self.charts)

        self.scroll_area = scrolling(self.series, self.scan, self.supports, self.run, self.results)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.setSpacing(4)
        layout.addWidget(self.scan.openers)
        layout.addWidget(self.views)
        layout.addWidget(self.scroll_area, 1)
        layout.addWidget(self.results.verdict)
        layout.addWidget(self.footer)

        self.charts.join_window()
        self.titles = Titles(bench.canvas, self.charts.window())
        self.layer_list = TidyLayerList(bench.canvas, self.charts.window())
        # The session ends with the window, not with this dock.
        self.charts.window().destroyed.connect(partial(_end_session, bench, self.charts))
        QApplication.instance().aboutToQuit.connect(bench.shut_down)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(self.minimumSizeHint().width(), 2000)


def dock_of(viewer: Viewer) -> Dock:
    return Dock.of(viewer)


def _end_session(bench: Workbench, charts: QWidget, _window: object = None) -> None:
    bench.shut_down()
    for widget in (charts, *forget(bench.viewer)):
        with suppress(RuntimeError):  # Those that were open have gone with the window.
            widget.deleteLater()
