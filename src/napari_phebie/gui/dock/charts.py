"""The strip under the canvas: curves on the left, frames on the right."""

from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QApplication, QDockWidget, QSplitter, QTabWidget, QWidget

from napari_phebie.gui.dock.frame_strip import FrameStrip
from napari_phebie.gui.dock.history_plot import HistoryPlot
from napari_phebie.gui.dock.term_charts import BackgroundChart, DriftChart
from napari_phebie.gui.widgets.plots import Plot
from napari_phebie.gui.workbench import Workbench
from napari_phebie.report.panels import Chart


class Charts(QSplitter):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.history = HistoryPlot(bench)
        self.frames = FrameStrip(bench)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.history, "History")
        self.tabs.setCornerWidget(self.history.quantity)
        self.tabs.currentChanged.connect(lambda index: self.history.quantity.setVisible(index == 0))
        self.addWidget(self.tabs)
        self.addWidget(self.frames)
        self.setSizes([1000, 900])
        self._viewer = bench.viewer
        self._session = bench.session
        self.drift = self.new_page(DriftChart(bench.viewer))
        self.terms = [self.new_page(BackgroundChart(bench.viewer)), self.drift]
        bench.runner.started.connect(self.join_window)
        bench.session.result_changed.connect(self._offer_terms)
        self.tabs.currentChanged.connect(self._draw_term)

    def _offer_terms(self) -> None:
        result = self._session.result
        for chart in self.terms:
            if result is None or not chart.applies_to(result):
                self.put_away(chart)
            else:
                self.offer(chart, chart.title)
        self._draw_term()

    def _draw_term(self) -> None:
        chart, result = self.tabs.currentWidget(), self._session.result
        if chart in self.terms and result is not None and chart.applies_to(result):
            chart.show_result(result)

    def join_window(self) -> None:
        """Dock this, at first and again after the user has closed it."""
        if self.parent() is not None:
            return
        frame = self._viewer.window.add_dock_widget(self, name="History and frames", area="bottom")
        window = frame.parent()
        for other in window.findChildren(QDockWidget):
            # Side by side, napari's console and these charts would each be too narrow to use.
            if other is not frame and window.dockWidgetArea(other) == window.dockWidgetArea(frame):
                window.tabifyDockWidget(other, frame)
        # The side docks keep their full height, or a small screen would hide the layer list.
        window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)

    def on_show(self) -> list[Chart]:
        page = self.tabs.currentWidget()
        plots = [page] if isinstance(page, Plot) else page.findChildren(Plot)
        return [one.chart for one in plots if one.chart.curves and not one.isHidden()]

    def new_page(self, page: QWidget) -> Any:
        """It stays out of sight until `bring_up`."""
        page.setParent(self.tabs)
        page.hide()
        return page

    def put_away(self, page: QWidget) -> None:
        self.tabs.removeTab(self.tabs.indexOf(page))

    def offer(self, page: QWidget, title: str) -> None:
        if self.tabs.indexOf(page) < 0:
            self.tabs.addTab(page, title)

    def bring_up(self, page: QWidget, title: str) -> None:
        self.join_window()
        self.offer(page, title)
        self.tabs.setCurrentWidget(page)
        # napari's console may cover the charts. It stays on top only while the user types in it.
        frame = self.parent()
        covers = frame.parent().tabifiedDockWidgets(frame)
        if not any(one.isAncestorOf(QApplication.focusWidget()) for one in covers):
            frame.raise_()

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(600, 185)
