"""The plugin's main widget, which reads from top to bottom as the job."""

from contextlib import suppress

from napari import Viewer
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QApplication, QTabBar, QVBoxLayout, QWidget

from napari_phebie.gui.dock.charts import Charts
from napari_phebie.gui.dock.footer import Footer
from napari_phebie.gui.dock.results import ResultsSection
from napari_phebie.gui.dock.run import RunSection
from napari_phebie.gui.dock.scan import ScanSection
from napari_phebie.gui.dock.supports import SupportsSection
from napari_phebie.gui.widgets.controls import scrolling
from napari_phebie.gui.workbench import Workbench


def dock_of(viewer: Viewer) -> "Dock":
    """A viewer's dock, opened if need be."""
    frame, dock = unwrapped(viewer).window.add_plugin_dock_widget("napari-phebie", "Reconstruct")
    frame.show()
    return dock


def unwrapped(viewer: Viewer) -> Viewer:
    """napari hands widgets a proxy, whose layers would not be the ones that we hold."""
    return getattr(viewer, "__wrapped__", viewer)


class Dock(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer = unwrapped(napari_viewer)
        self.bench = bench = Workbench(self, viewer)
        self.charts = Charts(bench)
        self.panels: list[QWidget] = []
        """The further widgets, which close with this one."""
        self.views = QTabBar()
        self.views.setToolTip("What the canvas shows.")
        self.views.setDrawBase(False)
        self.scan = ScanSection(bench)
        self.supports = SupportsSection(bench)
        self.run = RunSection(bench)
        self.results = ResultsSection(bench, self.charts)
        self.footer = Footer(bench)

        self.scroll_area = scrolling(self.scan, self.supports, self.run, self.results)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.setSpacing(4)
        layout.addWidget(self.views)
        layout.addWidget(self.scroll_area, 1)
        layout.addWidget(self.footer)

        self.views.tabBarClicked.connect(self._choose_view)
        self._wanted: QWidget | None = None
        self._reveal = QTimer(self, singleShot=True, interval=50, timeout=self._scroll_to_wanted)
        self.scan.asked.connect(self._bring_into_sight)
        bench.runner.phase_changed.connect(self._show_verdict)
        bench.canvas.views_changed.connect(self._list_views)
        self.charts.join_window()
        # A docked widget is never sent a close event.
        self.destroyed.connect(lambda: bench.shut_down())
        QApplication.instance().aboutToQuit.connect(bench.shut_down)

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(self.minimumSizeHint().width(), 2000)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:  # It was closed.
            self.bench.shut_down()
            for companion in (self.charts, *self.panels):
                with suppress(LookupError, RuntimeError):  # The user may have closed it already.
                    self._viewer.window.remove_dock_widget(companion)
        return super().event(event)

    def _show_verdict(self) -> None:
        if self.bench.runner.phase == "idle":
            self._bring_into_sight(self.results)

    def _bring_into_sight(self, widget: QWidget) -> None:
        self._wanted = widget
        self._reveal.start()  # Once the layout has settled.

    def _scroll_to_wanted(self) -> None:
        self.scroll_area.ensureWidgetVisible(self._wanted, 0, 20)

    def _choose_view(self, index: int) -> None:
        if index >= 0:
            self.bench.canvas.show(self.bench.canvas.views[index])
            self.bench.canvas.fit()

    def _list_views(self) -> None:
        canvas = self.bench.canvas
        titles = [view.title for view in canvas.views]
        if titles != [self.views.tabText(index) for index in range(self.views.count())]:
            while self.views.count():
                self.views.removeTab(0)
            for title in titles:
                self.views.addTab(title)
        if canvas.current is not None:
            self.views.setCurrentIndex(canvas.views.index(canvas.current))
