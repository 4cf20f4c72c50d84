"""What the plugin's further widgets share."""

from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_phebie.gui.dock.dock import dock_of
from napari_phebie.gui.dock.status import Status
from napari_phebie.gui.widgets.controls import Button, row, scrolling
from napari_phebie.io.tables import Row, cell_text


class Panel(QWidget):
    """A widget that works on the main dock's scan, and shares a tab bar with that dock."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._dock = dock_of(viewer)
        self._dock.panels.append(self)
        self.bench = self._dock.bench
        self.stop = Button("Stop", "End the job.", self.bench.stop)
        self.status = Status(self.bench)
        self._joining = QTimer(self, singleShot=True, timeout=self._join_dock)
        self._joining.start(0)  # napari has yet to dock this widget.

    def lay_out(self, parts: list[QWidget], buttons: list[QWidget]) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.addWidget(scrolling(*parts), 1)
        layout.addWidget(self.status)
        layout.addWidget(row(*buttons, self.stop))
        self.bench.changed.connect(self.update_controls)
        self.update_controls()

    def update_controls(self) -> None:
        self.stop.disable_because("" if self.bench.why_busy else "Nothing is running.")

    def show_main_dock(self) -> None:
        if (frame := self._dock.parent()) is not None:
            frame.raise_()

    def _join_dock(self) -> None:
        main, own = self._dock.parent(), self.parent()
        if isinstance(main, QDockWidget) and isinstance(own, QDockWidget):
            main.parent().tabifyDockWidget(main, own)
            own.show()
            own.raise_()


class Table(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.verticalHeader().hide()
        self.setMinimumHeight(260)

    def show_rows(self, rows: list[Row]) -> None:
        names = list(dict.fromkeys(name for one in rows for name in one))
        self.setColumnCount(len(names))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(names)
        for index, one in enumerate(rows):
            for place, name in enumerate(names):
                self.setItem(index, place, QTableWidgetItem(cell_text(one.get(name, ""))))
