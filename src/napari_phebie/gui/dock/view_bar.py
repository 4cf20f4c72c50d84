"""What the canvas shows, and whether side by side."""

from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QTabBar, QWidget

from napari_phebie.gui.canvas.canvas import Canvas
from napari_phebie.gui.widgets.forms import tooltip


class ViewBar(QWidget):
    def __init__(self, canvas: Canvas) -> None:
        super().__init__()
        self._canvas = canvas
        self.tabs = QTabBar()
        self.tabs.setToolTip("What the canvas shows. Click again to zoom back out.")
        self.tabs.setDrawBase(False)
        self.overlay = QCheckBox("Overlay")
        hint = (
            "One large picture, with the layers on each other. napari's grid button does the same."
        )
        self.overlay.setToolTip(tooltip(hint))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.overlay)
        self.tabs.tabBarClicked.connect(self._choose)
        self.overlay.clicked.connect(lambda on: canvas.lay_out(side_by_side=not on))
        canvas.views_changed.connect(self._list)
        self._list()

    def _choose(self, index: int) -> None:
        if index >= 0:
            view = self._canvas.views[index]
            with self._canvas.together():
                self._canvas.show(view)
                view.fit()

    def _list(self) -> None:
        canvas, tabs = self._canvas, self.tabs
        titles = [view.title for view in canvas.views]
        if titles != [tabs.tabText(index) for index in range(tabs.count())]:
            while tabs.count():
                tabs.removeTab(0)
            for title in titles:
                tabs.addTab(title)
        if canvas.current is not None:
            tabs.setCurrentIndex(canvas.views.index(canvas.current))
        self.overlay.setChecked(not canvas.side_by_side)
        self.setVisible(bool(titles))
